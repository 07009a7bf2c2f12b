"""A pump's schedule and its temporary rates, folded into the rates that it really ran."""

from bisect import bisect_right
from collections.abc import Iterable
from typing import NamedTuple

from glycast.integrations.common.raw_event import RawEvent

LONGEST_SUSPEND_MIN = 1440.0


class Scheduled(NamedTuple):
    """The rate that the pump's own programme sets from this time on."""

    origin: int
    time_s: float
    rate_u_h: float


class Temporary(NamedTuple):
    """A rate, or a factor on the schedule. It cuts the one before it short; with no minutes that is all it does."""

    origin: int
    time_s: float
    minutes: float = 0.0
    rate_u_h: float | None = None
    factor: float = 1.0

    @property
    def end_s(self) -> float:
        return round(self.time_s + self.minutes * 60, 3)


def basal_rates(schedule: Iterable[Scheduled], temporaries: Iterable[Temporary]) -> list[RawEvent]:
    """One record for each change. A temporary rate states the minutes it was set for, as the pump knew them then."""
    # Of two with one time, the later in the list stands.
    scheduled = {entry.time_s: entry for entry in schedule}
    starts = {temporary.time_s: temporary for temporary in temporaries}
    start_times = sorted(starts)
    records: list[RawEvent] = []
    base: Scheduled | None = None
    running: Temporary | None = None
    for time_s in sorted({*scheduled, *starts, *(temporary.end_s for temporary in starts.values())}):
        base = scheduled.get(time_s, base)
        index = bisect_right(start_times, time_s)
        latest = starts[start_times[index - 1]] if index else None
        was_running, running = running, latest if latest and time_s < latest.end_s else None
        follows_schedule = running is None or running.rate_u_h is None
        if running is was_running and not (follows_schedule and time_s in scheduled):
            continue
        if running and running.rate_u_h is not None:
            records.append(_rate(running.origin, time_s, running.rate_u_h, running.end_s))
        elif running and (base or running.factor == 0):
            rate_u_h = running.factor * (base.rate_u_h if base else 0.0)
            records.append(_rate(running.origin, time_s, rate_u_h, running.end_s))
        elif base:
            records.append(RawEvent(base.origin, time_s, "basal_rate", base.rate_u_h))
        elif was_running and was_running.rate_u_h is not None:
            # With no schedule to go back to, only its own minutes can say that it was cut short.
            records[-1] = _rate(was_running.origin, was_running.time_s, was_running.rate_u_h, time_s)
    return records


def _rate(origin: int, time_s: float, rate_u_h: float, end_s: float) -> RawEvent:
    return RawEvent(origin, time_s, "basal_rate", rate_u_h, minutes=max(round((end_s - time_s) / 60, 3), 0.001))
