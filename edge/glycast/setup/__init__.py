"""`glycast setup`: from a few answers to settings, a first reading and a phone that has rung."""
