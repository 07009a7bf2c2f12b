"""Tidepool: JSON records, or a workbook with the same records in a sheet for each type."""

import json
from collections.abc import Iterable
from statistics import median
from typing import Any

from glycast.errors import GlycastError
from glycast.feeds.moments import moment_in
from glycast.feeds.record import Record, number_in, spread, text_in
from glycast.parsing import MAX_RATE_MINUTES
from glycast.times import format_time
from glycast.units import MMOL_L
from glycast_trainer.readers.common.documents import Document
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.table import Table, TableFormat
from glycast_trainer.readers.common.timing import timed_rows

NAME = "Tidepool"
_TYPES = {"cbg", "smbg", "basal", "bolus", "wizard", "food", "deviceevent", "pumpsettings", "upload", "cgmsettings"}
_MINUTES_IN = {"hours": 60.0, "minutes": 1.0, "seconds": 1 / 60}
_SHEET_COLUMNS = {
    "type": "^tidepool data type$", "value": "^value$", "units": "^units$", "normal": "^normal", "rate": "^rate",
    "extended": "^extended", "duration": "^duration", "deliveryType": "^delivery type$", "carbInput": "^carb input",
    "nutrition": "^nutrition$", "dose": "^dose$", "subType": "^sub type$",
}  # fmt: skip


def is_record(document: Document) -> bool:
    return text_in(document, "type") in _TYPES and "time" in document


def read_records(documents: Iterable[tuple[int, Document]], book: Logbook) -> None:
    lasting = []
    for origin, document in documents:
        with book.skipping(origin):
            _read_record(origin, document, book)
            if text_in(document, "type") == "basal" or number_in(document, "extended"):
                lasting.append((origin, document, number_in(document, "duration") or 0.0))
    # The service counts milliseconds and its export tool minutes; neither says so.
    durations = [duration for _, _, duration in lasting if duration]
    per_minute = 60_000 if durations and median(durations) > MAX_RATE_MINUTES else 1
    for origin, document, duration in lasting:
        with book.skipping(origin):
            time_s, delivery = moment_in(document, "time"), text_in(document, "deliveryType")
            minutes = round(duration / per_minute, 3)
            if units := number_in(document, "extended"):
                start_s = time_s + (60 if document.get("normal") else 0)
                book.add_records(spread(Record(origin, start_s, "bolus", units), minutes))
            elif minutes or (delivery == "scheduled" and document.get("duration") in (None, "")):
                rate_u_h = 0.0 if delivery == "suspend" else number_in(document, "rate")
                lasts = None if delivery == "scheduled" else min(minutes, MAX_RATE_MINUTES)
                book.add(origin, time_s, "basal_rate", rate_u_h, minutes=lasts)


def _read_record(origin: int, document: Document, book: Logbook) -> None:
    def add(kind: str, value: float | None, unit: str = "", detail: str = "") -> None:
        if value is not None:
            book.add(origin, moment_in(document, "time"), kind, value, unit, detail)

    kind = text_in(document, "type")
    if kind in ("cbg", "smbg") or text_in(document, "subType") == "calibration":
        value = number_in(document, "value")
        if value is None:
            raise GlycastError("the reading has no value")
        add("cgm" if kind == "cbg" else "fingerstick", value, text_in(document, "units") or MMOL_L)
    elif kind == "bolus":
        add("bolus", number_in(document, "normal"))
    elif kind == "wizard":
        add("carbs", number_in(document, "carbInput"))
    elif kind == "food":
        add("carbs", number_in(_nested(document, "nutrition", "carbohydrate"), "net"))
    elif kind == "insulin":
        acting = text_in(_nested(document, "formulation", "simple"), "actingType")
        add("basal" if acting in ("long", "intermediate") else "bolus", number_in(_nested(document, "dose"), "total"))
    elif kind == "physicalactivity":
        span = _nested(document, "duration")
        minutes = (number_in(span, "value") or 0.0) * _MINUTES_IN.get(text_in(span, "units"), 1.0)
        add("exercise", minutes, detail="intense" if text_in(document, "reportedIntensity") == "high" else "")


def _nested(document: Document, *path: str) -> Document:
    """The export tool writes nested objects as JSON text."""
    found: Any = document
    for name in path:
        found = found.get(name)
        try:
            found = json.loads(found) if isinstance(found, str) else found
        except (ValueError, RecursionError):
            raise GlycastError(f"{name} is not JSON") from None
        if not isinstance(found, dict):
            return {}
    return found


def _read_sheet(table: Table, book: Logbook) -> None:
    columns = {name: table.column(pattern) for name, pattern in _SHEET_COLUMNS.items()}
    records = (
        (line, {name: cells[column] for name, column in columns.items()} | {"time": format_time(time_s)})
        for line, time_s, cells in timed_rows(table, book, table.column("^zulu time$"))
    )
    read_records(records, book)


SHEET_FORMAT = TableFormat(NAME, lambda table: table.has("^zulu time$", _SHEET_COLUMNS["type"]), _read_sheet)
