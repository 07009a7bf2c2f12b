"""Finds when a Medtronic pump was in Auto Mode or SmartGuard, in which it logs its schedule but does not deliver it.

No row says that the mode began, and only some say that it ended. But many rows can be written in only one mode.
"""

from collections.abc import Iterator, Sequence
from datetime import tzinfo
from itertools import pairwise
from math import inf
from statistics import median
from typing import NamedTuple

import numpy as np

from glycast.domain.times import HOUR_S
from glycast.formats.pump import Automated
from glycast_trainer.readers.common.event_list import Floats
from glycast_trainer.readers.common.local_days import day_bounds_s, day_of

PULSE_S = 300.0  # the pump decides on its automatic insulin this often
LONGEST_PAUSE_S = 3 * HOUR_S  # after two and a half hours without insulin, a 670G falls back on a fixed amount


class ModeSign(NamedTuple):
    """A row that shows which mode the pump was in."""

    line: int
    time_s: float
    is_automated: bool
    is_pulse: bool = False  # whether the row is five minutes of automatic basal, listed as a tiny bolus


class DayTotal(NamedTuple):
    """A 780G lists no pulses, but only their sum for each day, with its automatic corrections."""

    line: int
    time_s: float
    units: float


class _Day(NamedTuple):
    total: DayTotal
    edges_s: Floats  # the edges of the day's five-minute slots
    likelihood: Floats  # how likely each slot was automated: 1 between two automated signs, 0 between manual ones


def spans_of_pulses(signs: Sequence[ModeSign]) -> Iterator[Automated]:
    """Yields a span for each run of automated signs that includes a pulse. The signs must be in order of time."""
    first, has_pulse = None, False
    for sign, following in pairwise([*signs, ModeSign(0, inf, False)]):
        if not sign.is_automated:
            continue
        first, has_pulse = first or sign, has_pulse or sign.is_pulse
        if not following.is_automated or following.time_s - sign.time_s > LONGEST_PAUSE_S:
            if has_pulse:
                end_s = min(sign.time_s + PULSE_S, following.time_s)
                yield Automated(first.line, first.time_s, (end_s - first.time_s) / 60)
            first, has_pulse = None, False


def spans_of_totals(
    totals: Sequence[DayTotal],
    signs: Sequence[ModeSign],
    known_s: tuple[float, float],
    zone: tzinfo,
    scheduled_u_h: float,
) -> Iterator[Automated]:
    """Yields the spans over which each day's automatic total was delivered, within the time range `known_s`.

    If a day has signs of manual mode, its total divided by the person's usual hourly amount gives how long the pump was
    automated. That time is placed where the signs make it likeliest.
    """
    modes = np.array([(sign.time_s, sign.is_automated) for sign in signs] or [(0.0, True)], float)
    days = []
    for total in totals:
        start_s, end_s = np.clip(day_bounds_s(day_of(total.time_s, zone), zone), *known_s)
        if total.units > 0 and start_s < end_s:
            edges_s = np.append(np.arange(start_s, end_s, PULSE_S), end_s)
            days.append(_Day(total, edges_s, np.interp((edges_s[:-1] + edges_s[1:]) / 2, modes[:, 0], modes[:, 1])))
    paces_u_h = [day.total.units * HOUR_S / np.ptp(day.edges_s) for day in days if day.likelihood.min() >= 1]
    usual_u_h = median(paces_u_h) if paces_u_h else scheduled_u_h
    for total, edges_s, likelihood in days:
        slots = round(total.units / usual_u_h * HOUR_S / PULSE_S) if usual_u_h else len(likelihood)
        is_automated = likelihood >= 1
        is_automated[np.argsort(-likelihood, kind="stable")[: max(slots, 1)]] = True
        runs_s = edges_s[np.flatnonzero(np.diff(is_automated, prepend=False, append=False))].reshape(-1, 2).tolist()
        automated_s = sum(end_s - start_s for start_s, end_s in runs_s)
        for start_s, end_s in runs_s:
            yield Automated(total.line, start_s, (end_s - start_s) / 60, total.units * (end_s - start_s) / automated_s)
