"""One person's settings as JSON, with no secret in it. The journal keeps it, to find what changes between starts."""

from dataclasses import asdict
from typing import Any

from glycast.core.alerts.kinds import KINDS
from glycast.domain.errors import GlycastError
from glycast.settings import AlertSettings, Settings, SettingsSection
from glycast.settings.file import settings_digest
from glycast.settings.phones import read_options

Summary = dict[str, Any]


def summary_of(settings: Settings, name: str, earlier: Summary | None) -> Summary:
    """A phone whose table has a mistake stays as it was in the `earlier` summary."""
    phones = {}
    for key, table in settings.phones_of(name).items():
        try:
            phones[key] = _phone(table, settings)
        except GlycastError:
            phones |= {each: phone for each, phone in (earlier or {}).get("phones", {}).items() if each == key}
    person = settings.people[name]
    return {
        "unit": person.unit,
        "zone": person.zone.key if person.zone else "",
        "day": _alerts(person.alerts),
        "night": _alerts(person.night.alerts if person.night else person.alerts),
        "night_hours": [f"{each:%H:%M}" for each in person.night_or_default],
        "away": sorted([sorted(span.days), f"{span.start:%H:%M}", f"{span.end:%H:%M}"] for span in person.away),
        "therapy": person.therapy.known(),
        "phones": phones,
        "tables": _other_tables(settings, name),
    }


def _alerts(alerts: AlertSettings) -> dict[str, Any]:
    return asdict(alerts) | {"off": sorted(alerts.off)}


def _phone(table: SettingsSection, settings: Settings) -> dict[str, Any]:
    options = read_options(table, settings)
    return {
        "name": options.name if table.values.get("name") else "",
        "after_min": options.after_min,
        "repeat_min": options.repeat_min,
        "kinds": sorted(options.kinds),
        "loud": sorted(options.loud or (kind for kind, row in KINDS.items() if row.is_loud)),
    }


def _other_tables(settings: Settings, person: str) -> dict[str, str]:
    """A digest for each sort of table that concerns the person."""
    digests = {}
    for name, tables in settings.plugins.items():
        own = [table.values for table in tables if settings.whose(table) in (person, None)]
        if own and name != "notify":
            digests[name] = settings_digest({name: [{**values, "person": person} for values in own]})
    return digests
