"""Whom restored files belong to. Under sudo they would be root's, and the gateway could not open them."""

import contextlib
import os
import stat
from pathlib import Path
from typing import NamedTuple

from glycast.domain.system import is_root


class FileOwner(NamedTuple):
    """A user and a group, by number, since a container's are unknown to its host."""

    user: int
    group: int
    group_reads: bool = False

    def has(self, path: Path, content: bytes) -> bool:
        """Whether this very content is there already, and the gateway may read it."""
        with contextlib.suppress(OSError):
            status = path.stat()
            is_ours = status.st_uid == self.user and not self.group_reads
            is_shared = status.st_gid == self.group != 0 and status.st_mode & stat.S_IRGRP
            if not is_root() or is_ours or is_shared or status.st_mode & stat.S_IROTH:
                return path.is_file() and status.st_size == len(content) and path.read_bytes() == content
        return False

    def take(self, path: Path) -> None:
        """Gives this owner the file, or the folder with all that is in it."""
        is_folder = path.is_dir()
        for inner in path.iterdir() if is_folder else ():
            self.take(inner)
        path.chmod((0o750 if is_folder else 0o640) & (0o777 if self.group_reads else 0o700))
        if is_root():
            os.chown(path, self.user, self.group, follow_symlinks=False)


def owner_of(folder: Path) -> FileOwner:
    """A folder that does not exist yet counts as belonging to the owner of the nearest folder above it."""
    status = next(each for each in (folder, *folder.parents) if each.exists()).stat()
    return FileOwner(status.st_uid, status.st_gid)


def settings_owner(folder: Path, gateway: FileOwner) -> FileOwner:
    """`gateway` owns the state folder, and so is the user who must be able to read the settings."""
    own = owner_of(folder)
    readers = folder.stat().st_mode & (stat.S_IRGRP | stat.S_IROTH) if folder.exists() else 0
    # The installer gives the settings to root and lets the gateway's group read them, so it cannot change them.
    if own.user == 0 and own.group != 0 and (readers == stat.S_IRGRP or own.group == gateway.group):
        return own._replace(group_reads=True)
    return gateway if gateway.user != 0 else own
