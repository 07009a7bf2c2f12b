"""How the day-ahead outlook and the risk of a low at night came out."""

from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from glycast.core.timeline import Timeline
from glycast.domain.times import HOUR_S
from glycast.model.forecast import LOW_MG_DL, Floats
from glycast.model.outlook.day_ahead import Outlook
from glycast.model.outlook.night import NIGHT_START, coming_night
from glycast_trainer.evaluation.baselines import usual_at_hour
from glycast_trainer.evaluation.measures import Prediction, Score, score
from glycast_trainer.evaluation.queries import TimelineQuery
from glycast_trainer.evaluation.split import Split, local_days, local_hours
from glycast_trainer.models.event_columns import EventColumns

SCORED_HOURS = (6, 24)
_WATCHED_SHARE = 0.7  # of a night's half hours need a reading before it counts as free of lows


class NightOutcome(NamedTuple):
    """The risk of a low that was given for one night, and whether one came."""

    start_s: float
    risk: float  # as said at its start
    had_low: bool | None  # None: too few readings to tell


class DayAhead(NamedTuple):
    """How the outlooks of the test period did."""

    scores: dict[str, Score]  # outlook, average and time-of-day; empty without readings to judge by
    example: Outlook | None
    nights: list[NightOutcome]
    usual_low_nights: float | None  # their share in the training days

    @property
    def brier(self) -> tuple[float, float] | None:
        """Of the risk, and of always saying the usual share."""
        known = np.array([(night.risk, night.had_low) for night in self.nights if night.had_low is not None])
        if self.usual_low_nights is None or not len(known):
            return None
        risk, had_low = known.T
        return float(np.mean((risk - had_low) ** 2)), float(np.mean((self.usual_low_nights - had_low) ** 2))

    @property
    def auc(self) -> float | None:
        low, calm = ([night.risk for night in self.nights if night.had_low is side] for side in (True, False))
        return float(np.mean(np.sign(np.subtract.outer(low, calm))) + 1) / 2 if low and calm else None


def _bedtimes_s(split: Split, readings: EventColumns) -> list[float]:
    dates = (date(1970, 1, 1) + timedelta(days=day) for day in np.unique(local_days(readings)).tolist())
    return [datetime.combine(day, NIGHT_START, split.zone).timestamp() for day in dates]


def _had_low(split: Split, readings: EventColumns, start_s: float) -> bool | None:
    end_s = coming_night(start_s, split.zone)[1]
    inside = readings.rows((start_s <= 60 * readings.time_min) & (60 * readings.time_min <= end_s))
    if (inside.value < LOW_MG_DL).any():
        return True
    return False if len(np.unique(inside.time_min // 30)) * 1800 >= _WATCHED_SHARE * (end_s - start_s) else None


def outlooks(split: Split) -> TimelineQuery:
    """At bedtime, and every six hours before it."""
    times_s = (bedtime_s - hours * HOUR_S for bedtime_s in _bedtimes_s(split, split.test) for hours in (18, 12, 6, 0))
    first_s, last_s = 60 * split.test.time_min[[0, -1]]
    return TimelineQuery([time_s for time_s in times_s if first_s <= time_s <= last_s], Timeline.outlook)


def _after(split: Split, outlook: Outlook, first_h: float, last_h: float) -> EventColumns:
    hours = (60 * split.test.time_min - outlook.time_s) / HOUR_S
    return split.test.rows((first_h <= hours) & (hours <= last_h))


def _rows(split: Split, outlook: Outlook) -> Floats:
    """For each reading that judges it: the truth, the outlook's mean, lower and upper, and the hour of the day."""
    later = _after(split, outlook, *SCORED_HOURS)
    grid_min = outlook.time_s / 60 + outlook.step_min * np.arange(len(outlook.mean))
    curves = (np.interp(later.time_min, grid_min, curve) for curve in (outlook.mean, outlook.lower, outlook.upper))
    return np.column_stack([later.value, *curves, local_hours(later)])


def judge_day_ahead(split: Split, made: list[Outlook]) -> DayAhead:
    truth, mean, lower, upper, hours = np.vstack([np.empty((0, 5)), *(_rows(split, one) for one in made)]).T
    average = float(split.past.value.mean())
    guesses = {
        "outlook": Prediction(mean, lower, upper),
        "average": Prediction(np.full(len(truth), average)),
        "time-of-day": Prediction(usual_at_hour(split.past, hours)),
    }
    scores = {name: score(guess, truth, average) for name, guess in guesses.items() if len(truth)}
    bedtimes_s = set(_bedtimes_s(split, split.test))
    nights = [
        NightOutcome(one.time_s, one.night_low, _had_low(split, split.test, one.time_s))
        for one in made
        if one.time_s in bedtimes_s
    ]
    earlier = [_had_low(split, split.past, start_s) for start_s in _bedtimes_s(split, split.past)]
    known = [had_low for had_low in earlier if had_low is not None]
    # A meter shows a night only when it was low, so its nights cannot be scored.
    usual = float(np.mean(known)) if split.dense and known else None
    return DayAhead(scores, _example(split, made, bedtimes_s), nights, usual)


def _example(split: Split, made: list[Outlook], bedtimes_s: set[float]) -> Outlook | None:
    """The last afternoon's that a full day of readings follows, whether it came out well or not."""
    afternoons = [one for one in made if one.time_s + 6 * HOUR_S in bedtimes_s] or made
    counts = [len(_after(split, one, 0, 24).value) for one in afternoons]
    full = [one for one, count in zip(afternoons, counts, strict=True) if count >= 0.9 * np.median(counts)]
    return full[-1] if full else None
