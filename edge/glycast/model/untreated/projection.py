"""Runs the body on from its filtered state, with what is already in it.

No more food comes, except the rest of the meal that is assumed with a dose for someone who logs no meals.
"""

import math

from glycast.model.compiler import compiled
from glycast.model.forecast import STEP_MIN, WHY_MIN, Floats
from glycast.model.layout import Matrix, Vector
from glycast.model.state import (
    ABOVE,
    BELOW,
    COURSES,
    FASTING,
    GLUCOSE,
    LOGGED_LATE,
    PUMP_RATE,
    SENSITIVITY,
    BodyState,
)
from glycast.model.untreated import absorption, courses, filters, tracking, unlogged_food
from glycast.model.untreated.absorption import NOTHING
from glycast.model.untreated.parameters import Body
from glycast.model.untreated.rnn import by_hour, next_glucose

# The columns of an input that is asked about.
AHEAD_MIN, CHANNEL, AMOUNT, LASTS_MIN = range(4)
# The rows of a projection: glucose on each of the COURSES, its mean, and the spreads of the filters BELOW and ABOVE.
MEAN, SPREAD_BELOW, SPREAD_ABOVE = range(COURSES, COURSES + 3)
ROWS = COURSES + 3
# The facts of a projection: what each cause adds over WHY_MIN, and what is on board at its start.
BY_INSULIN, BY_CARBS, BY_EXERCISE, BOLUS_U, CARBS_G, ASSUMED_G, ASSUMED_MG_DL = range(7)
FACTS = 7


@compiled
def _add_asked(body: Body, state: BodyState, channel: int, amount: float, lasts_min: float) -> None:
    """Unlike a logged input, one that is asked about says nothing of the person's habits or of earlier food."""
    if channel == PUMP_RATE:
        automated_share = state.automated_share
        absorption.set_pump_rate(state, amount, lasts_min or math.inf, False)
        state.automated_share = automated_share
    elif channel != NOTHING:
        absorption.take(body, state, channel, amount)


@compiled
def _step(
    body: Body, state: BodyState, ahead_min: float, step_min: float, utc_offset_min: float, facts: Floats
) -> None:
    standing_share = absorption.standing_share_after(state, ahead_min + 0.5 * step_min)
    excess_u = absorption.pump_excess_u(state, step_min, standing_share)
    local_min = state.time_min + utc_offset_min + 0.5 * step_min
    units, grams, exercise_min = absorption.absorb(body, state, step_min, local_min, excess_u)
    insulin, food = units * state.insulin_mg_dl_per_u, grams * state.carbs_mg_dl_per_g
    exercise = exercise_min * body.exercise_mg_dl_per_min
    rise = step_min * by_hour(body.rise_mg_dl_per_min, local_min)
    unlogged_food.answer_doses(body, state, step_min)
    meals = courses.step(body, state, step_min, insulin, food, exercise, rise)
    if ahead_min < WHY_MIN:
        felt = insulin * filters.factor(state.estimate[FASTING, SENSITIVITY])
        before = state.estimate[FASTING, GLUCOSE]
        lowered, kept, _ = next_glucose(body, before, felt + exercise, 0.0, step_min)
        by_lowering = (lowered - next_glucose(body, before, 0.0, 0.0, step_min)[0]) / (felt + exercise or 1.0)
        facts[BY_INSULIN] = kept * facts[BY_INSULIN] + by_lowering * felt
        facts[BY_CARBS] = kept * facts[BY_CARBS] + meals
        facts[BY_EXERCISE] = kept * facts[BY_EXERCISE] + by_lowering * exercise
    filters.predict(body, state, FASTING, step_min, insulin, food, exercise, rise)
    state.time_min += step_min


@compiled
def project(
    body: Body, state: BodyState, time_min: float, utc_offset_min: float, asked: Matrix, out: Matrix, facts: Vector
) -> None:
    """Fill out (ROWS, points), for time_min + k * STEP_MIN, and facts (FACTS,). `state` is overwritten.

    asked (inputs, 4) is in order of time.
    """
    tracking.advance(body, state, time_min, utc_offset_min, tracking.TO_FORECAST_MIN)
    filters.mix(state, 0.0, 1.0, 0.0, 0.0)  # both hypotheses become one, under FASTING
    facts[BY_INSULIN] = facts[BY_CARBS] = facts[BY_EXERCISE] = 0.0
    facts[BOLUS_U] = absorption.unabsorbed_bolus_u(state)
    logged_late_g = unlogged_food.named_mg_dl(state, LOGGED_LATE) / state.carbs_mg_dl_per_g
    facts[CARBS_G] = absorption.unabsorbed_carbs_g(state) + logged_late_g
    facts[ASSUMED_MG_DL] = unlogged_food.assumed_meal_mg_dl(body, state)
    facts[ASSUMED_G] = facts[ASSUMED_MG_DL] / state.carbs_mg_dl_per_g
    ahead_min, row = 0.0, 0
    for k in range(out.shape[1]):
        while ahead_min < k * STEP_MIN:
            while row < asked.shape[0] and asked[row, AHEAD_MIN] <= ahead_min + 1e-6:
                _add_asked(body, state, int(asked[row, CHANNEL]), asked[row, AMOUNT], asked[row, LASTS_MIN])
                row += 1
            until_min = min(k * STEP_MIN, asked[row, AHEAD_MIN]) if row < asked.shape[0] else k * STEP_MIN
            _step(body, state, ahead_min, until_min - ahead_min, utc_offset_min, facts)
            ahead_min = until_min
        out[MEAN, k] = state.estimate[FASTING, GLUCOSE]
        for course in range(COURSES):
            out[course, k] = out[MEAN, k] + state.courses_mg_dl[course]
        out[SPREAD_BELOW, k] = math.sqrt(state.covariance[BELOW, GLUCOSE, GLUCOSE])
        out[SPREAD_ABOVE, k] = math.sqrt(state.covariance[ABOVE, GLUCOSE, GLUCOSE])


@compiled
def run_from_rest(body: Body, state: BodyState, mg_dl: float, amounts: Matrix, out: Vector) -> None:
    """The RNN alone, as its ONNX file runs it: amounts (steps, channels) in, glucose after each step out."""
    for k in range(out.size):
        for channel in range(amounts.shape[1]):
            absorption.deposit(body, state, channel, amounts[k, channel])
        units, grams, exercise_min = absorption.absorb(body, state, float(STEP_MIN), 0.0, 0.0)
        lowering = units * state.insulin_mg_dl_per_u + exercise_min * body.exercise_mg_dl_per_min
        mg_dl = next_glucose(body, mg_dl, lowering, grams * state.carbs_mg_dl_per_g, float(STEP_MIN))[0]
        out[k] = mg_dl
