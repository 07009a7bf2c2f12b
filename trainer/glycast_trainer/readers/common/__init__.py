"""The layer that every reader stands on: encodings, tables, numbers, dates, and the logbook that it fills."""
