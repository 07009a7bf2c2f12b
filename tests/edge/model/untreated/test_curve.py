"""The untreated curve as a user meets it, with no training."""

import numpy as np
import pytest

from glycast.domain.events import Event, event_order
from glycast.domain.therapy import Therapy
from glycast_trainer.demo.simulation import START_S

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


def after_dose(population, grams, units, *more):
    events = [*past_days(10, 6, grams), Event(NOON_S, "fingerstick", 140), Event(NOON_S, "bolus", units), *more]
    return state_after(population, events)


@pytest.mark.parametrize("later_min", [0, 20, 90])
def test_the_assumed_meal_is_in_the_curve_from_the_dose_on_and_the_curve_without_it_is_given(population, later_min):
    now_s = NOON_S + 60 * later_min
    assumed, logs_meals = (population.forecast(after_dose(population, grams, 6), now_s) for grams in (0, 60))
    assert assumed.without_meal.min() < 54 < 70 < assumed.untreated.min()
    assert assumed.assumed_carbs_g > 10 > assumed.carbs_on_board_g
    assert (logs_meals.without_meal.size, logs_meals.assumed_carbs_g) == (0, 0)
    assert logs_meals.untreated.min() < 54


def test_the_curve_without_the_meal_is_that_of_a_dose_that_is_only_asked_about(population):
    asked = population.what_if(after_dose(population, 0, 1e-6), NOON_S, [Event(NOON_S, "bolus", 3)])
    logged = population.forecast(after_dose(population, 0, 3), NOON_S)
    assert logged.without_meal == pytest.approx(asked.untreated, abs=3)


def test_no_meal_is_assumed_once_it_is_over_or_logged_nor_for_all_of_an_oversized_dose(population):
    assert not population.forecast(after_dose(population, 0, 6), NOON_S + 6 * 3600).without_meal.size
    assert not population.forecast(after_dose(population, 0, 6, Event(NOON_S, "carbs", 150)), NOON_S).without_meal.size
    assert population.forecast(after_dose(population, 0, 30), NOON_S).untreated[:25].min() < 54


@pytest.mark.parametrize("seed", range(12))
def test_in_a_whole_forecast_food_lowers_no_lower_edge_and_insulin_raises_no_upper_one(population, seed):
    random = np.random.default_rng(seed)
    units, readings = random.uniform(1, 15), random.uniform(90, 250) + random.normal(0, 4, 24).cumsum()
    newest = sensor(readings.clip(60)) if seed % 3 else [Event(NOON_S, "fingerstick", readings[0])]
    state = state_after(population, past_days(4, units, 50) + newest)
    meals = [("carbs", detail, 150, 1, "untreated_lower") for detail in ("fast", "", "slow")]
    doses = [("bolus", detail, 3 * units, -1, "untreated_upper") for detail in ("inhaled", "", "regular")]
    for kind, detail, most, sign, edge in meals + doses:
        later_s, logged, asked = NOON_S + 60 * random.choice([0, random.uniform(0, 60)]), [], []
        for amount in (1e-9, *np.sort(random.uniform(0, most, 3))):
            population.observe(after := state.copy(), Event(NOON_S, kind, amount, detail))
            logged.append(getattr(population.forecast(after, later_s), edge))
            asked.append(getattr(population.what_if(state, NOON_S, [Event(later_s, kind, amount, detail)]), edge))
        assert (sign * np.diff([logged, asked], axis=1)).min() >= -1e-6, (kind, detail)


@pytest.mark.parametrize("level_readings", [0, 1, 2, 3])
def test_a_meal_at_a_level_glucose_is_no_low_even_before_the_rise_shows(population, level_readings):
    now_s = NOON_S + 300 * level_readings
    state = state_after(population, [*sensor([103] * 36, now_s), Event(NOON_S, "carbs", 75)])
    assert population.forecast(state, now_s).untreated_lower[:13].min() > 70


def test_carbs_on_board_go_as_fast_as_the_curve_takes_them(population):
    left_g, level = {}, sensor([110] * 12)
    for speed in ("fast", "medium", "slow"):
        state = state_after(population, [*level, Event(NOON_S, "carbs", 30, speed)])
        assert population.forecast(state, NOON_S).carbs_on_board_g == pytest.approx(30)
        left_g[speed] = population.forecast(state, NOON_S + 3600).carbs_on_board_g
    assert left_g["fast"] < 3 < 10 < left_g["medium"] < 20 < left_g["slow"]


def test_a_meal_that_is_logged_after_its_rise_began_is_all_on_board(population):
    events = [*sensor([130] * 22 + [132, 137, 145, 155, 166, 178]), Event(NOON_S, "carbs", 40)]
    assert population.forecast(state_after(population, events), NOON_S).carbs_on_board_g == pytest.approx(40)


@pytest.mark.parametrize("end_mg_dl", [200, 100, 45])
@pytest.mark.parametrize("units", [0, 2, 40])
def test_the_causes_add_up_to_the_fall_also_where_the_curve_hits_its_floor(population, end_mg_dl, units):
    fall = sensor([end_mg_dl + 120] * 12 + list(range(end_mg_dl + 120, end_mg_dl - 1, -15)))
    doses = [Event(NOON_S - 1800, "bolus", units)] if units else []
    forecast = population.forecast(state_after(population, fall + doses), NOON_S)
    why, change = forecast.untreated_why, forecast.untreated[24] - forecast.untreated[0]
    assert sum(why.values()) == pytest.approx(change)
    assert change < -15
    assert (why["carbs"], why["exercise"], why["insulin"] < 0) == (0, 0, units > 0)
    assert max(map(abs, why.values())) < max(1.5 * -change, 50)
    assert sum(forecast.why.values()) == pytest.approx(forecast.mean[24] - forecast.mean[0])


@pytest.mark.parametrize("effort", ["", "intense"])
def test_exercise_acts_over_its_length_whether_logged_or_asked_about(population, effort):
    state = state_after(population, sensor([220] * 12))

    def asked(*spells):
        events = [Event(NOON_S + 60 * start_min, "exercise", minutes, effort) for start_min, minutes in spells]
        return population.what_if(state, NOON_S, events).untreated

    short, long = asked((0, 30)), asked((0, 120))
    assert long[:7] == pytest.approx(short[:7])
    assert long[24] < short[24] - 20
    assert long == pytest.approx(asked((0, 30), (30, 60), (90, 30)))
    own = []
    for minutes in (30, 120):
        population.observe(logged := state.copy(), Event(NOON_S, "exercise", minutes, effort))
        own.append(population.untreated.run(population.layout.open(logged).body, NOON_S / 60 + 15, 0.0).mean)
    assert (own[1] - own[0])[:-3] == pytest.approx((long - short)[3:], abs=1)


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
