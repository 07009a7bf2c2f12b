"""Apple Health's export.xml, of which a few record types in millions matter."""

import re
from array import array
from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from typing import IO

from glycast.errors import GlycastError
from glycast.feeds.record import Record, spread
from glycast.units import MMOL_L
from glycast_trainer.readers.common.cadence import reading_kinds
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.markup import walk
from glycast_trainer.readers.common.numbers import number

NAME, ROOT = "Apple Health", "HealthData"
_KINDS = {
    "HKQuantityTypeIdentifierBloodGlucose": "cgm",
    "HKQuantityTypeIdentifierInsulinDelivery": "bolus",
    "HKQuantityTypeIdentifierDietaryCarbohydrates": "carbs",
}
_MINUTES_IN = {"min": 1.0, "s": 1 / 60, "hr": 60.0}
_HARD_WORKOUT = "Running|HighIntensity|Swimming|Rowing|Soccer|Basketball|Squash|Boxing|JumpRope"
SMALLEST_INJECTION_U = 1.0


def read(file: IO[bytes], book: Logbook) -> None:
    doses: list[tuple[int, dict[str, str]]] = []
    readings_of: dict[str, array[int]] = defaultdict(lambda: array("l"))  # for each app, places in book.events

    def visit(line: int, path: list[str], attributes: dict[str, str]) -> None:
        # The records inside a Correlation are repeated at the top level.
        if len(path) == 2 and (path[1] == "Workout" or attributes.get("type") in _KINDS):
            book.read.append(line)
            kind, count = _KINDS.get(attributes.get("type", ""), "exercise"), len(book.events)
            if kind == "bolus":
                doses.append((line, {name: attributes.get(name, "") for name in ("startDate", "endDate", "value")}))
                return
            try:
                _read_record(line, kind, attributes, book)
            except GlycastError as error:
                book.skip(line, str(error))
            if kind == "cgm" and len(book.events) > count:
                readings_of[attributes.get("sourceName", "")].append(count)
        elif len(path) == 3 and path[1] == "Record" and doses and attributes.get("key") == "HKInsulinDeliveryReason":
            doses[-1][1]["reason"] = attributes.get("value", "")

    walk(file, visit)
    for places in readings_of.values():
        for place, kind in zip(places, reading_kinds([book.events[place].time_s for place in places]), strict=True):
            if kind != "cgm":
                book.events[place] = replace(book.events[place], kind=kind)
    for line, dose in doses:
        with book.skipping(line):
            _read_dose(line, dose, book)


def _read_record(line: int, kind: str, attributes: dict[str, str], book: Logbook) -> None:
    time_s, unit = _time_s(attributes.get("startDate", "")), attributes.get("unit", "")
    if kind == "exercise":
        minutes = (number(attributes.get("duration", "")) or 0) * _MINUTES_IN.get(attributes.get("durationUnit", ""), 1)
        effort = "intense" if re.search(_HARD_WORKOUT, attributes.get("workoutActivityType", "")) else ""
        book.add(line, time_s, kind, round(minutes, 1), detail=effort)
    else:
        book.add(line, time_s, kind, attributes.get("value"), MMOL_L if unit.startswith("mmol") else unit)


def _read_dose(line: int, dose: dict[str, str], book: Logbook) -> None:
    start_s, units = _time_s(dose["startDate"]), number(dose["value"]) or 0.0
    minutes = (_time_s(dose["endDate"] or dose["startDate"]) - start_s) / 60
    if dose.get("reason") != "1":
        book.add_records(spread(Record(line, start_s, "bolus", units), minutes))
    elif minutes >= 1 or (minutes > 0 and units < SMALLEST_INJECTION_U):
        book.add(line, start_s, "basal_rate", round(units * 60 / minutes, 3), minutes=round(minutes, 3))
    else:
        book.add(line, start_s, "basal" if units >= SMALLEST_INJECTION_U else "bolus", units)


def _time_s(text: str) -> float:
    """Like 2024-01-09 12:30:00 +0200."""
    try:
        moment = datetime.fromisoformat(text[:19] + text[19:].strip())
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None or not 1970 <= moment.year < 2100:
        raise GlycastError("the record's date is not understood")
    return moment.timestamp()
