"""A long-acting dose that is logged on almost every day, and has not been logged today."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

from glycast.core.alerts.finding import NOTHING, Finding
from glycast.core.alerts.rules.missing_insulin.asking import ask
from glycast.core.evidence.habits import (
    SAME_HOUR_MIN,
    UsualInjection,
    are_both_daily,
    clock_min,
    minutes_after,
    usual_injections,
)
from glycast.core.evidence.measurements import Measurements
from glycast.core.evidence.recent import WEEK_KEPT_S
from glycast.domain.dose_history import is_weekly
from glycast.domain.events import Event, between
from glycast.domain.times import DAY_S, HOUR_S, MINUTE_S

CAUSE = "long_acting"
LATE_MIN = 120.0  # a dose is asked about when it is this late,
LATER_THAN_EVER_MIN = 45.0  # and this much later than on any day of the last week
MOST_GAPS = 1  # a log with more gaps than this in a week says little. So whoever stops logging is asked only twice
WEEKLY_LATE_S = 12 * HOUR_S
_HABIT_LAPSES_S = 3 * DAY_S
_SAME_SIZE_SHARE = 0.2


class Overdue(NamedTuple):
    """A usual dose that is not in the log, and the time in which to ask about it."""

    due_s: float
    ask_s: float
    until_s: float
    units: float
    is_weekly: bool = False


def look(known: Measurements, last: Finding) -> Finding:
    if (dose := overdue(known)) is None or _uses_pump(known):
        return NOTHING
    if last.cause and abs(dose.due_s - last.about_s) > SAME_HOUR_MIN * MINUTE_S:
        return NOTHING  # the gateway was off until a later dose fell due, and that is a question of its own
    is_away = known.expected_silence is not None and known.expected_silence.reason == "away"
    if not last.cause and (is_away or known.now_s < dose.ask_s):
        return NOTHING
    return ask(CAUSE, dose.due_s, known, last)


def is_answered(due_s: float, known: Measurements) -> bool:
    return logged_for(due_s, known) is not None or _uses_pump(known)


def logged_for(due_s: float, known: Measurements) -> Event | None:
    doses = between(known.recent.long_acting, due_s - SAME_HOUR_MIN * MINUTE_S, due_s + DAY_S)
    return next((dose for dose in doses if dose.value > 0), None)


def overdue(known: Measurements) -> Overdue | None:
    if not known.recent.long_acting:
        return None
    # A dose that is dated ahead counts as taken. If its clock is wrong, a question could lead to a second dose.
    doses = tuple(between(known.recent.long_acting, known.now_s - WEEK_KEPT_S, known.now_s + DAY_S))
    return next((each for each in _gaps(doses, known.zone) if each.due_s <= known.now_s < each.until_s), None)


def bolus_in_its_place(dose: Overdue, known: Measurements) -> Event | None:
    """A bolus at the time and of the size of the missing dose, and larger than any other: a wrong label or pen."""
    boluses = between(known.recent.boluses, known.now_s - WEEK_KEPT_S, known.now_s)
    largest = max(reversed(boluses), key=lambda each: each.value, default=None)
    if largest is None or largest.time_s < dose.due_s - SAME_HOUR_MIN * MINUTE_S:
        return None
    return largest if abs(largest.value - dose.units) <= _SAME_SIZE_SHARE * dose.units else None


def _uses_pump(known: Measurements) -> bool:
    return any(rate.value > 0 for rate in between(known.recent.pump_rates, known.now_s - DAY_S, known.now_s))


@lru_cache(maxsize=64)  # the rule runs every minute, and the doses change once or twice a day
def _gaps(logged: tuple[Event, ...], zone: tzinfo) -> tuple[Overdue, ...]:
    """The doses to ask about if no more are logged."""
    if not (doses := [dose for dose in logged if dose.value > 0]):
        return ()
    newest = doses[-1]
    if is_weekly(newest):
        due_s = newest.time_s + 7 * DAY_S
        return (Overdue(due_s, due_s + WEEKLY_LATE_S, newest.time_s + WEEK_KEPT_S, newest.value, is_weekly=True),)
    # After a move to another time of day, the old time is a habit no longer.
    usual = [each for each in usual_injections(doses, zone) if newest.time_s - each.taken[-1].time_s < _HABIT_LAPSES_S]
    return tuple(gap for habit in usual for gap in _gaps_of(habit, usual, doses, zone))


def _gaps_of(
    habit: UsualInjection, usual: Sequence[UsualInjection], doses: Sequence[Event], zone: tzinfo
) -> Iterator[Overdue]:
    # A dose counts for the usual time that is nearest to it, however early or late it is.
    others = [other for other in usual if other is not habit and are_both_daily(habit, other)]
    ahead_s = [(other.clock_min - habit.clock_min) * MINUTE_S % DAY_S for other in others]
    before_s, after_s = (DAY_S - max(ahead_s, default=0.0)) / 2, min(ahead_s, default=DAY_S) / 2
    latest_min = max(minutes_after(clock_min(each.time_s, zone), habit.clock_min) for each in habit.taken)
    late_s = max(LATE_MIN, latest_min + LATER_THAN_EVER_MIN) * MINUTE_S
    gaps, taken_s = 0, -math.inf
    for due_s in _daily(habit, zone):
        if taken := between(doses, due_s - before_s, due_s + after_s):
            taken_s = taken[-1].time_s
            continue
        if (gaps := gaps + 1) > MOST_GAPS + 1:
            return
        # After a late dose, as on a journey west, the next is not missing until a whole day has passed.
        ask_s = max(due_s + late_s, taken_s + DAY_S + LATER_THAN_EVER_MIN * MINUTE_S)
        yield Overdue(due_s, ask_s, due_s + after_s, habit.units)


def _daily(habit: UsualInjection, zone: tzinfo) -> Iterator[float]:
    """The usual time on each day, from the habit's first dose on. It follows the clock when the clocks change."""
    first_s = habit.taken[0].time_s
    first_due_s = first_s - minutes_after(clock_min(first_s, zone), habit.clock_min) * MINUTE_S
    # Rounding to the nearest midnight finds the right date even if the usual time is at the very end of a day.
    day = datetime.fromtimestamp(first_due_s - habit.clock_min * MINUTE_S + DAY_S / 2, zone).date()
    due = datetime.combine(day, time(), zone) + timedelta(minutes=round(habit.clock_min))
    while True:
        yield due.timestamp()
        due += timedelta(days=1)
