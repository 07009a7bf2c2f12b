"""Code that all readers share: encodings, tables, numbers, dates, and the Logbook that a reader fills."""
