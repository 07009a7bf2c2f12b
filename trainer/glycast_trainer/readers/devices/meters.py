"""Accu-Chek's and Contour's own reports. Each has ten columns, in the same order in every language."""

import re
from dataclasses import replace

from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.marks import CONTROL_TEST, names_control_test
from glycast_trainer.readers.common.numbers import split_amount, unit_named
from glycast_trainer.readers.common.sheet import Sheet, SheetFormat
from glycast_trainer.readers.common.text import folded
from glycast_trainer.readers.common.timing import timed_rows

_WIDTH = 10


def _is_accu_chek(table: Sheet) -> bool:
    """The columns are date, time, result and unit, then six of marks, of which the last marks a control test."""

    def fits(cells: list[str]) -> bool:
        marks = {cell.strip().upper() for cell in cells[4:]}
        return (
            len(cells) >= 4
            and bool(re.match(r"\s*\d+[:.]\d\d", cells[1]))
            and bool(unit_named(folded(cells[3])))
            and marks <= {"", "X"}
        )

    has_ten_names = all(table.names[:_WIDTH]) and len(list(filter(None, table.names))) == _WIDTH
    # A home-made logbook can have the same shape, but gives itself away with headings for carbs or insulin.
    is_logbook = bool(table.find_all("carbs|insulin|bolus")) or table.find_all("control") not in ([], [_WIDTH - 1])
    return has_ten_names and not is_logbook and sum(fits(cells) for _, cells in table.rows) > len(table.rows) / 2


def _read_accu_chek(table: Sheet, book: Logbook) -> None:
    rows = timed_rows(table, book, 0, 1)
    rows.note_columns(book, {2: "fingerstick"})
    for line, time_s, cells in rows:
        if cells[_WIDTH - 1].strip():
            book.skip(line, CONTROL_TEST)
        elif unit := unit_named(folded(cells[3])):
            book.add(line, time_s, "fingerstick", cells[2], unit)
        else:
            book.skip(line, "the result has no unit")


def _is_contour(table: Sheet) -> bool:
    """The columns are #, time, reading, meal marker, source, notes, activity, grams, medication and place."""
    is_numbered = table.header[0].strip() == "#" and len(table.names) >= _WIDTH
    return is_numbered and table.glucose_columns()[:1] == [2] and table.names[7].endswith(" g")


def _read_contour(table: Sheet, book: Logbook) -> None:
    table.account_for(0)  # the row's number
    controls = {line for line, cells in table.rows if any(map(names_control_test, cells[3:6]))}
    rows = timed_rows(replace(table, rows=[row for row in table.rows if row[0] not in controls]), book, 1)
    for line in sorted(controls):
        book.skip(line, CONTROL_TEST)
    rows.add_readings(book, "fingerstick", 2)
    rows.add(book, "carbs", 7)
    rows.only(rows.test(6, split_amount)).add(book, "exercise", 6)
    if any(map(str.strip, rows.cells(8))):
        table.left_out[8] = "free text; log insulin in a file of its own"


ACCU_CHEK = SheetFormat("Accu-Chek", _is_accu_chek, _read_accu_chek)
CONTOUR = SheetFormat("Contour", _is_contour, _read_contour)
