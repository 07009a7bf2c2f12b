"""Lists the files in a file, folder or zip that the user named. Nothing is ever unpacked to disk."""

import io
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from glycast.domain.errors import GlycastError

MAX_MEMBERS = 50_000
MAX_PACKING_RATIO = 150  # a limit against zip bombs; deflate can reach 1,000
STREAMED_ALLOWANCE = 4  # XML packs better and is streamed, so its limit is this many times higher
ALWAYS_SMALL_BYTES = 16 * 2**20
MAX_UNPACKED_BYTES = 16 * 2**30
MAX_IN_MEMORY_BYTES = 2**30  # every format except XML is read into memory whole
MAX_ZIP_DEPTH = 3
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError)
_WORKBOOK = "xl/workbook.xml"
_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")


class File(NamedTuple):
    """A file on disk, in a zip or from a pipe."""

    name: str
    open: Callable[[], IO[bytes]]
    size: int
    was_named: bool  # whether the user named this very file, and so expects it to be read
    is_workbook: bool = False


def files_in(name: str) -> Iterator[File]:
    """Yields each file. A member of a zip can be opened only until the next file is requested."""
    path = Path(name)
    if path.is_dir():
        for member in sorted(path.rglob("*")):
            if member.is_file() and not _is_litter(member.relative_to(path).parts):
                yield from _unpacked(File(str(member), partial(_open, member), member.stat().st_size, False))
    elif path.is_file():
        yield from _unpacked(File(name, partial(_open, path), path.stat().st_size, True))
    else:  # a pipe can be read only once
        with open(sys.stdin.fileno(), "rb", closefd=False) if name == "-" else path.open("rb") as pipe:
            data = read_whole(pipe)
        yield from _unpacked(
            File("standard input" if name == "-" else name, partial(io.BytesIO, data), len(data), True)
        )


def read_whole(stream: IO[bytes], size: int = 0) -> bytes:
    """Reads the stream up to the size limit. Giving the expected `size` avoids a copy."""
    chunks: list[bytes] = []
    read_bytes = 0
    while max(size, read_bytes) <= MAX_IN_MEMORY_BYTES:
        if not (chunk := stream.read(max(size - read_bytes, 2**20))):
            return b"".join(chunks)
        chunks.append(chunk)
        read_bytes += len(chunk)
    raise GlycastError(f"the file is over {MAX_IN_MEMORY_BYTES >> 30} GB; export it in parts")


def _unpacked(file: File, depth: int = 0, allowance: list[int] | None = None) -> Iterator[File]:
    """`allowance` is the [bytes, members] that may still be unpacked, shared by a zip and all the zips inside it."""
    allowance = allowance or [
        min(max(file.size * MAX_PACKING_RATIO, ALWAYS_SMALL_BYTES), MAX_UNPACKED_BYTES),
        MAX_MEMBERS,
    ]
    try:
        with file.open() as stream:
            is_zip = stream.read(4) in _ZIP_MARKS
        if not is_zip:
            yield file
            return
        with file.open() as stream, zipfile.ZipFile(_seekable(stream, file, depth)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            _check(file.name, members, depth, allowance)
            if _WORKBOOK in archive.namelist():
                yield file._replace(is_workbook=True)
                return
            for member in sorted(members, key=lambda member: member.filename):
                if not _is_litter(PurePosixPath(member.filename).parts):
                    name = f"{file.name}/{member.filename if member.filename.isprintable() else ascii(member.filename)}"
                    inner = File(name, partial(archive.open, member), member.file_size, False)
                    yield from _unpacked(inner, depth + 1, allowance)
    except (*DAMAGE, NotImplementedError, UnicodeDecodeError):
        raise GlycastError(f"{file.name}: the zip is damaged or cut short; download it again") from None


def _open(path: Path) -> IO[bytes]:
    return path.open("rb")


def _seekable(stream: IO[bytes], file: File, depth: int) -> IO[bytes]:
    return io.BytesIO(read_whole(stream, file.size)) if depth else stream


def _check(name: str, members: list[zipfile.ZipInfo], depth: int, allowance: list[int]) -> None:
    # zipfile stops at the size that a member declares, so the declarations can be trusted.
    is_workbook = any(member.filename == _WORKBOOK for member in members)
    for member in members:
        is_streamed = member.filename.lower().endswith(".xml") and not is_workbook
        allowance[0] -= member.file_size // (STREAMED_ALLOWANCE if is_streamed else 1)
    allowance[1] -= len(members)
    if min(allowance) < 0 or depth >= MAX_ZIP_DEPTH:
        raise GlycastError(f"{name} unpacks to far more than any export does; if you trust it, unpack it yourself")
    if any(member.flag_bits & 1 for member in members):
        raise GlycastError(f"{name} has a password; unpack it, and name the folder")
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise GlycastError(f"{name} is packed in an unusual way; unpack it, and name the folder")


def _is_litter(parts: tuple[str, ...]) -> bool:
    """Whether this is one of the hidden files that macOS, Excel and git leave beside people's own."""
    return any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in parts)
