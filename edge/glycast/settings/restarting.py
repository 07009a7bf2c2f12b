"""Which changes of the settings need a restart, and what can be put in force until then."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from glycast.settings.file import Settings, make_settings
from glycast.settings.plugin_tables import PERSONAL_TABLES, tables_in


def restart_reasons(running: Settings, written: Settings) -> list[str]:
    """No person is named, since the page of every person shows these."""
    changed = {
        "gateway.name": written.name != running.name,
        "gateway.state": written.state != running.state,
        "[broker]": written.broker != running.broker,
        "a new person": bool(written.people.keys() - running.people.keys()),
        "the removal of a person": bool(running.people.keys() - written.people.keys()),
    }
    return [what for what, is_changed in changed.items() if is_changed]


def without_restart(running: Settings, written: Settings) -> Settings:
    """The written settings, except for what needs a restart. Someone who was taken out is still watched till then."""
    if written.people.keys() != running.people.keys():
        values = _with_people_of(running, written)
        changes = {**running.origin.page_changes, **written.origin.page_changes}
        written = make_settings(written.file, written.origin.flags, values, changes)
    return replace(written, name=running.name, state=running.state, broker=running.broker)


def _with_people_of(running: Settings, written: Settings) -> dict[str, Any]:
    old, new = running.origin.file_values, written.origin.file_values
    staying, leaving = running.people.keys() & written.people.keys(), running.people.keys() - written.people.keys()
    values = dict(new)
    values["people"] = {
        name: (new if name in staying else old).get("people", {}).get(name, {}) for name in running.people
    }
    for name in PERSONAL_TABLES:
        tables = _tables_about(staying, name, written) + _tables_about(leaving, name, running)
        values[name] = tables[0] if len(tables) == 1 and isinstance(old.get(name), dict) else tables
    return values


def _tables_about(people: set[str], name: str, settings: Settings) -> list[Mapping[str, Any]]:
    """Each table is given its person, since the number of people decides whether it may leave that out."""
    only = next(iter(settings.people)) if len(settings.people) == 1 else None
    tables = [{"person": only, **table} for table in tables_in(settings.origin.file_values, name)]
    return [table for table in tables if isinstance(table["person"], str) and table["person"] in people]
