"""A column of numbers from a text file."""

import re
from pathlib import Path

import numpy as np

from glycast.domain.errors import GlycastError
from glycast_trainer.readers.common.rows import Row
from glycast_trainer.readers.common.text import decode, folded, narrowed
from glycast_trainer.readers.series.cells import NUMBER, cell_number, split_rows
from glycast_trainer.readers.series.grid import Series, on_grid, time_columns

MAX_FILE_BYTES = 64 * 2**20
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}", re.ASCII)


def _choose(header: list[str], rows: list[Row], wanted: str | None, times: list[int]) -> int:
    names = [folded(name) for name in header]
    if wanted is not None and folded(wanted) in names:
        return names.index(folded(wanted))
    if wanted is not None and wanted.isdecimal() and len(wanted) < 6 and 1 <= int(wanted) <= len(header):
        return int(wanted) - 1
    numeric = {i for _, cells in rows[:200] for i, cell in enumerate(cells) if NUMBER.fullmatch(narrowed(cell))}
    numeric = {i for i in numeric if i < len(header)} - set(times)
    if wanted is None and len(numeric) == 1:
        return numeric.pop()
    if not numeric:
        raise GlycastError("it has no column of numbers")
    listed = ", ".join(f"{i + 1} {header[i][:30]!r}" if header[i] else str(i + 1) for i in sorted(numeric)[:12])
    raise GlycastError(f"say which column holds the series with --column; those with numbers are {listed}")


def _parse(text: str, wanted: str | None, date_order: str | None) -> Series:
    rows = split_rows(text)
    header = [""] * len(rows[0][1])
    if not any(NUMBER.fullmatch(narrowed(cell)) for cell in rows[0][1]) and cell_number(rows[0][1][-1]) is None:
        header = [cell.strip() for cell in rows.pop(0)[1]]
    if rows and len(header) > 1 and not any(re.search(r"\d", cell) for cell in rows[0][1]):
        rows.pop(0)  # a row of units
    if len(rows) < 2:
        raise GlycastError("it has fewer than two samples")
    times = time_columns(header, rows)
    column = _choose(header, rows, wanted, times)
    rows = [(line, cells + [""] * (len(header) - len(cells))) for line, cells in rows]
    for line, cells in rows:
        if "".join(cells[len(header) :]).strip():
            raise GlycastError(f"line {line} has more cells than the first; is its comma a decimal mark?")
        if cell_number(cells[column]) is None:
            raise GlycastError(f"line {line} has {cells[column]!r:.24}, not a number; leave the cell empty for a gap")
    commas = [cells[column].strip() for _, cells in rows if "," in cells[column]]
    if commas and all(_THOUSANDS.fullmatch(cell) for cell in commas):
        raise GlycastError(f"the comma in {commas[0]} may mark thousands or decimals; save plain numbers, with a point")
    values = np.array([cell_number(cells[column]) for _, cells in rows], dtype=np.float64)
    return on_grid(rows, times, values, date_order) if times and column not in times else Series(values, len(rows) - 1)


def read_series(path: Path, column: str | None = None, date_order: str | None = None) -> Series:
    """`column` is a name or a number from 1. It may be left out if only one column, besides the times, has numbers."""
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    try:
        if len(data) > MAX_FILE_BYTES:
            raise GlycastError(f"it is over {MAX_FILE_BYTES >> 20} MB; cut out the part to be learnt")
        return _parse(decode(data), column, date_order)
    except GlycastError as error:
        raise GlycastError(f"{path}: {error}") from None
