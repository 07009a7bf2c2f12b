"""Lows, and how well warnings foretold them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from glycast.model.forecast import DAY_MIN, LOW_MG_DL, Floats
from glycast_trainer.evaluation.split import local_days
from glycast_trainer.models.event_columns import EventColumns

WINDOW_MIN = 60.0  # a warning is right if a low comes within this time
LEAST_NOTICE_MIN = 5.0
PROMPT_WINDOW_MIN = 120.0  # a meter user's prompt is repeated this often
_UNBROKEN_MIN = 30.0
_LASTING_MIN = 10.0  # from the first to the last of three 5-minute readings, which stand for 15 minutes


class WarningScore(NamedTuple):
    """Counts of lows and warnings, which can be added up over people."""

    lows: int
    caught: int
    total_lead_min: float
    warnings: int
    false: int | None  # None with a meter, whose readings are too few to show that a warning was false
    days: float

    @property
    def caught_pct(self) -> float | None:
        return 100 * self.caught / self.lows if self.lows else None

    @property
    def lead_min(self) -> float | None:
        return self.total_lead_min / self.caught if self.caught else None

    @property
    def warnings_per_day(self) -> float:
        return self.warnings / self.days

    @property
    def false_per_day(self) -> float | None:
        return None if self.false is None else self.false / self.days


def pooled(scores: Iterable[WarningScore]) -> WarningScore:
    return WarningScore._make(None if None in column else sum(column) for column in zip(*scores, strict=True))


def low_onsets_min(readings: EventColumns) -> Floats:
    """A low is 15 minutes under 70, and it ends after 15 minutes at 70 or above (Battelino et al. 2023)."""
    times, below = readings.time_min, readings.value < LOW_MG_DL
    firsts = np.flatnonzero(np.append(True, (below[1:] != below[:-1]) | (np.diff(times) > _UNBROKEN_MIN)))
    lasts = np.append(firsts[1:], len(times)) - 1
    lasting = firsts[times[lasts] - times[firsts] >= _LASTING_MIN]
    is_low = below[lasting]
    return times[lasting[is_low & ~np.append(False, is_low[:-1])]]


def _leads_min(lows_min: Floats, rung_min: Floats, window_min: float) -> list[float]:
    """For each low that was warned of, the notice that the latest warning in time gave."""
    in_time = np.append(-np.inf, rung_min)[np.searchsorted(rung_min, lows_min - LEAST_NOTICE_MIN, side="right")]
    return [lead for lead in (lows_min - in_time).tolist() if lead <= window_min]


def score_warnings(readings: EventColumns, rung_min: Floats, window_min: float = WINDOW_MIN) -> WarningScore:
    """For a sensor. A warning is false if no reading in the window after it is under 70."""
    onsets, rung_min = low_onsets_min(readings), rung_min[rung_min >= readings.time_min[0]]
    leads = _leads_min(onsets, rung_min, window_min)
    under = np.append(readings.time_min[readings.value < LOW_MG_DL], np.inf)
    false = np.count_nonzero(under[np.searchsorted(under, rung_min)] > rung_min + window_min)
    worn_days = np.minimum(np.diff(readings.time_min), _UNBROKEN_MIN).sum() / DAY_MIN
    return WarningScore(len(onsets), len(leads), sum(leads), len(rung_min), int(false), float(worn_days))


def score_prompts(readings: EventColumns, rung_min: Floats) -> WarningScore:
    """For a meter, where each reading under 70 is a low and nobody knows what happened in between."""
    lows, rung_min = readings.time_min[readings.value < LOW_MG_DL], rung_min[rung_min >= readings.time_min[0]]
    leads = _leads_min(lows, rung_min, PROMPT_WINDOW_MIN)
    days = float(len(np.unique(local_days(readings))))
    return WarningScore(len(lows), len(leads), sum(leads), len(rung_min), None, days)
