"""What the report draws: sample days, the band after a reading, and the effects of doses and meals."""

from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np

from glycast.core.timeline import Timeline
from glycast.domain.events import Event
from glycast.domain.times import DAY_S
from glycast.model.forecast import POINTS, STEP_MIN, Floats
from glycast.model.physiology.inputs import channel_of
from glycast_trainer.evaluation.measures import Prediction
from glycast_trainer.evaluation.queries import TimelineQuery
from glycast_trainer.evaluation.split import Split, local_days, midnight_s
from glycast_trainer.models.event_columns import reading_near

AHEAD_MIN = STEP_MIN * np.arange(POINTS, dtype=float)
METER_LEADS_MIN = np.array([0, 5, 15, 30, 45, 60, 90, *range(120, 721, 60)], dtype=float)
_METER_STEP_S = 600.0
_UNLOGGED_AMOUNTS = {"bolus": 4.0, "carbs": 40.0, "exercise": 30.0}
_SPEEDS = {"carbs": ("fast", "medium", "slow"), "exercise": ("regular", "intense")}


class SampleDay(NamedTuple):
    """A test day that the report draws."""

    rank: str  # best, typical or worst
    start_s: float
    end_s: float
    rmse: float


class BandByLead(NamedTuple):
    """The band as it opens after one reading, beside the errors that followed."""

    leads_min: Floats
    below: Floats  # the band's ends, less the forecast
    above: Floats
    misses: Floats  # real readings less the forecast, NaN where there is none


class Dose(NamedTuple):
    """A bolus, meal or spell of exercise whose effect the report draws."""

    kind: str
    amount: float
    detail: str
    logged: int  # how often in the training days


def sample_days(split: Split, guess: Prediction) -> list[SampleDay]:
    """The median, best and worst test day, among those with a fair share of readings."""
    squares = (guess.mean - split.truth(split.headline)) ** 2
    judged = split.test._replace(time_min=split.test.time_min + split.headline).rows(np.isfinite(squares))
    _, firsts, day, counts = np.unique(local_days(judged), return_index=True, return_inverse=True, return_counts=True)
    rmse = np.sqrt(np.bincount(day, squares[np.isfinite(squares)]) / counts)
    ranked = [k for k in np.argsort(rmse).tolist() if counts[k] >= 0.75 * np.median(counts)]
    ranks = {ranked[0]: "best", ranked[-1]: "worst", ranked[len(ranked) // 2]: "typical"}
    days = []
    for k, rank in ranks.items():
        start_s = midnight_s(60 * judged.time_min[firsts[k]], split.zone)
        days.append(SampleDay(rank, start_s, midnight_s(start_s + 1.5 * DAY_S, split.zone), float(rmse[k])))
    return sorted(days, key=lambda day: ("typical", "best", "worst").index(day.rank))


def _now(timeline: Timeline, time_s: float) -> tuple[float, ...] | None:
    forecast = timeline.forecast(time_s)
    return (time_s, forecast.mean[0], forecast.lower[0], forecast.upper[0]) if forecast else None


def running_estimate(split: Split, days: list[SampleDay]) -> TimelineQuery:
    """A meter user's glucose through those days, as rows of time, mean, lower and upper."""
    read_s, times_s = 60 * split.test.time_min, []
    for day in () if split.dense else days:
        inside = read_s[(day.start_s <= read_s) & (read_s < day.end_s)]
        times_s += [*np.arange(day.start_s, day.end_s + 1, _METER_STEP_S), *inside, *(inside - 1)]
    return TimelineQuery(sorted(set(times_s)), _now)


def _some_readings_s(split: Split, count: int) -> Floats:
    return 60 * split.test.time_min[np.unique(np.linspace(0, len(split.test.value) - 1, count).astype(int))]


def _fan(split: Split, timeline: Timeline, time_s: float) -> BandByLead | None:
    if split.dense:
        if (curve := timeline.forecast(time_s)) is None:
            return None
        misses = reading_near(split.test, time_s / 60 + AHEAD_MIN) - curve.mean
        return BandByLead(AHEAD_MIN, curve.lower - curve.mean, curve.upper - curve.mean, misses)
    rows = [_now(timeline, time_s + 60 * lead_min) for lead_min in METER_LEADS_MIN]
    if None in rows:
        return None
    _, mean, lower, upper = np.array(rows).T
    return BandByLead(METER_LEADS_MIN, lower - mean, upper - mean, np.full(len(mean), np.nan))


def fans(split: Split) -> TimelineQuery:
    """The band from a reading on, if nothing more were logged."""
    return TimelineQuery(_some_readings_s(split, 200 if split.dense else 60), partial(_fan, split))


def usual_doses(split: Split) -> list[Dose]:
    """The person's median bolus, meal and exercise, at each speed."""
    doses = []
    for kind, unlogged in _UNLOGGED_AMOUNTS.items():
        events = [event for event in split.training_events if event.kind == kind]
        amounts = np.sort([event.value for event in events] or [unlogged])
        # The median is weighted by size, or a pump's many tiny corrections would make the usual dose a tiny one.
        amount = max(1.0, round(amounts[np.searchsorted(amounts.cumsum(), amounts.sum() / 2)]))
        amount = max(amount, unlogged) if kind == "exercise" else amount  # a watch logs it in short pieces
        insulins = [detail or "rapid" for detail, _ in Counter(event.detail for event in events).most_common(1)]
        logged = Counter(map(channel_of, events))
        for detail in _SPEEDS.get(kind) or insulins or ["rapid"]:
            doses.append(Dose(kind, float(amount), detail, logged[channel_of(Event(0.0, kind, amount, detail))]))
    return doses


def _effects(doses: list[Dose], timeline: Timeline, time_s: float) -> Floats | None:
    plain = timeline.forecast(time_s)
    with_each = [timeline.forecast(time_s, [Event(time_s, dose.kind, dose.amount, dose.detail)]) for dose in doses]
    if plain is None or any(one is None for one in with_each):
        return None
    return np.array([one.mean - plain.mean for one in with_each if one])


def effects(split: Split, doses: list[Dose]) -> TimelineQuery:
    """(doses, POINTS): how each dose would move the forecast. High readings are used, as they leave room to fall."""
    higher = split.test.time_min[split.test.value >= np.median(split.test.value)]
    return TimelineQuery(60 * higher[:: max(1, len(higher) // 24)], partial(_effects, doses))
