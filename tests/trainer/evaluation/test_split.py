from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from glycast.domain.errors import GlycastError
from glycast.domain.events import Event
from glycast_trainer.demo.simulation import START_S
from glycast_trainer.evaluation.baselines import simple_guesses
from glycast_trainer.evaluation.measures import Prediction
from glycast_trainer.evaluation.split import NEXT, Split, local_date, split_by_time
from glycast_trainer.evaluation.verdict import judge
from support.models import UTC, person
from support.studies import series


def test_the_last_third_is_tested_from_local_midnight():
    split = split_by_time(person(False, 30), ZoneInfo("Europe/Helsinki"))
    assert split.at_s % 86400 == 22 * 3600
    assert local_date(split.at_s, split.zone) in ("2026-01-21", "2026-01-22")
    assert max(event.time_s for event in split.training_events) < split.at_s <= 60 * split.test.time_min.min()
    assert split.horizons == (NEXT,)


def test_a_stray_date_does_not_move_the_split():
    stray = Event(START_S - 9000 * 86400, "fingerstick", 100.0)
    assert split_by_time([stray, *person(False, 30)], UTC).at_s == START_S + 20 * 86400


def test_only_horizons_with_real_readings_are_scored():
    assert split_by_time(series([100] * 600, every_min=20), UTC).horizons == (60, 120, 240)
    assert split_by_time(series([100] * 600, every_min=17), UTC).horizons == (NEXT,)


@pytest.mark.parametrize("events", [[], person(True, 2), series([100] * 12, every_min=1440)])
def test_too_little_is_refused(events):
    with pytest.raises(GlycastError, match="too little data to evaluate"):
        split_by_time(events, UTC)


@pytest.mark.parametrize("sensor", [True, False])
def test_simple_guesses_know_nothing_of_later_readings(sensor):
    split = split_by_time(person(sensor, 12), UTC)
    cut = len(split.test.value) // 2
    cut_s = 60 * split.test.time_min[cut]
    events = [replace(e, value=e.value + 50) if e.time_s >= cut_s else e for e in split.events]
    before, after = simple_guesses(split), simple_guesses(Split(events, split.at_s, UTC))
    known = cut if sensor else cut + 1  # a meter's reading is itself what is forecast
    for name, by_horizon in before.items():
        for horizon, guess in by_horizon.items():
            assert np.array_equal(guess.mean[:known], after[name][horizon].mean[:known]), name
    assert not np.array_equal(before["last-reading"][split.headline].mean, after["last-reading"][split.headline].mean)


def verdict_on(days, our_miss, seed=0):
    split, random = split_by_time(person(False, days), UTC), np.random.default_rng(seed)
    ours, good, bad = (Prediction(random.normal(split.test.value, miss)) for miss in (our_miss, 30, 90))
    return judge(split, ours, {"bad": bad, "good": good})


def test_the_verdict_is_against_the_best_guess():
    assert verdict_on(45, 15)[:2] == ("better", "good")
    assert verdict_on(45, 60)[:2] == ("worse", "good")
    assert verdict_on(12, 15).outcome == "unclear"


def test_luck_is_seldom_called_skill():
    outcomes = [verdict_on(60, 30, seed).outcome for seed in range(100)]
    assert outcomes.count("better") <= 12
