"""A bundle on disk: a folder of ONNX networks and .npz arrays, with a manifest that holds each one's checksum."""

import ctypes
import hashlib
import io
import json
import os
import re
import shutil
import tempfile
import zipfile
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from glycast.domain.errors import GlycastError

FORMAT = "glycast-bundle"
FORMAT_VERSION = 2
MANIFEST = "manifest.json"
MAX_FILE_BYTES = 64 * 2**20
_FILE_NAME = re.compile(r"[a-z0-9_-]+\.(onnx|npz)")
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Bundle:
    """A trained model, as read from its folder or about to be written to one."""

    manifest: dict[str, Any]
    arrays: dict[str, Arrays]  # by file name, without .npz
    networks: dict[str, bytes]  # by file name, without .onnx
    source: str = field(default="in memory", compare=False)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.files()[MANIFEST]).hexdigest()

    def files(self) -> dict[str, bytes]:
        files = {f"{name}.onnx": graph for name, graph in self.networks.items()}
        for name, arrays in self.arrays.items():
            packed = io.BytesIO()
            # savez takes `allow_pickle` only from numpy 2.2; before that, it would store it as one more array.
            if any(np.asarray(array).dtype.hasobject for array in arrays.values()):
                raise ValueError(f"{name}.npz would need pickle")
            np.savez(packed, **arrays)  # type: ignore[arg-type]
            files[f"{name}.npz"] = packed.getvalue()
        checksums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        # Version 2 adds only the trees. A bundle without them stays version 1, which the first release can open.
        version = 2 if "trees" in self.arrays else 1
        manifest = {**self.manifest, "format": FORMAT, "format_version": version, "sha256": checksums}
        return {**files, MANIFEST: json.dumps(manifest, indent=1, sort_keys=True, allow_nan=False).encode() + b"\n"}


def population_path() -> Path:
    package = Path(__file__).resolve().parents[1]
    installed = package / "exported_models"
    return (installed if installed.is_dir() else package.parents[1] / "exported_models") / "population"


def load_bundle(path: str | Path) -> Bundle:
    folder = Path(path)
    manifest = _read_manifest(folder)
    arrays, networks = {}, {}
    for name, checksum in manifest["sha256"].items():
        if not _FILE_NAME.fullmatch(name):
            raise damaged(folder, f"its manifest lists {name!r}, which is no part of a bundle")
        content = _read(folder, name)
        if hashlib.sha256(content).hexdigest() != checksum:
            raise damaged(folder, f"{name} does not match its checksum")
        stem, suffix = name.split(".")
        if suffix == "onnx":
            networks[stem] = content
        else:
            arrays[stem] = _unpack(folder, name, content)
    return Bundle(manifest, arrays, networks, str(folder))


def damaged(folder: str | Path, cause: str) -> GlycastError:
    return GlycastError(f"the bundle {folder} is damaged: {cause}; copy it again, or train again")


def _read(folder: Path, name: str) -> bytes:
    if not (folder / name).is_file():
        raise damaged(folder, f"{name} is missing")
    if (folder / name).stat().st_size > MAX_FILE_BYTES:
        raise damaged(folder, f"{name} is over {MAX_FILE_BYTES >> 20} MB")
    return (folder / name).read_bytes()


def _unpack(folder: Path, name: str, content: bytes) -> Arrays:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise damaged(folder, f"{name} unpacks to over {MAX_FILE_BYTES >> 20} MB")
        return dict(np.load(io.BytesIO(content), allow_pickle=False))
    except (zipfile.BadZipFile, ValueError, EOFError, MemoryError):
        raise damaged(folder, f"{name} does not hold plain arrays") from None


def _read_manifest(folder: Path) -> dict[str, Any]:
    if not folder.exists():
        raise GlycastError(f"there is no bundle at {folder}; make one with `glycast train FILE --out {folder}`")
    foreign = GlycastError(f"{folder} is not a glycast bundle; name the folder that `glycast train --out` wrote")
    if not (folder / MANIFEST).is_file():
        raise foreign
    try:
        manifest = json.loads(_read(folder, MANIFEST))
    except (ValueError, RecursionError):
        raise damaged(folder, f"{MANIFEST} is not JSON") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise foreign
    version = manifest.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise GlycastError(
            f"the bundle {folder} is too new: its format is version {version}, and this glycast reads up to "
            f"{FORMAT_VERSION}; upgrade glycast here"
        )
    if version not in range(1, FORMAT_VERSION + 1) or not isinstance(manifest.get("sha256"), dict):
        raise damaged(folder, f"{MANIFEST} lacks its version or its checksums")
    return manifest


def check_destination(path: str | Path) -> None:
    """Refuse to write a bundle over anything but a bundle or an empty folder."""
    folder = Path(path)
    if folder.exists() and not (folder.is_dir() and (not any(folder.iterdir()) or _holds_bundle(folder))):
        raise GlycastError(f"{folder} exists and is not a glycast bundle; choose a new folder for the bundle")


def _holds_bundle(folder: Path) -> bool:
    return (folder / MANIFEST).is_file() and FORMAT.encode() in _read(folder, MANIFEST)


def save_bundle(bundle: Bundle, path: str | Path) -> None:
    """At every moment, even after a power cut, the folder holds either the whole old bundle or the whole new one."""
    check_destination(path)
    folder = Path(path).resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    draft = Path(tempfile.mkdtemp(prefix=f".{folder.name}.", dir=folder.parent))
    try:
        if folder.exists():  # the user's own files and the folder's permissions stay
            shutil.copytree(folder, draft, symlinks=True, dirs_exist_ok=True)
            for name in _listed_files(folder):
                (draft / name).unlink(missing_ok=True)
        for name, content in bundle.files().items():
            with (draft / name).open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        _swap(draft, folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _listed_files(folder: Path) -> list[str]:
    try:
        return [name for name in _read_manifest(folder)["sha256"] if _FILE_NAME.fullmatch(name)]
    except GlycastError:
        return []


def _swap(draft: Path, folder: Path) -> None:
    if not folder.exists():
        draft.rename(folder)
        return
    exchange = getattr(ctypes.CDLL(None), "renameat2", None) if os.name == "posix" else None
    if exchange and exchange(_AT_FDCWD, bytes(draft), _AT_FDCWD, bytes(folder), _RENAME_EXCHANGE) == 0:
        return
    # Only Linux can swap two folders at once. Elsewhere the folder is missing for an instant, but never half written.
    aside = folder.rename(draft.with_name(draft.name + ".old"))
    draft.rename(folder)
    aside.rename(draft)
