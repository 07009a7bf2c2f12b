"""Turns the cells of the chosen columns into events."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from glycast.domain.errors import GlycastError
from glycast.formats.raw_event import RawEvent, spread
from glycast_trainer.readers.common.cadence import are_from_sensor
from glycast_trainer.readers.common.doses import Insulin, insulin_in
from glycast_trainer.readers.common.event_list import Floats, Mask, Places, distinct
from glycast_trainer.readers.common.logbook import Logbook, quoted
from glycast_trainer.readers.common.marks import CONTROL_TEST
from glycast_trainer.readers.common.numbers import minutes_in
from glycast_trainer.readers.common.options import DOSE_ROLES, READING_ROLES
from glycast_trainer.readers.common.sheet import glucose_unit
from glycast_trainer.readers.common.words import Meanings, read_phrase
from glycast_trainer.readers.spreadsheet.columns import Column, cell_sum
from glycast_trainer.readers.spreadsheet.handwriting import is_blank, terms, without_remark
from glycast_trainer.readers.spreadsheet.headings import EXCHANGE_GRAMS
from glycast_trainer.readers.spreadsheet.labels import RowLabels

_MOST_EXCHANGES = 20  # a column whose median is above this holds grams, whatever its heading says


class AmountReader:
    """Adds a sheet's events, for one time of day after another."""

    def __init__(self, columns: Sequence[Column], lines: Places, labels: RowLabels, book: Logbook) -> None:
        self._columns, self._lines, self._labels, self._book = columns, lines, labels, book
        self._is_control = labels.control_tests(len(lines))

    def read(self, columns: Sequence[Column], times_s: Floats, is_after_meal: bool) -> None:
        """`times_s` is NaN for the rows that are skipped."""
        is_timed = ~np.isnan(times_s)
        self._read_readings(columns, times_s, is_after_meal)
        doses = [column for column in columns if column.role in DOSE_ROLES]
        for row, filled in _filled_rows(doses, is_timed):
            with self._book.naming(self._labels.name(row)):
                self._read_doses(row, float(times_s[row]), filled, doses)
        for row, filled in _filled_rows([column for column in columns if column.role == "carbs"], is_timed):
            with self._book.naming(self._labels.name(row)):
                self._read_carbs(int(self._lines[row]), float(times_s[row]), [(c, c.cells[row]) for c in filled])
        for column in (column for column in columns if column.role in ("exercise", "basal_rate")):
            for row in np.flatnonzero(are_filled(column) & is_timed).tolist():
                line, cell = int(self._lines[row]), column.cells[row]
                with self._book.skipping(line):
                    value = _exercise_min(cell, column.meanings) if column.role == "exercise" else cell
                    self._book.add(line, float(times_s[row]), column.role, value)

    def _read_readings(self, columns: Sequence[Column], times_s: Floats, is_after_meal: bool) -> None:
        readings = [column for column in columns if column.role in READING_ROLES]
        taken: dict[str, Mask] = defaultdict(lambda: np.zeros(len(times_s), bool))
        for column in sorted(readings, key=lambda column: ("after" in column.meanings, column.role == "glucose")):
            wanted, cells = are_filled(column) & ~np.isnan(times_s), self._labels.with_units(column)
            wanted = self._without(wanted, self._is_control, CONTROL_TEST)
            clashes = taken[column.role]
            if column.role == "glucose" and (wanted & taken["cgm"]).sum() > max(taken["cgm"].sum() / 2, 2):
                clashes = clashes | taken["cgm"]  # too many for a meter, so it is a second sensor series
            if "after" in column.meanings and not (is_after_meal or column.is_given or column.is_labelled):
                # An "after" reading has the row's time only if it is alone in the row; otherwise that is the meal's.
                clashes = np.any([clashes, *(are_filled(other) for other in columns if other is not column)], axis=0)
            wanted = self._without(wanted, clashes, "the row's further readings have no time of their own")
            taken[column.role] |= wanted
            self._add_readings(column, cells, np.flatnonzero(wanted), times_s)

    def _add_readings(self, column: Column, cells: list[str], rows: Places, times_s: Floats) -> None:
        if not len(rows):
            return
        texts, places = distinct(cells if len(rows) == len(cells) else [cells[row] for row in rows.tolist()])
        texts = list(map(without_remark, texts))
        # One meal's column may have too few readings to show its unit, so all columns with no unit are judged together.
        alike = [c for c in self._columns if c.role in READING_ROLES and not c.heading.has_unit and not c.is_labelled]
        sample = [cell for other in (alike if column in alike else [column]) for cell in other.sample]
        if cells is not column.cells:
            sample = [texts[place] for place in places[:2000].tolist()]
        title = "glucose" if len(alike) > 1 and column in alike else column.title
        unit = glucose_unit(self._book, title, sample)
        is_sensor = np.full(len(rows), column.role == "cgm")
        if column.role == "glucose":
            is_sensor = are_from_sensor(times_s[rows]) & ~self._labels.from_meter(len(times_s))[rows]
        for kind, part in (("cgm", is_sensor), ("fingerstick", ~is_sensor)):
            if part.any():
                checked = self._book.checked(kind, texts, unit)
                self._book.add_checked(self._lines[rows[part]], times_s[rows[part]], checked, places[part])

    def _without(self, wanted: Mask, unwanted: Mask, reason: str) -> Mask:
        for line in self._lines[wanted & unwanted].tolist():
            self._book.skip(line, reason)
        return wanted & ~unwanted

    def _read_doses(self, row: int, time_s: float, filled: list[Column], doses: list[Column]) -> None:
        """Adds up meal and correction insulin, because two equal doses would be merged as one listed twice."""
        line, totals_u = int(self._lines[row]), defaultdict[tuple[Insulin, float], float](float)
        for column in filled:
            named = self._labels.insulin(column, row, doses)
            if isinstance(named, str):
                self._book.skip(line, named)
                continue
            with self._book.skipping(line):
                minutes = self._extended_min(row) if "extended" in column.meanings else 0.0
                for units, typed in _doses_in(column.cells[row]):
                    totals_u[typed or named or self._insulin_by_heading(column, units), minutes] += units
        for (insulin, minutes), units in totals_u.items():
            with self._book.skipping(line):
                # Start a minute later, so that an equal first piece is not merged with the immediate part as a copy.
                start_s = time_s + 60 * bool(minutes and len(totals_u) > 1)
                self._book.add_records(
                    spread(RawEvent(line, start_s, insulin.kind, units, detail=insulin.detail), minutes)
                )

    def _insulin_by_heading(self, column: Column, units: float) -> Insulin:
        if column.heading.insulin and column.heading.insulin.kind == column.role:
            return column.heading.insulin
        return Insulin(self._book.untyped_insulin_kind(units) if column.role == "insulin" else column.role)

    def _extended_min(self, row: int) -> float:
        allowed = {"duration", "extended", "bolus", "minutes", "hours", "filler", "purpose"}
        for column in self._columns:
            if "duration" in column.meanings and column.meanings <= allowed and not column.heading.unknown:
                self._labels.used.add(column)
                in_hours = "hours" in column.meanings and ":" not in column.cells[row]
                return minutes_in(column.cells[row]) * (60 if in_hours else 1)
        return 0.0

    def _read_carbs(self, line: int, time_s: float, cells: list[tuple[Column, str]]) -> None:
        grams = 0.0
        for column, cell in cells:
            with self._book.skipping(line):
                grams += sum(self._grams(count, words, column) for count, words in _terms(without_remark(cell)))
        self._book.add(line, time_s, "carbs", grams)

    def _grams(self, count: float, words: str, column: Column) -> float:
        typed = read_phrase(words)
        is_a_unit = (
            typed.words and not typed.unknown and typed.meanings <= {"grams", "carbs", "filler", *EXCHANGE_GRAMS}
        )
        if words and not is_a_unit:
            raise GlycastError(f"{words!r:.24} is not a unit of carbs")
        unit = typed.meanings - {"carbs", "filler"} or column.meanings
        size = next((name for name in (*EXCHANGE_GRAMS, "units") if name in unit), None)
        if size is None or (not words and column.middle > _MOST_EXCHANGES):
            if size and "grams" not in unit:
                self._book.note(f"column {quoted(column.title)} is read as grams, from the size of its values")
            return count
        if grams_each := self._book.options.exchange_grams or EXCHANGE_GRAMS.get(size):
            return count * grams_each
        raise GlycastError("the carbs are in servings or exchanges; give their size with --exchange-grams")


def are_filled(column: Column) -> Mask:
    texts, places = distinct(column.cells)
    return np.array([not is_blank(text) for text in texts], bool)[places]


def _filled_rows(columns: list[Column], is_timed: Mask) -> Iterator[tuple[int, list[Column]]]:
    """Yields each row that has an amount, with the columns to read in it. A fallback is used only if needed."""
    filled = {}
    for column in columns:
        texts, places = distinct(column.cells)
        has_amount = [not is_blank(text) and (cell_sum(text) != 0 or terms(text) is None) for text in texts]
        filled[column] = np.array(has_amount, bool)[places] & is_timed
    for row in np.flatnonzero(np.any(list(filled.values()), axis=0)).tolist() if columns else ():
        here = [column for column in columns if filled[column][row]]
        first_choice = [column for column in here if not column.is_fallback]
        has_rapid = any(column.role != "basal" for column in first_choice)
        fallbacks = [c for c in here if c.is_fallback and not (has_rapid if c.role != "basal" else first_choice)]
        yield row, first_choice + fallbacks[:1]


def _terms(cell: str) -> tuple[tuple[float, str], ...]:
    found = terms(cell)
    if found is None:
        raise GlycastError(f"value {cell.strip()!r:.24} is not a number")
    if any(number < 0 for number, _ in found):
        raise GlycastError(f"value {cell.strip()!r:.24} is below zero")
    return found


def _doses_in(cell: str) -> list[tuple[float, Insulin | None]]:
    """Splits a cell such as `4 Humalog + 14 Lantus` into each dose and the insulin named beside it."""
    doses = []
    for units, words in _terms(cell):
        phrase, insulin = read_phrase(words), insulin_in(words)
        is_plain = not phrase.unknown and all(word & {"units", "insulin", "filler", "yes"} for word in phrase.words)
        is_foreign = phrase.meanings & {"drug", "premixed", "per_hour", "grams", "on_board", "planned", "minutes"}
        if words and (is_foreign or not (insulin or (is_plain and phrase.words))):
            raise GlycastError(f"{words!r:.24} is neither units nor the name of an insulin that glycast knows")
        doses.append((units, insulin))
    return doses


def _exercise_min(cell: str, heading: Meanings) -> float:
    if ":" in cell:
        return minutes_in(cell)
    minutes = 0.0
    for count, words in _terms(re.sub(r"(?<=[a-z]) (?=\d+ ?min)", " + ", cell)):  # as in "1 h 30 min"
        typed = read_phrase(words).meanings
        if words and typed.isdisjoint({"minutes", "hours"}):
            raise GlycastError(f"{words!r:.24} is not minutes or hours")
        minutes += count * (60 if "hours" in (typed or heading) and "minutes" not in typed else 1)
    return minutes
