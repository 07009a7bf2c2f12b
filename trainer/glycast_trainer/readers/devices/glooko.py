"""Glooko: a zip with one table for each kind of record. Its hand-entered tables are read as spreadsheets."""

import re

from glycast.units import MG_DL, MMOL_L
from glycast_trainer.readers.common import words
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.numbers import (
    minutes_in,
    split_amount,
)
from glycast_trainer.readers.common.table import MISSING, Table, TableFormat
from glycast_trainer.readers.common.text import folded
from glycast_trainer.readers.common.timing import timed_rows

_DELIVERED = r"deliver|abgegeben|administr|delivr|suministr"
_PART = r"initial|inicial|extended|verzoger|prolong|extendid|sofort|anfang"
_RATE = r"^(rate|basal ?rate|debit|taux|tasa|indice)"
# What Glooko writes for LOW and HIGH.
_OFF_SCALE = {MMOL_L: {0.1: "low", 111.1: "high"}, MG_DL: {1.0: "low", 2001.0: "high"}}


def _matches(table: Table) -> bool:
    is_alone = table.has(f"^({words.STAMP})", words.SERIAL) and not table.has(r"^(device|notes?|carbohydrates)\b")
    return is_alone and (len(table.names) <= 5 or table.has(f"{_DELIVERED}|{_RATE}"))


def _read(table: Table, book: Logbook) -> None:
    stamp, rate = table.column(words.STAMP), table.column(_RATE)
    delivered = table.column(_DELIVERED, unless=f"{_PART}|{words.TOTAL}")
    carbs = table.column(words.CARBS, unless=r"ratio|verhaltnis|rapport|relacion|proporcion|faktor")
    # The glucose typed into the bolus calculator is a copy of a reading.
    glucose = table.column(words.GLUCOSE) if delivered == MISSING else MISSING
    kind = "cgm" if re.search(words.SENSOR, table.names[glucose]) else "fingerstick"
    unit = table.glucose_unit(book, glucose)
    insulin_type, duration = table.column(words.TYPE), table.column(words.DURATION)
    is_totals = table.has(words.TOTAL) and delivered == MISSING
    for line, time_s, cells in timed_rows(table, book, stamp, trace=glucose):
        if is_totals:
            book.skip(line, "this is a day's total, not a dose")
        elif rate != MISSING:
            with book.skipping(line):
                is_suspended = re.search("suspen|unterbr|anhalten|arret", folded(cells[insulin_type]))
                is_scheduled = re.search("schedul|geplant|plan|program", folded(cells[insulin_type]))
                minutes = None if is_scheduled else minutes_in(cells[duration]) or None
                book.add(line, time_s, "basal_rate", 0.0 if is_suspended else cells[rate], minutes=minutes)
        else:
            amount = split_amount(cells[glucose])
            book.add(line, time_s, kind, _OFF_SCALE.get(unit, {}).get(amount[0] if amount else 0, cells[glucose]), unit)
            book.add(line, time_s, "bolus", cells[delivered])
            book.add(line, time_s, "carbs", cells[carbs])


FORMAT = TableFormat("Glooko", _matches, _read)
