"""What a mapped payload means. Only the value and the time are taken: a bridge's message may hold a serial number."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Any

from glycast.errors import GlycastError
from glycast.events import INPUT_KINDS, READING_KINDS
from glycast.feeds.moments import read_moment
from glycast.feeds.nightscout.entries import is_entry, read_entry
from glycast.feeds.nightscout.treatments import is_treatment, read_amounts
from glycast.feeds.record import Record
from glycast.parsing import MAX_PAYLOAD_EVENTS, parse_event, parse_json, payload_items
from glycast.settings import Table
from glycast.units import MG_DL, MMOL_L
from glycast.zones import find_zone

UNTIMED = math.nan  # the time of a record whose payload gave none
MAX_TEXT_BYTES = 1000


@dataclass(frozen=True)
class Meaning:
    """The kind of event that a topic's values are."""

    kind: str
    unit: str
    detail: str

    @classmethod
    def from_table(cls, table: Table) -> "Meaning":
        kind = table.choice("kind", READING_KINDS + INPUT_KINDS, "cgm")
        meaning = cls(kind, table.text("unit", ""), table.text("detail", ""))
        if kind in READING_KINDS and not meaning.unit:
            raise table.error("unit", f'is missing; a number does not say whether it is "{MG_DL}" or "{MMOL_L}"')
        try:
            parse_event(meaning.record(1e9, "low" if kind in READING_KINDS else 1).fields())
        except GlycastError as error:
            raise table.error("unit", f"or detail is wrong: {error}") from None
        return meaning

    def record(self, time_s: float, value: Any) -> Record:
        if isinstance(value, dict | list):
            raise GlycastError("the value is a JSON object or list; make the path longer")
        return Record(0, time_s, self.kind, value, self.unit, self.detail)


@dataclass(frozen=True)
class Clock:
    """How a topic writes its times."""

    pattern: str | None
    zone: tzinfo | None

    @classmethod
    def from_table(cls, table: Table) -> "Clock":
        pattern, name = table.text("time_format", None), table.text("timezone", None)
        try:
            if pattern and datetime.strptime(datetime.now(find_zone("UTC")).strftime(pattern), pattern).year == 1900:  # noqa: DTZ007
                raise ValueError
        except ValueError:
            raise table.error("time_format", 'must be a whole date and time, such as "%m/%d/%Y %I:%M:%S %p"') from None
        try:
            return cls(pattern, find_zone(name) if name else None)
        except GlycastError as error:
            raise table.error("timezone", f"is wrong: {error}") from None

    def time_s(self, raw: Any, persons_zone: tzinfo, now_s: float) -> float:
        zone = self.zone or persons_zone
        try:
            if self.pattern:
                moment = datetime.strptime(str(raw).strip(), self.pattern)  # noqa: DTZ007
            elif isinstance(raw, str) and ":" in raw:
                moment = datetime.fromisoformat(raw.strip().upper())
            else:
                return read_moment(raw)
        except ValueError:
            raise GlycastError(f"the time {raw!r:.40} is not understood; check time_format") from None
        if moment.tzinfo:
            return read_moment(moment.isoformat())
        # In the repeated autumn hour, the later pass is meant unless it is still to come.
        first_s, second_s = (read_moment(moment.replace(tzinfo=zone, fold=fold).isoformat()) for fold in (0, 1))
        return second_s if first_s < second_s <= now_s + 120 else first_s


Parser = Callable[[bytes, Callable[[Any], float]], list[Record | GlycastError]]  # given the means to read a time


def bare_text(payload: bytes) -> str:
    return payload[:MAX_TEXT_BYTES].decode("utf-8-sig", errors="replace").strip().strip('"')


def number_parser(table: Table) -> Parser:
    meaning = Meaning.from_table(table)
    return lambda payload, _: [meaning.record(UNTIMED, bare_text(payload))]


def nightscout_parser(_: Table) -> Parser:
    def read(item: Any) -> list[Record]:
        if isinstance(item, dict) and is_treatment(item):
            return [] if item.get("isValid") is False else read_amounts(0, item)
        if isinstance(item, dict) and is_entry(item):
            return [entry] if (entry := read_entry(0, item)) else []
        raise GlycastError("this is not a Nightscout entry, which has sgv and date")

    return lambda payload, _: _each(payload_items(payload), read)


def json_parser(table: Table) -> Parser:
    meaning, separator = Meaning.from_table(table), table.text("separator", "")
    value_path, time_path, items_path = table.required_text("value"), table.text("time", ""), table.text("each", None)
    if items_path is not None and not time_path:
        raise table.error("time", "is missing; the items of a list need their own times")

    def parse(payload: bytes, read_time: Callable[[Any], float]) -> list[Record | GlycastError]:
        def read(item: Any) -> list[Record]:
            return [meaning.record(read_time(_at(item, time_path)) if time_path else UNTIMED, _at(item, value_path))]

        body = bare_text(payload).split(separator) if separator else parse_json(payload)
        items = [body] if items_path is None else _at(body, items_path)
        if not isinstance(items, list) or len(items) > MAX_PAYLOAD_EVENTS:
            raise GlycastError(f"{items_path or 'the payload'} is not a list of at most {MAX_PAYLOAD_EVENTS} items")
        return _each(items, read)

    return parse


def _each(items: list[Any], read: Callable[[Any], list[Record]]) -> list[Record | GlycastError]:
    results: list[Record | GlycastError] = []
    for item in items:
        try:
            results += read(item)
        except GlycastError as error:
            results.append(error)
    return results


def _at(body: Any, path: str) -> Any:
    """Names and list positions, joined by dots; the empty path is the whole body."""
    for step in filter(None, path.split(".")):
        try:
            body = body[int(step) if isinstance(body, list) else step]
        except (LookupError, TypeError, ValueError):
            raise GlycastError(f"the payload has nothing at {path}") from None
    return body


PARSERS: dict[str, Callable[[Table], Parser]] = {
    "number": number_parser,
    "nightscout": nightscout_parser,
    "json": json_parser,
}
