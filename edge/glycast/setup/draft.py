"""The settings file while it is being changed. Whatever setup does not ask about stays as it is, comments too."""

import contextlib
import os
import stat
from collections.abc import Mapping
from itertools import chain, count
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from glycast.domain.errors import GlycastError
from glycast.domain.system import HAS_FILE_OWNERS
from glycast.gateway.plugins.interface import load_plugins
from glycast.settings.file import SettingsFlags, make_settings, read_toml
from glycast.settings.people import checked_name
from glycast.settings.plugin_tables import PERSONAL_TABLES, tables_in

_HEADER = "# glycast's settings. Change them on the live page, with `glycast setup`, or here.\nversion = 1\n"


class SettingsDraft:
    """One person's part of the settings, and their secrets. Nothing is written until `save`."""

    def __init__(self, path: Path, person: str | None) -> None:
        self.path = Path(os.path.realpath(path))
        self._before = self.path.read_bytes() if self.path.exists() else None
        try:
            self.document: Any = tomlkit.parse((self._before or b"").decode("utf-8-sig") or _HEADER)
        except (TOMLKitError, UnicodeError) as error:
            raise GlycastError(f"{path} is not valid TOML: {error}") from None
        self._secrets: dict[Path, str] = {}
        people = self.document.setdefault("people", tomlkit.table(is_super_table=True))
        if not isinstance(people, dict) or not all(isinstance(each, dict) for each in people.values()):
            raise GlycastError(f"{path}: people must hold a table for each person, such as [people.me]")
        if not people and any(name in self.document for name in PERSONAL_TABLES):
            people["me"] = tomlkit.table()  # with no [people], those tables were about the default person
        if person is None and len(people) > 1:
            raise GlycastError(f"the settings name {len(people)} people; choose one with --person")
        self.name = checked_name(person or next(iter(people), "me"), "person")
        if self.name not in people and len(people) == 1:
            for table in (table for name in PERSONAL_TABLES for table in self.all_tables(name)):
                table.setdefault("person", next(iter(people)))
        people.setdefault(self.name, tomlkit.table())

    @property
    def is_new(self) -> bool:
        return not self._before

    @property
    def person(self) -> Any:
        return self.document["people"][self.name]

    def all_tables(self, name: str) -> list[Any]:
        return tables_in(self.document, name)

    def tables(self, name: str) -> list[Any]:
        """The tables of that name that are about this person."""
        return [table for table in self.all_tables(name) if table.get("person", self.name) == self.name]

    def add_table(self, name: str, values: Mapping[str, Any]) -> Any:
        if not isinstance(self.document.get(name), tomlkit.items.AoT):
            earlier, tables = self.all_tables(name), tomlkit.aot()
            for table in earlier:
                tables.append(table.unwrap())
            self.document.pop(name, None)
            self.document[name] = tables
        self.document[name].append({"person": self.name, **values})
        return self.document[name][-1]

    def remove_table(self, name: str, table: Any) -> None:
        tables = self.all_tables(name)
        if len(tables) == 1:
            del self.document[name]
        else:
            del self.document[name][next(index for index, each in enumerate(tables) if each is table)]

    def secret(self, table: Mapping[str, Any], key: str) -> str | None:
        """The secret that the table now gives, directly or by a file or a variable. None if it cannot be read."""
        if file := table.get(f"{key}_file"):
            path = self.path.parent / os.path.expandvars(Path(file).expanduser())
            with contextlib.suppress(OSError, UnicodeError):
                return self._secrets.get(path) or path.read_text(encoding="utf-8-sig").strip("\r\n")
        return os.environ.get(table.get(f"{key}_env", "")) or table.get(key)

    def set_secret(self, table: Any, key: str, value: str, file_name: str) -> None:
        """Keeps the secret in a file of its own beside the settings. An empty value removes the key."""
        if value == (self.secret(table, key) or ""):
            return
        for old in (key, f"{key}_env", f"{key}_file"):
            table.pop(old, None)
        if value:
            table[f"{key}_file"] = self.add_file(file_name, value).name

    def add_file(self, name: str, text: str) -> Path:
        """No file is overwritten, since another table, or the copy of the earlier settings, may rely on it."""
        wanted = self.path.with_name(name if len(self.document["people"]) == 1 else f"{self.name}-{name}")
        others = (wanted.with_stem(f"{wanted.stem}-{number}") for number in count(2))
        path = next(path for path in chain([wanted], others) if not path.exists())
        self._secrets[path] = text
        return path

    def save(self) -> None:
        """Only settings that the gateway would accept take the place of the earlier ones, which are kept as a copy."""
        self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        candidate, text = self.path.with_name(f"{self.path.name}.new"), tomlkit.dumps(self.document).encode()
        try:
            for path, secret in self._secrets.items():
                self._write(path, f"{secret}\n".encode())
            self._write(candidate, text)
            load_plugins(make_settings(candidate, SettingsFlags(), read_toml(candidate), {}))
        except (GlycastError, OSError) as error:
            for path in (*self._secrets, candidate):
                path.unlink(missing_ok=True)
            raise GlycastError(f"nothing was changed: {error}".replace(str(candidate), str(self.path))) from None
        if self._before and self._before != text:
            self._write(self.path.with_name(f"{self.path.name}.before"), self._before)
        candidate.replace(self.path)

    def _write(self, path: Path, content: bytes) -> None:
        """Only the owner may read the file. On an installed Pi the gateway's group may too, as with the settings."""
        path.unlink(missing_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            if HAS_FILE_OWNERS and self._before is not None:
                earlier = self.path.stat()
                with contextlib.suppress(PermissionError):
                    os.fchown(file.fileno(), earlier.st_uid, earlier.st_gid)
                    if earlier.st_mode & (stat.S_IRGRP | stat.S_IROTH) == stat.S_IRGRP:
                        os.fchmod(file.fileno(), 0o640)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
