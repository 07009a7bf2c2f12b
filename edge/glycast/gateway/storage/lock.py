"""The lock that keeps a second gateway, or a restore, out of a state folder while a gateway is running on it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from glycast.domain.errors import GlycastError

try:
    import fcntl
except ImportError:
    CAN_RUN_GATEWAY = False
else:
    CAN_RUN_GATEWAY = True

CANNOT_RUN_HERE = "the gateway cannot run on Windows; run it on Linux, such as on a Raspberry Pi"


@contextmanager
def locked(folder: Path, refusal: str) -> Iterator[None]:
    """Raises GlycastError(refusal) if someone else holds the lock.

    The lock is on the folder itself, so it takes no room on a full disk, and it ends with the process.
    """
    if not CAN_RUN_GATEWAY:  # Windows cannot lock a folder, but it has no running gateway to keep out either
        yield
        return
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise GlycastError(refusal) from None
        yield
    finally:
        os.close(descriptor)
