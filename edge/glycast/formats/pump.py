"""Works out the basal rates that a pump really ran, from what the readers and feeds report.

A suspension overrides everything, automated mode overrides a temporary rate, and that overrides the schedule. What is
overridden keeps running underneath, so a temporary rate with time left returns when a suspension ends.
"""

from bisect import bisect_right
from collections.abc import Iterable
from typing import NamedTuple, TypeVar

from glycast.formats.raw_event import RawEvent

LONGEST_SUSPEND_MIN = 1440.0  # by then a missing resume is likelier than a pump that is still stopped


class Scheduled(NamedTuple):
    """The rate that the pump's own programme sets from this time on."""

    origin: int
    time_s: float
    rate_u_h: float


class Temporary(NamedTuple):
    """A temporary rate, or a factor on the schedule. It ends the previous one; with 0 minutes it is a cancel."""

    origin: int
    time_s: float
    minutes: float = 0.0
    rate_u_h: float | None = None
    factor: float = 1.0

    @property
    def end_s(self) -> float:
        return round(self.time_s + self.minutes * 60, 3)

    @property
    def delivers(self) -> bool:
        return bool(self.minutes and (self.factor if self.rate_u_h is None else self.rate_u_h))


class Suspension(NamedTuple):
    """Stops the pump until the minutes are up or a temporary rate above zero starts. With 0 minutes it is a resume."""

    origin: int
    time_s: float
    minutes: float = LONGEST_SUSPEND_MIN


class Automated(NamedTuple):
    """A span in which the pump chose its own insulin, and delivered nothing of its schedule."""

    origin: int
    time_s: float
    minutes: float
    units: float = 0.0  # insulin that is not listed as doses; it is spread evenly over the unsuspended time


class Segment(NamedTuple):
    """One row of a log that lists a pump's rates one after another. `minutes` is 0 if it is not yet known."""

    origin: int
    time_s: float
    minutes: float
    rate_u_h: float | None  # None while suspended
    is_scheduled: bool = False


Seen = TypeVar("Seen", Scheduled, Temporary, Suspension, Segment)


def last_at_each_time(in_order: Iterable[Seen]) -> list[Seen]:
    """Keeps the last item at each time. Use it when the order is meaningful, which `basal_rates` does not assume."""
    return list({one.time_s: one for one in in_order}.values())


def basal_rates(
    schedule: Iterable[Scheduled],
    temporaries: Iterable[Temporary],
    suspensions: Iterable[Suspension] = (),
    automated: Iterable[Automated] = (),
) -> list[RawEvent]:
    """Returns one record for each change of rate. The inputs may be in any order.

    The record of a temporary rate or a suspension has the minutes it was set for, even if it was later cut short.
    """
    scheduled = {entry.time_s: entry for entry in sorted(schedule, key=lambda entry: (entry.rate_u_h, entry.origin))}
    # If a cancel and a new rate have the same time, the new rate wins, as when one rate replaces another.
    by_hand = _Layer(sorted(temporaries, key=lambda one: (one.minutes, one.rate_u_h or 0.0, one.factor, one.origin)))
    stopped = _stopped(suspensions, by_hand)
    by_pump = _Layer(_evenly(span, stopped) for span in sorted(automated, key=lambda one: (one.minutes, one.units)))
    records: list[RawEvent] = []
    base: Scheduled | None = None
    running: Temporary | None = None
    for time_s in sorted({*scheduled, *stopped.changes_s(), *by_pump.changes_s(), *by_hand.changes_s()}):
        base, was_running, own_choice = scheduled.get(time_s, base), running, by_pump.at(time_s)
        running = stopped.at(time_s) or own_choice or by_hand.at(time_s)
        follows_schedule = running is None or running.rate_u_h is None
        if running is was_running and not (follows_schedule and time_s in scheduled):
            continue
        if running and running is own_choice:
            records.append(RawEvent(running.origin, time_s, "basal_rate", running.rate_u_h))
        elif running and running.rate_u_h is not None:
            records.append(_rate(running.origin, time_s, running.rate_u_h, running.end_s))
        elif running and (base or running.factor == 0):
            rate_u_h = running.factor * (base.rate_u_h if base else 0.0)
            records.append(_rate(running.origin, time_s, rate_u_h, running.end_s))
        elif base:
            records.append(RawEvent(base.origin, time_s, "basal_rate", base.rate_u_h))
        elif records and (last := records[-1]).time_s + (last.minutes or 0.0) * 60 > time_s:
            # There is no scheduled rate to return to, so the early end is recorded by shortening the last record.
            records[-1] = _rate(last.origin, last.time_s, last.value, time_s)
    return records


def rates_of_segments(segments: Iterable[Segment]) -> list[RawEvent]:
    """Like `basal_rates`, for a log of segments. Each ends the one before; at equal times the longer one wins."""
    schedule, temporaries, suspensions, last_s = [], [], [], 0.0
    by_time = sorted(segments, key=lambda one: (one.time_s, one.minutes, one.rate_u_h or 0.0, one.is_scheduled))
    for origin, last_s, minutes, rate_u_h, is_scheduled in last_at_each_time(by_time):
        is_suspended = rate_u_h is None
        suspensions.append(Suspension(origin, last_s, (minutes or LONGEST_SUSPEND_MIN) if is_suspended else 0.0))
        temporaries.append(Temporary(origin, last_s, 0.0 if is_suspended or is_scheduled else minutes, rate_u_h))
        if is_scheduled and rate_u_h is not None:
            schedule.append(Scheduled(origin, last_s, rate_u_h))
    # Such a log lists each return to the schedule, so none is assumed after the last segment.
    return [rate for rate in basal_rates(schedule, temporaries, suspensions) if rate.time_s <= last_s]


class _Layer:
    """Spans of which only one runs at a time, because each ends the one before. At equal times the last one wins."""

    def __init__(self, spans: Iterable[Temporary]) -> None:
        self.spans = sorted(last_at_each_time(spans), key=lambda span: span.time_s)
        self._starts_s = [span.time_s for span in self.spans]
        self._ends_s = [span.end_s for span in self.spans]

    def changes_s(self) -> list[float]:
        return self._starts_s + self._ends_s

    def at(self, time_s: float) -> Temporary | None:
        index = bisect_right(self._starts_s, time_s) - 1
        return self.spans[index] if index >= 0 and time_s < self._ends_s[index] else None

    def minutes_between(self, start_s: float, end_s: float) -> float:
        first, last = max(bisect_right(self._starts_s, start_s) - 1, 0), bisect_right(self._starts_s, end_s)
        cuts_s = [*self._starts_s[first + 1 : last], end_s]
        spans = zip(self.spans[first:last], cuts_s, strict=False)
        return sum(max(min(span.end_s, cut_s) - max(span.time_s, start_s), 0.0) for span, cut_s in spans) / 60


def _stopped(suspensions: Iterable[Suspension], temporaries: _Layer) -> _Layer:
    # At equal times a suspension wins over a resume, and its true length wins over an earlier open-ended listing.
    stated = sorted(suspensions, key=lambda one: (one.minutes > 0, -one.minutes, one.origin))
    # A suspended pump accepts no temporary rate, so a rate above zero implies a resume that was never reported.
    implied = [Suspension(one.origin, one.time_s, 0.0) for one in temporaries.spans if one.delivers] if stated else []
    return _Layer(Temporary(*one, rate_u_h=0.0) for one in (*implied, *stated))


def _evenly(span: Automated, stopped: _Layer) -> Temporary:
    whole = Temporary(span.origin, span.time_s, span.minutes)
    running_min = span.minutes - stopped.minutes_between(whole.time_s, whole.end_s)
    return whole._replace(rate_u_h=span.units * 60 / running_min if running_min > 0 else 0.0)


def _rate(origin: int, time_s: float, rate_u_h: float, end_s: float) -> RawEvent:
    return RawEvent(origin, time_s, "basal_rate", rate_u_h, minutes=max(round((end_s - time_s) / 60, 3), 0.001))
