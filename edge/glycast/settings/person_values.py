"""The part of a person's table that the page can change, as one flat dictionary of JSON values."""

import copy
from collections.abc import Mapping
from datetime import time
from typing import Any

from glycast.domain.units import MG_DL

THRESHOLDS = ("low", "urgent_low", "high", "urgent_high")
GLUCOSE_KEYS = (*(f"{table}.{key}" for table in ("alerts", "night") for key in THRESHOLDS), "therapy.isf")
PAGE_KEYS = (
    *("unit", "timezone", "away", "alerts.sensitivity", "night.from", "night.until", "night.sensitivity"),
    *GLUCOSE_KEYS,
    *("therapy.carb_ratio", "therapy.daily_units"),
)


def page_values(person: Mapping[str, Any]) -> dict[str, Any]:
    """The values that are set. A glucose value names its unit, so that it keeps its meaning when `unit` changes."""
    values = {}
    for key in PAGE_KEYS:
        table, _, name = key.rpartition(".")
        inner = person.get(table) if table else person
        if isinstance(inner, Mapping) and (value := inner.get(name)) is not None:
            is_bare = key in GLUCOSE_KEYS and isinstance(value, int | float)
            values[key] = f"{value:g} {person.get('unit', MG_DL)}" if is_bare else _as_json(value)
    if isinstance(values.get("away"), dict):
        values["away"] = [values["away"]]
    return values


def with_page_values(person: Mapping[str, Any], changed: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the person's table with these values. None takes a value out."""
    if "unit" in changed:  # the file's bare numbers are still in the file's unit
        changed = {key: value for key, value in page_values(person).items() if key in GLUCOSE_KEYS} | dict(changed)
    result = copy.deepcopy(dict(person))
    for key, value in changed.items():
        table, _, name = key.rpartition(".")
        if isinstance(inner := result.setdefault(table, {}) if table else result, dict):
            inner.pop(name, None)
            inner.update({} if value is None else {name: value})
    return result


def _as_json(value: Any) -> Any:
    if isinstance(value, list):
        return [_as_json(each) for each in value]
    if isinstance(value, Mapping):
        return {key: _as_json(each) for key, each in value.items()}
    if isinstance(value, time):
        return f"{value:%H:%M}"
    return value if isinstance(value, str | int | float) else str(value)
