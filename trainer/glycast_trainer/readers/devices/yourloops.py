"""Diabeloop's YourLoops: a table for each kind of record, in English and in UTC.

The table of meals repeats each meal's bolus, so boluses are read only from their own table.
"""

from glycast.domain.parsing import MAX_RATE_MINUTES
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.numbers import number, unit_named
from glycast_trainer.readers.common.sheet import MISSING, Sheet, SheetFormat
from glycast_trainer.readers.common.text import folded
from glycast_trainer.readers.common.timing import timed_rows

_OWN_COLUMNS = "^(prescriptor|cgm ?model|carbs ?value|duration (in milliseconds|value)|acknowledge status)$"
_ACCOUNTED_FOR = "^(timezone ?off ?set|bolus delivered)$"  # the times are in UTC, and a meal's bolus is a copy
_MINUTES_IN = {"seconds": 1 / 60, "minutes": 1.0, "hours": 60.0}


def _read(table: Sheet, book: Logbook) -> None:
    rows = timed_rows(table, book, table.column("^timestamp$"))
    rows.add(book, "bolus", table.column("^delivered$"))
    rows.add(book, "carbs", table.column("^(carbs ?value|confirmed ?carbs)$"))
    glucose, unit = table.column("^value$") if table.has("^cgm ?model$") else MISSING, table.column("^units$")
    rate, rate_ms = table.column("^rate$"), table.column("^duration in milliseconds$")
    exercise, exercise_unit = table.column("^duration value$"), table.column("^duration unit$")
    effort = table.column("^reported ?intensity$")
    table.account_for(rate_ms, *table.columns(_ACCOUNTED_FOR))
    rows.note_columns(book, {glucose: "cgm", rate: "basal_rate", exercise: "exercise"})
    for line, time_s, cells in rows:
        book.add(line, time_s, "cgm", cells[glucose], unit_named(folded(cells[unit])) or "")
        with book.skipping(line):
            if duration_ms := number(cells[rate_ms]):
                minutes = min(round(duration_ms / 60_000, 3), MAX_RATE_MINUTES)
                book.add(line, time_s, "basal_rate", cells[rate], minutes=minutes)
            if duration := number(cells[exercise]):
                minutes = duration * _MINUTES_IN.get(folded(cells[exercise_unit]), 1.0)
                book.add(line, time_s, "exercise", minutes, detail="intense" * (folded(cells[effort]) == "high"))


FORMAT = SheetFormat("YourLoops", lambda table: table.has("^timestamp$", "^timezone ?off ?set$", _OWN_COLUMNS), _read)
