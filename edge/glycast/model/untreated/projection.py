"""Runs the body on from its filtered state, with what is already in it and with no unlogged food to come."""

import math

from glycast.model.compiler import compiled
from glycast.model.forecast import STEP_MIN, WHY_MIN, Floats
from glycast.model.layout import Matrix, Vector
from glycast.model.state import (
    CARB_SENSITIVITY,
    EXERCISE,
    FAST,
    FASTING,
    GLUCOSE,
    PUMP_RATE,
    SENSITIVITY,
    BodyState,
)
from glycast.model.untreated import absorption, filters, tracking
from glycast.model.untreated.absorption import NOTHING
from glycast.model.untreated.parameters import Body
from glycast.model.untreated.rnn import by_hour, next_glucose

# The columns of an input that is asked about.
AHEAD_MIN, CHANNEL, AMOUNT, LASTS_MIN = range(4)
MEAN, SPREAD = range(2)


@compiled
def _add_asked(body: Body, state: BodyState, channel: int, amount: float, lasts_min: float) -> None:
    """Unlike a logged input, one that is asked about says nothing of the person's habits or of earlier food."""
    if channel == PUMP_RATE:
        automated_share = state.automated_share
        absorption.set_pump_rate(state, amount, lasts_min or math.inf, False)
        state.automated_share = automated_share
    elif channel != NOTHING:
        absorption.deposit(body, state, channel, amount)
        if FAST <= channel < EXERCISE:
            tracking.add_food(state, 0.0, body.counting_spread * amount * state.carbs_mg_dl_per_g)


@compiled
def _step(body: Body, state: BodyState, ahead_min: float, step_min: float, utc_offset_min: float, why: Floats) -> None:
    standing_share = absorption.standing_share_after(state, ahead_min + 0.5 * step_min)
    excess_u = absorption.pump_excess_u(state, step_min, standing_share)
    local_min = state.time_min + utc_offset_min + 0.5 * step_min
    units, grams, exercise_min = absorption.absorb(body, state, step_min, local_min, excess_u)
    insulin, food = units * state.insulin_mg_dl_per_u, grams * state.carbs_mg_dl_per_g
    exercise = exercise_min * body.exercise_mg_dl_per_min
    if ahead_min < WHY_MIN:
        felt = insulin * filters.factor(state.estimate[FASTING, SENSITIVITY])
        before = state.estimate[FASTING, GLUCOSE]
        lowered, kept, _ = next_glucose(body, before, felt + exercise, 0.0, step_min)
        by_lowering = (lowered - next_glucose(body, before, 0.0, 0.0, step_min)[0]) / (felt + exercise or 1.0)
        why[0] = kept * why[0] + by_lowering * felt
        why[1] = kept * why[1] + food * filters.factor(state.estimate[FASTING, CARB_SENSITIVITY])
        why[2] = kept * why[2] + by_lowering * exercise
    rise = step_min * by_hour(body.rise_mg_dl_per_min, local_min)
    filters.predict(body, state, FASTING, step_min, insulin, food, exercise, rise)
    state.time_min += step_min


@compiled
def project(
    body: Body, state: BodyState, time_min: float, utc_offset_min: float, asked: Matrix, out: Matrix, why: Vector
) -> float:
    """Fill out (2, points) with glucose's mean and standard deviation at time_min + k * STEP_MIN. `state` is used up.

    asked (inputs, 4) is in order of time. why (3,) gets what insulin, logged carbs and exercise add over WHY_MIN.
    Returns the bolus insulin on board at time_min.
    """
    tracking.advance(body, state, time_min, utc_offset_min, tracking.TO_FORECAST_MIN)
    filters.mix(state, 0.0, 1.0, 0.0, 0.0)  # both hypotheses become one, under FASTING
    why[0] = why[1] = why[2] = 0.0
    ahead_min, row, on_board_u = 0.0, 0, absorption.unabsorbed_bolus_u(state)
    for k in range(out.shape[1]):
        while ahead_min < k * STEP_MIN:
            while row < asked.shape[0] and asked[row, AHEAD_MIN] <= ahead_min + 1e-6:
                _add_asked(body, state, int(asked[row, CHANNEL]), asked[row, AMOUNT], asked[row, LASTS_MIN])
                row += 1
            until_min = min(k * STEP_MIN, asked[row, AHEAD_MIN]) if row < asked.shape[0] else k * STEP_MIN
            _step(body, state, ahead_min, until_min - ahead_min, utc_offset_min, why)
            ahead_min = until_min
        out[MEAN, k] = state.estimate[FASTING, GLUCOSE]
        out[SPREAD, k] = math.sqrt(state.covariance[FASTING, GLUCOSE, GLUCOSE])
    return on_board_u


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
