from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import logistic

from glycast.domain.events import Event, event_order
from glycast.model.forecaster import Forecaster
from glycast.model.layout import numbers
from glycast_trainer.demo.simulation import START_S, simulate
from support.models import UTC, follow, forecaster_for, person

pytestmark = pytest.mark.slow  # they train an ensemble

TWO_HOURS = 24


def last_forecast(forecaster, events, *extra):
    return follow(forecaster, sorted([*events, *extra], key=event_order))[1][-1]


@pytest.mark.parametrize("method", ["ensemble", "rnn-lem2", "gru", "esn"])
@pytest.mark.parametrize(("kind", "amounts", "sign"), [("bolus", (0.5, 3, 12, 40), -1), ("carbs", (5, 30, 150), 1)])
def test_insulin_lowers_and_carbs_raise_at_every_size_and_age(method, kind, amounts, sign):
    forecaster, events = forecaster_for(method), person(seed=7)[:200]
    plain = last_forecast(forecaster, events)
    for age_min in (0, 1, 20, 60, 110, 180):
        added = [Event(plain.time_s - 60 * age_min, kind, amount) for amount in amounts]
        moves = [sign * (last_forecast(forecaster, events, one).mean - plain.mean)[TWO_HOURS] for one in added]
        assert moves[0] > 0
        assert moves == sorted(moves)


def test_an_input_never_logged_keeps_its_prior_effect():
    from glycast_trainer.training import TrainOptions, train

    events = [event for event in person(False, 30) if event.kind not in ("carbs", "exercise")]
    forecaster = Forecaster(train(events, TrainOptions("rnn-lem2", UTC)))
    plain = last_forecast(forecaster, events[:30])
    assert (last_forecast(forecaster, events[:30], Event(plain.time_s, "carbs", 40)).mean - plain.mean)[TWO_HOURS] > 15


def test_what_is_expected_of_a_reading_knows_nothing_of_its_moment(population):
    events = person(False, 30)[:80]
    plain = last_forecast(population, events)
    earlier = [event for event in events if event.time_s < plain.time_s]
    other = last_forecast(population, earlier, Event(plain.time_s, "fingerstick", 333), Event(plain.time_s, "bolus", 9))
    assert replace(other.reading, value=0) == replace(plain.reading, value=0)
    assert other.mean[0] > plain.mean[0] + 50


def test_asking_changes_nothing(population):
    state, forecasts = follow(population, person()[:100])
    before, now_s = state.copy(), forecasts[-1].time_s + 600
    population.forecast(state, now_s + 7200)
    population.what_if(state, now_s, [Event(now_s, "carbs", 50)])
    np.testing.assert_array_equal(state, before)


def test_what_if_moves_the_forecast_from_the_moment_named(population):
    state, forecasts = follow(population, person()[:100])
    now_s = forecasts[-1].time_s
    plain = population.forecast(state, now_s)
    meal, dose, run = Event(now_s + 3600, "carbs", 50), Event(now_s, "bolus", 3), Event(now_s, "exercise", 45)
    eaten, dosed, exercised, both = (population.what_if(state, now_s, e) for e in ([meal], [dose], [run], [meal, dose]))
    np.testing.assert_allclose(eaten.mean[:13], plain.mean[:13])
    assert eaten.mean[36] > both.mean[36] > dosed.mean[36]
    assert eaten.mean[36] > plain.mean[36] + 10 > dosed.mean[36] + 15
    assert exercised.mean[36] < plain.mean[36]


def test_why_adds_up_and_has_the_right_signs(population):
    events = person()[:120]
    now_s = events[-1].time_s
    forecast = last_forecast(population, events, Event(now_s - 600, "carbs", 60), Event(now_s - 600, "bolus", 5))
    assert sum(forecast.why.values()) == pytest.approx(forecast.mean[TWO_HOURS] - forecast.mean[0])
    assert forecast.why["insulin"] < -10 < 10 < forecast.why["carbs"]
    assert forecast.insulin_on_board_u > 4.5
    assert forecast.carbs_on_board_g > 55


def test_the_band_grows_after_a_reading_and_after_a_meal():
    forecaster = forecaster_for("rnn-lem2", sensor=False)
    state, forecasts = follow(forecaster, person(False, 30)[:100])
    now_s = person(False, 30)[99].time_s + 6 * 3600
    fresh = forecaster.observe(state, Event(now_s, "fingerstick", 140))
    width = fresh.upper - fresh.lower
    assert width[0] < width[6] < width[TWO_HOURS]
    assert width[0] < 0.8 * width[TWO_HOURS]  # at first it is mostly the meter's own noise
    assert all(forecast.lower.min() > 0 for forecast in forecasts)
    fasting = forecaster.physiology_run(state, now_s, 25)[1]
    forecaster.observe(state, Event(now_s + 1, "carbs", 80))
    assert forecaster.physiology_run(state, now_s + 1, 25)[1, 18] > 1.1 * fasting[18]


def test_a_band_that_is_too_narrow_corrects_itself():
    forecaster, random = forecaster_for("lm-lem"), np.random.default_rng(0)
    rougher = [replace(e, value=max(40, e.value + random.normal(0, 4))) if e.is_reading else e for e in person(seed=3)]
    inside = [f.reading.lower <= f.reading.value <= f.reading.upper for f in follow(forecaster, rougher)[1]]
    assert np.mean(inside[:150]) < 0.8
    assert 0.83 < np.mean(inside[-1000:]) < 0.95


def test_a_free_run_stays_bounded_for_months():
    forecaster = forecaster_for("rnn-lem2")
    state, means = forecaster.start(START_S), []
    for k, event in enumerate(event for event in simulate(200, 4, sensor=False) if not event.is_reading):
        forecaster.observe(state, event)
        if k % 20 == 0:
            means.append(forecaster.physiology_run(state, event.time_s, 49)[0])
    assert -100 < np.min(means) < np.max(means) < 500
    assert np.isfinite(forecaster.forecast(state, START_S + 50 * 365 * 86400).upper).all()


def test_the_mix_is_nominal_at_first_and_after_the_sensor_fails(population):
    state, forecasts = follow(population, person()[:150])
    assert [forecast.mode for forecast in forecasts[:12]] == ["nominal"] * 12  # no hour-ahead forecast is due yet
    assert forecasts[-1].mode != "nominal"
    assert sum(forecasts[-1].weights.values()) == pytest.approx(1)
    back = population.observe(state, Event(forecasts[-1].time_s + 4 * 3600, "cgm", 120))
    assert back.mode == "nominal"
    assert list(back.weights.values()) == pytest.approx([1 / len(back.weights)] * len(back.weights))


@pytest.mark.parametrize("broken", [["gru"], ["rnn-lem"], ["rnn-lem", "lm-lem", "esn", "gru"]])
def test_an_expert_that_returns_nonsense_is_dropped_and_reported(population, broken):
    state, forecasts = follow(population, person()[:150])
    for name in broken:
        first, *others = numbers(population.layout.open(state).ensemble.experts[population.ensemble.names.index(name)])
        for field in (first[1:], *others):  # all but an RNN's time
            field[:] = np.nan
    forecast = population.forecast(state, forecasts[-1].time_s + 60)
    assert forecast.dropped == tuple(broken)
    assert np.abs(forecast.mean[:4] - forecasts[-1].mean[:4]).max() < 25
    assert np.isfinite([forecast.lower, forecast.upper, forecast.p_low]).all()
    assert len(broken) > 1 or forecast.weights[broken[0]] < 1e-9
    for minutes in (5, 10):
        later = population.observe(state, Event(forecasts[-1].time_s + 60 * minutes, "cgm", forecasts[-1].mean[0]))
    assert later.dropped == ()


def test_risk_rises_with_the_threshold_and_as_glucose_falls(population):
    def after(values):
        return follow(population, [Event(START_S + 300 * k, "cgm", v) for k, v in enumerate(values)])[1][-1]

    falling, steady = after([150] * 20 + list(range(150, 80, -8))), after([140] * 30)
    assert falling.low_risk(70, 30) > 0.2 > 0.02 > steady.low_risk(70, 30)
    assert falling.low_risk(50, 30) < falling.low_risk(70, 30) < falling.low_risk(80, 30) < falling.low_risk(110, 30)
    assert after(range(100, 176, 5)).high_risk(180, 30) > 0.5 > falling.high_risk(180, 30)


def test_threads_can_share_a_forecaster(population):
    def means(seed):
        return [forecast.mean for forecast in follow(population, person(seed=seed)[:400])[1]]

    alone = [means(seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        assert all(map(np.array_equal, alone, pool.map(means, range(4))))


def test_the_published_probability_is_that_of_the_published_band(population):
    for forecast in follow(population, [Event(START_S + 300 * k, "cgm", 150.0 - 5 * k) for k in range(20)])[1]:
        ends = np.where(forecast.mean > 70, forecast.lower, forecast.upper)
        scale = np.abs(np.log(ends / forecast.mean)) / logistic.ppf(0.95)
        assert np.allclose(forecast.p_low, logistic.cdf(np.log(70), np.log(forecast.mean), scale))
