"""Dexcom Studio: three lists side by side, each with its own times, as a table or as XML.

`InternalTime` is the receiver's counter, which is in no zone at all; `DisplayTime` is the clock that the person saw.
"""

import re
from collections import defaultdict
from dataclasses import replace
from typing import IO

from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.markup import walk
from glycast_trainer.readers.common.sheet import MISSING, Sheet, SheetFormat
from glycast_trainer.readers.common.timing import TimedRows, timed_rows
from glycast_trainer.readers.common.words import mentions

NAME, ROOT = "Dexcom Studio", "Patient"
_AMOUNT = re.compile(r"\d+(?:[.,]\d+)?")
_XML_FIELDS = {
    "Glucose": {"GlucoseDisplayTime": "DisplayTime", "GlucoseValue": "Value"},
    "Meter": {"MeterDisplayTime": "DisplayTime", "MeterValue": "Value"},
    "Event": {name: name for name in ("EventTime", "EventType", "EventDescription")},
}


def read(file: IO[bytes], book: Logbook) -> None:
    lists = defaultdict[str, list[tuple[int, list[str]]]](list)

    def visit(line: int, path: list[str], attributes: dict[str, str]) -> None:
        if fields := _XML_FIELDS.get(path[-1]):
            lists[path[-1]].append((line, [*(attributes.get(name, "") for name in fields.values()), ""]))
            book.read.append(line)

    book.note_malformed(walk(file, visit))
    for name, rows in lists.items():
        _read_table(Sheet(list(_XML_FIELDS[name]), rows), book)


def _read_table(table: Sheet, book: Logbook) -> None:
    def listed(time: str, value: str) -> tuple[TimedRows, int]:
        stamp, column = table.column(f"^{time}$".replace(" ", " ?")), table.column(f"^{value}".replace(" ", " ?"))
        filled = replace(table, rows=[] if column == MISSING else [row for row in table.rows if row[1][column].strip()])
        return timed_rows(filled, book, stamp, trace=column), column

    table.account_for(*table.columns("^patient ?info"))
    sensor, meter = listed("glucose display time", "glucose value"), listed("meter display time", "meter value")
    events, description = listed("event time", "event description")
    for kind, (rows, column) in (("cgm", sensor), ("fingerstick", meter)):
        rows.add_readings(book, kind, column)
    events.note_columns(book, {description: "insulin, carbs and exercise"})
    event_type = table.column("^event ?type$")
    for line, time_s, cells in events:
        # Such as "Carbs 45 grams", "Insulin 4.50 units" and "Exercise Heavy (30 minutes)".
        what, amount = mentions(f"{cells[event_type]} {cells[description]}"), _AMOUNT.search(cells[description])
        if amount and "insulin" in what:
            book.add_insulin(line, time_s, amount[0])
        elif amount and "carbs" in what:
            book.add(line, time_s, "carbs", amount[0])
        elif amount and "exercise" in what:
            book.add(line, time_s, "exercise", amount[0], detail="intense" if "intense" in what else "")


FORMAT = SheetFormat(NAME, lambda table: table.has("^glucose ?display ?time$", "^glucose ?value"), _read_table)
