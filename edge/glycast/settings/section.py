"""Typed access to the settings file, with errors that name the key at fault."""

import difflib
import os
import re
from collections.abc import Collection, Mapping
from datetime import time
from pathlib import Path
from typing import Any, TypeVar

from glycast.domain.errors import GlycastError
from glycast.domain.units import MG_DL, glucose_unit, to_mg_dl

Default = TypeVar("Default")
Range = tuple[float, float]


class SettingError(GlycastError):
    """A mistake in one setting. `key` is its full name, such as people.ann.alerts.low."""

    def __init__(self, file: Path | None, key: str, problem: str, person: str | None) -> None:
        super().__init__(f"{file or 'settings'}: {key} {problem}")
        self.key, self.problem, self.person = key, problem, person


class GivenSecret(str):
    """A secret that was typed on the page. It has never been in the settings file, so it may stand in a table."""

    __slots__ = ()


class SettingsSection:
    """One table of the settings file. It checks each key as it is asked for, and `finish` refuses the others."""

    def __init__(
        self, values: Mapping[str, Any], name: str = "", file: Path | None = None, person: str | None = None
    ) -> None:
        self.values = values
        self.name = name
        self.file = file
        self.person = named if isinstance(named := values.get("person"), str) else person  # whom it is about
        self._asked: set[str] = set()

    def error(self, key: str, problem: str) -> SettingError:
        return SettingError(self.file, self._full_name(key), problem, self.person)

    def get(self, key: str, types: type | tuple[type, ...], described: str) -> Any:
        """The value, or None when the key is absent."""
        self._asked.add(key)
        value = self.values.get(key)
        if value is not None and (not isinstance(value, types) or (isinstance(value, bool) and types is not bool)):
            raise self.error(key, f"must be {described}")
        return value

    def text(self, key: str, default: Default) -> str | Default:
        value = self.get(key, str, "text in quotes")
        return default if value is None else value

    def required_text(self, key: str) -> str:
        if not (value := self.text(key, "")):
            raise self.error(key, "is missing")
        return value

    def texts(self, key: str) -> list[str] | None:
        values = self.get(key, list, 'a list such as ["a", "b"]')
        if values and not all(isinstance(value, str) for value in values):
            raise self.error(key, "must hold only text in quotes")
        return values

    def choice(self, key: str, choices: Collection[str], default: Default) -> str | Default:
        value = self.text(key, None)
        if value is not None and value not in choices:
            raise self.error(key, f"is {value!r}; use one of {', '.join(list(choices)[:12])}")
        return default if value is None else value

    def flag(self, key: str, default: bool) -> bool:
        value = self.get(key, bool, "true or false")
        return default if value is None else value

    def number(self, key: str, default: Default, least: float, most: float, unit: str = "") -> float | Default:
        value = self.get(key, (int, float), "a number")
        if value is not None and not least <= value <= most:
            raise self.error(key, f"is {value}; it must be from {least:g} to {most:g} {unit}".rstrip())
        return default if value is None else float(value)

    def glucose(self, key: str, default: Default, unit: str, mg_dl: Range, mmol_l: Range) -> float | Default:
        """Returns mg/dL. The value is a number in `unit`, or a text that names its own, such as "4.0 mmol/L"."""
        value, whose = self.get(key, (int, float, str), "a number"), ", this person's unit"
        if isinstance(value, str):
            if not (match := re.fullmatch(r"(?i)(\d{1,9}(?:\.\d+)?) ?(mg/?dl|mmol(?:/l)?)", value.strip(), re.ASCII)):
                raise self.error(key, 'must be a number, or a number with its unit such as "4.0 mmol/L"')
            value, unit, whose = (float if "." in match[1] else int)(match[1]), glucose_unit(match[2]), ""
        least, most = mg_dl if unit == MG_DL else mmol_l
        if value is not None and not least <= value <= most:
            raise self.error(key, f"is {value}; it must be from {least:g} to {most:g} {unit}{whose}")
        return default if value is None else to_mg_dl(float(value), unit)

    def whole(self, key: str, default: int, least: int, most: int) -> int:
        self.get(key, int, "a whole number")
        return int(self.number(key, default, least, most))

    def time_of_day(self, key: str, default: Default) -> time | Default:
        described = 'a time of day such as "22:30"'
        value = self.get(key, (str, time), described)
        if not isinstance(value, str):
            return default if value is None else value
        if not (match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", value)):
            raise self.error(key, f"must be {described}")
        return time(int(match[1]), int(match[2]))

    def path(self, key: str) -> Path | None:
        """Reads a path. A relative path is taken from the folder of the settings file."""
        value = self.text(key, None)
        folder = self.file.absolute().parent if self.file else Path.cwd()
        return folder / os.path.expandvars(Path(value).expanduser()) if value else None

    def secret(self, key: str) -> str | None:
        """Reads a secret from the file named by KEY_file or the variable named by KEY_env, never from the settings."""
        if isinstance(self.values.get(key), GivenSecret):
            return str(self.text(key, ""))
        if key in self.values:
            raise self.error(key, f"does not belong in this file; use {key}_file or {key}_env")
        file, variable = self.path(f"{key}_file"), self.text(f"{key}_env", None)
        if file:
            try:
                return file.read_text(encoding="utf-8-sig").strip("\r\n")
            except (OSError, UnicodeError) as error:
                cause = getattr(error, "strerror", "not UTF-8 text")
                raise self.error(f"{key}_file", f"cannot be read: {file}: {cause}") from None
        if variable and variable not in os.environ:
            raise self.error(f"{key}_env", "names a variable that is not set")
        return os.environ[variable] if variable else None

    def table(self, key: str) -> "SettingsSection":
        """An inner table, empty when it is absent."""
        values = self.get(key, dict, f"a table, [{self._full_name(key)}]") or {}
        return SettingsSection(values, self._full_name(key), self.file, key if self.name == "people" else self.person)

    def tables(self, key: str) -> list["SettingsSection"]:
        """Returns one section for [key], one for each [[key]], or none if the key is absent."""
        name = self._full_name(key)
        found = self.get(key, (dict, list), f"a table, [{name}]")
        if isinstance(found, dict):
            return [SettingsSection(found, name, self.file, self.person)]
        if not all(isinstance(values, dict) for values in found or ()):
            raise self.error(key, f"must be tables, [[{name}]]")
        numbered = enumerate(found or (), 1)
        return [SettingsSection(values, f"{name}[{number}]", self.file, self.person) for number, values in numbered]

    def finish(self) -> None:
        """Refuse any key that no getter asked for: a misspelt threshold must not pass in silence."""
        for key in sorted(self.values.keys() - self._asked):
            close = difflib.get_close_matches(key, self._asked, n=1)
            cure = f"did you mean {close[0]}?" if close else f"known here: {', '.join(sorted(self._asked))}"
            raise self.error(key, f"is not a setting; {cure}")

    def _full_name(self, key: str) -> str:
        return f"{self.name}.{key}" if self.name else key
