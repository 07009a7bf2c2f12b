"""Dexcom Clarity. Its first rows are settings, with alert thresholds in the glucose column."""

from typing import NamedTuple

import numpy as np

from glycast_trainer.readers.common.doses import insulin_in
from glycast_trainer.readers.common.event_list import distinct
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.numbers import minutes_in
from glycast_trainer.readers.common.sheet import MISSING, Sheet, SheetFormat
from glycast_trainer.readers.common.text import folded
from glycast_trainer.readers.common.timing import timed_rows
from glycast_trainer.readers.common.words import mentions

_SENSOR_EVENTS = ("egv", "vge", "nge")
_BOOKKEEPING = r"^index$|\bid\b|\bd?l min\b"  # the last pattern is the rate of change, in mg/dL/min or mmol/L/min


class _Columns(NamedTuple):
    stamp: int
    event_type: int
    subtype: int
    glucose: int
    insulin: int
    carbs: int
    duration: int
    ticks: int  # the transmitter's own clock


_FULL_LAYOUT = _Columns(stamp=1, event_type=2, subtype=3, glucose=7, insulin=8, carbs=9, duration=10, ticks=12)


def _columns(table: Sheet) -> _Columns | None:
    # In every language, columns 1 and 10 have a time format in their heading, and 7 and 11 have a glucose unit.
    if table.glucose_columns() == [7, 11] and table.columns("mm ss") == [1, 10] and not table.has("^event type$"):
        return _FULL_LAYOUT if len(table.names) > 12 else _FULL_LAYOUT._replace(ticks=MISSING)
    subtype = table.column(r"sub ?t[yi]p|unterart|undertyp|sous type|sottotipo|podtyp|alatyyppi")
    stamp = next(iter(table.find_all("stamp") or table.columns(r"\b\w{4} mm \w{5} mm ss")), MISSING)
    at = _Columns(
        stamp=stamp,
        event_type=next((column for column in table.find_all("type") if column not in (stamp, subtype)), MISSING),
        subtype=subtype,
        glucose=table.find("glucose", unless="minutes"),
        insulin=_own_column(table, "insulin"),
        carbs=_own_column(table, "carbs"),
        duration=table.find("duration"),
        ticks=table.column(r"transmitter ?(time|zeit)|(temps|heure|tiempo|hora) d.*(metteur|transmisor)"),
    )
    return None if MISSING in at[:4] else at


def _own_column(table: Sheet, meaning: str) -> int:
    """Prefers Clarity's own "Insulin Value" to a column such as "Meal insulin" that a person has added."""
    return next(iter(table.find_all(meaning, "value")), table.find(meaning))


def _read(table: Sheet, book: Logbook) -> None:
    at = _columns(table) or _FULL_LAYOUT
    table.account_for(at.ticks, *table.columns(_BOOKKEEPING))
    if at[:-1] == _FULL_LAYOUT[:-1]:
        table.account_for(0)  # the Index column, whatever its heading is in this language
    # Settings rows have no time and come first, so only the first 200 rows are checked for them.
    settings = {line for line, cells in table.rows[:200] if _is_setting(cells, at)}
    table.rows[:200] = [row for row in table.rows[:200] if row[0] not in settings]
    # The transmitter's clock never goes back, so it tells the passes of the autumn hour apart exactly.
    has_ticks = any(cells[at.ticks] for _, cells in table.rows)
    rows = timed_rows(table, book, at.stamp, trace=at.ticks if has_ticks else at.glucose)
    event_types, type_of = distinct(rows.cells(at.event_type))
    # One example row of each event type is enough to tell whether that type is a sensor reading.
    examples = np.zeros(len(event_types), int)
    examples[type_of] = np.arange(len(type_of))
    is_sensor = np.array([_is_sensor(rows.rows[row], at) for row in examples.tolist()], bool)[type_of]
    sensor, others = rows.only(is_sensor), rows.only(~is_sensor)
    unit = sensor.add_readings(book, "cgm", at.glucose)
    # Some files have the word for an off-scale value only as the subtype.
    if "" in sensor.cells(at.glucose):
        sensor.only(~sensor.test(at.glucose, str.strip)).add(book, "cgm", at.subtype, unit)
    others = others.only(others.test(at.event_type, _is_no_alert))
    others.add_readings(book, "fingerstick", at.glucose)  # calibrations, and glucose that was typed in
    # A person may have typed a meal or a dose beside a reading.
    logged = rows.only(~is_sensor | rows.are_filled(at.insulin, at.carbs))
    logged = logged.only(logged.test(at.event_type, _is_no_alert))
    logged.add(book, "carbs", at.carbs)
    logged.note_columns(book, {at.insulin: "insulin", at.duration: "exercise"})
    for line, time_s, cells in logged:
        book.add_insulin(line, time_s, cells[at.insulin], insulin_in(cells[at.subtype]))
        # Among the rows that have a time, only exercise has a duration.
        with book.skipping(line):
            effort = "intense" if "intense" in mentions(cells[at.subtype]) else ""
            book.add(line, time_s, "exercise", minutes_in(cells[at.duration]), detail=effort)


def _is_no_alert(event_type: str) -> bool:
    return "alert" not in mentions(event_type)


def _is_setting(cells: list[str], at: _Columns) -> bool:
    return not (cells[at.stamp] + cells[at.insulin]).strip() and folded(cells[at.event_type]) not in _SENSOR_EVENTS


def _is_sensor(cells: list[str], at: _Columns) -> bool:
    event_type = cells[at.event_type]
    has_ticks = bool(cells[at.ticks].strip()) and mentions(event_type).isdisjoint({"calibration", "fasting", "blood"})
    return has_ticks or folded(event_type) in _SENSOR_EVENTS


FORMAT = SheetFormat("Dexcom Clarity", _columns, _read)
