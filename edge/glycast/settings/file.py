"""The settings file as a whole, and the flags that override it."""

import argparse
import os
import re
import socket
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from glycast.domain.errors import GlycastError
from glycast.settings.broker import BrokerSettings, read_broker
from glycast.settings.learning import LearningSettings, read_learning
from glycast.settings.people import PersonSettings, checked_name, read_person
from glycast.settings.plugin_tables import PLUGINS
from glycast.settings.section import SettingsSection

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


@dataclass(frozen=True, slots=True)
class Settings:
    """All that the settings file and the flags say, checked."""

    name: str = field(default_factory=default_name)  # the gateway's name, as in glycast/status/<name>
    state: Path = field(default_factory=default_state)
    broker: BrokerSettings = field(default_factory=BrokerSettings)
    people: Mapping[str, PersonSettings] = field(default_factory=lambda: {"me": PersonSettings()})
    plugins: Mapping[str, list[SettingsSection]] = field(default_factory=dict)  # each plug-in checks its own tables
    learning: LearningSettings = field(default_factory=LearningSettings)
    file: Path | None = field(default=None, compare=False)  # the settings file, so that a child process can read it too

    def only_person(self) -> PersonSettings:
        if len(self.people) > 1:
            raise GlycastError(f"the settings name {len(self.people)} people; choose one with --person")
        return next(iter(self.people.values()))


def load_settings(path: Path | None, broker_url: str | None = None, embedded_port: int | None = None) -> Settings:
    """The file's settings, or the defaults when there is no file."""
    return _settings_of(_read_toml(path) if path else {}, path, broker_url, embedded_port)


def _settings_of(
    values: Mapping[str, Any], path: Path | None, broker_url: str | None, embedded_port: int | None
) -> Settings:
    root = SettingsSection(values, file=path)
    if (version := root.whole("version", SETTINGS_VERSION, 1, 10**9)) > SETTINGS_VERSION:
        raise root.error("version", f"is {version}, and this glycast reads up to {SETTINGS_VERSION}; upgrade glycast")
    gateway, people = root.table("gateway"), root.table("people")
    settings = Settings(
        name=checked_name(gateway.text("name", "") or default_name(), "gateway"),
        state=gateway.path("state") or default_state(),
        broker=read_broker(root.table("broker"), broker_url, embedded_port),
        people={name: read_person(name, people.table(name)) for name in people.values} or {"me": PersonSettings()},
        plugins={name: tables for name in PLUGINS if (tables := root.tables(name))},
        learning=read_learning(root.table("learning")),
        file=path.absolute() if path else None,
    )
    gateway.finish()
    root.finish()
    return settings


def add_settings_arguments(parser: argparse.ArgumentParser, *flags: str) -> None:
    """Adds --config and the named flags, which may be person, broker, port, state and model."""
    for flag in (*flags, "config"):
        kind, metavar, help_text = _FLAGS[flag]
        parser.add_argument(f"--{flag}", type=kind, metavar=metavar, help=help_text)


def settings_from_arguments(args: argparse.Namespace, values: Mapping[str, Any] | None = None) -> Settings:
    """Reads the settings file, or `values` if given, and applies the flags. --person drops all other people."""
    given = {flag: getattr(args, flag, None) for flag in _FLAGS}
    path = given["config"] or settings_path_without_flag()
    if given["port"] is not None and (given["broker"] or not 0 < given["port"] < 65536):
        raise GlycastError("--port is the embedded broker's port, from 1 to 65535; leave it out with --broker")
    if values is None:
        values = _read_toml(path) if path else {}
    settings = _settings_of(values, path, given["broker"], given["port"])
    if name := given["person"]:
        if name not in settings.people and values.get("people"):
            raise GlycastError(f"{path} has no [people.{name}]; it names {', '.join(list(settings.people)[:12])}")
        person = settings.people.get(name) or PersonSettings(checked_name(name, "person"))
        settings = replace(settings, people={name: person})
    if given["model"]:
        person = replace(settings.only_person(), model=given["model"])
        settings = replace(settings, people={person.name: person})
    return replace(settings, state=given["state"] or settings.state)


def whereabouts_from_arguments(args: argparse.Namespace) -> Settings:
    """Reads only the [gateway] table, because the other tables may need secrets that only the service can read."""
    path = args.config or settings_path_without_flag()
    gateway = _read_toml(path).get("gateway", {}) if path else {}
    return settings_from_arguments(argparse.Namespace(config=path, state=args.state), {"gateway": gateway})


def _read_toml(path: Path) -> dict[str, object]:
    try:
        return parse_toml(path.read_bytes(), path)
    except OSError as error:
        raise GlycastError(f"cannot read the settings file {path}: {error.strerror}") from None


def parse_toml(content: bytes, path: Path) -> dict[str, object]:
    try:
        return tomllib.loads(content.decode("utf-8-sig").replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        raise GlycastError(f"{path} is not valid TOML: {error}") from None
