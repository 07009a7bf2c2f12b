"""Gaps and oddities in a diary: what could make the scores, or the model, worse than they need be."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from glycast.core.evidence.screening import SensorQuality, screen_reading
from glycast.domain.events import Event
from glycast.domain.times import DAY_S, HOUR_S
from glycast_trainer.evaluation.split import Split, local_date

_SHORT_TRAINING_DAYS = 21
_SHIFT_SHARE = 0.1
_UNLOGGED_SHARE = 0.1
_TWICE_S = 120.0
_INPUTS = {"bolus": "mealtime insulin", "carbs": "meals"}
_SCREENED = {
    "spike": "Sensor readings that jumped faster than glucose can",
    "stuck": "Sensor readings stuck on one value for over two hours",
    "twin": "Readings that came twice",
}


class Oddity(NamedTuple):
    """Something in a diary that its owner should know of, as a code for scripts and a sentence for people."""

    kind: str
    text: str


def _length(seconds: float) -> str:
    return f"{seconds / DAY_S:.0f} days" if seconds >= 2 * DAY_S else f"{seconds / HOUR_S:.0f} hours"


def _readings(split: Split, readings: Sequence[Event]) -> Iterator[Oddity]:
    longest_s, named = (2 * HOUR_S, "two hours") if split.dense else (DAY_S, "a day")
    gaps = [(b.time_s - a.time_s, a.time_s) for a, b in pairwise(readings) if b.time_s - a.time_s > longest_s]
    if gaps:
        length_s, start_s = max(gaps)
        worst = f"The longest lasted {_length(length_s)}, from {local_date(start_s, split.zone)}."
        yield Oddity("gaps", f"Gaps of over {named} without a reading: {len(gaps)}. {worst}")
    screen, reasons = SensorQuality(), Counter[str]()
    for reading in readings:
        screen, skipped = screen_reading(screen, reading)
        reasons[skipped] += 1
    for reason, label in _SCREENED.items():
        if reasons[reason]:
            yield Oddity(reason, f"{label}: {reasons[reason]:,}. The gateway keeps them out of its forecast.")
    if count := sum(reading.detail in ("low", "high") for reading in readings):
        yield Oddity("off-scale", f"Readings beyond the device's scale: {count:,}. Each counts as the scale's end.")


def _inputs(split: Split, reading_dates: set[str]) -> Iterator[Oddity]:
    for kind, name in _INPUTS.items():
        events = [event for event in split.events if event.kind == kind]
        if not events:
            yield Oddity(f"no-{kind}", f"The diary has no {name}, so the forecast cannot see the effect coming.")
            continue
        without = reading_dates - {local_date(event.time_s, split.zone) for event in events}
        if len(without) >= _UNLOGGED_SHARE * len(reading_dates):
            text = f"Days with readings but no {name} logged: {len(without)} of {len(reading_dates)}."
            yield Oddity(f"days-without-{kind}", f"{text} What is not logged takes the forecast by surprise.")
        usual = np.percentile([event.value for event in events], 90)
        if large := [event for event in events if event.value > 3 * usual]:
            top = max(large, key=lambda event: event.value)
            amount = f"{top.value:g} {'g' if kind == 'carbs' else 'units'} on {local_date(top.time_s, split.zone)}"
            yield Oddity(f"large-{kind}", f"Unusually large entries of {name}: {len(large)}. The largest is {amount}.")
        twice = [b for a, b in pairwise(events) if b.time_s - a.time_s <= _TWICE_S and a.value == b.value >= usual / 4]
        if twice:
            text = f"Entries of {name} repeated within two minutes: {len(twice)}"
            first = local_date(twice[0].time_s, split.zone)
            yield Oddity(f"repeated-{kind}", f"{text}, first on {first}. If logged twice, they count twice.")


def find_oddities(split: Split) -> list[Oddity]:
    readings = [event for event in split.events if event.is_reading]
    dates = [local_date(reading.time_s, split.zone) for reading in readings]
    found = [*_readings(split, readings), *_inputs(split, set(dates))]
    if (days := len(set(dates[: len(split.past.value)]))) < _SHORT_TRAINING_DAYS:
        found.append(Oddity("short", f"There were only {days} days to learn from. Four weeks or more is better."))
    if abs(shift := split.test.value.mean() / split.past.value.mean() - 1) >= _SHIFT_SHARE:
        text = f"Glucose was {100 * abs(shift):.0f}% {'higher' if shift > 0 else 'lower'} on the test days than before."
        found.append(Oddity("shift", f"{text} When habits or treatment change, train again."))
    return found
