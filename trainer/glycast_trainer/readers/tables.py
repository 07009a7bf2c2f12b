"""Finding the tables in a file's rows, and whose they are. A header may stand anywhere, and more than once."""

import re
from collections.abc import Iterable, Mapping, Sequence

from glycast.errors import GlycastError
from glycast_trainer.readers import diary
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.rows import Row
from glycast_trainer.readers.common.table import Table, TableFormat
from glycast_trainer.readers.common.text import folded
from glycast_trainer.readers.devices import (
    carelink,
    clarity,
    glooko,
    libre,
    mysugr,
    nightscout,
    tandem,
    tidepool,
    xdrip,
)
from glycast_trainer.readers.research import aim94, azt1d, uom
from glycast_trainer.readers.spreadsheet import reader as spreadsheet
from glycast_trainer.readers.spreadsheet.columns import header_roles

HEADER_WITHIN_ROWS = 200
MAX_CELLS = 150_000_000
FORMATS = (
    diary.FORMAT, clarity.FORMAT, libre.FORMAT, carelink.FORMAT, tidepool.SHEET_FORMAT, azt1d.FORMAT,
    tandem.FORMAT, glooko.FORMAT, mysugr.FORMAT, xdrip.FORMAT, uom.FORMAT,
)  # fmt: skip

_DATA = re.compile(r"\d(?:[-/.:]\d+[-/.:T ]\d|:\d\d|\d{4})")  # a date, a time or a count of either; no header has one
_UNIT = r"|mg ?dl|mmol( l)?|g( l)?|grams?|u|i?e|iu|ui|units?|min|u h|h+ mm( ss)?|[dmyjta]+ [dmyjta]+ [dmyjta]+"
_NOTES = r"note|notiz|comment|kommentar|remar|bemerk|nota|comentario"

Layout = tuple[TableFormat, Table | None]  # the table is there when the file has no header of its own


def recognise(first_rows: Sequence[Row], columns: Mapping[str, str]) -> Layout | None:
    headers = [Table(cells) for _, cells in first_rows if _may_be_header(cells)]
    for table_format in FORMATS:
        if any(table_format.matches(header) for header in headers):
            return table_format, None
    home_made = TableFormat(spreadsheet.NAME, lambda table: header_roles(table, columns), spreadsheet.read)
    if any(home_made.matches(header) for header in headers):
        return home_made, None
    if columns and all(label.isdecimal() for label in columns.values()) and first_rows:
        numbered = Table([str(index + 1) for index in range(max(len(cells) for _, cells in first_rows))])
        return (home_made, numbered) if home_made.matches(numbered) else None
    if table := aim94.headless_table(first_rows):
        return aim94.FORMAT, table
    return (nightscout.API_FORMAT, table) if (table := nightscout.api_table(first_rows)) else None


def split(rows: Iterable[Row], layout: Layout, book: Logbook) -> list[Table]:
    """Rows above the first header are titles, and are never looked at: they hold the person's name."""
    table_format, table = layout
    tables = [table] if table else []
    for line, cells in rows:
        if _may_be_header(cells):
            if table_format.matches(Table(cells)):
                table = Table(cells)
                tables.append(table)
                continue
            if table and not table.rows and _is_units_row(cells):
                units = cells + [""] * len(table.header)
                with_units = Table([f"{name} {unit}" for name, unit in zip(table.header, units, strict=False)])
                table = tables[-1] = with_units if table_format.name == spreadsheet.NAME else table
                continue
        if table is None:
            continue
        book.read.append(line)
        width = len(table.header)
        if width * len(book.read) > MAX_CELLS:
            raise GlycastError(
                f"the table has over {MAX_CELLS:,} cells; delete its empty columns, or export it in parts"
            )
        if len(cells) > width:
            if not "".join(cells[width:]).strip():
                table.ragged.append(line)
            elif not (re.search(_NOTES, table.names[-1]) and re.search(r"[^\W\d]", cells[width - 1])):
                book.skip(line, "the row has more cells than the header; put quotes around a cell with a comma")
                continue
            del cells[width:]
        cells += [""] * (width + 1 - len(cells))
        table.rows.append((line, cells))
    return [table for table in tables if table.rows]


def _may_be_header(cells: list[str]) -> bool:
    return len(cells) > 1 and not _DATA.search("\t".join(cells))


def _is_units_row(cells: list[str]) -> bool:
    return all(re.fullmatch(_UNIT, folded(cell)) for cell in cells)
