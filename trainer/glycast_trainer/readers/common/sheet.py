"""A header with its rows. Readers find a column by its heading, or by its place among the headings around it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from glycast.domain.errors import GlycastError
from glycast.domain.units import MG_DL, MMOL_L
from glycast_trainer.readers.common.event_list import Floats, Places
from glycast_trainer.readers.common.logbook import Logbook, quoted
from glycast_trainer.readers.common.numbers import G_L, typical, unit_named
from glycast_trainer.readers.common.rows import Row
from glycast_trainer.readers.common.text import folded
from glycast_trainer.readers.common.words import mentions

# Where the middle of a column of glucose may lie, in each unit.
_USUAL = {G_L: (0.0, 3.5), MMOL_L: (2.0, 35.0), MG_DL: (20.0, float("inf"))}
MISSING = -1  # every row ends with an empty cell, so a column that is missing reads as empty


@dataclass
class Sheet:
    """One table of a file."""

    header: list[str]
    rows: list[Row] = field(default_factory=list)
    ragged: list[int] = field(default_factory=list)  # lines with more cells than the header, all of them empty
    # What the reader has done with the table, for unread.py. A copy with fewer rows shares these with the whole.
    accounted_for: set[int] = field(default_factory=set)  # columns
    left_out: dict[int, str] = field(default_factory=dict)  # columns to name even if they hold text, and why if known
    row_times: list[tuple[Places, Floats]] = field(default_factory=list)  # lines, and their times in UTC

    def __post_init__(self) -> None:
        self.names = [folded(cell[:200]) for cell in self.header]

    def columns(self, pattern: str, unless: str = "") -> list[int]:
        """Those whose folded name holds the pattern."""
        found = [index for index, name in enumerate(self.names) if re.search(pattern, name)]
        return [index for index in found if not (unless and re.search(unless, self.names[index]))]

    def column(self, pattern: str, unless: str = "") -> int:
        return next(iter(self.columns(pattern, unless)), MISSING)

    def find_all(self, *meanings: str, unless: str = "") -> list[int]:
        """Those whose heading mentions each of these meanings of words.toml. `a|b` stands for either."""
        return [
            index
            for index, found in enumerate(map(mentions, self.names))
            if all(found.intersection(either.split("|")) for either in meanings) and found.isdisjoint(unless.split("|"))
        ]

    def find(self, *meanings: str, unless: str = "") -> int:
        return next(iter(self.find_all(*meanings, unless=unless)), MISSING)

    def glucose_columns(self) -> list[int]:
        """Those whose heading has a unit of glucose. Units are not translated, so they show a vendor's layout."""
        return [index for index, name in enumerate(self.names) if unit_named(name)]

    def account_for(self, *columns: int) -> None:
        """Declares that nothing is lost in these, though they give no event of their own: each describes or repeats
        another column, or is the device's bookkeeping. The user is told of every other column of numbers.
        """
        self.accounted_for.update(columns)

    def has(self, *patterns: str) -> bool:
        return all(self.columns(pattern) for pattern in patterns)

    def cells(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self.rows]

    def where(self, wanted: Callable[[list[str]], object]) -> "Sheet":
        return replace(self, rows=[row for row in self.rows if wanted(row[1])])

    def glucose_unit(self, book: Logbook, column: int) -> str:
        return MG_DL if column == MISSING else glucose_unit(book, self.header[column], self.cells(column))


def glucose_unit(book: Logbook, heading: str, cells: list[str]) -> str:
    """From --glucose-unit, the heading or the size of the values, which must not contradict the other two.

    Empty for mg/dL that nobody stated: a 15 among such values is more likely a slip than a reading.
    """
    named, middle = unit_named(folded(heading)), typical(cells)
    possible = [unit for unit, (least, most) in _USUAL.items() if middle is None or least <= middle < most]
    for stated in (named, book.options.glucose_unit):
        if stated and (stated in possible or len(cells) < 3):
            return stated
    if middle is None:
        return MG_DL
    if named or len(possible) > 1 or possible == [G_L]:
        cure = " or ".join(f"--glucose-unit {unit}" for unit in possible)
        raise GlycastError(f"the values in column {quoted(heading)} are around {middle:g}; say which unit with {cure}")
    book.note(f"column {quoted(heading)} is read as {possible[0]}, from the size of its values")
    return "" if possible[0] == MG_DL else possible[0]


class SheetFormat(NamedTuple):
    """How one kind of table is recognised and read."""

    name: str
    matches: Callable[[Sheet], object]  # given a table with only its header
    read: Callable[[Sheet, Logbook], None]
