"""Errors that the user can mend."""


class GlycastError(Exception):
    """Its text is one line that names the cause and the cure. The command line prints it without a traceback."""


class NotStoredError(GlycastError):
    """The change holds in memory, and alerts go by it, but the disk refused it. The gateway keeps trying."""
