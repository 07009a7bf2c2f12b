"""When and how much long-acting insulin a person usually takes, judged from their own last week."""

from collections.abc import Sequence
from datetime import datetime, tzinfo
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from glycast.domain.events import Event
from glycast.domain.times import DAY_S, MINUTE_S

SPLIT_S = 30 * MINUTE_S  # doses this close together are one injection, as when a pen runs out halfway
SAME_HOUR_MIN = 180.0  # injections this close on the clock belong to the same daily habit
LEAST_DAYS = 3
_DAY_MIN = 1440.0


class Injection(NamedTuple):
    """One long-acting dose, which may have been logged in parts."""

    time_s: float
    units: float


class UsualInjection(NamedTuple):
    """A long-acting dose that is taken at about the same time on most days."""

    clock_min: float  # the median time, in minutes after local midnight
    units: float  # the median amount
    taken: tuple[Injection, ...]


def injections(long_acting: Sequence[Event]) -> list[Injection]:
    joined: list[Injection] = []
    for dose in long_acting:
        if joined and dose.time_s - joined[-1].time_s <= SPLIT_S:
            joined[-1] = joined[-1]._replace(units=joined[-1].units + dose.value)
        elif dose.value > 0:
            joined.append(Injection(dose.time_s, dose.value))
    return joined


def usual_injections(long_acting: Sequence[Event], zone: tzinfo) -> list[UsualInjection]:
    """Returns one habit for each time of day that has injections on LEAST_DAYS days, the most regular first."""
    left = {each: clock_min(each.time_s, zone) for each in injections(long_acting)}
    usual = []
    while left:
        centre = max(left.values(), key=lambda at: len(_near(left, at)))
        if len(taken := _near(left, centre)) < LEAST_DAYS:
            break
        at_min = centre + median(minutes_after(left.pop(each), centre) for each in taken)
        usual.append(UsualInjection(at_min % _DAY_MIN, median(each.units for each in taken), taken))
    return usual


def are_both_daily(one: UsualInjection, other: UsualInjection) -> bool:
    """Whether two habits are two doses a day. If they take turns, they are one dose that moves, as with shift work."""
    return max(_days_around(one, other), _days_around(other, one)) >= LEAST_DAYS - 1


def clock_min(time_s: float, zone: tzinfo) -> float:
    local = datetime.fromtimestamp(time_s, zone)
    return 60.0 * local.hour + local.minute


def minutes_after(at_min: float, usual_min: float) -> float:
    """How much later one time of day is than another, the short way round the clock: from -720 to 720."""
    return (at_min - usual_min + _DAY_MIN / 2) % _DAY_MIN - _DAY_MIN / 2


def _days_around(habit: UsualInjection, other: UsualInjection) -> int:
    """How often `other` was taken between two of the habit's doses that were a day apart."""
    return sum(
        any(first.time_s < each.time_s < second.time_s for each in other.taken)
        for first, second in pairwise(habit.taken)
        if round((second.time_s - first.time_s) / DAY_S) == 1
    )


def _near(times_min: dict[Injection, float], centre_min: float) -> tuple[Injection, ...]:
    return tuple(each for each, at in times_min.items() if abs(minutes_after(at, centre_min)) <= SAME_HOUR_MIN)
