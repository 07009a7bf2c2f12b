"""A home-made spreadsheet: a column for each kind of event, or a row for each event with its type and value."""

import re
from itertools import pairwise

from glycast.errors import GlycastError
from glycast.feeds.insulins import insulin_named
from glycast_trainer.readers.common import words
from glycast_trainer.readers.common.cadence import reading_kinds
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.numbers import (
    minutes_in,
    number,
    split_amount,
    unit_named,
)
from glycast_trainer.readers.common.table import MISSING, Table
from glycast_trainer.readers.common.text import folded
from glycast_trainer.readers.common.timing import timed_rows
from glycast_trainer.readers.spreadsheet_columns import AMOUNT_ROLES, Roles, checked_roles, role_named

NAME = "spreadsheet"
_TOTAL_ROW = re.compile(r"\t *((daily|day|tages) ?)?(totals?|sum(me)?|gesamt|average|mean|avg) *:?\t", re.IGNORECASE)
_EXCHANGE_GRAMS = {"be": 12.0, "broteinheiten": 12.0, "ke": 10.0, "khe": 10.0}


def read(table: Table, book: Logbook) -> None:
    roles = checked_roles(table, book.options.columns)
    date, clock = _time_columns(roles)
    _note_columns(table, roles, (date, clock), book)
    table = _event_rows(table, date, clock, book)
    label, unit = roles.get("type", [MISSING])[0], roles.get("unit", [MISSING])[0]
    amounts = [(role, column) for role in AMOUNT_ROLES for column in roles.get(role, ())]
    is_alone = len(amounts) == 1 and label == MISSING
    glucose = [column for role, column in amounts if role in ("glucose", "cgm", "fingerstick", "value")]
    units = {column: _unit(table, column, label, unit, book) for column in glucose}
    readings = []
    for line, time_s, cells in timed_rows(table, book, date, clock, trace=next(iter(glucose), MISSING)):
        doses: dict[tuple[str, str], float] = {}
        for role, column in amounts:
            if not (cell := cells[column]) or cell.isspace():
                continue
            if role == "value":
                is_insulin = insulin_named(cells[label]) and "insulin" in table.names[label]
                role = "glucose" if is_alone else "insulin" if is_insulin else role_named(folded(cells[label])) or ""
            if role in ("glucose", "cgm", "fingerstick"):
                readings.append((line, time_s, role, cell, (unit_named(folded(cells[unit])) or units[column])))
            elif role in ("insulin", "bolus", "basal"):
                _read_dose(line, time_s, role, cell, f"{cells[label]} {table.names[column]}", doses, book)
            elif role == "carbs" and (size := re.search(words.EXCHANGES, table.names[column])):
                with book.skipping(line):
                    book.add_exchanges(line, time_s, number(cell), _EXCHANGE_GRAMS.get(size[0]))
            elif role in ("carbs", "basal_rate", "exercise"):
                is_span = role == "exercise" and re.fullmatch(r"\d\d?:\d\d(:\d\d)?", cell)
                book.add(line, time_s, role, minutes_in(cell) if is_span else cell)
        for (kind, detail), total_u in doses.items():
            book.add(line, time_s, kind, total_u, detail=detail)
    guessed = iter(reading_kinds([time_s for _, time_s, role, _, _ in readings if role == "glucose"]))
    for line, time_s, role, cell, reading_unit in readings:
        book.add(line, time_s, next(guessed) if role == "glucose" else role, cell, reading_unit)


def _read_dose(
    line: int, time_s: float, role: str, cell: str, context: str, doses: dict[tuple[str, str], float], book: Logbook
) -> None:
    """A row's meal and correction insulin are added up, or two equal ones would pass for one listed twice."""
    amount = split_amount(cell)
    typed = insulin_named(amount[1]) if amount else None
    named = typed or insulin_named(context)
    if named and role != "insulin" and named[0] != role and not typed:
        named = None
    kind = named or ((role, "") if role != "insulin" else None)
    if amount and amount[0] > 0 and (typed or not amount[1]):
        kind = kind or (book.untyped_insulin_kind(amount[0]), "")
        doses[kind] = doses.get(kind, 0.0) + amount[0]
    elif kind:
        book.add(line, time_s, kind[0], cell, detail=kind[1])
    else:
        book.add_untyped_insulin(line, time_s, cell)


def _time_columns(roles: Roles) -> tuple[int, int]:
    if "date" in roles and "time" in roles:
        return roles["date"][0], roles["time"][0]
    for role in ("stamp", "date", "time"):
        if role in roles:
            return roles[role][0], MISSING
    raise GlycastError("no column holds dates and times; name them with --column date=NAME and --column time=NAME")


def _unit(table: Table, column: int, label: int, unit: int, book: Logbook) -> str:
    def is_unlabelled_reading(cells: list[str]) -> bool:
        is_reading = label == MISSING or role_named(folded(cells[label])) in ("glucose", "cgm", "fingerstick")
        return (is_reading or role_named(table.names[column]) != "value") and not unit_named(folded(cells[unit]))

    return (table if label == unit == MISSING else table.where(is_unlabelled_reading)).glucose_unit(book, column)


def _event_rows(table: Table, date: int, clock: int, book: Logbook) -> Table:
    ragged = set(table.ragged) if len(table.ragged) < len(table.rows) else set()
    rows, day = [], ""
    for line, cells in table.rows:
        if clock != MISSING and cells[date].strip():
            day = cells[date]
        elif clock != MISSING and day:
            cells[date] = day
            book.note("a row without a date takes the date of the row above")
        if _TOTAL_ROW.search("\t".join(["", *cells])):
            book.skip(line, "this is a total, not an event")
        elif line in ragged and any(a.isdecimal() and b.isdecimal() for a, b in pairwise(cells)):
            book.skip(line, "the row has more cells than the header; put quotes around a number with a comma")
        else:
            rows.append((line, cells))
    if clock == MISSING and len(rows) > 1 and all(re.search(r"[T ]00:00(:00)?$|^\d{5}$", c[date]) for _, c in rows):
        raise GlycastError(
            "the rows have dates but no times of day; add a time column, or name it with --column time=NAME"
        )
    return Table(table.header, rows)


def _note_columns(table: Table, roles: Roles, times: tuple[int, int], book: Logbook) -> None:
    used = {column: role for role in (*AMOUNT_ROLES, "type", "unit") for column in roles.get(role, ())}
    names = {column: f"{name.strip()!r:.40}" for column, name in enumerate(table.header) if name.strip()}
    book.note("columns: " + ", ".join(f"{names.get(column, column + 1)} as {used[column]}" for column in sorted(used)))
    if unused := [name for column, name in names.items() if column not in used and column not in times]:
        book.note(f"columns not read: {', '.join(unused[:20])}; --column ROLE=NAME reads one")
