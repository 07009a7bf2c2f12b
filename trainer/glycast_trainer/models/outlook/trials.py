"""Outlooks made along a diary, beside the readings that then came."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from glycast.domain.events import Event
from glycast.model.features.readings import STEP_GAP_MIN
from glycast.model.forecast import Floats
from glycast.model.forecaster import Forecaster
from glycast.model.outlook.mix import AHEAD_MIN, OUTLOOK_STEP_MIN, OutlookInputs
from glycast_trainer.models.event_columns import EventColumns

STALE_S = 86400.0
_SPARSE_GAP_MIN, _CLOSE_MIN = 14.0, 30.0


class OutlookTrial(NamedTuple):
    """What one outlook was made from, and the readings that then came."""

    ingredients: OutlookInputs
    truth: Floats  # (points,), NaN where no reading came


def states_along(
    forecaster: Forecaster, events: Sequence[Event], from_s: float, every_s: float
) -> Iterator[tuple[Floats, float]]:
    """The state at from_s and every so often after it, with that time, while the newest reading is under a day old.

    To save time, readings are thinned to one in _SPARSE_GAP_MIN, except shortly before a state is due.
    """
    state, read_s, due_s = forecaster.start(events[0].time_s), -np.inf, from_s
    for event in events:
        while due_s < event.time_s:
            if due_s - read_s > STALE_S:
                due_s += every_s * np.ceil((event.time_s - due_s) / every_s)
                break
            yield state, due_s
            due_s += every_s
        if event.is_reading:
            gap_min = STEP_GAP_MIN if due_s - event.time_s < 60 * _CLOSE_MIN else _SPARSE_GAP_MIN
            if event.time_s - read_s < 60 * gap_min:
                continue
            read_s = event.time_s
        forecaster.observe(state, event)


def readings_ahead(readings: EventColumns, time_s: float) -> Floats:
    """For each of the outlook's points, the nearest later reading within half a step, else NaN."""
    times, due = readings.time_min, time_s / 60 + AHEAD_MIN
    later = np.searchsorted(times, due).clip(1, len(times) - 1)
    nearest = later - (due - times[later - 1] <= times[later] - due)
    is_near = (np.abs(times[nearest] - due) <= OUTLOOK_STEP_MIN / 2) & (times[nearest] > time_s / 60)
    return np.where(is_near, readings.value[nearest], np.nan)
