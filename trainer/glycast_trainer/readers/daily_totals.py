"""Compares an export's own daily insulin totals with the doses that were read from it.

This is the only independent check that a file offers. It exposes a misread column, or a schedule that never ran.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, tzinfo
from typing import NamedTuple

import numpy as np

from glycast.domain.times import HOUR_S
from glycast_trainer.readers.common.event_list import EventList, Floats
from glycast_trainer.readers.common.local_days import day_bounds_s, day_of
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.merge import merge

MOST_DIFFERENCE = 0.1  # as a share of the stated total
INSULIN, BASAL = "insulin", "basal"
_KINDS = {INSULIN: ("bolus", "basal", "basal_rate"), BASAL: ("basal_rate",)}
_ROUNDING_U = 0.1
_MOST_MISSING_S = HOUR_S  # a day is still whole if this much is missing at either end, which is 4% of its basal


class StatedTotal(NamedTuple):
    """A daily total that a file states. Readers put these in Logbook.held."""

    time_s: float  # any moment of the day
    units: float
    of: str = INSULIN
    device: str = ""  # totals from different pumps on one day are added up


def compare_totals(books: Sequence[Logbook]) -> None:
    """Compares the totals with all files of the same format, and notes the result under the first that has some."""
    stated = defaultdict[tuple[str, str], list[StatedTotal]](list)
    noted_in: dict[tuple[str, str], Logbook] = {}
    for book in books:
        for total in book.held:
            if isinstance(total, StatedTotal):
                stated[book.format, total.of].append(total)
                noted_in.setdefault((book.format, total.of), book)
    for (name, of), book in noted_in.items():
        events, zone = merge([other for other in books if other.format == name])[0], book.options.zone
        if days := _whole_days(events.taken(events.are(*_KINDS[of])), _by_day(stated[name, of], zone), zone):
            book.note(_verdict(days, of))


class _Day(NamedTuple):
    day: date
    read_u: float
    stated_u: float

    @property
    def difference_u(self) -> float:
        return abs(self.read_u - self.stated_u)


def _by_day(totals: Sequence[StatedTotal], zone: tzinfo) -> dict[date, float]:
    # Take each pump's largest total: overlapping exports repeat it, and one made during the day has only part of it.
    rising = sorted(totals, key=lambda total: total.units)
    largest = {(day_of(total.time_s, zone), total.device): total.units for total in rising}
    by_day = defaultdict[date, float](float)
    for (day, _), units in largest.items():
        by_day[day] += units
    return by_day


def _whole_days(insulin: EventList, stated_u: dict[date, float], zone: tzinfo) -> list[_Day]:
    """Keeps only the days that the rows cover fully. On the first and last day, the total may cover other hours."""
    if not insulin:
        return []
    days, times_s = sorted(stated_u), insulin.times_s()
    starts_s, ends_s = np.array([day_bounds_s(day, zone) for day in days]).T
    is_whole = (times_s[0] <= starts_s + _MOST_MISSING_S) & (times_s[-1] >= ends_s - _MOST_MISSING_S)
    read_u = _units_before(ends_s, insulin) - _units_before(starts_s, insulin)
    return [_Day(days[at], float(read_u[at]), stated_u[days[at]]) for at in np.flatnonzero(is_whole)]


def _units_before(moments_s: Floats, insulin: EventList) -> Floats:
    times_s, values, is_rate = insulin.times_s(), insulin.values(), insulin.are("basal_rate")
    units: Floats = np.append(0.0, np.cumsum(values[~is_rate]))[np.searchsorted(times_s[~is_rate], moments_s)]
    if is_rate.any():
        starts_s = times_s[is_rate]
        stated_s = insulin.each(lambda event: 60 * (event.minutes or np.inf), np.float64)[is_rate]
        next_s = np.append(starts_s[1:], max(moments_s.max(), starts_s[-1]))
        ends_s = np.minimum(starts_s + stated_s, next_s)
        given = values[is_rate] * (ends_s - starts_s) / HOUR_S
        # The insulin given so far grows linearly while a rate runs, and stays level between rates.
        so_far = np.column_stack([np.cumsum(given) - given, np.cumsum(given)])
        units = units + np.interp(moments_s, np.column_stack([starts_s, ends_s]).ravel(), so_far.ravel())
    return units


def _verdict(days: Sequence[_Day], of: str) -> str:
    apart = [day for day in days if day.difference_u > max(MOST_DIFFERENCE * day.stated_u, _ROUNDING_U)]
    whole = f"{len(days):,} whole day{'s' if len(days) > 1 else ''}"
    if not apart:
        each = "each of " if len(days) > 1 else ""
        return f"the {of} that was read is within {MOST_DIFFERENCE:.0%} of the export's own total on {each}{whole}"
    day, read_u, stated_u = max(apart, key=lambda day: day.difference_u)
    return (
        f"warning: on {len(apart):,} of {whole} the {of} that was read is over {MOST_DIFFERENCE:.0%} from the export's "
        f"own total; on {day}, the furthest, {round(read_u, 1):g} U were read and it states {round(stated_u, 1):g} U. "
        "Compare that day with your app's before you train"
    )
