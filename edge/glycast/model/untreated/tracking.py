"""Follows a person's events: time passing, doses and meals, readings. Unlike a projection, it expects unlogged food."""

import math

from glycast.model.compiler import compiled
from glycast.model.forecast import DAY_MIN, STEP_MIN
from glycast.model.state import (
    BASAL_U,
    BOLUS_U,
    CARBS_G,
    COURSES,
    EXERCISE,
    FAST,
    GLUCOSE,
    HYPOTHESES,
    NPH,
    PUMP_RATE,
    BodyState,
)
from glycast.model.untreated import absorption, courses, filters, habits, unlogged_food
from glycast.model.untreated.absorption import NOTHING, leaving_share
from glycast.model.untreated.parameters import HOURS, Body
from glycast.model.untreated.rnn import by_hour

_LONGEST_RUN_MIN = 7 * DAY_MIN  # nothing logged acts for longer, so a longer gap need not be stepped through
# For this many minutes after a sensor reading, _expect_food relies on the next one to correct it. The limit depends on
# whether time is moving on to a reading, to an input, or to a forecast. The slowest sensors read every 15 minutes.
TO_READING_MIN, TO_INPUT_MIN, TO_FORECAST_MIN = 16.0, 4.0, 0.0
_TREATED_WIDTH_MG_DL, _TREATED_AHEAD_MIN, _TREND_MIN = 9.0, 20.0, 8.0
_MOST_USUAL_DOSES = 2.0  # no meal is expected to match more of a bolus than this
_SURVIVED_MG_DL = (20.0, 700.0)


@compiled
def begin(body: Body, state: BodyState, time_min: float) -> None:
    state.time_min, state.period_end_min = time_min, time_min + habits.PERIOD_MIN
    habits.settle_effects(body, state)
    filters.begin(body, state)
    courses.restart(state)


@compiled
def _expect_food(body: Body, state: BodyState, step_min: float, local_min: float, sensing_min: float) -> None:
    """Unlogged meals are likelier by day, at a low reading, and after a bolus that no meal matches.

    The last two count only on the way to a reading that can prove them wrong. In silence they would explain away the
    very fall that must be warned of.
    """
    per_min = body.meals_per_day * by_hour(body.meal_hours, local_min) / 60.0
    courses.allow_for_meals(body, state, per_min * step_min)
    answered_mg_dl = unlogged_food.answer_doses(body, state, step_min)
    if state.time_min - state.sensed_min < sensing_min:
        heading_mg_dl = state.sensed_mg_dl + _TREATED_AHEAD_MIN * min(state.trend_mg_dl_per_min, 0.0)
        lowness = 1.0 / (1.0 + math.exp((heading_mg_dl - body.treated_mg_dl) / _TREATED_WIDTH_MG_DL))
        per_min += lowness * body.low_meals_per_h / 60.0
        per_min += state.logging_share * body.dose_meal_share * answered_mg_dl / (body.meal_mg_dl * step_min)
    meals = per_min * step_min
    ending_chance = leaving_share(step_min, body.meal_min)
    filters.mix(state, meals / (1.0 + meals), ending_chance, body.meal_mg_dl, body.meal_spread * body.meal_mg_dl)


@compiled
def _keep_survivable(state: BodyState) -> None:
    """Clip glucose, and each course separately. If they moved together, a huge meal would drag the band down."""
    least_mg_dl, most_mg_dl = _SURVIVED_MG_DL
    unheld_mg_dl = unlogged_food.believed(state, GLUCOSE)
    for which in range(HYPOTHESES):
        state.estimate[which, GLUCOSE] = min(max(state.estimate[which, GLUCOSE], least_mg_dl), most_mg_dl)
    held_mg_dl = unlogged_food.believed(state, GLUCOSE)
    for course in range(COURSES):
        its_mg_dl = min(max(unheld_mg_dl + state.courses_mg_dl[course], least_mg_dl), most_mg_dl)
        state.courses_mg_dl[course] = its_mg_dl - held_mg_dl


@compiled
def advance(body: Body, state: BodyState, time_min: float, utc_offset_min: float, sensing_min: float) -> None:
    if time_min - state.time_min > _LONGEST_RUN_MIN:
        state.period_end_min += time_min - _LONGEST_RUN_MIN - state.time_min
        state.time_min = time_min - _LONGEST_RUN_MIN
    span_min = time_min - state.time_min
    if span_min < 1e-6:
        return
    steps = max(1, math.ceil(span_min / STEP_MIN - 0.1))  # a reading a few seconds late takes no second step
    step_min = span_min / steps
    for _ in range(steps):
        local_min = state.time_min + utc_offset_min + 0.5 * step_min
        _expect_food(body, state, step_min, local_min, sensing_min)
        excess_u = absorption.pump_excess_u(state, step_min, 1.0)
        units, grams, exercise_min = absorption.absorb(body, state, step_min, local_min, excess_u)
        insulin, food = units * state.insulin_mg_dl_per_u, grams * state.carbs_mg_dl_per_g
        exercise, rise = (
            exercise_min * body.exercise_mg_dl_per_min,
            step_min * by_hour(body.rise_mg_dl_per_min, local_min),
        )
        # Between fingersticks people answer highs and lows that no reading shows, at the hours when they also eat.
        has_sensor = state.time_min - state.sensed_min < DAY_MIN
        steered = 0.0 if has_sensor else body.steering_per_min * HOURS * by_hour(body.meal_hours, local_min) * step_min
        if steered:
            courses.steer(state, steered / (1.0 + steered))
            for which in range(HYPOTHESES):
                filters.steer(state, which, steered / (1.0 + steered))
        if sensing_min == TO_READING_MIN:  # the reading will restart the courses, so fitting need not pay for them
            for name in range(2):
                unlogged_food.digest(body, state.named_food_mg_dl[name], step_min)
        else:
            courses.step(body, state, step_min, insulin, food, exercise, rise)
        for which in range(HYPOTHESES):
            filters.predict(body, state, which, step_min, insulin, food, exercise, rise)
        _keep_survivable(state)
        absorption.follow_usual_pump(state, excess_u)
        absorption.follow_usual_injections(body, state, step_min, local_min)
        state.time_min += step_min
        if state.time_min >= state.period_end_min:
            habits.close_period(body, state)
    state.time_min = time_min


@compiled
def add_input(body: Body, state: BodyState, channel: int, amount: float, lasts_min: float) -> None:
    if channel == NOTHING:
        return
    if channel == PUMP_RATE:
        absorption.set_pump_rate(state, amount, lasts_min, True)
        return
    if channel < NPH:
        state.this_period[BOLUS_U] += amount
        most_mg_dl = _MOST_USUAL_DOSES * state.usual_dose_mg_dl
        state.unmatched_mg_dl = min(state.unmatched_mg_dl + amount * state.insulin_mg_dl_per_u, most_mg_dl)
    elif channel < FAST:
        state.this_period[BASAL_U] += amount
        if not state.injected_since_min and not state.pump_since_min:
            absorption.begin_injections(body, state, channel, amount)
        state.injected_since_min = state.injected_since_min or state.time_min
    elif channel < EXERCISE:
        state.this_period[CARBS_G] += amount
        meal_mg_dl = amount * state.carbs_mg_dl_per_g
        state.unmatched_mg_dl -= meal_mg_dl
        unlogged_food.add_food(state, 0.0, body.counting_spread * meal_mg_dl)
        amount -= unlogged_food.claim(body, state, meal_mg_dl) / state.carbs_mg_dl_per_g
    absorption.take(body, state, channel, amount)


@compiled
def add_reading(body: Body, state: BodyState, mg_dl: float, is_sensor: bool) -> float:
    """Returns the reading's density, as filters.update does."""
    if is_sensor:
        gap_min, rise_mg_dl = state.time_min - state.sensed_min, mg_dl - state.sensed_mg_dl
        state.trend_mg_dl_per_min = (_TREND_MIN * state.trend_mg_dl_per_min + rise_mg_dl) / (_TREND_MIN + gap_min)
        state.sensed_min, state.sensed_mg_dl = state.time_min, mg_dl
    density = filters.update(body, state, mg_dl, is_sensor)
    unlogged_food.doubt_assumed_meal(state)
    courses.restart(state)
    return density
