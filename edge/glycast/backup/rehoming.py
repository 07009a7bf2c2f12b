"""Fits a backup's settings to this machine: what they name gets a place beside them, and they are pointed at it."""

import contextlib
import os
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from itertools import chain, count
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from glycast.backup.archive import PLAIN_NAME, SETTINGS, BackupReader
from glycast.backup.broker import LOOPBACK_HOSTS, keeps_present_broker, needs_broker_here
from glycast.backup.owners import FileOwner
from glycast.backup.replacing import ASIDE
from glycast.domain.errors import GlycastError
from glycast.model.bundle import MANIFEST, population_path
from glycast.settings import SettingsSection
from glycast.settings.file import SETTINGS_VERSION, default_name, default_state
from glycast.settings.mentions import Mention, mentions_in, printable


class RehomedSettings:
    """The backup's settings as they will be on this machine, and the files to put beside them. It writes nothing."""

    def __init__(
        self,
        backup: BackupReader,
        config: Path,
        state: Path,
        present: Mapping[str, Any],
        reserved: Collection[Path],
        owner: FileOwner,
    ) -> None:
        """`present` are the settings now in `config`. Nothing may be put at a `reserved` path, or above one."""
        self._backup, self._folder, self._owner = backup, config.parent, owner
        self._document = _parse(backup)
        self._taken = {config, *reserved, *(above for path in reserved for above in path.parents)}
        self._replaceable = {each.path(self._folder) for each in mentions_in(present) if each.kind != "variable"}
        self._names: dict[str, str] = {}  # by member
        self.to_write: dict[Path, str] = {}  # the member, or the folder of members, that goes to each path
        self.notes: list[str] = []
        keeps_broker = keeps_present_broker(self._document.unwrap(), present, config)
        if keeps_broker:
            self._keep_broker(present["broker"])
        elif needs_broker_here(self._document.unwrap(), present):
            self.notes.append(
                "The old machine ran a broker of its own. Set up Mosquitto here with the same logins, or change "
                "[broker] in the settings."
            )
        for mention in mentions_in(self._document):
            if not (keeps_broker and mention.table_name == "broker"):
                self._rehome(mention)
        for name, member in backup.contents.phone_certificates.items():
            self._place(member, name if _is_plain(name) and name.endswith(".crt") else "for-the-phone.crt")
        self._set_gateway(state)
        if _is_reached_by_phones(self._document.unwrap()):
            self.notes.append(
                "Phones find the gateway by its address. If this is a new machine, have your router give it the "
                "old one's."
            )

    def text(self) -> bytes:
        values, text = self._document.unwrap(), tomlkit.dumps(self._document)
        with contextlib.suppress(ValueError):
            if tomllib.loads(text) == values:
                return text.encode()
        # tomlkit can misplace a key that is added among dotted ones. The meaning matters more than the comments.
        return tomlkit.dumps(values).encode()

    def free_path(self, name: str) -> Path:
        """An unused path beside the settings, for a file that no setting names."""
        path = next(path for path in self._candidates(name) if not os.path.lexists(path))
        self._taken.add(path)
        return path

    def _keep_broker(self, table: Mapping[str, Any]) -> None:
        self._taken |= {mention.path(self._folder) for mention in mentions_in({"broker": table})}
        if self._document.unwrap().get("broker") != table:
            self._document.pop("broker", None)
            self._document["broker"] = table
            self.notes.append("The gateway uses this machine's broker in place of the one on the old machine.")

    def _set_gateway(self, state: Path) -> None:
        gateway, changes = self._document.get("gateway", {}), {}
        named = gateway.get("state")
        # A `~` or a variable is not expanded here, and so is replaced: it may mean something else to the service.
        meant = self._folder / named if isinstance(named, str) and named.isprintable() else default_state()
        if os.path.realpath(meant) != os.path.realpath(state):
            changes["state"] = str(state)
        if "name" not in gateway and self._backup.contents.gateway != default_name():
            changes["name"] = self._backup.contents.gateway  # Home Assistant knows the gateway by it
        if changes:
            self._document.setdefault("gateway", {})
            self._document["gateway"].update(changes)

    def _rehome(self, mention: Mention) -> None:
        contents, value = self._backup.contents, mention.value
        members = {"file": contents.files, "variable": contents.variables, "bundle": contents.bundles}[mention.kind]
        if (member := members.get(value)) is None:
            self._note_missing(mention)
        elif mention.kind == "variable":
            # Where the variable has come along too, as with a container's .env, it stays the one place to change it.
            if value not in os.environ or os.fsencode(os.environ[value]) != self._backup.read(member):
                mention.table.pop(mention.key, None)
                mention.table[mention.key.removesuffix("_env") + "_file"] = self._place(member, _name_for(mention))
        elif all(map(_is_plain, value.split("/"))) and self._is_as_good(mention, member):
            self._taken.add(self._folder / value.partition("/")[0])
        elif (name := self._place(member, _name_for(mention))) != value:
            mention.table[mention.key] = name

    def _is_as_good(self, mention: Mention, member: str) -> bool:
        """Whether the file or bundle that is already at the setting's path can stay in place of the backup's."""
        path = self._folder / mention.value
        if any(each in self.to_write for each in (path, *path.parents)):
            return False
        # The installer's link to the shipped model follows upgrades, which a copy would not. But what was learnt
        # holds only for the very model that it started from.
        learnt = f"state/learning/{mention.table_name.removeprefix('people.')}/bundle"
        if mention.value in self._backup.contents.population and not self._backup.names_in(learnt):
            return os.path.realpath(path) == os.path.realpath(population_path()) or self._holds(path, member)
        return self._holds(path, member)

    def _place(self, member: str, wanted_name: str) -> str:
        if member not in self._names:
            for path in self._candidates(wanted_name):
                if self._holds(path, member):
                    break
                if not os.path.lexists(path) or self._may_replace(path):
                    self.to_write[path] = member
                    break
            self._taken.add(path)
            self._names[member] = path.name
        return self._names[member]

    def _candidates(self, name: str) -> Iterator[Path]:
        wanted = self._folder / (f"file-{name}" if name.startswith(ASIDE) else name)
        others = (wanted.with_stem(f"{wanted.stem}-{number}") for number in count(2))
        return filter(lambda path: path not in self._taken, chain([wanted], others))

    def _may_replace(self, path: Path) -> bool:
        """Only what the present settings name may be replaced, since the folder may hold the user's other files too."""
        return path in self._replaceable and (path.is_symlink() or path.is_file() or (path / MANIFEST).is_file())

    def _holds(self, path: Path, member: str) -> bool:
        if member.startswith("bundles/") and (names := self._backup.names_in(member)):
            return all(self._holds(path / name, f"{member}/{name}") for name in names)
        return self._owner.has(path, self._backup.read(member))

    def _note_missing(self, mention: Mention) -> None:
        if mention.kind == "variable":
            self.notes.append(
                f"The backup lacks the secret for [{printable(mention.table_name)}]. "
                f"Set the variable {printable(mention.value)} for the gateway, as on the old machine."
            )
        elif not os.path.lexists(mention.path(self._folder)):
            self.notes.append(
                f"The backup lacks {printable(mention.value)}, which {mention.setting} names. "
                "Copy it from the old machine, or change that setting."
            )


def _parse(backup: BackupReader) -> Any:
    try:
        text = backup.read(SETTINGS).decode("utf-8-sig")
        values, document = tomllib.loads(text), tomlkit.parse(text)
        mentions_in(document.unwrap())  # tables can be nested deeper than Python follows
    except (ValueError, RecursionError, TOMLKitError):
        raise backup.damaged("its settings are not valid TOML") from None
    if isinstance(version := values.get("version"), int) and version > SETTINGS_VERSION:
        raise backup.too_new()
    if not isinstance(values.get("gateway", {}), dict):
        raise backup.damaged("`gateway` in its settings is not a table")
    return document


def _is_reached_by_phones(values: Mapping[str, Any]) -> bool:
    root = SettingsSection(values)
    with contextlib.suppress(GlycastError):
        tables = (*root.tables("upload"), *root.tables("page"))
        return any(table.text("listen", "localhost") not in LOOPBACK_HOSTS for table in tables)
    return False


def _name_for(mention: Mention) -> str:
    """A file that lay beside the settings keeps its name. Any other is named after its setting: page-password."""
    if mention.kind != "variable" and _is_plain(mention.value):
        return mention.value
    words = f"{mention.table_name.removeprefix('people.')} {re.sub('_(file|env)$', '', mention.key)}"
    return "-".join(re.findall(r"\w+", words))[:60] or "secret"


def _is_plain(name: str) -> bool:
    return re.fullmatch(PLAIN_NAME, name) is not None
