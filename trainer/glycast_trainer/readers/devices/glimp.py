"""Glimp's GlicemiaMisurazioni.csv, which has no header. It is day first, in mg/dL, and has had two layouts."""

import re
from collections.abc import Sequence

from glycast_trainer.readers.common.doses import insulin_in
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.rows import Row
from glycast_trainer.readers.common.sheet import Sheet, SheetFormat
from glycast_trainer.readers.common.timing import timed_rows

# A column whose meaning is not known has no heading.
_ENDING = ("source", "sensor or finger", "insulin", "insulin name")
_LAYOUTS = (
    ("version", "time", "unix time", "", "", "raw glucose", "glucose", "", *_ENDING),
    ("version", "time", "", "weight", "raw glucose", "glucose", *_ENDING),
)
_FORMS = {
    "version": r"\d\d?",
    "time": r"\d\d/\d\d/\d{4} \d\d\.\d\d\.\d\d",
    "unix time": r"\d{10}",
    "raw glucose": r"[\d.,]*",
    "glucose": r"[\d.,]*",
    "source": r"\d",
}
_TYPED_IN = "0"  # any other source is the sensor


def headless_table(rows: Sequence[Row]) -> Sheet | None:
    first = [cells for _, cells in rows[:50]]
    for layout in _LAYOUTS:
        if sum(_fits(cells, layout) for cells in first) > len(first) / 2:
            return Sheet([*layout, *[""] * (max(len(cells) for _, cells in rows) - len(layout))])
    return None


def _fits(cells: list[str], layout: Sequence[str]) -> bool:
    forms = (re.fullmatch(_FORMS[name], cell) for name, cell in zip(layout, cells, strict=False) if name in _FORMS)
    return len(cells) >= len(layout) and all(forms)


def _read(table: Sheet, book: Logbook) -> None:
    time, raw, glucose, source, dose, name = map(
        table.header.index, ("time", "raw glucose", "glucose", "source", "insulin", "insulin name")
    )
    table.account_for(raw, source, *table.columns("^(version|unix time|sensor or finger)$"))
    rows = timed_rows(table, book, time, trace=glucose, order="dmy")
    rows.note_columns(book, {glucose: "glucose", dose: "insulin"})
    for line, time_s, cells in rows:
        # Prefer the calibrated value to the raw one, as the app does.
        book.add(line, time_s, "fingerstick" if cells[source] == _TYPED_IN else "cgm", cells[glucose] or cells[raw])
        book.add_insulin(line, time_s, cells[dose], insulin_in(cells[name]))


FORMAT = SheetFormat("Glimp", lambda _: False, _read)
