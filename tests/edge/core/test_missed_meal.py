"""A meter user's dose with no meal, on the population model, whose probability of a low would not ring for it."""

import functools
from unittest.mock import patch

import pytest

from glycast.core.alerts.rules.predicted import POLICIES
from glycast.core.drive import record, ring
from glycast.domain.events import Event, event_order
from glycast.model.bundle import load_bundle, population_path
from glycast.model.forecaster import Forecaster
from glycast.settings import AlertSettings, PersonSettings
from support.gateways import UTC

NOON_S = 1768478400.0
DAY_MIN = 1440


@functools.cache
def population():
    return Forecaster(load_bundle(population_path()), UTC)


def afternoon(*rows, mg_dl=150):
    """A fingerstick at noon and another five hours later, with these (minute, kind, value) rows."""
    rows = [(0, "fingerstick", mg_dl), *rows, (300, "fingerstick", 140)]
    events = [Event(NOON_S + 60 * minute, kind, float(value)) for minute, kind, value in rows]
    return record(sorted(events, key=event_order), population())


def prompts(alerts):
    found = [each for each in alerts if each.kind == "check_glucose" and each.time_s >= NOON_S]
    return [(round((each.time_s - NOON_S) / 60), each.state) for each in found]


def past_days(days, *rows):
    each_meal = [(0, "fingerstick", 150), *rows]
    meals_min = [-day * DAY_MIN + hour * 60 for day in range(1, days + 1) for hour in (-4, 0, 6)]
    return [(meal_min + minute, kind, value) for meal_min in meals_min for minute, kind, value in each_meal]


def test_it_asks_for_a_reading_once_the_meal_has_had_time_to_be_logged():
    recording = afternoon((5, "bolus", 7))
    (raised_min, raised), *_, (cleared_min, cleared) = prompts(recording.alerts)
    assert (raised, cleared) == ("raised", "cleared")
    assert 35 <= raised_min <= 36 and cleared_min > 180
    message = next(each.message for each in recording.alerts if each.kind == "check_glucose")
    assert "U of insulin is still acting. With no more food than is logged, expect to be under 70 mg/dL at" in message
    assert message.endswith("Last reading 150 mg/dL at 12:00.")
    with patch.dict(POLICIES, normal=POLICIES["normal"]._replace(check_dose_p=2.0)):
        assert not prompts(ring(recording, PersonSettings()))


@pytest.mark.parametrize(
    ("rows", "mg_dl"),
    [
        ([(5, "bolus", 7), (5, "carbs", 40)], 150),
        ([(5, "bolus", 7), (30, "carbs", 40)], 150),
        ([(5, "bolus", 2)], 150),
        ([(5, "bolus", 6)], 240),
        ([(5, "basal", 20)], 150),
    ],
    ids=["meal", "dose before the meal", "small dose", "correction of a high", "basal"],
)
def test_ordinary_doses_are_left_alone(rows, mg_dl):
    assert not prompts(afternoon(*rows, mg_dl=mg_dl).alerts)


@pytest.mark.parametrize("row", [(60, "carbs", 50), (60, "fingerstick", 200)], ids=["meal", "reading"])
def test_a_meal_or_a_reading_ends_it(row):
    assert prompts(afternoon((5, "bolus", 7), row).alerts)[1:] == [(60, "cleared")]


@pytest.mark.slow
def test_a_dose_is_judged_against_the_persons_usual_ones():
    assert not prompts(afternoon(*past_days(14, (5, "bolus", 25), (5, "carbs", 60)), (5, "bolus", 7)).alerts)
    assert prompts(afternoon(*past_days(14, (5, "bolus", 2), (5, "carbs", 60)), (5, "bolus", 4)).alerts)


@pytest.mark.slow
def test_someone_who_never_logs_meals_is_not_asked_after_every_dose():
    assert not prompts(afternoon(*past_days(8, (5, "bolus", 7)), (5, "bolus", 7)).alerts)


def test_low_sensitivity_needs_a_larger_dose():
    person = PersonSettings(alerts=AlertSettings(sensitivity="low"))
    assert not prompts(ring(afternoon((5, "bolus", 6)), person))
    assert prompts(ring(afternoon((5, "bolus", 9)), person))
