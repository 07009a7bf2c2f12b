"""Errors that the user can mend."""


class GlycastError(Exception):
    """Its text is one line that names the cause and the cure. The command line prints it without a traceback."""
