"""The columns of text that say what a row is: its type, its unit, its insulin, its food, or a test of the meter."""

from collections.abc import Sequence

import numpy as np

from glycast.domain.events import PRIMING
from glycast_trainer.readers.common.doses import Insulin, brand_in, insulin_in
from glycast_trainer.readers.common.event_list import Mask, distinct
from glycast_trainer.readers.common.marks import is_ticked, names_control_test
from glycast_trainer.readers.common.numbers import split_amount
from glycast_trainer.readers.common.text import folded
from glycast_trainer.readers.common.words import is_word, read_phrase
from glycast_trainer.readers.spreadsheet.columns import Column
from glycast_trainer.readers.spreadsheet.handwriting import is_blank
from glycast_trainer.readers.spreadsheet.headings import UNSTATED

LABEL_WORDS = {"type", "name", "medication"}
_OF_SOMETHING_ELSE = {"meal", "food", "carbs", "exercise", "sensor", "meter", "identifier", "other_measure"}
_OF_INSULIN = {"insulin", "bolus", "basal", "rapid", "long", "dose"}
# A remark counts as naming an insulin only if all its words have one of these meanings.
_BESIDE_A_NAME = _OF_INSULIN | {"product", "filler", "units", "priming"}
MOST_LABELS = 500  # a column with more distinct texts than this is not a list of types


class RowLabels:
    """Reads what the columns without amounts say about each row."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self._others = [column for column in columns if not column.role and not column.is_given and column.sample]
        self._texts = [column for column in self._others if column.is_text]
        # The label columns: those headed as a type or name, other than that of a meal or a device.
        self.columns = [
            column
            for column in self._texts
            if column.meanings & (LABEL_WORDS | _OF_INSULIN) and column.meanings.isdisjoint(_OF_SOMETHING_ELSE)
        ]
        units = (c for c in self._texts if "units" in c.meanings or all(map(_is_glucose_unit, c.sample[:20])))
        self.unit = next((c for c in units if c.meanings.isdisjoint({"other_measure", "setting", "drug"})), None)
        self._names = [c for c in self._texts if c.meanings & {"name", "food", "notes", "meal", "type"}]
        self._constant = [c for c in self._texts if len(c.cells) > 2 and len(set(c.cells)) == 1]
        self._has_carbs = any(column.role == "carbs" for column in columns)
        self.used: set[Column] = set()

    def with_units(self, column: Column) -> list[str]:
        """A reading's cells, each followed by the unit that its row states."""
        if not self.states_glucose_unit() or self.unit is None:
            return column.cells
        self.used.add(self.unit)
        # Under a heading such as "Value", other units are appended too, so that those rows are refused as readings.
        may_be_other = column.heading.role == UNSTATED
        return [
            f"{cell} {unit}".rstrip()
            if (may_be_other or _is_glucose_unit(unit)) and (split_amount(cell) or (0, "?"))[1] == ""
            else cell
            for cell, unit in zip(column.cells, self.unit.cells, strict=True)
        ]

    def from_meter(self, row_count: int) -> Mask:
        """The rows whose type says that the reading is a meter's."""
        found = np.zeros(row_count, bool)
        for column in self.columns:
            texts, places = distinct(column.cells)
            is_meter = [
                read_phrase(text).meanings - {"glucose", "reading"} == {"meter"} for text in texts[:MOST_LABELS]
            ]
            found |= np.isin(places, np.flatnonzero(is_meter)) & ("type" in column.meanings)
        return found

    def states_glucose_unit(self) -> bool:
        return self.unit is not None and any(map(_is_glucose_unit, set(self.unit.sample)))

    def control_tests(self, row_count: int) -> Mask:
        found = np.zeros(row_count, bool)
        for column in self._others:
            is_flag = "control" in column.meanings and not column.heading.unknown
            if is_flag or column in self._texts:
                texts, places = distinct(column.cells)
                is_label = bool(column.meanings & {"type", "meal"})
                marks = [is_ticked(text) if is_flag else names_control_test(text, is_label) for text in texts]
                if any(marks) and not (is_flag and all(marks) and row_count > 2):
                    found |= np.array(marks)[places]
                    self.used.add(column)
        return found

    def name(self, row: int) -> str:
        """Returns the row's descriptive text, which tells its food or dose from another of the same amount."""
        return " ".join(folded(column.cells[row][:200]) for column in self._names).strip()

    def insulin(self, column: Column, row: int, doses: Sequence[Column]) -> Insulin | str | None:
        """Returns the insulin that the row names for this dose, None if it names none, or a reason to skip it."""
        for source in self._texts:
            text = source.cells[row].strip()
            if not text or not _may_describe(source, column, is_label=source in self.columns):
                continue
            phrase = read_phrase(text)
            if "premixed" in phrase.meanings and source in self.columns:
                if source.meanings & _OF_INSULIN or column.heading.is_weak:
                    return "this is premixed insulin, which glycast has no model of"
            elif "drug" in phrase.meanings and "insulin" in source.meanings and not brand_in(text):
                return "this is another drug, not insulin"
            elif (named := self._named(source, text)) and _is_about(named, column, row, doses):
                self.used.add(source)
                return named
        return None

    def _named(self, source: Column, text: str) -> Insulin | None:
        phrase = read_phrase(text)
        if source in self.columns and source.meanings & _OF_INSULIN:
            return insulin_in(text)
        # If the sheet has carbs, a type such as "slow" may describe them and not the insulin.
        speeds = {"quick", "slow"} if source in self.columns and not self._has_carbs else set()
        allowed = _BESIDE_A_NAME | {"correction"} | speeds
        is_only_a_name = not phrase.unknown and all(word & allowed for word in phrase.words)
        if source in self.columns and "medication" not in source.meanings:
            return brand_in(text) or (insulin_in(text) if is_only_a_name else None)
        # The same remark on every row describes the person's regimen, not this dose.
        is_on_every_row = source in self._constant
        return (
            insulin_in(text) if is_only_a_name and not is_on_every_row and not any(map(str.isdecimal, text)) else None
        )


def _is_glucose_unit(text: str) -> bool:
    return is_word(text, "glucose_unit")


def _may_describe(source: Column, dose: Column, is_label: bool) -> bool:
    """A column such as "Basal insulin type" describes only the basal dose."""
    if source.meanings & {"basal", "long"}:
        return dose.role == "basal"
    if source.meanings & {"bolus", "rapid"}:
        return dose.role != "basal"
    return is_label or dose.role == "insulin"


def _is_about(named: Insulin, dose: Column, row: int, doses: Sequence[Column]) -> bool:
    """Whether the named insulin belongs to this dose, and not to another column in the row."""
    if named.kind == dose.role or named.detail == PRIMING:
        return not (dose.heading.insulin and dose.heading.insulin.detail) or named.detail == PRIMING
    others = [other for other in doses if other is not dose and other.role == named.kind]
    if dose.role == "insulin":
        return all(is_blank(other.cells[row]) for other in others)
    return not others and not dose.is_given and "product" not in dose.meanings
