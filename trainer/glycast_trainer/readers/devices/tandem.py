"""Tandem t:connect and Tandem Source: blocks or files of readings, boluses, basal. Only Source spaces its headers."""

from datetime import datetime

from glycast.feeds.record import Record, spread
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.numbers import minutes_in, number
from glycast_trainer.readers.common.table import Table, TableFormat
from glycast_trainer.readers.common.text import folded
from glycast_trainer.readers.common.timing import timed_rows

_EVENT_TIME = r"^event ?date ?time$"
_COMPLETED = r"^completion ?date ?time$"
DOSES_AN_HOUR = 12  # Control-IQ commands basal in units for the next five minutes


def _matches(table: Table) -> bool:
    is_device_block = table.has(_EVENT_TIME) and table.has(r"^(device ?type|type)$") and not table.has("^value$")
    return is_device_block or table.has(_COMPLETED, r"^insulin ?delivered$")


def _read(table: Table, book: Logbook) -> None:
    if table.has(_COMPLETED):
        return _read_boluses(table, book)
    glucose, description = table.column(r"^(readings|bg)\b"), table.column("^description$")
    dose, rate = table.column("^commanded basal dose"), table.column("^basal ?rate")
    unit = table.glucose_unit(book, glucose)
    for line, time_s, cells in timed_rows(table, book, table.column(_EVENT_TIME), series=[description], trace=glucose):
        book.add(line, time_s, "cgm" if folded(cells[description]) == "egv" else "fingerstick", cells[glucose], unit)
        book.add(line, time_s, "basal_rate", cells[rate])
        if cells[dose].strip():
            with book.skipping(line):
                book.add(line, time_s, "basal_rate", (number(cells[dose]) or 0.0) * DOSES_AN_HOUR)


def _read_boluses(table: Table, book: Logbook) -> None:
    delivered, carbs = table.column(r"^insulin ?delivered$"), table.column(r"^carb ?size")
    extended, planned = table.column(r"^bolex ?insulin ?delivered$"), table.column(r"^duration")
    began, ended = table.column(r"^bolex ?start"), table.column(r"^bolex ?completion ?date")
    # A large bolus completes minutes after it starts, and one that is all extended never does.
    stamps = [table.column(r"^request ?date ?time$"), table.column(_COMPLETED), began]
    for _, cells in table.rows:
        cells[stamps[1]] = next((cells[column] for column in stamps if cells[column].strip()), "")
    for line, time_s, cells in timed_rows(table, book, stamps[1]):
        book.add(line, time_s, "bolus", cells[delivered])
        book.add(line, time_s, "carbs", cells[carbs])
        with book.skipping(line):
            if units := number(cells[extended]):
                minutes = _minutes_between(cells[began], cells[ended]) or minutes_in(cells[planned])
                # A minute on, so that an equal first piece is not taken for a copy of the part given at once.
                book.add_records(spread(Record(line, time_s + 60, "bolus", units), minutes))


def _minutes_between(start: str, end: str) -> float | None:
    try:
        return (
            max((datetime.fromisoformat(end.strip()) - datetime.fromisoformat(start.strip())).total_seconds(), 0) / 60
        )
    except (ValueError, TypeError):
        return None


FORMAT = TableFormat("Tandem", _matches, _read)
