"""What a reader fills: one file's events, each checked as the gateway would, and an account of everything else."""

import re
from array import array
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import TypeVar

from glycast.errors import GlycastError
from glycast.events import READING_KINDS, Event
from glycast.feeds.record import Record
from glycast.parsing import parse_event
from glycast.units import MG_DL, to_mg_dl
from glycast_trainer.readers.common.numbers import G_L, HIGH_WORDS, LOW_WORDS, NOTHING, split_amount, unit_named
from glycast_trainer.readers.common.options import ReadOptions
from glycast_trainer.readers.common.text import folded

Item = TypeVar("Item")

ANY_TIME = "2000-01-01T00:00:00Z"  # values are checked apart from times, which lets the answers be cached
_TYPED_UNITS = {
    "U": {"u", "iu", "ie", "i e", "e", "ui", "unit", "units", "einheiten", "unite", "unites", "unidad", "unidades"},
    "U/h": {"u h", "u hr", "iu h", "ie h", "ui h"},
    "g": {"g", "gr", "gram", "grams", "gramm", "grammes", "gramos"},
    "min": {"min", "mins", "minute", "minutes", "minuten", "minutos"},
}


class Logbook:
    def __init__(self, name: str, options: ReadOptions) -> None:
        self.name, self.options = name, options
        self.format = ""
        self.place = "line"  # what `origins` count
        self.is_diary = False  # a diary's events are taken as they are
        self.date_order: str | None = None
        self.events: list[Event] = []
        self.origins = array("l")  # of each event
        self.read = array("l")  # every row or record that was looked at
        self.notes: list[str] = []
        self.skipped: dict[str, tuple[str, list[int]]] = {}  # for each kind of reason, the first one and the origins

    def add(
        self,
        origin: int,
        time_s: float,
        kind: str,
        value: str | float | None,
        unit: str = "",
        detail: str = "",
        minutes: float | None = None,
        event_id: str | None = None,
    ) -> None:
        """An empty value, or a dose or meal of 0, is no event. A value that cannot be right is skipped."""
        if value is None or (isinstance(value, str) and value.strip() in NOTHING):
            return
        checked = checked_value(kind, value, unit, detail, minutes)
        if isinstance(checked, str):
            self.skip(origin, checked)
        elif checked.value or kind == "basal_rate":
            self.keep(origin, Event(time_s, kind, checked.value, checked.detail, checked.minutes, event_id))

    def add_records(self, records: Iterable[Record]) -> None:
        for record in records:
            self.add(*record)

    def add_untyped_insulin(self, origin: int, time_s: float, units: str) -> None:
        """For a file that does not say which insulin it was."""
        amount = split_amount(units)
        self.add(origin, time_s, self.untyped_insulin_kind(amount[0]) if amount else "bolus", units)

    def untyped_insulin_kind(self, units: float) -> str:
        if self.options.long_acting_from_u is None:
            self.note("insulin of no stated type is read as rapid; if large doses are not, add --long-acting-from U")
            return "bolus"
        return "basal" if units >= self.options.long_acting_from_u else "bolus"

    def add_exchanges(self, origin: int, time_s: float, count: float | None, grams_each: float | None = None) -> None:
        grams_each = self.options.exchange_grams or grams_each
        if count and grams_each:
            self.add(origin, time_s, "carbs", count * grams_each)
        elif count:
            self.skip(origin, "the carbs are in servings or exchanges; give their size with --exchange-grams")

    def numbered(self, items: Iterable[tuple[int, Item]]) -> Iterator[tuple[int, Item]]:
        """The same items, each counted as read."""
        for item in items:
            self.read.append(item[0])
            yield item

    def keep(self, origin: int, event: Event) -> None:
        self.events.append(event)
        self.origins.append(origin)

    def skip(self, origin: int, reason: str) -> None:
        self.skipped.setdefault(re.sub(r"'.*'|-?[\d.]+", "", reason), (reason, []))[1].append(origin)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    @contextmanager
    def skipping(self, origin: int) -> Iterator[None]:
        """An error inside costs only this row."""
        try:
            yield
        except GlycastError as error:
            self.skip(origin, str(error))


@lru_cache(maxsize=2**14, typed=True)
def checked_value(kind: str, value: str | float, unit: str, detail: str, minutes: float | str | None) -> Event | str:
    """An event at no particular time, or why there can be none."""
    if isinstance(value, str):
        word, amount = folded(value), split_amount(value)
        bound = split_amount(value.strip()[1:]) if value.strip()[:1] in ("<", ">") else None
        if kind in READING_KINDS and (word in LOW_WORDS or word in HIGH_WORDS):
            value = detail = "low" if word in LOW_WORDS else "high"
        elif kind in READING_KINDS and bound:
            mg_dl = to_mg_dl(bound[0], unit) * (100 if unit == G_L else 1)
            detail = "low" if "<" in value else "high"
            if (detail == "low" and mg_dl > 55) or (detail == "high" and mg_dl < 350):
                return f"{value.strip()!r:.24} is neither a reading nor the end of a device's scale"
            value = bound[0]
        elif amount:
            value, unit = amount[0], _typed_unit(amount[1]) if amount[1] else unit
    if unit == G_L:
        value, unit = value if isinstance(value, str) else round(value * 100, 1), MG_DL
    fields = {"time": ANY_TIME, "kind": kind, "value": value, "unit": unit, "detail": detail, "minutes": minutes}
    try:
        return parse_event(fields)
    except GlycastError as error:
        # Its cure for a wrong unit is meant for a JSON message.
        return re.sub(r"; if it is (\S+), .*", r"; if it is \1, write the unit after the number", str(error))


def _typed_unit(words: str) -> str:
    return unit_named(words) or next((unit for unit, known in _TYPED_UNITS.items() if words in known), words)
