from dataclasses import replace
from datetime import datetime, time
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from glycast.domain.errors import GlycastError
from glycast.domain.events import Event, event_order
from glycast.model.bundle import load_bundle, population_path
from glycast.model.forecaster import Forecaster
from glycast.model.outlook.day_ahead import OutlookModel
from glycast.model.outlook.night import coming_night
from glycast.model.physiology.inputs import MEDIUM
from glycast_trainer.training import TrainOptions, train
from support.models import UTC, follow, forecaster_for, person, trained

pytestmark = pytest.mark.slow  # they train an ensemble

BERLIN = ZoneInfo("Europe/Berlin")


def berlin(day, hour, minute=0):
    return datetime(2026, 3, day, hour, minute, tzinfo=BERLIN).timestamp()


def sensed(from_s, to_s, glucose):
    times_s = np.arange(from_s, to_s + 1, 900).tolist()
    local = [datetime.fromtimestamp(time_s, BERLIN) for time_s in times_s]
    return [Event(t, "cgm", float(glucose(at.hour + at.minute / 60))) for t, at in zip(times_s, local, strict=True)]


def lunch(hour):
    return 110 + 90 * np.exp(-(((hour - 13) / 1.5) ** 2))


@pytest.fixture(scope="module")
def untrained():
    return Forecaster(load_bundle(population_path()), BERLIN)


def outlook_after(forecaster, events, later_s=0.0):
    return forecaster.outlook(follow(forecaster, events)[0], events[-1].time_s + later_s)


@pytest.mark.parametrize(("method", "sensor"), [("mean", True), ("hcnn", True), ("hcnn", False), ("lm-lem", False)])
@pytest.mark.parametrize("later_s", [0.0, 5 * 3600.0, 6 * 86400.0])
def test_an_outlook_is_well_formed_and_starts_as_the_forecast(method, sensor, later_s):
    forecaster, events = forecaster_for(method, sensor), person(sensor)[-150:]
    state, time_s = follow(forecaster, events)[0], events[-1].time_s + later_s
    before = state.copy()
    outlook, forecast = forecaster.outlook(state, time_s), forecaster.forecast(state, time_s)
    np.testing.assert_array_equal(state, before)
    assert (len(outlook.mean) - 1) * outlook.step_min == 24 * 60
    assert ((outlook.lower > 0) & (outlook.lower < outlook.mean) & (outlook.mean < outlook.upper)).all()
    for name in ("mean", "lower", "upper", "p_low"):
        assert getattr(outlook, name)[0] == pytest.approx(getattr(forecast, name)[0])
    ahead_s = time_s + 60 * outlook.step_min * np.arange(len(outlook.mean))
    at_night = (ahead_s >= outlook.night_start_s) & (ahead_s <= outlook.night_end_s)
    assert outlook.p_low[at_night].max() <= outlook.night_low <= 1


def test_with_no_training_it_learns_the_day_and_follows_the_clock_into_summer_time(untrained):
    outlook = outlook_after(untrained, sensed(berlin(20, 0), berlin(28, 20), lunch))
    peak_s = outlook.time_s + 60 * outlook.step_min * outlook.mean.argmax()
    assert peak_s == pytest.approx(berlin(29, 13), abs=900)
    assert outlook.mean.max() > 150


def test_it_works_before_any_reading(untrained):
    outlook = untrained.outlook(untrained.start(berlin(1, 12)), berlin(1, 12))
    assert outlook.lower[-1] < 100 < outlook.mean[-1] < 200 < outlook.upper[-1]


def test_the_band_is_wider_for_a_person_whose_days_differ(untrained):
    random = np.random.default_rng(0)
    steady = sensed(berlin(1, 0), berlin(12, 0), lunch)
    swings = np.repeat(random.uniform(0.6, 1.6, len(steady)), 12)
    erratic = [replace(event, value=event.value * swing) for event, swing in zip(steady, swings, strict=False)]
    calm, wild = (outlook_after(untrained, events) for events in (steady, erratic))
    assert (wild.upper - wild.lower)[-1] > 1.3 * (calm.upper - calm.lower)[-1]


def test_the_night_is_riskier_from_a_low_bedtime_and_after_a_late_dose(untrained):
    def risk(level, *more):
        events = [*sensed(berlin(1, 0), berlin(3, 23), lambda hour: level + 15 * np.sin(hour)), *more]
        return outlook_after(untrained, sorted(events, key=event_order)).night_low

    assert risk(90) > risk(130) > risk(200)
    assert risk(130, Event(berlin(3, 22, 50), "bolus", 8.0)) > risk(130)
    assert risk(60) > 0.9


@pytest.mark.parametrize(("kind", "mg_dl"), [("fingerstick", 52), ("fingerstick", 69), ("cgm", 69)])
def test_a_low_that_was_just_measured_makes_the_night_certain_and_an_earlier_one_does_not(untrained, kind, mg_dl):
    def risk(hour, later_s, *more):
        events = [Event(berlin(3, hour - 1), kind, 190), Event(berlin(3, hour, 5), kind, mg_dl), *more]
        return outlook_after(untrained, events, later_s).night_low

    assert risk(23, 0) == risk(23, 600) == 1
    assert risk(17, 0) < 0.6
    assert risk(23, 0, Event(berlin(4, 1), kind, 180)) < 0.3


def test_the_rnn_expects_the_usual_meal():
    events, random = [], np.random.default_rng(0)
    for day in range(1, 21):
        grams, hour = random.uniform(20, 100), random.uniform(11, 13)

        def glucose(now, grams=grams, hour=hour):
            return (
                110 + 1.3 * grams * max(now - hour, 0) ** 2 * np.exp(2 - 2 * max(now - hour, 0)) + random.normal(0, 3)
            )

        events += [
            Event(berlin(day, 0) + 3600 * hour, "carbs", grams),
            *sensed(berlin(day, 0), berlin(day, 23, 45), glucose),
        ]
    events.sort(key=event_order)
    bundle = train(events, TrainOptions("lm-lem", BERLIN))
    forecaster, arrays = Forecaster(bundle), {**bundle.arrays["outlook"], "weights": np.array([0.0, 0, 0, 1])}
    eaten = np.mean([event.value for event in events if event.kind == "carbs"])
    assert 30 * arrays["planned"][:, MEDIUM].sum() == pytest.approx(eaten, rel=0.15)
    state, lunch_time = follow(forecaster, events[-100:])[0], 53
    usual, fasting = (
        OutlookModel({**arrays, "planned": planned}).outlook(forecaster, state, berlin(21, 0)).mean
        for planned in (arrays["planned"], 0 * arrays["planned"])
    )
    came = np.mean([event.value for event in events if (event.time_s - berlin(1, 0)) % 86400 == 900 * lunch_time])
    assert usual[lunch_time] == pytest.approx(came, abs=15)
    assert fasting[lunch_time] < came - 25


@pytest.mark.parametrize(
    ("now", "start", "end"),
    [
        ((10, 12), (10, 23), (11, 7)),
        ((10, 7), (10, 23), (11, 7)),
        ((10, 23, 30), (10, 23, 30), (11, 7)),
        ((11, 6, 59), (11, 6, 59), (11, 7)),
        ((28, 8), (28, 23), (29, 7)),
    ],
)
def test_the_coming_night_is_by_the_local_clock(now, start, end):
    assert coming_night(berlin(*now), BERLIN) == (berlin(*start), berlin(*end))


@pytest.mark.parametrize("hours", [(20, 6), (1, 9), (9, 16), (22, 2), (2, 3)])
@pytest.mark.parametrize("month_day", [(3, 28), (10, 24)])
def test_a_night_of_any_hours_lies_ahead_also_when_clocks_change(hours, month_day):
    first_s = datetime(2026, *month_day, tzinfo=BERLIN).timestamp()
    hours = tuple(time(hour, 30) for hour in hours)
    for now_s in first_s + 600 * np.arange(3 * 144):
        start_s, end_s = coming_night(now_s, BERLIN, hours)
        assert now_s <= start_s <= end_s <= now_s + 25 * 3600
        if now_s > first_s + 2 * 86400:
            start, end = (datetime.fromtimestamp(each, BERLIN).time() for each in (start_s, end_s))
            assert end == hours[1] and (start == hours[0] or start_s == now_s)


@pytest.mark.parametrize(
    "damage", [{"planned": np.zeros((48, 3))}, {"weights": np.ones(4)}, {"hcnn_mg_dl": np.full(288, np.nan)}]
)
def test_a_damaged_outlook_is_refused_on_loading(damage):
    bundle = trained("mean")
    with pytest.raises(GlycastError, match="outlook"):
        Forecaster(replace(bundle, arrays={**bundle.arrays, "outlook": {**bundle.arrays["outlook"], **damage}}), UTC)
