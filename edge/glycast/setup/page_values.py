"""Moves what was changed on the page into the settings file, so that setup starts from what is in force."""

import contextlib
from dataclasses import replace
from typing import Any

import tomlkit

from glycast.domain.errors import GlycastError
from glycast.domain.system import is_root
from glycast.domain.units import MG_DL, glucose_unit
from glycast.settings import SettingsSection
from glycast.settings.file import default_state
from glycast.settings.page_changes import PersonChanges, read_page_changes, still_standing, write_page_changes
from glycast.settings.person_values import GLUCOSE_KEYS, PAGE_KEYS, with_page_values
from glycast.settings.plugin_tables import phone_ids
from glycast.setup.draft import SettingsDraft


class MovedChanges:
    """One person's changes. Phones that were added on the page stay there, with their secrets."""

    def __init__(self, draft: SettingsDraft) -> None:
        values = draft.document.unwrap()
        self._person = draft.name
        self._state = SettingsSection(values, file=draft.path).table("gateway").path("state") or default_state()
        self._moved = still_standing(read_page_changes(self._state), values).get(draft.name, PersonChanges())
        self.page_phones = [str(phone.get("name", "")) for phone in self._moved.phones]
        self._move_values(draft.person, {key: pair[0] for key, pair in self._moved.values.items()})
        tables = draft.tables("notify")
        for key, table in zip(phone_ids(table.unwrap() for table in tables), tables, strict=True):
            if key in self._moved.removed_phones:
                draft.remove_table("notify", table)
            elif key in self._moved.phone_names:
                table["name"] = self._moved.phone_names[key][0]

    def forget(self) -> None:
        """Call this once the file is saved. An answer that is what the file said before would else not count."""
        if not self._moved.values:
            return
        changes = dict(read_page_changes(self._state))
        own = changes.get(self._person, PersonChanges())
        newer = {key: pair for key, pair in own.values.items() if pair != self._moved.values.get(key)}
        changes[self._person], folder = replace(own, values=newer), self._state.stat()
        write_page_changes(self._state, changes, (folder.st_uid, folder.st_gid) if is_root() else None)

    @staticmethod
    def _move_values(person: Any, changed: dict[str, Any]) -> None:
        written = person.unwrap()
        in_force = with_page_values(written, changed)
        for key in PAGE_KEYS:
            table, _, name = key.rpartition(".")
            old, new = ((each.get(table, {}) if table else each).get(name) for each in (written, in_force))
            if new != old:
                if table and table not in person:
                    person[table] = tomlkit.table()
                inner = person[table] if table else person
                if new is None:
                    del inner[name]
                else:
                    inner[name] = _bare(new, in_force.get("unit", MG_DL)) if key in GLUCOSE_KEYS else new


def _bare(value: Any, unit: str) -> Any:
    """A glucose value in the person's own unit is written as a plain number."""
    with contextlib.suppress(GlycastError, ValueError):
        number, own_unit = str(value).split()
        if glucose_unit(own_unit) == glucose_unit(unit):
            return float(number) if "." in number else int(number)
    return value
