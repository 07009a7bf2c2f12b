"""Totals of events for each day, in the person's time zone."""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from glycast.domain.events import PRIMING, READING_KINDS
from glycast.domain.times import DAY_S, HOUR_S
from glycast.domain.zones import utc_offset_s
from glycast_trainer.readers.common.event_list import EventList, Floats, distinct_whole


class TotalsByDay(NamedTuple):
    """The totals of one kind of event, for each day that has any."""

    days: Floats  # days since 1970
    amounts: Floats  # for readings their number, and for other kinds the sum of the values
    counts: Floats  # the number of events; for basal rates, the hours that they cover


def wall_times_s(times_s: Floats, zone: tzinfo) -> Floats:
    """Converts to local time with one offset for each day, so it is an hour out on part of two days a year."""
    days, day_of = distinct_whole(np.floor(times_s / DAY_S))
    return times_s + np.array([utc_offset_s(zone, (day + 0.5) * DAY_S) for day in days.tolist()])[day_of]


def day_totals(events: EventList, zone: tzinfo) -> dict[str, TotalsByDay]:
    """Totals each kind by day. A basal rate counts as the units that it delivered, on the day when it started."""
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
