"""Reading a series from a text file."""
