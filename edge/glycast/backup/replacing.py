"""Replacing several entries of the gateway's folders, all or none, and keeping aside what was there.

Only entries directly in a folder are ever written, and a link is moved and never followed. So nothing lands outside.
"""

import contextlib
import os
import shutil
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from glycast.backup.owners import FileOwner
from glycast.domain.private_file import sync_folder

DRAFTS, ASIDE = ".restoring", "before-restore"


class Replacement:
    """Write each new entry at its `draft`, and then `commit`. Leaving the `with` before that undoes everything."""

    def __init__(self) -> None:
        self.kept_aside: list[Path] = []  # the folders
        self._owners: dict[Path, FileOwner] = {}  # by target, in the order in which they change
        self._undo, self._cleanup = contextlib.ExitStack(), contextlib.ExitStack()
        self._scratch: set[Path] = set()

    def __enter__(self) -> "Replacement":
        return self

    def __exit__(self, *_: object) -> None:
        self._undo.close()
        self._cleanup.close()

    def make_folder(self, folder: Path, owner: FileOwner) -> None:
        for each in (*reversed(folder.parents), folder):
            if not each.exists():
                each.mkdir(0o700)
                self._cleanup.callback(_remove_if_empty, each)
                owner.take(each)

    def scratch(self, folder: Path) -> Path:
        """A private folder inside this one, so that a draft is put in place by a mere rename."""
        if (drafts := folder / DRAFTS) not in self._scratch:
            shutil.rmtree(drafts, ignore_errors=True)  # left by a restore that was killed
            drafts.mkdir(0o700)
            self._cleanup.callback(shutil.rmtree, drafts, ignore_errors=True)
            self._scratch.add(drafts)
        return drafts

    def draft(self, target: Path, owner: FileOwner) -> Path:
        """Where to write the target's replacement. If nothing is written there, the target is only put aside."""
        self._owners[target] = owner
        return self.scratch(target.parent) / target.name

    def commit(self) -> None:
        folders = list(dict.fromkeys(target.parent for target in self._owners))
        names = (f"{ASIDE}-{number}" for number in count(1))
        aside = next(name for name in names if not any(os.path.lexists(folder / name) for folder in folders))
        for target, owner in self._owners.items():
            if (draft := self.draft(target, owner)).exists():
                owner.take(draft)
        for target, owner in self._owners.items():
            self._replace(target, self.draft(target, owner), target.parent / aside, owner)
        for folder in (*self.kept_aside, *folders):
            sync_folder(folder)
        self._undo.pop_all()

    def _replace(self, target: Path, draft: Path, aside: Path, owner: FileOwner) -> None:
        # Each way back is noted before the step is taken, since Ctrl-C can come between the two.
        if os.path.lexists(target):
            if aside not in self.kept_aside:
                self.make_folder(aside, owner)
                self.kept_aside.append(aside)
            self._undo.callback(_put_back, aside / target.name, target)
            if not (draft.is_file() and _link(target, aside / target.name)):
                target.rename(aside / target.name)
        else:
            self._undo.callback(_remove, target)
        if draft.exists():
            draft.replace(target)


def write_draft(path: Path, chunks: Iterable[bytes]) -> None:
    path.parent.mkdir(0o700, parents=True, exist_ok=True)
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.writelines(chunks)
        file.flush()
        os.fsync(file.fileno())


def _link(path: Path, second_name: Path) -> bool:
    """A second name is safer than a move: after a power cut, either the old file or the new one is in place."""
    try:
        os.link(path, second_name, follow_symlinks=False)
    except (OSError, NotImplementedError):
        return False
    return True


def _put_back(kept: Path, target: Path) -> None:
    if os.path.lexists(kept):
        _remove(target)
        kept.rename(target)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()
