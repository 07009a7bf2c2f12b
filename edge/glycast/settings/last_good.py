"""Keeps a copy of the last settings that worked, for the gateway to fall back on if the file has a mistake.

A typing error saved by day must not stop a gateway that restarts at night. Other commands refuse such a file.
"""

import argparse
import contextlib
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from glycast.domain.errors import GlycastError
from glycast.domain.private_file import private_file
from glycast.settings.file import (
    Settings,
    default_state,
    make_settings,
    settings_from_arguments,
    settings_path_without_flag,
)
from glycast.settings.page_changes import PageChanges
from glycast.settings.section import SettingsSection

COPY_NAME = "last-good-settings.toml"
LAST_GOOD_IN_USE = "the last good settings are in use"
_NO_LEARNING = {"learning": {"enabled": False}}  # the learning process would read the faulty file itself, and fail


class WorkingSettings(NamedTuple):
    """What a gateway starts on, and what it can fall back on."""

    settings: Settings
    last_good: Settings | None = None
    content: bytes = b""  # the file, to save as the last good copy once every part has started
    cause: GlycastError | None = None  # why these settings differ from the file, if they do
    instead: str = ""


def keep_as_good(settings: Settings, content: bytes) -> None:
    if not (settings.file and content):
        return
    copy, text = settings.state / COPY_NAME, _header(settings.file) + _as_text(content)
    if text != _as_text(_content_of(copy)):
        with contextlib.suppress(OSError), private_file(copy, None) as file:  # a full disk is reported by the journal
            file.write(text.encode())


def last_good_settings(settings: Settings) -> Settings | None:
    """Those on which a gateway last ran without a mistake, from the same file and with the same flags."""
    if settings.file and (values := _values_in_copy(settings.state, settings.file)) is not None:
        with contextlib.suppress(GlycastError):
            return make_settings(settings.file, settings.origin.flags, values)
    return None


def working_settings(args: argparse.Namespace) -> WorkingSettings:
    """Reads the settings, falling back if they have a mistake. Raises the file's error only if no fallback works."""
    if (path := args.config or settings_path_without_flag()) is None:
        return WorkingSettings(settings_from_arguments(args))
    text = _as_text(content := _content_of(path))
    good = _values_in_copy(args.state or state_named_in(text, path) or default_state(), path)
    try:
        return WorkingSettings(settings_from_arguments(args), _read(args, good), content)
    except GlycastError as error:
        for values, page_changes, instead in _stand_ins(_values_of(text), good):
            if settings := _read(args, values, page_changes):
                return WorkingSettings(settings, _read(args, good), b"", error, instead)
        raise


def _stand_ins(
    values: Mapping[str, Any] | None, good: Mapping[str, Any] | None
) -> Iterator[tuple[dict[str, Any], PageChanges | None, str]]:
    """Yields fallback settings, each with the page's changes and a description, the closest to the file first."""
    for each, instead in ((values, "learning is off"), (good, LAST_GOOD_IN_USE)):
        if each:
            yield {**each, **_NO_LEARNING}, None, instead
    for each in (values, good):
        if each and isinstance(broker := each.get("broker"), dict) and "url" in broker:
            # The broker will probably refuse the connection, but feeds, phones and the page work without it.
            without_login = {**each, **_NO_LEARNING, "broker": {"url": broker["url"]}}
            yield without_login, None, "the broker is tried without a login"
    for each in (values, good):
        if each:
            yield {**each, **_NO_LEARNING}, {}, "nothing that was changed on the page is in force"


def _read(
    args: argparse.Namespace, values: Mapping[str, Any] | None, page_changes: PageChanges | None = None
) -> Settings | None:
    with contextlib.suppress(GlycastError):
        return None if values is None else settings_from_arguments(args, values, page_changes)
    return None


def _values_in_copy(state: Path, path: Path) -> dict[str, Any] | None:
    copy = _as_text(_content_of(state / COPY_NAME))
    return _values_of(copy) if copy.startswith(_header(path)) else None


def _header(path: Path) -> str:
    return f"# A copy of {str(path.absolute())!r}, as it last worked. Edits here are lost.\n"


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


def _content_of(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""


def _as_text(content: bytes) -> str:
    return content.decode("utf-8-sig", errors="replace").replace("\r\n", "\n").replace("\r", "\n")
