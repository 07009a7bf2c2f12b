"""Events by the person's own days and hours."""

from datetime import datetime, tzinfo
from typing import NamedTuple

import numpy as np

from glycast.domain.events import PRIMING, READING_KINDS
from glycast.domain.times import DAY_S, HOUR_S
from glycast_trainer.readers.common.event_list import EventList, Floats, distinct_whole


class TotalsByDay(NamedTuple):
    """For the days that have an event of one kind."""

    days: Floats  # since 1970
    amounts: Floats  # the count of readings, and otherwise the sum
    counts: Floats  # of events; for basal rates, the hours that they cover


def wall_times_s(times_s: Floats, zone: tzinfo) -> Floats:
    """By the offset at each day's noon in UTC, which is an hour out for part of two days a year."""
    days, day_of = distinct_whole(np.floor(times_s / DAY_S))
    offsets = (datetime.fromtimestamp((day + 0.5) * DAY_S, zone).utcoffset() for day in days.tolist())
    return times_s + np.array([offset.total_seconds() if offset else 0.0 for offset in offsets])[day_of]


def day_totals(events: EventList, zone: tzinfo) -> dict[str, TotalsByDay]:
    """By kind. A basal rate counts as the units that it gave until the next, on the day on which it started."""
    times_s, values, totals = events.times_s(), events.values(), {}
    is_taken = events.each(lambda event: event.detail != PRIMING, np.bool_)
    for kind in {event.kind for event in events.templates}:
        if not (chosen := events.are(kind) & is_taken).any():
            continue
        amounts = np.ones(chosen.sum()) if kind in READING_KINDS else values[chosen]
        counts = np.ones(len(amounts))
        if kind == "basal_rate":
            stated_s = events.each(lambda event: 60 * (event.minutes or DAY_S / 60), np.float64)[chosen]
            counts = np.minimum(np.diff(times_s[chosen], append=times_s[-1]), stated_s) / HOUR_S
            amounts *= counts
        days, day_of = distinct_whole(np.floor(wall_times_s(times_s[chosen], zone) / DAY_S))
        totals[kind] = TotalsByDay(days, *(np.bincount(day_of, each).astype(float) for each in (amounts, counts)))
    return totals
