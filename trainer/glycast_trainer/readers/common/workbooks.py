"""Excel's workbooks, new and old, as a list of rows for each sheet."""

import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, time, timedelta
from typing import Any

from glycast.domain.errors import GlycastError
from glycast_trainer.readers.common.rows import Row

OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
MAX_WORKBOOK_CELLS = 50_000_000


def workbook_sheets(data: bytes) -> list[list[Row]]:
    is_old = data.startswith(OLD_EXCEL_MARK)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the warnings are about styles and extensions, which do not matter here
            return [_sheet_rows(sheet) for sheet in (_xls_sheets if is_old else _xlsx_sheets)(data)]
    except (GlycastError, ModuleNotFoundError):
        raise
    except Exception as error:  # both libraries pass on all sorts of errors from their parsers
        if is_old:
            raise GlycastError(
                "this Office file has a password, is damaged or is no workbook; save it as .xlsx or CSV"
            ) from None
        raise GlycastError(
            f"the workbook cannot be opened ({type(error).__name__}); save it again, or as CSV"
        ) from None


def _xlsx_sheets(data: bytes) -> Iterator[Iterable[Sequence[object]]]:
    import defusedxml  # noqa: F401  (openpyxl refuses entity bombs only where this is installed)
    import openpyxl

    for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()
        yield sheet.iter_rows(values_only=True)


def _xls_sheets(data: bytes) -> Iterator[Iterable[Sequence[object]]]:
    import xlrd

    # xlrd writes its warnings to standard output, where the diary goes, unless it is given a log.
    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True, on_demand=True)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            is_time_of_day = cell.value < 1
            return timedelta(days=cell.value) if is_time_of_day else xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return int(cell.value) if cell.value.is_integer() else cell.value
        if cell.ctype == xlrd.XL_CELL_ERROR:  # the cell's value is an error code, which would look like an amount
            return xlrd.error_text_from_code.get(cell.value)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    for index in range(book.nsheets):
        yield ([value(cell) for cell in row] for row in book.sheet_by_index(index).get_rows())


def _sheet_rows(sheet: Iterable[Sequence[object]]) -> list[Row]:
    rows, cell_count = [], 0
    for number, values in enumerate(sheet, 1):
        cell_count += len(values) + 20  # an empty row costs time too
        if cell_count > MAX_WORKBOOK_CELLS:
            raise GlycastError("a sheet is too large; delete its empty rows and columns, or save it as CSV")
        cells = [_cell_text(value) for value in values]
        if "".join(cells).strip():
            rows.append((number, cells))
    # A workbook does not store the empty cells that end a row, and a header's unnamed columns may hold remarks.
    width = max((len(cells) for _, cells in rows[:1000]), default=0)
    for _, cells in rows[:1000]:
        cells += [""] * (width - len(cells))
    return rows


def _cell_text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value)
