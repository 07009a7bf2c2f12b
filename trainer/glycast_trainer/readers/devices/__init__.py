"""One reader for each device or app."""
