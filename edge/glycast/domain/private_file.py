"""Writing a file that only its owner can ever read, and that appears whole or not at all."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import IO


@contextlib.contextmanager
def private_file(path: Path, owner: tuple[int, int] | None) -> Iterator[IO[bytes]]:
    """An earlier file of that name stays until the new one is on the disk. `owner` is a user and a group."""
    draft = path.with_name(f".glycast-{secrets.token_hex(6)}")
    nameless = _open_nameless(path.parent)
    try:
        descriptor = os.open(draft, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o600) if nameless is None else nameless
        with os.fdopen(descriptor, "w+b") as file:
            yield file
            if owner:
                with contextlib.suppress(OSError):  # a memory stick's file system has no owners
                    os.fchown(descriptor, *owner)
            file.flush()
            os.fsync(descriptor)
            if nameless is not None:
                # src_dir_fd is not used as a folder. It only makes Python call linkat, which follows a link in /proc.
                os.link(f"/proc/self/fd/{descriptor}", draft, src_dir_fd=descriptor)
        draft.replace(path)
        sync_folder(path.parent)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def sync_folder(folder: Path) -> None:
    """Writes the folder's list of names to the disk, so that a rename outlasts a power cut. Not every system can."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _open_nameless(folder: Path) -> int | None:
    """A file without a name leaves nothing behind, even if the process is killed. Not every file system has them."""
    with contextlib.suppress(OSError, AttributeError):
        if Path("/proc/self/fd").is_dir():
            return os.open(folder, os.O_RDWR | os.O_TMPFILE, 0o600)
    return None
