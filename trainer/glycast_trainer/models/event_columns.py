"""A person's events as columns, for numba and numpy."""

from collections.abc import Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from glycast.domain.events import Event
from glycast.domain.zones import utc_offset_s
from glycast.model.experts.ensemble import reading_kind
from glycast.model.forecast import Floats
from glycast.model.mixing.leads import MATCH_MIN
from glycast.model.physiology.inputs import channel_of

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


class EventColumns(NamedTuple):
    """Rows are in event_order."""

    time_min: Floats
    utc_offset_min: Floats
    is_reading: Flags
    channel: Ints  # an input's channel, or a reading's kind
    value: Floats
    lasts_min: Floats

    def rows(self, which: Flags | Ints | slice) -> "EventColumns":
        return EventColumns._make(np.ascontiguousarray(column[which]) for column in self)

    def readings(self) -> "EventColumns":
        return self.rows(self.is_reading)

    def before(self, time_min: float) -> "EventColumns":
        return self.rows(self.time_min < time_min)


def tabulate(events: Sequence[Event], zone: ZoneInfo) -> EventColumns:
    return EventColumns(
        np.array([event.time_s / 60 for event in events]),
        np.array([utc_offset_s(zone, event.time_s) / 60 for event in events]),
        np.array([event.is_reading for event in events], dtype=bool),
        np.array([reading_kind(e) if e.is_reading else channel_of(e) for e in events], dtype=np.int64),
        np.array([event.value for event in events], dtype=float),
        np.array([event.minutes or 0.0 for event in events], dtype=float),
    )


def is_dense(table: EventColumns) -> bool:
    """Whether most readings follow one another as a sensor's do."""
    return bool(np.median(np.diff(table.time_min[table.is_reading])) <= 20)


def reading_near(readings: EventColumns, time_min: Floats) -> Floats:
    """The real reading within MATCH_MIN of each time, else NaN."""
    times = readings.time_min
    later = np.searchsorted(times, time_min).clip(1, len(times) - 1)
    nearest = later - (time_min - times[later - 1] <= times[later] - time_min)
    return np.where(np.abs(times[nearest] - time_min) <= MATCH_MIN, readings.value[nearest], np.nan)
