"""Apple Health's export.xml. It has millions of records, of which only a few types matter."""

import re
from array import array
from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from typing import IO

import numpy as np

from glycast.domain.errors import GlycastError
from glycast.domain.units import MMOL_L
from glycast.formats.raw_event import RawEvent, spread
from glycast_trainer.readers.common.cadence import are_from_sensor
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.markup import walk
from glycast_trainer.readers.common.numbers import number
from glycast_trainer.readers.devices.apple_wrist import WristRecords

NAME, ROOT = "Apple Health", "HealthData"
_KINDS = {
    "HKQuantityTypeIdentifierBloodGlucose": "glucose",
    "HKQuantityTypeIdentifierInsulinDelivery": "insulin",
    "HKQuantityTypeIdentifierDietaryCarbohydrates": "carbs",
    "HKQuantityTypeIdentifierStepCount": "steps",
    "HKQuantityTypeIdentifierHeartRate": "heart_rate",
}
_MINUTES_IN = {"min": 1.0, "s": 1 / 60, "hr": 60.0}
_HARD_WORKOUT = "Running|HighIntensity|Swimming|Rowing|Soccer|Basketball|Squash|Boxing|JumpRope"
_BASAL_REASON = "1"
SMALLEST_INJECTION_U = 1.0


def read(file: IO[bytes], book: Logbook) -> None:
    records = _Records(book)
    book.note_malformed(walk(file, records.visit))
    records.finish()


class _Records:
    def __init__(self, book: Logbook) -> None:
        self._book, self._wrist = book, WristRecords()
        self._readings = defaultdict[str, "array[int]"](lambda: array("q"))  # each app's indices in book.events
        self._described: list[tuple[int, str, dict[str, str]]] = []  # doses and meals, whose child elements add details
        self._open: dict[str, str] | None = None

    def visit(self, line: int, path: list[str], attributes: dict[str, str]) -> None:
        if len(path) == 3 and self._open is not None:
            self._open.setdefault(attributes.get("key", ""), attributes.get("value", ""))
        # The records inside a Correlation are repeated at the top level.
        elif len(path) == 2:
            self._open = None
            if kind := "exercise" if path[1] == "Workout" else _KINDS.get(attributes.get("type", "")):
                try:
                    self._take(line, kind, attributes)
                except GlycastError as error:
                    self._book.skip(line, str(error))

    def finish(self) -> None:
        events, times_s = self._book.events, self._book.events.times_s()
        for places in (np.array(of_app, int) for of_app in self._readings.values()):
            for place in places[~are_from_sensor(times_s[places])].tolist():
                events.set_template(place, replace(events[place], kind="fingerstick"))
        for line, kind, record in self._described:
            with self._book.skipping(line):
                (_read_dose if kind == "insulin" else _read_meal)(line, record, self._book)
        self._wrist.finish(self._book)

    def _take(self, line: int, kind: str, attributes: dict[str, str]) -> None:
        time_s, value, unit = (
            _time_s(attributes.get("startDate", "")),
            attributes.get("value", ""),
            attributes.get("unit", ""),
        )
        if kind == "heart_rate":
            return self._wrist.add_heart_rate(line, time_s, _amount(value))
        if kind == "steps":
            end_s = _time_s(attributes.get("endDate") or attributes["startDate"])
            return self._wrist.add_steps(line, time_s, end_s, attributes.get("sourceName", ""), _amount(value))
        self._book.read.append(line)
        if kind == "glucose":
            place = len(self._book.events)
            self._book.add(line, time_s, "cgm", value, MMOL_L if unit.startswith("mmol") else unit)
            self._readings[attributes.get("sourceName", "")].extend(range(place, len(self._book.events)))
        elif kind == "exercise":
            minutes = _amount(attributes.get("duration", "")) * _MINUTES_IN.get(attributes.get("durationUnit", ""), 1)
            effort = "intense" if re.search(_HARD_WORKOUT, attributes.get("workoutActivityType", "")) else ""
            self._book.add(line, time_s, kind, round(minutes, 1), detail=effort)
        else:
            self._open = {name: attributes.get(name, "") for name in ("startDate", "endDate", "value", "unit")}
            self._described.append((line, kind, self._open))


def _read_meal(line: int, meal: dict[str, str], book: Logbook) -> None:
    with book.naming(meal.get("HKFoodType", "")):
        book.add(line, _time_s(meal["startDate"]), "carbs", meal["value"], meal["unit"])


def _read_dose(line: int, dose: dict[str, str], book: Logbook) -> None:
    start_s, units = _time_s(dose["startDate"]), _amount(dose["value"])
    minutes = (_time_s(dose["endDate"] or dose["startDate"]) - start_s) / 60
    if dose.get("HKInsulinDeliveryReason") != _BASAL_REASON:
        book.add_records(spread(RawEvent(line, start_s, "bolus", units), minutes))
    elif minutes >= 1 or (minutes > 0 and units < SMALLEST_INJECTION_U):
        book.add(line, start_s, "basal_rate", round(units * 60 / minutes, 3), minutes=round(minutes, 3))
    else:
        book.add(line, start_s, "basal" if units >= SMALLEST_INJECTION_U else "bolus", units)


@lru_cache(maxsize=4096)
def _amount(text: str) -> float:
    amount = number(text)
    if amount is None:
        raise GlycastError("the record has no value")
    return amount


def _time_s(text: str) -> float:
    """Parses a time such as 2024-01-09 12:30:00 +0200."""
    try:
        moment = datetime.fromisoformat(text[:19] + text[19:].strip())
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None or not 1970 <= moment.year < 2100:
        raise GlycastError("the record's date is not understood")
    return moment.timestamp()
