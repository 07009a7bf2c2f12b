"""Forecasts and warnings that need no model. Each uses only readings up to its own moment."""

import numpy as np

from glycast.model.forecast import LOW_MG_DL, STEP_MIN, Floats
from glycast_trainer.evaluation.measures import Prediction, Predictions
from glycast_trainer.evaluation.split import NEXT, Split, local_hours
from glycast_trainer.models.event_columns import EventColumns, Flags

_UNBROKEN_MIN = 30.0
_TREND_MIN, _TREND_AHEAD_MIN = 15.0, 20.0
_SNOOZE_MIN = 30.0  # Nightscout's default
_HOUR_PRIOR_READINGS = 3  # an hour with few readings leans toward the overall mean


def earlier_mg_dl(readings: EventColumns, back_min: float) -> Floats:
    """Glucose `back_min` before each reading, interpolated. After a gap, it looks back only to the end of the gap."""
    times = readings.time_min
    since = np.maximum.accumulate(np.where(np.diff(times, prepend=-np.inf) > _UNBROKEN_MIN, times, -np.inf))
    return np.interp(np.maximum(times - back_min, since), times, readings.value)


def nightscout_curve(readings: EventColumns, steps: int) -> Floats:
    """(steps, readings): Nightscout's AR2 from 5 minutes ahead on. Nightscout itself stops at 30 minutes."""
    before, now = np.log(earlier_mg_dl(readings, STEP_MIN) / 140), np.log(readings.value / 140)
    points = []
    for _ in range(steps):
        before, now = now, 1.716 * now - 0.723 * before
        points.append(now)
    return np.round(140 * np.exp(points)).clip(36, 400)


def usual_at_hour(past: EventColumns, hours: Floats) -> Floats:
    """The mean of the past readings in each of these hours of the day."""
    slots, mean = local_hours(past).astype(int), past.value.mean()
    excess = np.bincount(slots, past.value - mean, 24) / (np.bincount(slots, minlength=24) + _HOUR_PRIOR_READINGS)
    return mean + excess[(hours % 24).astype(int)]


def simple_guesses(split: Split) -> dict[str, Predictions]:
    past, test, every = split.past, split.test, split.readings
    mean, lower, upper = (
        np.full(len(test.value), value) for value in (past.value.mean(), *np.percentile(past.value, (5, 95)))
    )
    previous = every.value[np.searchsorted(every.time_min, test.time_min) - 1]
    guesses = {
        "average": {h: Prediction(mean, lower, upper) for h in split.horizons},
        "time-of-day": {h: Prediction(usual_at_hour(past, local_hours(test) + h / 60)) for h in split.horizons},
        "last-reading": {h: Prediction(previous if h == NEXT else test.value) for h in split.horizons},
    }
    if split.dense:
        curve = nightscout_curve(every, max(split.horizons) // STEP_MIN)[:, len(past.value) :]
        guesses["nightscout"] = {h: Prediction(curve[h // STEP_MIN - 1]) for h in split.horizons}
    return guesses


def simple_warnings_min(readings: EventColumns) -> dict[str, Floats]:
    """When each simple rule would have warned of a low."""
    curve = nightscout_curve(readings, 6)
    loss = (np.log10(curve / 120) ** 2).sum(axis=0) / 5  # six terms over five, as in Nightscout
    slope = (readings.value - earlier_mg_dl(readings, _TREND_MIN)) / _TREND_MIN
    return {
        "nightscout": _ring(readings, (loss > 0.05) & (curve[3] < 80)),
        "trend-line": _ring(readings, readings.value + _TREND_AHEAD_MIN * slope < LOW_MG_DL),
    }


def _ring(readings: EventColumns, holds: Flags) -> Floats:
    """A rule rings when it starts to hold, and is then snoozed."""
    rung: list[float] = []
    for time_min in readings.time_min[holds & ~np.append(False, holds[:-1])].tolist():
        if not rung or time_min - rung[-1] >= _SNOOZE_MIN:
            rung.append(time_min)
    return np.array(rung)
