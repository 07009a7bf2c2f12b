"""glycast's own diary, also after a spreadsheet has saved it again, and the same events as JSON."""

import re
from collections.abc import Iterable
from dataclasses import replace

from glycast.diary import is_diary_header
from glycast.errors import GlycastError
from glycast.events import READING_KINDS, Event
from glycast.parsing import LOWEST_MG_DL, parse_event
from glycast_trainer.readers.common.documents import Document
from glycast_trainer.readers.common.logbook import ANY_TIME, Logbook, checked_value
from glycast_trainer.readers.common.numbers import typical
from glycast_trainer.readers.common.table import Table, TableFormat
from glycast_trainer.readers.common.text import folded
from glycast_trainer.readers.common.timing import timed_rows

NAME = "glycast diary"


def is_event(document: Document) -> bool:
    return "kind" in document and "time" in document


def read_events(documents: Iterable[tuple[int, Document]], book: Logbook) -> None:
    book.is_diary = True
    for origin, document in documents:
        with book.skipping(origin):
            book.keep(origin, parse_event(document, book.options.zone))


def _read(table: Table, book: Logbook) -> None:
    book.is_diary = True
    time, kind, value, detail, unit, minutes, key, deleted = (
        table.column(f"^{name}$") for name in ("time", "kind", "value", "detail", "unit", "minutes", "id", "deleted")
    )
    # A deletion needs only its id. It is final, so its place among the rows does not matter.
    untimed = table.where(lambda cells: cells[key].strip() and cells[deleted].strip() and not cells[time].strip())
    for line, cells in untimed.rows:
        with book.skipping(line):
            book.keep(line, parse_event({"id": _plain(cells[key]), "deleted": cells[deleted]}))
    lines = {line for line, _ in untimed.rows}
    table.rows = [row for row in table.rows if row[0] not in lines]
    default_unit = book.options.glucose_unit or ""
    if not default_unit:
        _refuse_unmarked_mmol(table, kind, value, unit)
    for line, time_s, cells in timed_rows(table, book, time, series=[kind]):
        what = folded(cells[kind]).replace(" ", "_")
        stated_unit = cells[unit].strip() or (default_unit if what in READING_KINDS else "")
        found = checked_value(what, cells[value], stated_unit, _plain(cells[detail]), cells[minutes])
        if cells[key] or cells[deleted]:
            with book.skipping(line):
                book.keep(line, _identified(found, time_s, _plain(cells[key]), cells[deleted]))
        elif isinstance(found, str):
            book.skip(line, found)
        else:
            book.keep(line, Event(time_s, what, found.value, found.detail, found.minutes))


def _refuse_unmarked_mmol(table: Table, kind: int, value: int, unit: int) -> None:
    """Row by row, most would be refused, but a 22 would pass for a severe low."""
    bare = [c[value] for _, c in table.rows[:2000] if folded(c[kind]) in READING_KINDS and not c[unit].strip()]
    if (
        len(bare) >= 3
        and (typical(bare) or LOWEST_MG_DL) < LOWEST_MG_DL
        and any(re.search(r"[.,][1-9]", v) for v in bare)
    ):
        raise GlycastError("the readings look like mmol/L, and a diary's are mg/dL; add --glucose-unit mmol/L")


def _identified(found: Event | str, time_s: float, key: str, deleted: str) -> Event:
    marks = parse_event({"time": ANY_TIME, "kind": "carbs", "value": 0, "id": key, "deleted": deleted})
    if marks.deleted and marks.id is not None:
        return marks
    if isinstance(found, str):
        raise GlycastError(found)
    return replace(found, time_s=time_s, id=marks.id, deleted=marks.deleted)


def _plain(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running the cell."""
    return re.sub(r"^'(?=[-=+@'])", "", cell.strip()) if cell else cell


FORMAT = TableFormat(NAME, lambda table: is_diary_header(table.names), _read)
