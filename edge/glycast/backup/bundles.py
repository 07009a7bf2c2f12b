"""A bundle as its exact bytes.

Loading and saving it again would not do: a learnt bundle knows the one that it started from by its manifest's bytes.
"""

import hashlib
import json
import re
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from glycast.backup.archive import BUNDLE_FILE, PLAIN_NAME, BackupReader
from glycast.model.bundle import FORMAT_VERSION, MANIFEST, MAX_FILE_BYTES

_TRIES, _PAUSE_S = 5, 0.05


def read_whole_bundle(folder: Path) -> dict[str, bytes]:
    """Raises OSError or ValueError if it is missing or damaged.

    A round of learning may swap the folder between two files. The checksums show that, and it is then read again.
    """
    for _ in range(_TRIES - 1):
        try:
            return _read_once(folder)
        except (OSError, ValueError):
            time.sleep(_PAUSE_S)
    return _read_once(folder)


def check_packed_bundles(backup: BackupReader) -> None:
    folders = {match[1] for name in backup.names if (match := BUNDLE_FILE.fullmatch(name))}
    for folder in sorted(folders | set(backup.contents.bundles.values())):
        _check_packed(backup, folder)


def _check_packed(backup: BackupReader, folder: str) -> None:
    try:
        for name, content in _checked_files(lambda name: backup.read(f"{folder}/{name}")):
            if name == MANIFEST and json.loads(content)["format_version"] > FORMAT_VERSION:
                raise backup.too_new()
    except (ValueError, LookupError, TypeError):
        raise backup.damaged("a model in it is not whole") from None


def _read_once(folder: Path) -> dict[str, bytes]:
    def read(name: str) -> bytes:
        if (folder / name).stat().st_size > MAX_FILE_BYTES:
            raise ValueError(f"{name} is too large")
        return (folder / name).read_bytes()

    return dict(_checked_files(read))


def _checked_files(read: Callable[[str], bytes]) -> Iterator[tuple[str, bytes]]:
    manifest = read(MANIFEST)
    try:
        checksums = dict(json.loads(manifest)["sha256"])
    except (ValueError, LookupError, TypeError, RecursionError):
        raise ValueError(f"{MANIFEST} is damaged") from None
    yield MANIFEST, manifest
    for name, checksum in checksums.items():
        if not re.fullmatch(PLAIN_NAME, name) or hashlib.sha256(content := read(name)).hexdigest() != checksum:
            raise ValueError(f"{name!r:.60} is damaged")
        yield name, content
