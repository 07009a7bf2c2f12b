"""The settings file as a whole, and the flags that override it."""

import argparse
import hashlib
import os
import re
import socket
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from glycast.domain.errors import GlycastError
from glycast.settings.broker import BrokerSettings, read_broker
from glycast.settings.learning import LearningSettings, read_learning
from glycast.settings.page_changes import (
    PageChanges,
    SettingsChange,
    laid_over,
    read_page_changes,
    still_standing,
    with_change,
)
from glycast.settings.people import PersonSettings, checked_name, read_person
from glycast.settings.person_values import page_values
from glycast.settings.plugin_tables import PLUGINS, phone_ids
from glycast.settings.section import SettingError, SettingsSection

SETTINGS_VERSION = 1
CONFIG_VARIABLE = "GLYCAST_CONFIG"
_FLAGS = {
    "config": (Path, "FILE", f"the settings file (default: ${CONFIG_VARIABLE}, or the one that `setup` wrote)"),
    "person": (str, "NAME", "whose data (default: the settings' only person, or `me`)"),
    "broker": (str, "URL", "mqtt://HOST:PORT or mqtts://HOST:PORT (default: the embedded broker, on this machine)"),
    "port": (int, "PORT", "the embedded broker's port (default: 1883)"),
    "state": (Path, "DIR", "the folder of the gateway's journal (default: ~/.local/state/glycast)"),
    "model": (Path, "BUNDLE", "a bundle from `glycast train` (default: the population model)"),
}


def default_state() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path("~/.local/state").expanduser()) / "glycast"


def default_settings_path() -> Path:
    """The file that GLYCAST_CONFIG names, or else the one that `glycast setup` writes. It may not exist."""
    folder = Path(os.environ.get("XDG_CONFIG_HOME") or Path("~/.config").expanduser())
    return Path(os.environ.get(CONFIG_VARIABLE) or folder / "glycast" / "glycast.toml")


def settings_path_without_flag() -> Path | None:
    """The settings file to use without --config, if any. An empty GLYCAST_CONFIG means that no file is read."""
    is_there = os.environ.get(CONFIG_VARIABLE, os.access(default_settings_path(), os.F_OK))
    return default_settings_path() if is_there else None


def default_name() -> str:
    return re.sub(r"[^A-Za-z0-9_-]", "", socket.gethostname().partition(".")[0]).strip("-")[:64] or "gateway"


class SettingsFlags(NamedTuple):
    """The flags that override the file."""

    person: str | None = None  # it drops all other people
    broker: str | None = None
    port: int | None = None
    state: Path | None = None
    model: Path | None = None


class SettingsOrigin(NamedTuple):
    """What settings were made from, so that they can be made again when one part changes."""

    flags: SettingsFlags
    file_values: Mapping[str, Any]
    page_changes: PageChanges  # only those that still stand


@dataclass(frozen=True, slots=True)
class Settings:
    """All that the settings file, the page's changes and the flags say, checked."""

    name: str = field(default_factory=default_name)  # the gateway's name, as in glycast/status/<name>
    state: Path = field(default_factory=default_state)
    broker: BrokerSettings = field(default_factory=BrokerSettings)
    people: Mapping[str, PersonSettings] = field(default_factory=lambda: {"me": PersonSettings()})
    plugins: Mapping[str, list[SettingsSection]] = field(default_factory=dict)  # each plug-in checks its own tables
    learning: LearningSettings = field(default_factory=LearningSettings)
    file: Path | None = field(default=None, compare=False)  # the settings file, so that a child process can read it too
    origin: SettingsOrigin = field(default=SettingsOrigin(SettingsFlags(), {}, {}), compare=False, repr=False)

    def only_person(self) -> PersonSettings:
        if len(self.people) > 1:
            raise GlycastError(f"the settings name {len(self.people)} people; choose one with --person")
        return next(iter(self.people.values()))

    def after_change(self, person: str, change: SettingsChange) -> "Settings":
        """These settings as they would be with a change from the page. Raises if they would have a mistake."""
        flags, file_values, earlier = self.origin
        changed = make_settings(self.file, flags, file_values, with_change(earlier, file_values, person, change))
        return replace(changed, name=self.name, state=self.state, broker=self.broker)

    def values_of(self, person: str) -> dict[str, Any]:
        """Those of the person's settings that the page can change, as they are written. A default is left out."""
        values = laid_over(self.origin.file_values, self.origin.page_changes)
        return page_values(values.get("people", {}).get(person, {}))

    def phones_of(self, person: str) -> dict[str, SettingsSection]:
        """The person's [[notify]] tables by id. One that names nobody who is known may be meant for anyone."""
        tables = [table for table in self.plugins.get("notify", ()) if self.whose(table) in (person, None)]
        return dict(zip(phone_ids(table.values for table in tables), tables, strict=True))

    def whose(self, part: SettingsSection | SettingError) -> str | None:
        """Which of several people a table or a mistake is about. None if it concerns all whom the gateway watches."""
        return part.person if len(self.people) > 1 and part.person in self.people else None


def load_settings(path: Path | None, broker_url: str | None = None, embedded_port: int | None = None) -> Settings:
    """The file's settings, or the defaults when there is no file."""
    return make_settings(path, SettingsFlags(broker=broker_url, port=embedded_port), read_toml(path) if path else {})


def make_settings(
    path: Path | None, flags: SettingsFlags, file_values: Mapping[str, Any], page_changes: PageChanges | None = None
) -> Settings:
    """Unless the page's changes are given, they are read from the state folder."""
    as_written = SettingsSection(file_values, file=path)
    if (version := as_written.whole("version", SETTINGS_VERSION, 1, 10**9)) > SETTINGS_VERSION:
        cause = f"is {version}, and this glycast reads up to {SETTINGS_VERSION}; upgrade glycast"
        raise as_written.error("version", cause)
    state = flags.state or as_written.table("gateway").path("state") or default_state()
    if page_changes is None:
        page_changes = read_page_changes(state) if path else {}
    origin = SettingsOrigin(flags, file_values, still_standing(page_changes, file_values))
    settings = _read_tables(SettingsSection(laid_over(file_values, origin.page_changes), file=path), flags)
    people = settings.people
    if name := flags.person:
        if name not in people and file_values.get("people"):
            raise GlycastError(f"{path} has no [people.{name}]; it names {', '.join(list(people)[:12])}")
        people = {name: people.get(name) or PersonSettings(checked_name(name, "person"))}
    settings = replace(settings, state=state, people=people, origin=origin)
    if flags.model:
        person = replace(settings.only_person(), model=flags.model)
        settings = replace(settings, people={person.name: person})
    return settings


def _read_tables(root: SettingsSection, flags: SettingsFlags) -> Settings:
    root.get("version", int, "a whole number")
    gateway, people = root.table("gateway"), root.table("people")
    settings = Settings(
        name=checked_name(gateway.text("name", "") or default_name(), "gateway"),
        state=gateway.path("state") or default_state(),
        broker=read_broker(root.table("broker"), flags.broker, flags.port),
        people={name: read_person(name, people.table(name)) for name in people.values} or {"me": PersonSettings()},
        plugins={name: tables for name in PLUGINS if (tables := root.tables(name))},
        learning=read_learning(root.table("learning")),
        file=root.file.absolute() if root.file else None,
    )
    gateway.finish()
    root.finish()
    return settings


def settings_digest(file_values: Mapping[str, Any]) -> str:
    """Names what a settings file says, so that a command can tell whether a gateway runs on that."""
    return hashlib.sha256(ascii(file_values).encode()).hexdigest()[:12]


def add_settings_arguments(parser: argparse.ArgumentParser, *flags: str) -> None:
    """Adds --config and the named flags, which may be person, broker, port, state and model."""
    for flag in (*flags, "config"):
        kind, metavar, help_text = _FLAGS[flag]
        parser.add_argument(f"--{flag}", type=kind, metavar=metavar, help=help_text)


def settings_from_arguments(
    args: argparse.Namespace, values: Mapping[str, Any] | None = None, page_changes: PageChanges | None = None
) -> Settings:
    """Reads the settings file, or `values` if given, and applies the flags."""
    flags = SettingsFlags(*(getattr(args, flag, None) for flag in SettingsFlags._fields))
    path = getattr(args, "config", None) or settings_path_without_flag()
    if flags.port is not None and (flags.broker or not 0 < flags.port < 65536):
        raise GlycastError("--port is the embedded broker's port, from 1 to 65535; leave it out with --broker")
    if values is None:
        values = read_toml(path) if path else {}
    return make_settings(path, flags, values, page_changes)


def whereabouts_from_arguments(args: argparse.Namespace) -> Settings:
    """Reads only the [gateway] table, because the other tables may need secrets that only the service can read."""
    path = args.config or settings_path_without_flag()
    gateway = read_toml(path).get("gateway", {}) if path else {}
    return settings_from_arguments(argparse.Namespace(config=path, state=args.state), {"gateway": gateway}, {})


def read_toml(path: Path) -> dict[str, object]:
    return parse_toml(read_settings_file(path), path)


def read_settings_file(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise GlycastError(f"cannot read the settings file {path}: {error.strerror}") from None


def parse_toml(content: bytes, path: Path) -> dict[str, object]:
    try:
        return tomllib.loads(content.decode("utf-8-sig").replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        raise GlycastError(f"{path} is not valid TOML: {error}") from None
