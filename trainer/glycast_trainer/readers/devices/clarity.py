"""Dexcom Clarity. Its first rows are settings, whose alert thresholds stand in the glucose column."""

import re

from glycast.feeds.insulins import insulin_named
from glycast_trainer.readers.common import words
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.numbers import (
    minutes_in,
)
from glycast_trainer.readers.common.table import Table, TableFormat
from glycast_trainer.readers.common.text import folded, narrowed
from glycast_trainer.readers.common.timing import timed_rows

_EVENT_TYPE = r"^(event type|ereignisart|ereignistyp|type d evenement|tipo de (evento|suceso))"
_SUBTYPE = r"sub ?t[yi]p|unterart|sous type"
_TRANSMITTER_TIME = r"transmitter ?(time|zeit)|(temps|heure|duree|tiempo|hora) d.*(emetteur|transmetteur|transmisor)"
_METER_EVENT = r"calibr|kalibr|etalonn|fasting|nuchtern|jeun|ayunas|blood|blut|sangre|sanguin"
_ALERT = r"alert|alarm|warnung"


def _matches(table: Table) -> bool:
    return table.has(words.STAMP, _EVENT_TYPE, _SUBTYPE, words.GLUCOSE)


def _read(table: Table, book: Logbook) -> None:
    stamp, event_type, subtype = table.column(words.STAMP), table.column(_EVENT_TYPE), table.column(_SUBTYPE)
    glucose, insulin = table.column(words.GLUCOSE, unless=r"\bmin\b"), table.column("insulin")
    carbs, duration = table.column(words.CARBS), table.column(words.DURATION)
    ticks = table.column(_TRANSMITTER_TIME)

    def is_event(cells: list[str]) -> bool:
        what = folded(cells[event_type])
        return what == "egv" or (bool((cells[stamp] + cells[insulin]).strip()) and not re.search(_ALERT, what))

    table = table.where(is_event)
    unit = table.glucose_unit(book, glucose)
    # The transmitter's clock never goes back, so it tells the passes of the autumn hour apart exactly.
    trace = ticks if any(cells[ticks] for _, cells in table.rows) else glucose
    for line, time_s, cells in timed_rows(table, book, stamp, trace=trace):
        what = folded(cells[event_type])
        if what in ("egv", "vge", "nge") or (cells[ticks].strip() and not re.search(_METER_EVENT, what)):
            book.add(line, time_s, "cgm", cells[glucose].strip() or cells[subtype], unit)
        elif re.search(_METER_EVENT, what):
            book.add(line, time_s, "fingerstick", cells[glucose], unit)
        elif re.search(words.EXERCISE, what):
            with book.skipping(line):
                effort = "intense" if re.search(words.INTENSE, folded(cells[subtype])) else ""
                book.add(line, time_s, "exercise", minutes_in(cells[duration]), detail=effort)
        elif cells[glucose].strip():
            book.skip(line, "the event type is not one that is known to hold a reading")
        elif named := insulin_named(narrowed(cells[subtype])):
            book.add(line, time_s, named[0], cells[insulin], detail=named[1])
        else:
            book.add_untyped_insulin(line, time_s, cells[insulin])
            book.add(line, time_s, "carbs", cells[carbs])


FORMAT = TableFormat("Dexcom Clarity", _matches, _read)
