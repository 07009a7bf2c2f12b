"""Text or a workbook as numbered rows of cells."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from datetime import date, time, timedelta
from typing import IO, Any

from glycast.errors import GlycastError

Row = tuple[int, list[str]]  # the line on which it starts, and its cells
MAX_LINES = 6_000_000  # eleven years of one-minute readings
MAX_WORKBOOK_CELLS = 50_000_000

_SEPARATORS = "\t;|,"  # the comma comes last, as it may be only the decimal mark
_QUOTED = re.compile(r'"[^"]*"')
_SWALLOWED_ROW = re.compile(r"[\r\n][^\r\n]*\d:\d\d[^\r\n]*[,;\t|]")


def separators(sample: str) -> list[str]:
    """Those that the text may use, the likeliest first."""
    lines = [_QUOTED.sub("", line) for line in sample.splitlines()[:200]]
    counts = {mark: sum(mark in line for line in lines) for mark in _SEPARATORS}
    return sorted((mark for mark in counts if counts[mark]), key=lambda mark: counts[mark] < max(counts.values()) / 2)


def text_rows(text: str, separator: str) -> Iterator[Row]:
    """The rows that are not empty. A quote that is never closed spoils no row but its own."""
    if max(text.count("\n"), text.count("\r")) > MAX_LINES:
        raise GlycastError(f"the file has over {MAX_LINES:,} lines; export it in parts")
    lines = io.StringIO(text, newline="").readlines()
    done = 0
    while done < len(lines):
        start = done
        rest = (lines[index] for index in range(start, len(lines)))
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                joined = "".join(cells)
                if start + reader.line_num > done + 1 and _SWALLOWED_ROW.search(joined):
                    raise csv.Error
                if joined and not joined.isspace():
                    yield done + 1, cells
                done = start + reader.line_num
        except csv.Error:
            yield done + 1, _loose_cells(lines[done], separator)
            done += 1


def workbook_sheets(file: IO[bytes]) -> list[list[Row]]:
    import defusedxml  # noqa: F401  (openpyxl refuses entity bombs only where this is installed)
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            return [_sheet_rows(sheet) for sheet in book.worksheets]
    except GlycastError:
        raise
    except Exception as error:  # openpyxl lets every parser's errors through
        raise GlycastError(
            f"the workbook cannot be opened ({type(error).__name__}); save it again, or as CSV"
        ) from None


def _sheet_rows(sheet: Any) -> list[Row]:
    rows, cell_count = [], 0
    sheet.reset_dimensions()
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cell_count += len(values) + 20
        if cell_count > MAX_WORKBOOK_CELLS:
            raise GlycastError("a sheet is too large; delete its empty rows and columns, or save it as CSV")
        cells = [_cell_text(value) for value in values]
        if "".join(cells).strip():
            rows.append((number, cells))
    return rows


def _cell_text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value)


def _loose_cells(line: str, separator: str) -> list[str]:
    line = line.rstrip("\r\n")[: csv.field_size_limit()]
    return next(csv.reader([line.replace('"', "") if line.count('"') % 2 else line], delimiter=separator), [])
