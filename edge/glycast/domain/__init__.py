"""The basic types that every other layer uses: events, units, times and therapy settings."""
