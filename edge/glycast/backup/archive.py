"""The backup's format: a ZIP file with these members, and no others.

glycast-backup                  the format's version. It comes first, so that even a file cut short is recognised
settings.toml                   as the user wrote it
state/...                       as in the state folder: the journal, the page's key and changes, and what learning keeps
files/N, bundles/N/...          what the settings name
broker/...                      the logins and access list of the installer's Mosquitto
contents.json                   BackupContents
"""

import contextlib
import io
import json
import os
import re
import stat
import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import IO

from glycast.domain.errors import GlycastError
from glycast.model.bundle import MAX_FILE_BYTES

BACKUP_VERSION = 1
MARK, CONTENTS, SETTINGS = "glycast-backup", "contents.json", "settings.toml"
JOURNAL, PAGE_KEY, PAGE_CHANGES = "state/journal.sqlite", "state/page.key", "state/page-settings.json"
PLAIN_NAME = r"\w[\w.-]{0,99}"  # one step of a path, and neither hidden nor `..`
MOST_SMALL_BYTES = 2**20  # for each member other than the journal and the bundles
CHUNK_BYTES = 2**18

BUNDLE_FILE = re.compile(rf"(bundles/\d{{1,6}}|state/learning/{PLAIN_NAME}/bundle(\.previous)?)/{PLAIN_NAME}")
_SMALL_FILE = re.compile(
    rf"glycast-backup|contents\.json|settings\.toml|state/page\.key|state/learning/{PLAIN_NAME}/round\.json"
    r"|state/page-settings\.json|files/\d{1,6}|broker/glycast\.(passwords|acl)"
)
_MOST_INDEX_BYTES = 2**21  # some 20,000 members
# These guard against a ZIP bomb. A real journal packs to about a fifth; the allowance is for a nearly empty one.
_MOST_PACKING, _ALLOWANCE_BYTES = 100, 2**25
_FIRST_NAME_AT = 30  # in bytes from the start of a ZIP file
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, ValueError, RuntimeError, OverflowError)


@dataclass(slots=True)
class BackupContents:
    """What a backup says of itself. Each dictionary maps a setting's value to the member that holds what it names."""

    gateway: str  # the gateway's name, which is the machine's unless the settings give one
    zone: str  # the old machine's time zone
    files: dict[str, str] = field(default_factory=dict)
    variables: dict[str, str] = field(default_factory=dict)
    bundles: dict[str, str] = field(default_factory=dict)
    population: list[str] = field(default_factory=list)  # those of the bundles that were the shipped model
    phone_certificates: dict[str, str] = field(default_factory=dict)  # by file name; no setting names them
    members: list[str] = field(default_factory=list)


def is_backup(path: Path) -> bool:
    """Whether the file begins as a backup does. It may still be damaged further on."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(_FIRST_NAME_AT + len(MARK))[_FIRST_NAME_AT:] == MARK.encode()


class BackupWriter:
    """Adds members one at a time, so that none has to wait in memory."""

    def __init__(self, archive: zipfile.ZipFile, contents: BackupContents) -> None:
        self._archive, self.contents = archive, contents

    def add(self, name: str, content: bytes) -> None:
        self.add_stream(name, io.BytesIO(content))

    def add_stream(self, name: str, source: IO[bytes]) -> None:
        member = zipfile.ZipInfo(name)
        member.compress_type, member.external_attr = zipfile.ZIP_DEFLATED, (stat.S_IFREG | 0o600) << 16
        member.file_size = source.seek(0, os.SEEK_END)  # tells zipfile whether it needs the form for over 2 GB
        source.seek(0)
        with self._archive.open(member, "w") as packed:
            while chunk := source.read(CHUNK_BYTES):
                packed.write(chunk)
        self.contents.members.append(name)

    def add_numbered(self, content: bytes) -> str:
        self.add(name := f"files/{len(self.contents.members)}", content)
        return name


@contextlib.contextmanager
def packing(file: IO[bytes], contents: BackupContents) -> Iterator[BackupWriter]:
    with zipfile.ZipFile(file, "w") as archive:
        writer = BackupWriter(archive, contents)
        writer.add(MARK, b"%d\n" % BACKUP_VERSION)
        yield writer
        writer.add(CONTENTS, json.dumps(asdict(contents), indent=1).encode())


class BackupReader:
    """A backup of which every name, size and checksum has been checked. Making one writes nothing."""

    def __init__(self, descriptor: int, path: Path) -> None:
        self.path = path
        with self._refusing_damage():
            self._archive = zipfile.ZipFile(_ModestReader(io.FileIO(descriptor, closefd=False)))
        members = self._archive.infolist()
        self.names = [member.filename for member in members]
        self.unpacked_bytes = sum(member.file_size for member in members)
        self._check_version()  # first, since a later version may have other members
        for member in members:
            self._check_member(member)
        if self.unpacked_bytes > _ALLOWANCE_BYTES + _MOST_PACKING * os.fstat(descriptor).st_size:
            raise self.damaged(f"it would unpack to {self.unpacked_bytes // 10**6:,} MB, far more than a real one")
        self.contents = self._read_contents()
        for name in self.names:
            for _ in self.chunks(name):  # zipfile compares the checksum at the end
                pass

    def chunks(self, name: str) -> Iterator[bytes]:
        if name not in self.names:
            raise self.damaged(f"{name!r:.80} is missing")
        with self._refusing_damage(), self._archive.open(name) as member:
            while chunk := member.read(CHUNK_BYTES):
                yield chunk

    def read(self, name: str) -> bytes:
        return b"".join(self.chunks(name))

    def names_in(self, folder: str) -> list[str]:
        return [name.removeprefix(f"{folder}/") for name in self.names if name.startswith(f"{folder}/")]

    def damaged(self, cause: str) -> GlycastError:
        return GlycastError(f"{self.path} is damaged: {cause}; copy it again, or use another backup")

    def too_new(self) -> GlycastError:
        return GlycastError(f"{self.path} was made by a newer glycast; upgrade glycast here, and restore it again")

    def _check_version(self) -> None:
        if self.names[:1] != [MARK]:
            raise self.damaged("its list of contents is wrong")
        self._check_member(self._archive.getinfo(MARK))
        if not re.fullmatch(rb"[1-9]\d{0,8}\n", version := self.read(MARK)):
            raise self.damaged("it has no version")
        if int(version) > BACKUP_VERSION:
            raise self.too_new()

    def _check_member(self, member: zipfile.ZipInfo) -> None:
        name = member.filename
        is_plain_file = stat.S_IFMT(member.external_attr >> 16) in (0, stat.S_IFREG)
        # zipfile unpacks the other methods with no bound on memory.
        is_plainly_packed = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        is_known = name == JOURNAL or BUNDLE_FILE.fullmatch(name) or _SMALL_FILE.fullmatch(name)
        if not (is_known and is_plain_file and is_plainly_packed and member.header_offset >= 0):
            raise self.damaged(f"it holds {name!r:.80}, which is no part of a backup")
        most_bytes = MAX_FILE_BYTES if BUNDLE_FILE.fullmatch(name) else MOST_SMALL_BYTES
        if name != JOURNAL and member.file_size > most_bytes:
            raise self.damaged(f"{name} would unpack to {member.file_size // 10**6:,} MB, far more than a real one")

    def _read_contents(self) -> BackupContents:
        try:
            fields = json.loads(self.read(CONTENTS))
            contents = BackupContents(**{name: fields[name] for name in BackupContents.__slots__})
            files = [*contents.files.values(), *contents.variables.values(), *contents.phone_certificates.values()]
            is_sound = (
                sorted({*contents.members, CONTENTS, JOURNAL}) == sorted(self.names)
                and {*files} <= {f"files/{number}" for number in self.names_in("files")}
                and all(re.fullmatch(r"bundles/\d+", folder) for folder in contents.bundles.values())
                and isinstance(contents.population, list)
                and re.fullmatch(PLAIN_NAME, contents.gateway)
                and re.fullmatch(r"[\w/+-]{1,64}", contents.zone)
            )
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            is_sound = False
        if not is_sound:
            raise self.damaged("its list of contents is wrong")
        return contents

    @contextlib.contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except _ZIP_FAULTS:
            raise self.damaged("it is cut short, or part of it has changed") from None


@contextlib.contextmanager
def unpacking(path: Path) -> Iterator[BackupReader]:
    if not is_backup(path):
        path.stat()  # a file that is not there has a better message
        raise GlycastError(f"{path} is not a glycast backup; name a file that `glycast backup` wrote")
    with path.open("rb") as file:
        yield BackupReader(file.fileno(), path)


class _ModestReader(io.BufferedReader):
    """zipfile reads a file's whole index into memory, however large the file says that it is."""

    def read(self, size: int | None = -1) -> bytes:
        if size is not None and size > _MOST_INDEX_BYTES:
            raise zipfile.BadZipFile
        return super().read(size)
