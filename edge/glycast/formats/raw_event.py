"""An event as another system states it, before its value is checked."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from glycast.domain.errors import GlycastError
from glycast.domain.times import format_time

PIECE_MIN = 15.0
LONGEST_SPREAD_MIN = 1440.0


class RawEvent(NamedTuple):
    """The fields of an event, with its value still as it was sent."""

    origin: int  # the line, or the position in a list, that it came from
    time_s: float
    kind: str
    value: Any
    unit: str = ""
    detail: str = ""
    minutes: float | None = None
    id: str | None = None

    def fields(self) -> dict[str, Any]:
        """The JSON form of an event."""
        optional = {"unit": self.unit or None, "detail": self.detail or None, "minutes": self.minutes, "id": self.id}
        stated = {name: value for name, value in optional.items() if value is not None}
        return {"time": format_time(self.time_s), "kind": self.kind, "value": self.value} | stated


@dataclass
class ReadResult:
    """What reading some records gave: the events, and an account of the rest."""

    records: list[RawEvent] = field(default_factory=list)
    copies: list[RawEvent] = field(default_factory=list)  # duplicates of `records`, also listed in `dropped`
    skipped: list[tuple[int, str]] = field(default_factory=list)  # (origin, reason) of what could not be read
    dropped: list[tuple[int, str]] = field(default_factory=list)  # (origin, reason) of what was left out on purpose


def spread(record: RawEvent, minutes: float) -> list[RawEvent]:
    """An extended bolus or a drawn-out meal, as equal pieces about a quarter of an hour apart."""
    if minutes > LONGEST_SPREAD_MIN:
        raise GlycastError(f"the {record.kind} is spread over more than a day")
    count = round(minutes / PIECE_MIN)
    if count < 2:
        return [record]
    return [
        record._replace(
            time_s=record.time_s + round(piece * minutes * 60 / count),
            value=record.value / count,
            id=record.id and f"{record.id}:{piece}",
        )
        for piece in range(count)
    ]


def unwrapped(raw: Any) -> Any:
    """A database dump writes {"$oid": "..."} or {"$date": {"$numberLong": "..."}} for a plain value."""
    while isinstance(raw, dict) and len(raw) == 1 and next(iter(raw)).startswith("$"):
        raw = next(iter(raw.values()))
    return raw


def number_in(document: dict[str, Any], name: str) -> float | None:
    """Returns a field as a number, or None if it is missing or null. Uploaders also send numbers as text."""
    raw = unwrapped(document.get(name))
    if raw is None or raw == "":
        return None
    try:
        number = float(raw.replace(",", ".") if isinstance(raw, str) else raw)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if isinstance(raw, bool) or not math.isfinite(number):
        raise GlycastError(f"{name} is not a number")
    return number


def text_in(document: dict[str, Any], name: str) -> str:
    """Returns a field in lower case with single spaces, or "" if it is missing or is not text."""
    raw = document.get(name)
    return " ".join(raw.lower().split()) if isinstance(raw, str) else ""
