"""Which rows of a home-made spreadsheet are events, and when they happened."""

import re
from itertools import pairwise

from glycast.errors import GlycastError
from glycast.times import DAY_S
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.table import MISSING, Table
from glycast_trainer.readers.common.timing import timed_rows

TimedRow = tuple[int, float, list[str]]

_TOTAL = re.compile(r"\t *((daily|day|tages) ?)?(totals?|sum(me)?|gesamt|average|mean|avg) *:?\t", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[T ]00:00(:00)?$|^\d{5}$")


def event_rows(table: Table, date: int, has_clock: bool, book: Logbook) -> tuple[Table, set[int]]:
    """Without totals and shifted rows, and with each row dated. Also the lines that took the date above them."""
    ragged = set(table.ragged) if len(table.ragged) < len(table.rows) else set()
    rows, undated, day = [], set(), ""
    for line, cells in table.rows:
        if has_clock and cells[date].strip():
            day = cells[date]
        elif has_clock and day:
            cells[date] = day
            undated.add(line)
        if _TOTAL.search("\t".join(["", *cells])):
            book.skip(line, "this is a total, not an event")
        elif line in ragged and any(a.isdecimal() and b.isdecimal() for a, b in pairwise(cells)):
            book.skip(line, "the row has more cells than the header; put quotes around a number with a comma")
        else:
            rows.append((line, cells))
    if undated:
        book.note("a row without a date takes the date of the row above")
    if not has_clock and len(rows) > 1 and all(_MIDNIGHT.search(cells[date]) for _, cells in rows):
        raise GlycastError("the rows have dates but no times of day; name the column with --column time=NAME")
    return Table(table.header, rows), undated


def with_times(table: Table, date: int, clock: int, trace: int, undated: set[int], book: Logbook) -> list[TimedRow]:
    rows = list(timed_rows(table, book, date, clock, trace=trace))
    if clock == MISSING or not undated:
        return rows
    steps_s = [later[1] - earlier[1] for earlier, later in pairwise(rows) if later[0] in undated]
    if sum(step_s > 0 for step_s in steps_s) * 2 < len(steps_s):
        return rows  # newest first
    for index in range(1, len(rows)):
        line, time_s, cells = rows[index]
        if line in undated and time_s <= rows[index - 1][1] - DAY_S / 2:
            rows[index] = (line, time_s + DAY_S, cells)
            book.note("an undated row whose time is 12 hours or more before the row above is after midnight")
    return rows
