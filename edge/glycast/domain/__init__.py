"""The words that every other layer uses: events, units, times and therapy."""
