"""Whose data the demo shows, and which part is trained on and which is streamed."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from glycast.domain.errors import GlycastError
from glycast.domain.events import Event
from glycast.domain.times import DAY_S, HOUR_S
from glycast_trainer.demo.simulation import simulate

SIMULATED_DAYS = 28
_EVENING_S = 20 * HOUR_S  # the picture that stays on the screen then shows a meal
_MOST_SEEDS = 50
_CLEAR_LOW_MG_DL = 62.0
_SENSOR_READINGS_A_DAY = 48
_METER_DAYS = 3
_KNOWN_DAYS = {True: 2, False: 14}  # for a sensor and for a meter


@dataclass(frozen=True)
class DemoRecording:
    """One person's events, split into those that are trained on and those that are streamed."""

    label: str
    zone: ZoneInfo
    past: list[Event]
    live: list[Event]
    is_dense: bool

    @property
    def recent_past(self) -> list[Event]:
        """What a gateway that had been running for a while would know."""
        since_s = self.live[0].time_s - _KNOWN_DAYS[self.is_dense] * DAY_S
        return [event for event in self.past if event.time_s >= since_s]


def simulated_recording(sensor: bool) -> DemoRecording:
    """The same person every time: the first whose last day has a low, so that there is an alert to see."""
    days = SIMULATED_DAYS + (1 if sensor else _METER_DAYS)
    start_s = (time.time() // DAY_S - days - 1) * DAY_S + _EVENING_S
    for seed in range(_MOST_SEEDS):
        recording = split_recording(
            simulate(days, seed, sensor, start_s), "Simulated person: no real data", ZoneInfo("UTC")
        )
        mg_dl = [event.value for event in recording.live if event.is_reading]
        if min(mg_dl[len(mg_dl) // 3 :]) < _CLEAR_LOW_MG_DL:
            break
    return recording


def split_recording(events: Sequence[Event], label: str, zone: ZoneInfo) -> DemoRecording:
    """Streams the last well-filled day, or three days of a meter's. One stray date must not choose it."""
    read_s = np.array([event.time_s for event in events if event.is_reading])
    if not len(read_s):
        raise GlycastError("there are no glucose readings to show; give a file that has some, or none for a simulation")
    is_dense = bool(np.median(_readings_within(read_s, DAY_S)) >= _SENSOR_READINGS_A_DAY / 2)
    span_s = DAY_S if is_dense else _METER_DAYS * DAY_S
    counts = _readings_within(read_s, span_s)
    end_s = read_s[counts >= np.median(counts) / 2][-1]
    past = [event for event in events if event.time_s <= end_s - span_s]
    return DemoRecording(label, zone, past, [event for event in events[len(past) :] if event.time_s <= end_s], is_dense)


def _readings_within(read_s: np.ndarray, span_s: float) -> np.ndarray:
    """For each reading, how many there are in the span that it ends."""
    return np.arange(1, len(read_s) + 1) - np.searchsorted(read_s, read_s - span_s, side="right")
