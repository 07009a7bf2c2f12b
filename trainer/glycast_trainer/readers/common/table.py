"""A header with its rows. Readers find columns by name, never by counting lines or cells."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from glycast.errors import GlycastError
from glycast.units import MG_DL, MMOL_L
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.numbers import G_L, typical, unit_named
from glycast_trainer.readers.common.rows import Row
from glycast_trainer.readers.common.text import folded

# Where the middle of a column of glucose may lie, in each unit.
_USUAL = {G_L: (0.0, 3.5), MMOL_L: (2.0, 35.0), MG_DL: (20.0, float("inf"))}
MISSING = -1  # every row ends with an empty cell, so a column that is missing reads as empty


@dataclass
class Table:
    header: list[str]
    rows: list[Row] = field(default_factory=list)
    ragged: list[int] = field(default_factory=list)  # lines with more cells than the header, all of them empty

    def __post_init__(self) -> None:
        self.names = [folded(cell[:200]) for cell in self.header]

    def columns(self, pattern: str, unless: str = "") -> list[int]:
        """Those whose folded name holds the pattern."""
        found = [index for index, name in enumerate(self.names) if re.search(pattern, name)]
        return [index for index in found if not (unless and re.search(unless, self.names[index]))]

    def column(self, pattern: str, unless: str = "") -> int:
        return next(iter(self.columns(pattern, unless)), MISSING)

    def has(self, *patterns: str) -> bool:
        return all(self.columns(pattern) for pattern in patterns)

    def cells(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self.rows]

    def where(self, wanted: Callable[[list[str]], object]) -> "Table":
        return replace(self, rows=[row for row in self.rows if wanted(row[1])])

    def glucose_unit(self, book: Logbook, column: int) -> str:
        """From --glucose-unit, the header or the size of the values, which must not contradict the other two."""
        if column == MISSING:
            return MG_DL
        named, middle = unit_named(self.names[column]), typical(cells[column] for _, cells in self.rows)
        possible = [unit for unit, (least, most) in _USUAL.items() if middle is None or least <= middle < most]
        label = f"{self.header[column].strip()!r:.60}"
        for stated in (named, book.options.glucose_unit):
            if stated and (stated in possible or len(self.rows) < 3):
                return stated
        if middle is None:
            return MG_DL
        if named or len(possible) > 1 or possible == [G_L]:
            cure = " or ".join(f"--glucose-unit {unit}" for unit in possible)
            raise GlycastError(f"the values in column {label} are around {middle:g}; say which unit with {cure}")
        book.note(f"column {label} is read as {possible[0]}, from the size of its values")
        return possible[0]


class TableFormat(NamedTuple):
    name: str
    matches: Callable[[Table], object]  # given a table with only its header
    read: Callable[[Table, Logbook], None]
