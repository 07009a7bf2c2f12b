"""mySugr's logbook. A dose is listed twice: as a pen or pump total, and split into meal and correction."""

import re
from typing import NamedTuple

from glycast_trainer.readers.common.cadence import reading_kinds
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.marks import CONTROL_TEST, names_control_test
from glycast_trainer.readers.common.numbers import number
from glycast_trainer.readers.common.sheet import MISSING, Sheet, SheetFormat
from glycast_trainer.readers.common.timing import rows_in_their_zones

_INTENSITY_SCALE = r"\b1 \D+ 2 \D+ 3 "  # "(1: Cosy, 2: Ordinary, 3: Demanding)"


class _Columns(NamedTuple):
    date: int
    clock: int
    tags: int
    glucose: int
    totals: list[int]  # the columns for the total by pen and by pump
    basal: int
    split: list[int]  # the columns that split the same units into meal and correction
    temporary: int
    carbs: int
    food: int
    exercise: int
    effort: int


_FULL_LAYOUT = _Columns(0, 1, 2, 3, [4, 6], 5, [7, 8], 9, 11, 12, 13, 14)


def _columns(table: Sheet) -> _Columns | None:
    has_layout = table.glucose_columns()[:1] == [3] and table.columns(_INTENSITY_SCALE) == [14]
    if has_layout and not table.has("^basal injection units$"):
        return _FULL_LAYOUT
    at = _Columns(
        date=table.find("date"),
        clock=table.find("clock", unless="zone"),
        tags=table.column("^tags$"),
        glucose=table.find("glucose|sugar"),
        totals=table.find_all("dose", "units", unless="basal"),
        basal=table.find("basal", "dose", "units"),
        split=_split_columns(table),
        temporary=table.find("temporary", "percent"),
        carbs=table.find("carbs"),
        food=table.find("meal", "name"),
        exercise=table.find("exercise", "duration"),
        effort=table.find("exercise", "intensity"),
    )
    return at if at.totals and len(at.split) == 2 and MISSING not in (at.date, at.basal) else None


def _split_columns(table: Sheet) -> list[int]:
    """Finds the app's meal column and the correction column just after it, ignoring any that a person has added."""
    found, corrections = table.find_all("insulin|bolus", "meal|correction"), table.find_all("correction")
    pairs = ([column, column + 1] for column in found if column not in corrections and column + 1 in corrections)
    return next(pairs, found)


def _read(table: Sheet, book: Logbook) -> None:
    at = _columns(table) or _FULL_LAYOUT
    table.account_for(at.temporary, at.effort)
    unit = table.glucose_unit(book, at.glucose)
    # The heading ends with the grams that one count stands for, as in "Meal Carbohydrates (Grams, Factor 1)".
    factor = re.search(r"(\d+)$", table.names[at.carbs])
    meanings = {at.glucose: "glucose", at.basal: "basal", at.carbs: "carbs", at.exercise: "exercise"}
    readings = []
    for rows in rows_in_their_zones(table, book, at.date, at.clock, table.find("zone")):
        rows.note_columns(book, meanings | dict.fromkeys((*at.totals, *at.split), "bolus"))
        for line, time_s, cells in rows:
            if any(map(names_control_test, cells[at.tags].split(","))):
                book.skip(line, CONTROL_TEST)
            elif cells[at.glucose].strip():
                readings.append((line, time_s, cells[at.glucose]))
            if cells[at.temporary].strip():
                book.skip(line, "a temporary basal is a percentage of a schedule that the file does not give")
            book.add(line, time_s, "basal", cells[at.basal])
            book.add(line, time_s, "exercise", cells[at.exercise], detail="intense" * (cells[at.effort].strip() == "3"))
            with book.skipping(line), book.naming(cells[at.food]):
                total, parts = (sum(number(cells[c]) or 0.0 for c in columns) for columns in (at.totals, at.split))
                book.add(line, time_s, "bolus", total or parts)
                book.add(line, time_s, "carbs", (number(cells[at.carbs]) or 0.0) * (int(factor[1]) if factor else 1))
    for (line, time_s, value), kind in zip(readings, reading_kinds([row[1] for row in readings]), strict=True):
        book.add(line, time_s, kind, value, unit)


FORMAT = SheetFormat("mySugr", _columns, _read)
