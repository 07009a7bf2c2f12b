"""Errors that the user can mend."""


class GlycastError(Exception):
    """An error whose text is one line with the cause and the cure. The command line prints it without a traceback."""


class NotStoredError(GlycastError):
    """A change took effect in memory but could not be written to disk. The gateway keeps trying to write it."""
