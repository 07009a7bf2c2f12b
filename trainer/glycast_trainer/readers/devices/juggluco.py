"""Juggluco's stream, scans and history. Its list of amounts has a label and a value, and is read as a spreadsheet."""

from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.sheet import Sheet, SheetFormat
from glycast_trainer.readers.common.timing import timed_rows


def _matches(table: Sheet) -> bool:
    return table.has("^sensor ?id$", "^unix ?time$") and bool(table.glucose_columns())


def _read(table: Sheet, book: Logbook) -> None:
    # These give no events: ids, the row's number, the zone's offset, the sensor's age and the trend.
    table.account_for(*table.columns("^(sensor ?id|nr|tz|min|rate)$"))
    timed_rows(table, book, table.column("^unix ?time$")).add_readings(book, "cgm", table.glucose_columns()[0])


FORMAT = SheetFormat("Juggluco", _matches, _read)
