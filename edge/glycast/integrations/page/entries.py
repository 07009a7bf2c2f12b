"""Readings and entries in the form in which the page's script takes them."""

from collections.abc import Sequence
from typing import Any

from glycast.domain.events import CARE_KINDS, PRIMING, Event, between, event_key
from glycast.domain.times import DAY_S, HOUR_S
from glycast.ledger.claims import version_mark

ENTRY_KINDS = ("fingerstick", "carbs", "bolus", "basal", "exercise", *CARE_KINDS)
CORRECTABLE_S = 2 * DAY_S
# A dose under a unit is one of a pump's many if there are this many of them within three hours of it, itself included.
# A child's half unit from a pen seldom has such company, and stays a dose of its own.
_SMALL_U, _MANY, SMALL_WITHIN_S = 1.0, 3, 3 * HOUR_S


def sensor_points(events: Sequence[Event]) -> list[list[Any]]:
    """The time and value of each sensor reading, and then "low" or "high" if it was off the scale."""
    return [[e.time_s, e.value, e.detail] if e.detail else [e.time_s, e.value] for e in events if e.kind == "cgm"]


def shown_entries(events: Sequence[Event], since_s: float, until_s: float, now_s: float) -> list[dict[str, Any]]:
    """All the entries of that time. One has a `key` if it can be corrected, and `is_small` if it may be summed."""
    small = [event for event in events if _is_small(event)]
    shown = []
    for event in between(events, since_s, until_s):
        if event.kind in ENTRY_KINDS:
            entry = correctable_entry(event) if event.time_s >= now_s - CORRECTABLE_S else _entry(event)
            company = between(small, event.time_s - SMALL_WITHIN_S, event.time_s + SMALL_WITHIN_S)
            if _is_small(event) and len(company) >= _MANY:
                entry["is_small"] = True
            shown.append(entry)
    return shown


def correctable_entry(event: Event) -> dict[str, Any]:
    """A form sends `version` back, to show that it began with the entry as it still is."""
    return _entry(event) | {"key": event_key(event), "version": version_mark(event)}


def _entry(event: Event) -> dict[str, Any]:
    return shown_value(event) | {"kind": event.kind} | ({"is_usual_meal": True} if event.is_usual_meal else {})


def shown_value(event: Event) -> dict[str, Any]:
    return {"time_s": event.time_s, "value": event.value, "detail": event.detail}


def _is_small(event: Event) -> bool:
    return event.kind == "bolus" and event.detail != PRIMING and event.value < _SMALL_U
