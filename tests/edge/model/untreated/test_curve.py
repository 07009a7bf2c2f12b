"""The untreated curve as a user meets it, with no training."""

import numpy as np
import pytest

from glycast.events import Event, event_order
from glycast.therapy import Therapy
from glycast_trainer.simulation import START_S

pytestmark = pytest.mark.slow

DAY_S, NOON_S = 86400, START_S + 12 * 3600


def sensor(values, end_s=NOON_S):
    return [Event(end_s - 300 * k, "cgm", float(value)) for k, value in enumerate(reversed(values))]


def past_days(days, units, grams):
    """Three meals a day, each with its bolus and a fingerstick."""
    times_s = [START_S - day * DAY_S + hour * 3600 for day in range(1, days + 1) for hour in (8, 13, 19)]
    logged = [("fingerstick", 140.0), ("bolus", units), *([("carbs", grams)] if grams else [])]
    return [Event(time_s, kind, value) for time_s in times_s for kind, value in logged]


def state_after(forecaster, events):
    events = sorted(events, key=event_order)
    state = forecaster.start(events[0].time_s)
    for event in events:
        forecaster.observe(state, event)
    return state


def effect(forecaster, events, *asked):
    state = state_after(forecaster, events)
    asked = [Event(NOON_S, *each) for each in asked]
    return forecaster.what_if(state, NOON_S, asked).untreated - forecaster.forecast(state, NOON_S).untreated


def test_ten_units_while_falling_toward_a_low_is_a_certain_low(population):
    state = state_after(population, sensor(range(107, 82, -3)))
    answer = population.what_if(state, NOON_S, [Event(NOON_S, "bolus", 10)])
    assert answer.untreated_low_in_min() <= 30
    assert answer.untreated_low_risk(54, 120) > 0.95
    assert answer.p_low[24] > 0.95


def test_a_what_if_moves_both_curves_alike_and_without_events_is_the_forecast(population):
    state = state_after(population, sensor([150] * 24))
    plain, asked = population.forecast(state, NOON_S), [Event(NOON_S + 420, "carbs", 20), Event(NOON_S, "bolus", 1)]
    moved, unmoved = population.what_if(state, NOON_S, asked), population.what_if(state, NOON_S, [])
    assert np.abs(moved.mean - plain.mean).max() > 10
    assert moved.untreated - plain.untreated == pytest.approx(moved.mean - plain.mean)
    for name in ("mean", "lower", "upper", "p_low", "untreated", "untreated_lower", "untreated_upper"):
        assert getattr(unmoved, name) == pytest.approx(getattr(plain, name))


@pytest.mark.parametrize("isf", [15, 50, 200])
def test_a_unit_does_about_what_the_settings_say_and_its_meal_cancels_it(population, isf):
    forecaster, level, units = population.with_therapy(Therapy(isf, 12)), sensor([200] * 24), 50 / isf
    fall = -effect(forecaster, level, ("bolus", units))[-1]
    assert 30 < fall < 55
    assert abs(effect(forecaster, level, ("bolus", units), ("carbs", 12 * units))[-1]) < 0.25 * fall


@pytest.mark.parametrize(("units", "daily_units"), [(1.3, 7), (8, 44), (28, 150)])
def test_without_settings_the_first_days_doses_set_the_scale(population, units, daily_units):
    fall = -effect(population, past_days(4, units, 50) + sensor([200] * 24), ("bolus", daily_units / 40))[-1]
    assert 0.45 < fall / (1700 / 40) < 1.2


def test_a_huge_dose_does_not_weaken_its_own_effect(population):
    before = past_days(2, 5, 50) + sensor([120] * 12)
    state = state_after(population, [*before, Event(NOON_S, "bolus", 60)])
    assert population.forecast(state, NOON_S + 5 * 3600).untreated.max() < 54


def test_a_fall_that_ends_in_silence_goes_on(population):
    state = state_after(population, sensor([168] * 9 + [155, 142, 128, 114, 100]))
    assert population.forecast(state, NOON_S + 600).untreated_low_risk(70, 30) > 0.4


def test_a_bolus_is_taken_to_have_its_meal_only_for_someone_who_never_logs_meals(population):
    lowest = {}
    for grams in (0, 60):
        events = [*past_days(10, 6, grams), Event(NOON_S, "fingerstick", 140), Event(NOON_S, "bolus", 6)]
        lowest[grams] = population.forecast(state_after(population, events), NOON_S + 5400).untreated.min()
    assert lowest[60] < 54 < 70 < lowest[0]


def test_a_rise_with_nothing_logged_is_food_and_leaves_insulins_effect_alone(population):
    level, rising = sensor([200] * 30), sensor([130] * 22 + [132, 137, 145, 155, 166, 178, 189, 200])
    assert population.forecast(state_after(population, rising), NOON_S).untreated[6] > 215
    assert effect(population, rising, ("bolus", 2))[-1] == pytest.approx(
        effect(population, level, ("bolus", 2))[-1], rel=0.2
    )


def test_inhaled_insulin_acts_sooner_and_is_gone_sooner(population):
    level = sensor([220] * 12)
    inhaled, rapid = (effect(population, level, ("bolus", 2, detail)) for detail in ("inhaled", ""))
    assert inhaled[6] < 2 * rapid[6] < 0
    state = state_after(population, [*level, Event(NOON_S, "bolus", 12, "inhaled")])
    assert population.forecast(state, NOON_S + 7200).insulin_on_board_u < 0.5


def test_the_usual_long_acting_dose_holds_glucose_and_a_double_one_lowers_it(population):
    nightly = [Event(NOON_S - day * DAY_S, "basal", 20, "glargine") for day in range(1, 9)]
    ends = [
        population.forecast(
            state_after(population, [*past_days(8, 6, 60), *nightly, *sensor([140] * 24), dose]), NOON_S + 4 * 3600
        ).untreated[-1]
        for dose in (Event(NOON_S, "basal", units, "glargine") for units in (20, 40))
    ]
    assert 100 < ends[0] < 190
    assert ends[1] < ends[0] - 30


def test_a_bedtime_dose_raises_the_risk_of_the_night(population):
    bedtime_s = START_S + 22 * 3600
    level = sensor([130] * 14, bedtime_s)
    calm, dosed = (state_after(population, events) for events in (level, [*level, Event(bedtime_s + 60, "bolus", 12)]))
    assert population.outlook(calm, bedtime_s + 60).night_low < 0.25
    assert population.outlook(dosed, bedtime_s + 60).night_low > 0.5


def test_the_curve_stays_finite_after_years_of_silence(population):
    state = state_after(population, [*past_days(2, 5, 50), Event(NOON_S + 900 * DAY_S, "cgm", 100)])
    assert population.forecast(state, NOON_S + 900 * DAY_S).untreated[0] == pytest.approx(100, abs=5)
