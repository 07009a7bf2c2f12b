"""Keeps a copy of the last settings that worked, for the gateway to fall back on if the file has a mistake.

A typing error saved by day must not stop a gateway that restarts at night. Other commands refuse such a file.
"""

import argparse
import contextlib
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from glycast.domain.errors import GlycastError
from glycast.settings.file import Settings, default_state, settings_from_arguments, settings_path_without_flag
from glycast.settings.section import SettingsSection

COPY_NAME = "last-good-settings.toml"
_NO_LEARNING = {"learning": {"enabled": False}}  # the learning process would read the faulty file itself, and fail


class WorkingSettings(NamedTuple):
    """What a gateway runs on, and what it can fall back on."""

    settings: Settings
    problem: str = ""  # why these settings differ from the file, if they do
    last_good: Settings | None = None
    text: str = ""  # the text to save as the last good copy, once every part has started

    def keep_as_good(self) -> None:
        copy = self.settings.state / COPY_NAME
        with contextlib.suppress(OSError):  # a full disk is reported by the journal
            if self.text and self.text != _text_of(copy):
                unfinished = copy.with_suffix(".new")
                unfinished.touch(0o600)
                with unfinished.open("w", encoding="utf-8") as file:
                    file.write(self.text)
                    file.flush()
                    os.fsync(file.fileno())
                unfinished.replace(copy)


def working_settings(args: argparse.Namespace) -> WorkingSettings:
    """Reads the settings, falling back if they have a mistake. Raises the file's error only if no fallback works."""
    if (path := args.config or settings_path_without_flag()) is None:
        return WorkingSettings(settings_from_arguments(args))
    text, header = _text_of(path), f"# A copy of {str(path.absolute())!r}, as it last worked. Edits here are lost.\n"
    copy = _text_of((args.state or state_named_in(text, path) or default_state()) / COPY_NAME)
    good = _values_of(copy) if copy.startswith(header) else None
    try:
        return WorkingSettings(settings_from_arguments(args), "", _read(args, good), header + text)
    except GlycastError as error:
        for values, instead in _stand_ins(_values_of(text), good):
            if settings := _read(args, values):
                return WorkingSettings(settings, f"{error}; {instead}", _read(args, good))
        raise


def _stand_ins(
    values: Mapping[str, Any] | None, good: Mapping[str, Any] | None
) -> Iterator[tuple[dict[str, Any], str]]:
    """Yields fallback settings, each with a description, starting with those closest to the file."""
    for each, instead in ((values, "learning is off"), (good, "the last good settings are in use")):
        if each:
            yield {**each, **_NO_LEARNING}, instead
    for each in (values, good):
        if each and isinstance(broker := each.get("broker"), dict) and "url" in broker:
            # The broker will probably refuse the connection, but feeds, phones and the page work without it.
            yield {**each, **_NO_LEARNING, "broker": {"url": broker["url"]}}, "the broker is tried without a login"


def _read(args: argparse.Namespace, values: Mapping[str, Any] | None) -> Settings | None:
    with contextlib.suppress(GlycastError):
        return None if values is None else settings_from_arguments(args, values)
    return None


def state_named_in(text: str, path: Path) -> Path | None:
    """Finds the state folder by parsing only its line, because the file as a whole may not be valid TOML."""
    line = re.search(r"^[ \t]*(?:gateway\.)?(state[ \t]*=.*)", text, re.MULTILINE)
    with contextlib.suppress(GlycastError):
        return SettingsSection(_values_of(line[1].strip()) or {}, file=path).path("state") if line else None
    return None


def _values_of(text: str) -> dict[str, Any] | None:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        return None


def _text_of(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError:
        return ""
