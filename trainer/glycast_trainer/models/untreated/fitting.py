"""Finds the likeliest parameters of a person's body, and how sure they are.

The search is that of Berndt, Hall, Hall and Hausman 1974: Newton's method, with the outer product of the readings'
gradients for the curvature. The same curvature gives the posterior's covariance (Laplace's approximation).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from glycast.domain.events import Event
from glycast.domain.therapy import Therapy
from glycast.model.forecast import DAY_MIN, Floats
from glycast.model.state import PUMP_RATE
from glycast.model.untreated.habits import daily_dose_u
from glycast.model.untreated.parameters import Body
from glycast_trainer.models.untreated.likelihood import CHANNEL, LASTS_MIN, SENSOR, TIME_MIN, event_rows, log_densities
from glycast_trainer.models.untreated.priors import BodyPrior, daily_amounts

# The model is too simple for its errors at successive readings to be independent, so each reading counts for less.
SENSOR_WEIGHT, METER_WEIGHT = 0.25, 0.7
MOST_SENSOR_DAYS, MOST_METER_DAYS = 42, 120
_LEAST_GAP_MIN = 4.0
_MOST_ROUNDS, _FIRST_ROWS = 12, 2000
# A search ends when a round gains less log likelihood than this. For scale, a typical draw from the posterior lies
# about 15 under its peak.
_ENOUGH_GAIN, _ENOUGH_GAIN_ON_PART, _ENOUGH_GAIN_ON_LONG_DIARY = 0.3, 3.0, 1.5
_NUDGE, _LONGEST_STEP, _FARTHEST = 1e-4, 2.5, 12.0


@dataclass(frozen=True)
class BodyFit:
    """The posterior over a person's parameters."""

    prior: BodyPrior
    point: Floats  # see BodyPrior
    covariance: Floats

    @property
    def body(self) -> Body:
        return self.prior.body(self.point)


def _newest(rows: Floats) -> Floats:
    """The rows of the last weeks that have readings, with sensor readings thinned to _LEAST_GAP_MIN apart."""
    sensed = np.flatnonzero(rows[:, CHANNEL] == SENSOR)
    kept, last_min = np.ones(len(rows), dtype=bool), -np.inf
    for row, time_min in zip(sensed.tolist(), rows[sensed, TIME_MIN].tolist(), strict=True):
        kept[row] = time_min - last_min >= _LEAST_GAP_MIN
        last_min = time_min if kept[row] else last_min
    read = rows[:, CHANNEL] <= SENSOR
    days = np.unique(rows[read, TIME_MIN] // DAY_MIN)
    first_day = days[-(MOST_SENSOR_DAYS if 2 * len(sensed) > read.sum() else MOST_METER_DAYS) :][0]
    recent = rows[:, TIME_MIN] >= (first_day - 1) * DAY_MIN
    newest = rows[kept & recent]
    standing_rate = rows[~recent & (rows[:, CHANNEL] == PUMP_RATE) & (rows[:, LASTS_MIN] == 0)][-1:]
    standing_rate[:, TIME_MIN] = newest[0, TIME_MIN]
    return np.vstack([standing_rate, newest])


def fit_body(events: Sequence[Event], zone: ZoneInfo, therapy: Therapy) -> BodyFit:
    """events are settled and in event_order, and some are readings."""
    return fit_rows(event_rows(events, zone), therapy)


def logged_daily_units(events: Sequence[Event]) -> float | None:
    amounts = daily_amounts(event_rows(events, ZoneInfo("UTC"))) if events else None
    return daily_dose_u(amounts.bolus_u, amounts.basal_u) if amounts and amounts.bolus_u + amounts.basal_u else None


def fit_rows(rows: Floats, therapy: Therapy) -> BodyFit:
    rows = _newest(rows)
    prior = BodyPrior(rows, therapy)
    if len(rows) < 2 * _FIRST_ROWS:
        return _search(prior, rows, np.zeros(prior.size), _ENOUGH_GAIN)
    # The search's first, long steps come out much the same on a part of the diary, where they cost less.
    start = _search(prior, rows[:_FIRST_ROWS], np.zeros(prior.size), _ENOUGH_GAIN_ON_PART).point
    return _search(prior, rows, start, _ENOUGH_GAIN_ON_LONG_DIARY)


def _search(prior: BodyPrior, rows: Floats, point: Floats, enough_gain: float) -> BodyFit:
    weights = np.where(rows[:, CHANNEL] == SENSOR, SENSOR_WEIGHT, METER_WEIGHT)

    def scored(point: Floats) -> tuple[float, Floats]:
        densities = log_densities(prior.body(point), rows)
        return float(weights @ densities - 0.5 * point @ point), densities

    best, densities = scored(point)
    curvature = np.eye(prior.size)
    for _ in range(_MOST_ROUNDS):
        slopes = np.array([scored(point + nudge)[1] - densities for nudge in _NUDGE * np.eye(prior.size)]) / _NUDGE
        curvature = np.eye(prior.size) + (slopes * weights) @ slopes.T
        step = np.linalg.solve(curvature, slopes @ weights - point)
        step *= min(1.0, _LONGEST_STEP / np.abs(step).max())
        before, start = best, point
        for length in (1.0, 2.0, 4.0, 0.4, 0.1):
            if length < 1 and best > before:
                break
            tried = (start + length * step).clip(-_FARTHEST, _FARTHEST)
            score, its_densities = scored(tried)
            if score > best:
                best, densities, point = score, its_densities, tried
        if best - before < enough_gain:
            break
    return BodyFit(prior, point, np.linalg.inv(curvature).astype(np.float64))
