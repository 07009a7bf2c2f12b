"""A home-made spreadsheet: a column for each kind of event, or a row for each event with its type and value."""

import re
from collections import defaultdict

from glycast.feeds.insulins import insulin_named
from glycast_trainer.readers.common import words
from glycast_trainer.readers.common.cadence import reading_kinds
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.numbers import minutes_in, number, split_amount, unit_named
from glycast_trainer.readers.common.table import MISSING, Table
from glycast_trainer.readers.common.text import folded
from glycast_trainer.readers.spreadsheet.columns import READING_ROLES, Layout, label_role, lay_out
from glycast_trainer.readers.spreadsheet.rows import event_rows, with_times

NAME = "spreadsheet"
_EXCHANGE_GRAMS = {"be": 12.0, "broteinheiten": 12.0, "ke": 10.0, "khe": 10.0}
_HOURS = r"\b(h|hrs?|hours?|std|stunden|heures?|horas?)\b"


def read(table: Table, book: Logbook) -> None:
    layout = lay_out(table, book.options.columns)
    _note_columns(table, layout, book)
    table, undated = event_rows(table, layout.date, MISSING not in layout.amounts, book)
    sheet = _Sheet(table, layout, book)
    for clock, amounts in layout.amounts.items():
        # Where each meal has its own time column, a meal that was left out has no time.
        columns = [column for _, column in amounts]
        part = table if len(layout.amounts) == 1 else _filled(table, columns)
        trace = next((column for column in columns if column in sheet.units), MISSING)
        for line, time_s, cells in with_times(part, layout.date, clock, trace, undated, book):
            sheet.read_row(line, time_s, cells, amounts)
    sheet.add_readings()


class _Sheet:
    def __init__(self, table: Table, layout: Layout, book: Logbook) -> None:
        self._names, self._label, self._unit, self._book = table.names, layout.label, layout.unit, book
        amounts = [amount for group in layout.amounts.values() for amount in group]
        self._is_one_series = len(amounts) == 1 and layout.label == MISSING
        self._readings: list[tuple[int, float, str, str, str]] = []
        self.units = {
            column: self._unlabelled(table, role).glucose_unit(book, column)
            for role, column in amounts
            if role in (*READING_ROLES, "value")
        }

    def read_row(self, line: int, time_s: float, cells: list[str], amounts: list[tuple[str, int]]) -> None:
        # Meal and correction insulin are added up, or two equal ones would pass for one listed twice.
        doses_u: dict[tuple[str, str], float] = defaultdict(float)
        for role, column in amounts:
            if not (cell := cells[column].strip()):
                continue
            role = self._role_of_value(cells) if role == "value" else role
            if role in READING_ROLES:
                self._take_reading(
                    line, time_s, role, cell, unit_named(folded(cells[self._unit])) or self.units[column]
                )
            elif role in ("insulin", "bolus", "basal"):
                self._take_dose(line, time_s, role, cell, f"{cells[self._label]} {self._names[column]}", doses_u)
            else:
                with self._book.skipping(line):
                    self._add_other(line, time_s, role, cell, self._names[column])
        for (kind, detail), total_u in doses_u.items():
            self._book.add(line, time_s, kind, total_u, detail=detail)

    def add_readings(self) -> None:
        guessed = iter(reading_kinds([time_s for _, time_s, role, _, _ in self._readings if role == "glucose"]))
        for line, time_s, role, cell, unit in self._readings:
            self._book.add(line, time_s, next(guessed) if role == "glucose" else role, cell, unit)

    def _role_of_value(self, cells: list[str]) -> str:
        if self._is_one_series:
            return "glucose"
        return "insulin" if "insulin" in self._names[self._label] else label_role(folded(cells[self._label]))

    def _unlabelled(self, table: Table, role: str) -> Table:
        """The rows whose glucose does not say its own unit."""
        if role == "value":
            table = table.where(lambda cells: self._role_of_value(cells) in READING_ROLES)
        return table if self._unit == MISSING else table.where(lambda cells: not unit_named(folded(cells[self._unit])))

    def _take_reading(self, line: int, time_s: float, role: str, cell: str, unit: str) -> None:
        last = self._readings[-1] if self._readings else None
        if last and (last[0], last[1], last[2], last[4]) == (line, time_s, role, unit):
            self._book.skip(line, "the row's further readings have no time of their own")
        else:
            self._readings.append((line, time_s, role, cell, unit))

    def _take_dose(
        self, line: int, time_s: float, role: str, cell: str, context: str, doses_u: dict[tuple[str, str], float]
    ) -> None:
        units, suffix = split_amount(cell) or (0.0, "")
        typed, named = insulin_named(suffix), insulin_named(context)
        insulin = typed or (named if named and role in ("insulin", named[0]) else None)
        kind, detail = insulin or (self._book.untyped_insulin_kind(units) if role == "insulin" else role, "")
        if units > 0 and (typed or not suffix):
            doses_u[kind, detail] += units
        else:
            self._book.add(line, time_s, kind, cell, detail=detail)

    def _add_other(self, line: int, time_s: float, role: str, cell: str, name: str) -> None:
        if not role:
            self._book.skip(line, "the row's type is not glucose, carbs, insulin or exercise")
        elif role == "carbs" and (size := re.search(words.EXCHANGES, name)):
            self._book.add_exchanges(line, time_s, number(cell), _EXCHANGE_GRAMS.get(size[0]))
        elif role == "exercise" and ":" in cell:
            self._book.add(line, time_s, role, minutes_in(cell))
        elif role == "exercise" and re.search(_HOURS, name):
            self._book.add(line, time_s, role, (number(cell) or 0) * 60)
        else:
            self._book.add(line, time_s, role, cell)


def _filled(table: Table, columns: list[int]) -> Table:
    return table.where(lambda cells: any(cells[column].strip() for column in columns))


def _note_columns(table: Table, layout: Layout, book: Logbook) -> None:
    used = {column: role for amounts in layout.amounts.values() for role, column in amounts}
    names = {column: f"{name.strip()!r:.40}" for column, name in enumerate(table.header) if name.strip()}
    book.note("columns: " + ", ".join(f"{names.get(column, column + 1)} as {used[column]}" for column in sorted(used)))
    known = {*used, *layout.amounts, layout.date, layout.label, layout.unit}
    if unused := [name for column, name in names.items() if column not in known]:
        book.note(f"columns not read: {', '.join(unused[:20])}; --column ROLE=NAME reads one")
