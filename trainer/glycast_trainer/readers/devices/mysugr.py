"""mySugr's logbook. A dose is listed twice: as a pen or pump total, and split into meal and correction."""

import re
from collections import defaultdict
from dataclasses import replace
from datetime import tzinfo

from glycast.zones import find_zone
from glycast_trainer.readers.common import words
from glycast_trainer.readers.common.cadence import reading_kinds
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.numbers import (
    number,
)
from glycast_trainer.readers.common.table import Table, TableFormat
from glycast_trainer.readers.common.timing import timed_rows

_INJECTED = r"inje[ck]tion|inyecci"
_MEAL = r"^(insulin[ae]?|bolus|bolo) (meal|mahlzeit|repas|comida|alimento)"
_CORRECTION = r"^(insulin[ae]?|bolus|bolo) (correc|korrektur)"


def _matches(table: Table) -> bool:
    return table.has(words.DATE, _INJECTED, _MEAL, _CORRECTION)


def _read(table: Table, book: Logbook) -> None:
    date, clock = table.column(words.DATE), table.column(words.CLOCK, unless="zone|zona|fuseau")
    glucose, carbs = table.column(words.GLUCOSE), table.column(words.CARBS)
    unit = table.glucose_unit(book, glucose)
    totals, basal = table.columns(_INJECTED, unless="basal"), table.column(f"^(?=.*basal).*({_INJECTED})")
    split = table.columns(f"{_MEAL}|{_CORRECTION}")
    exercise = table.column(f"^(?=.*({words.EXERCISE})).*({words.DURATION})")
    effort = table.column(f"^(?=.*({words.EXERCISE})).*intens")
    factor = re.search(r"fa[ck]t(?:or|eur) (\d+)", table.names[carbs])
    readings = []
    for zone, part in _by_zone(table, clock, book).items():
        for line, time_s, cells in timed_rows(part, book, date, clock, zone=zone):
            if cells[glucose].strip():
                readings.append((line, time_s, cells[glucose]))
            book.add(line, time_s, "basal", cells[basal])
            book.add(line, time_s, "exercise", cells[exercise], detail="intense" * (cells[effort].strip() == "3"))
            with book.skipping(line):
                total, parts = (sum(number(cells[c]) or 0.0 for c in columns) for columns in (totals, split))
                book.add(line, time_s, "bolus", total or parts)
                book.add(line, time_s, "carbs", (number(cells[carbs]) or 0.0) * (int(factor[1]) if factor else 1))
    for (line, time_s, value), kind in zip(readings, reading_kinds([row[1] for row in readings]), strict=True):
        book.add(line, time_s, kind, value, unit)


def _by_zone(table: Table, clock: int, book: Logbook) -> dict[tzinfo | None, Table]:
    """Newer files give each row an offset such as GMT+02:00, which joins its time, or the name of a zone."""
    column = table.column(r"time ?zone|zeitzone|fuseau|zona horaria")
    parts: dict[tzinfo | None, Table] = defaultdict(lambda: replace(table, rows=[]))
    for line, cells in table.rows:
        name = cells[column].strip()
        with book.skipping(line):
            if "/" not in name:
                cells[clock] += f" {name}"
            parts[find_zone(name) if "/" in name else None].rows.append((line, cells))
    return parts


FORMAT = TableFormat("mySugr", _matches, _read)
