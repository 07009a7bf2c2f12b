"""A diary cut in two by time: days to learn from, and later days to be tested on."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from glycast.domain.errors import GlycastError
from glycast.domain.events import Event
from glycast.domain.times import DAY_S
from glycast.model.forecast import DAY_MIN, Floats
from glycast_trainer.models.event_columns import EventColumns, Ints, is_dense, reading_near, tabulate
from glycast_trainer.training.pipeline import LEAST_DAYS, LEAST_READINGS

NEXT = 0  # the horizon that stands for a reading itself, forecast from what was known before it
HORIZONS_MIN = (30, 60, 120, 240)
HEADLINE_MIN = 60
WARM_UP_S = 14 * DAY_S  # of the training days, which a gateway would also have been through
MOST_TEST_DAYS = 60
LEAST_TEST_READINGS = 10


def local_days(table: EventColumns) -> Ints:
    return ((table.time_min + table.utc_offset_min) // DAY_MIN).astype(np.int64)


def local_hours(table: EventColumns) -> Floats:
    return (table.time_min + table.utc_offset_min) % DAY_MIN / 60


def midnight_s(time_s: float, zone: ZoneInfo) -> float:
    return datetime.combine(datetime.fromtimestamp(time_s, zone).date(), time(), zone).timestamp()


def local_date(time_s: float, zone: ZoneInfo) -> str:
    return datetime.fromtimestamp(time_s, zone).date().isoformat()


@dataclass(frozen=True)
class Split:
    """A diary and the moment that parts its training days (`past`) from its test days."""

    events: Sequence[Event]  # settled, in event_order
    at_s: float  # the test period starts here
    zone: ZoneInfo

    @cached_property
    def readings(self) -> EventColumns:
        return tabulate([event for event in self.events if event.is_reading], self.zone)

    @cached_property
    def past(self) -> EventColumns:
        return self.readings.before(self.at_s / 60)

    @cached_property
    def test(self) -> EventColumns:
        return self.readings.rows(slice(len(self.past.value), None))

    @property
    def training_events(self) -> list[Event]:
        return [event for event in self.events if event.time_s < self.at_s]

    @property
    def replayed_events(self) -> list[Event]:
        start_s, end_s = 60 * self.test.time_min[0] - WARM_UP_S, 60 * self.test.time_min[-1] + 1
        return [event for event in self.events if start_s <= event.time_s <= end_s]

    @cached_property
    def dense(self) -> bool:
        """Whether forecasts can be scored by horizon: that takes a reading an hour after many of the others."""
        if not is_dense(self.test):
            return False
        return bool(np.isfinite(self.truth(HEADLINE_MIN)).sum() >= max(LEAST_TEST_READINGS, len(self.test.value) / 10))

    @property
    def horizons(self) -> tuple[int, ...]:
        if not self.dense:
            return (NEXT,)
        return tuple(horizon for horizon in HORIZONS_MIN if np.isfinite(self.truth(horizon)).any())

    @property
    def headline(self) -> int:
        return HEADLINE_MIN if self.dense else NEXT

    def truth(self, horizon_min: int) -> Floats:
        """For each test reading, the real reading that much later, or NaN. Nothing is interpolated."""
        return self.test.value if horizon_min == NEXT else reading_near(self.test, self.test.time_min + horizon_min)


def split_by_time(events: Sequence[Event], zone: ZoneInfo, test_from_s: float | None = None) -> Split:
    """By default the last third of the days with readings is tested, so that neither gaps nor a stray date count."""
    readings = Split(events, 0.0, zone).readings
    days, firsts = np.unique(local_days(readings), return_index=True)
    too_little = GlycastError(
        f"too little data to evaluate: {len(readings.value)} glucose readings on {len(days)} days; it takes "
        f"{LEAST_READINGS} over {LEAST_DAYS} days to learn from and {LEAST_TEST_READINGS} later ones to test on, "
        "and six weeks is good"
    )
    if len(days) <= LEAST_DAYS:
        raise too_little
    at_s = test_from_s or midnight_s(60 * readings.time_min[firsts[-min(len(days) // 3, MOST_TEST_DAYS)]], zone)
    split = Split(events, at_s, zone)
    before, after = len(split.past.value), len(split.test.value)
    if before >= LEAST_READINGS and after >= LEAST_TEST_READINGS:
        return split
    if test_from_s is None:
        raise too_little
    first, last = (local_date(60 * time_min, zone) for time_min in readings.time_min[[0, -1]])
    raise GlycastError(
        f"testing from {local_date(at_s, zone)} leaves {before} readings to learn from and {after} to test on; it "
        f"takes {LEAST_READINGS} and {LEAST_TEST_READINGS}, and the readings run from {first} to {last}"
    )
