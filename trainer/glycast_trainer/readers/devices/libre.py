"""FreeStyle LibreView, and the older desktop program. Rows come in blocks by record type."""

from glycast_trainer.readers.common import words
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.numbers import (
    number,
)
from glycast_trainer.readers.common.table import MISSING, Table, TableFormat
from glycast_trainer.readers.common.timing import timed_rows

_RECORD_TYPE = r"record type|aufzeichnungstyp|art des eintrags|tipo de registro|type d enregistrement"
_HISTORY = r"histori|verlauf"
_NO_AMOUNT = r"numer"  # "Non-numeric Food": something was taken, but how much is not known
_MEAL = r"meal|mahlzeit|repas|comida"
_CORRECTION = r"correc|korrektur"
_USER_CHANGE = r"user|anwender|benutzer|utilisateur|usuario"


def _matches(table: Table) -> bool:
    return table.has(_RECORD_TYPE, _HISTORY)


def _read(table: Table, book: Logbook) -> None:
    stamp = table.column(words.STAMP)
    stamp = table.column(r"^(time|uhrzeit|zeit|heure|hora)$") if stamp == MISSING else stamp
    history = table.column(_HISTORY)
    readings = [
        (kind, column, table.glucose_unit(book, column))
        for kind, column in (
            ("cgm", history),
            ("cgm", table.column(r"scan|numerisation|leida")),
            ("fingerstick", table.column(words.METER, unless=r"[kc]eton")),
        )
    ]
    rapid = table.column(r"rapid|schnell|kurz", unless=_NO_AMOUNT)
    long = table.column(r"long|depot|lang|lent|larga", unless=_NO_AMOUNT)
    parts = table.columns(f"{_MEAL}|{_CORRECTION}|{_USER_CHANGE}", unless=_NO_AMOUNT)
    grams = table.column(words.CARBS, unless=f"{words.EXCHANGES}|{_NO_AMOUNT}")
    servings, unstated = table.column(words.EXCHANGES), table.columns(_NO_AMOUNT, unless=f"{words.SERIAL}|numerisation")
    record_type = table.column(_RECORD_TYPE)
    # History has one pass of the autumn hour after the other, or both interleaved; its values settle which.
    series = (record_type, table.column(words.SERIAL))
    for line, time_s, cells in timed_rows(table, book, stamp, series=series, trace=history):
        for kind, column, unit in readings:
            if cells[column]:
                book.add(line, time_s, kind, cells[column], unit)
        if cells[record_type] == "0":
            continue
        with book.skipping(line):
            # The dose calculator's three parts add up to the dose.
            book.add(line, time_s, "bolus", cells[rapid].strip() or sum(number(cells[part]) or 0 for part in parts))
            book.add(line, time_s, "basal", cells[long])
            book.add(line, time_s, "carbs", cells[grams])
            if not cells[grams].strip():
                book.add_exchanges(line, time_s, number(cells[servings]))
        has_amount = any(cells[column].strip() for column in (rapid, long, grams, servings, *parts))
        if not has_amount and any(cells[column].strip() for column in unstated):
            book.skip(line, "insulin or food was logged without an amount")


FORMAT = TableFormat("FreeStyle Libre", _matches, _read)
