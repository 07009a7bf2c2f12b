"""The linear error model around the RNN, and its filter.

Unlogged food comes rarely and in lumps, which one Gaussian cannot express: it would see a little food at all times.
So two extended Kalman filters run side by side, one for "fasting" and one for "began to eat lately", and each reading
shifts the odds between them. This is the interacting multiple model filter of Blom and Bar-Shalom 1988 (IEEE Trans.
Automat. Contr. 33:780).
"""

import math

from glycast.model.compiler import compiled
from glycast.model.forecast import DAY_MIN
from glycast.model.state import (
    CARB_SENSITIVITY,
    DRIFT,
    EATING,
    FASTING,
    GLUCOSE,
    GUT,
    HYPOTHESES,
    LEVEL,
    ORDER,
    SENSITIVITY,
    SENSOR_ERROR,
    SLOW_GUT,
    STOMACH,
    SURGE,
    BodyState,
)
from glycast.model.untreated.absorption import BASAL_SHARE, leaving_share
from glycast.model.untreated.parameters import Body
from glycast.model.untreated.rnn import REFERENCE_MG_DL, next_glucose
from glycast.model.untreated.unlogged_food import digest, passage

LEVEL_MIN, SENSITIVITY_MIN = 2 * DAY_MIN, 7 * DAY_MIN
TAIL_DEGREES = 5.0  # of the Student t by which a reading is scored
JUMP_SPREADS = 4.0
_MOST_LOG_SENSITIVITY = 0.9
_FIRST_SPREAD_MG_DL, _FIRST_FOOD_MG_DL = 60.0, 20.0
# A change of sensitivity also changes what basal insulin does, but people soon adjust that dose for most of it.
_UNADJUSTED_SHARE = 0.3
_QUIETEST_MG_DL, _STEERED_SPREAD_MG_DL = 80.0, 45.0
_LEAST_PROBABILITY = 1e-9


@compiled
def begin(body: Body, state: BodyState) -> None:
    """Set the filters' first estimates, in a state that is still all zeros."""
    state.probability[FASTING], state.probability[EATING] = 0.9, 0.1
    for which in range(HYPOTHESES):
        state.estimate[which, GLUCOSE] = REFERENCE_MG_DL
        covariance = state.covariance[which]
        covariance[GLUCOSE, GLUCOSE] = _FIRST_SPREAD_MG_DL**2
        covariance[STOMACH, STOMACH] = covariance[GUT, GUT] = _FIRST_FOOD_MG_DL**2
        covariance[SURGE, SURGE] = body.surge_mg_dl_per_min**2
        covariance[DRIFT, DRIFT] = body.drift_mg_dl_per_min**2
        covariance[LEVEL, LEVEL] = body.level_mg_dl_per_min**2
        covariance[SENSITIVITY, SENSITIVITY] = body.sensitivity_spread**2
        covariance[CARB_SENSITIVITY, CARB_SENSITIVITY] = body.carb_sensitivity_spread**2
        covariance[SENSOR_ERROR, SENSOR_ERROR] = body.sensor_mg_dl**2


@compiled
def mix(
    state: BodyState, meal_chance: float, ending_chance: float, meal_mg_dl: float, meal_spread_mg_dl: float
) -> None:
    """With meal_chance, a meal begins under either hypothesis. Otherwise, with ending_chance, EATING becomes FASTING.

    Each hypothesis is then a mixture of Gaussians, and is replaced by the Gaussian with the same mean and covariance.
    """
    fasting, eating = state.probability[FASTING], state.probability[EATING]
    ended = (1.0 - meal_chance) * eating * ending_chance
    now_fasting = (1.0 - meal_chance) * fasting + ended
    now_eating = max(1.0 - now_fasting, _LEAST_PROBABILITY)
    # Of each new hypothesis, the share that comes from the other one; and of EATING, the share with a new meal.
    from_eating, from_fasting = ended / now_fasting, meal_chance * fasting / now_eating
    begun = meal_chance / now_eating
    mean, covariance = state.estimate, state.covariance
    for i in range(ORDER):
        apart_i = mean[EATING, i] - mean[FASTING, i]
        for j in range(ORDER):
            apart = apart_i * (mean[EATING, j] - mean[FASTING, j])
            more = covariance[EATING, i, j] - covariance[FASTING, i, j]
            covariance[FASTING, i, j] += from_eating * (more + (1.0 - from_eating) * apart)
            covariance[EATING, i, j] += from_fasting * ((1.0 - from_fasting) * apart - more)
    for i in range(ORDER):
        apart_i = mean[EATING, i] - mean[FASTING, i]
        with_meal = -from_fasting * (1.0 - begun) * meal_mg_dl * apart_i  # all that came from FASTING has the new meal
        covariance[EATING, i, STOMACH] += with_meal
        covariance[EATING, STOMACH, i] += with_meal
        mean[FASTING, i] += from_eating * apart_i
        mean[EATING, i] -= from_fasting * apart_i
    mean[EATING, STOMACH] += begun * meal_mg_dl
    covariance[EATING, STOMACH, STOMACH] += begun * (meal_spread_mg_dl**2 + (1.0 - begun) * meal_mg_dl**2)
    state.probability[FASTING], state.probability[EATING] = now_fasting, now_eating


@compiled
def factor(log_sensitivity: float) -> float:
    return math.exp(min(max(log_sensitivity, -_MOST_LOG_SENSITIVITY), _MOST_LOG_SENSITIVITY))


@compiled
def predict(
    body: Body,
    state: BodyState,
    which: int,
    step_min: float,
    insulin_mg_dl: float,
    food_mg_dl: float,
    exercise_mg_dl: float,
    rise_mg_dl: float,
) -> None:
    """Move one filter on by a step in which these logged amounts act."""
    x, covariance = state.estimate[which], state.covariance[which]
    surge_kept = 1.0 - leaving_share(step_min, body.surge_min)
    drift_kept = 1.0 - leaving_share(step_min, body.drift_min)
    level_kept, sensitivity_kept = 1.0 - step_min / LEVEL_MIN, 1.0 - step_min / SENSITIVITY_MIN
    sensor_kept = 1.0 - leaving_share(step_min, body.sensor_min)
    # What each part of the state adds to glucose in this step.
    by_stomach, by_gut, by_slow_gut, stomach_to_gut, to_slow_gut = passage(body, step_min)
    by_surge, by_drift = 0.5 * step_min * (1.0 + surge_kept), 0.5 * step_min * (1.0 + drift_kept)

    basal_mg_dl = _UNADJUSTED_SHARE * BASAL_SHARE * state.daily_units * state.insulin_mg_dl_per_u * step_min / DAY_MIN
    all_insulin_mg_dl = factor(x[SENSITIVITY]) * (insulin_mg_dl + basal_mg_dl)
    food_mg_dl *= factor(x[CARB_SENSITIVITY])
    raising = food_mg_dl + rise_mg_dl + digest(body, x[STOMACH : SLOW_GUT + 1], step_min)
    raising += by_surge * x[SURGE] + by_drift * x[DRIFT] + step_min * x[LEVEL]
    lowering = all_insulin_mg_dl - basal_mg_dl + exercise_mg_dl
    x[GLUCOSE], by_glucose, by_lowering = next_glucose(body, x[GLUCOSE], lowering, raising, step_min)
    by_sensitivity = by_lowering * all_insulin_mg_dl
    x[SURGE] *= surge_kept
    x[DRIFT] *= drift_kept
    x[LEVEL] *= level_kept
    x[SENSITIVITY] *= sensitivity_kept
    x[CARB_SENSITIVITY] *= sensitivity_kept
    x[SENSOR_ERROR] *= sensor_kept

    # F P F'. F is nearly diagonal, so it is written out: applied to the rows, and again after a transposition.
    v = covariance
    for side in range(2):
        for k in range(ORDER):
            v[GLUCOSE, k] = (
                by_glucose * v[GLUCOSE, k]
                + by_stomach * v[STOMACH, k]
                + by_gut * v[GUT, k]
                + by_slow_gut * v[SLOW_GUT, k]
                + food_mg_dl * v[CARB_SENSITIVITY, k]
                + by_surge * v[SURGE, k]
                + by_drift * v[DRIFT, k]
                + step_min * v[LEVEL, k]
                + by_sensitivity * v[SENSITIVITY, k]
            )
            v[GUT, k] = (1.0 - by_gut) * v[GUT, k] + stomach_to_gut * v[STOMACH, k]
            v[SLOW_GUT, k] = (1.0 - by_slow_gut) * v[SLOW_GUT, k] + to_slow_gut * v[STOMACH, k]
            v[STOMACH, k] *= 1.0 - by_gut
            v[SURGE, k] *= surge_kept
            v[DRIFT, k] *= drift_kept
            v[LEVEL, k] *= level_kept
            v[SENSITIVITY, k] *= sensitivity_kept
            v[CARB_SENSITIVITY, k] *= sensitivity_kept
            v[SENSOR_ERROR, k] *= sensor_kept
        if side == 0:
            for i in range(ORDER):
                for j in range(i):
                    v[i, j], v[j, i] = v[j, i], v[i, j]

    # A meal that is quicker or slower than usual moves food between the two stages, and adds none.
    timing = (body.timing_spread * food_mg_dl) ** 2 * body.gut_min / step_min
    covariance[STOMACH, STOMACH] += timing
    covariance[GUT, GUT] += timing
    covariance[STOMACH, GUT] -= timing
    covariance[GUT, STOMACH] -= timing
    dose_mg_dl_per_min = body.dose_spread * by_lowering * (insulin_mg_dl + exercise_mg_dl) / step_min
    growth = (1.0 + body.noise_growth_share * (max(x[GLUCOSE], _QUIETEST_MG_DL) / REFERENCE_MG_DL - 1.0)) ** 2
    covariance[SURGE, SURGE] += (1.0 - surge_kept**2) * growth * body.surge_mg_dl_per_min**2
    covariance[DRIFT, DRIFT] += (1.0 - drift_kept**2) * (growth * body.drift_mg_dl_per_min**2 + dose_mg_dl_per_min**2)
    covariance[LEVEL, LEVEL] += (1.0 - level_kept**2) * body.level_mg_dl_per_min**2
    covariance[SENSITIVITY, SENSITIVITY] += (1.0 - sensitivity_kept**2) * body.sensitivity_spread**2
    covariance[CARB_SENSITIVITY, CARB_SENSITIVITY] += (1.0 - sensitivity_kept**2) * body.carb_sensitivity_spread**2
    covariance[SENSOR_ERROR, SENSOR_ERROR] += (1.0 - sensor_kept**2) * growth * body.sensor_mg_dl**2


@compiled
def steer(state: BodyState, which: int, share: float) -> None:
    """Take glucose this share of the way to a target that is only roughly REFERENCE_MG_DL."""
    state.estimate[which, GLUCOSE] += share * (REFERENCE_MG_DL - state.estimate[which, GLUCOSE])
    for k in range(ORDER):
        state.covariance[which, GLUCOSE, k] *= 1.0 - share
        state.covariance[which, k, GLUCOSE] *= 1.0 - share
    state.covariance[which, GLUCOSE, GLUCOSE] += share * (2.0 - share) * _STEERED_SPREAD_MG_DL**2


@compiled
def update(body: Body, state: BodyState, mg_dl: float, is_sensor: bool) -> float:
    """Take in a reading. Returns its density under the forecast, up to a constant factor."""
    sensed = 1.0 if is_sensor else 0.0
    noise = (body.noise_mg_dl if is_sensor else body.meter_mg_dl) ** 2
    total = 0.0
    for which in range(HYPOTHESES):
        x, covariance = state.estimate[which], state.covariance[which]
        miss = mg_dl - x[GLUCOSE] - sensed * x[SENSOR_ERROR]
        variance = covariance[GLUCOSE, GLUCOSE] + noise
        variance += sensed * (2.0 * covariance[GLUCOSE, SENSOR_ERROR] + covariance[SENSOR_ERROR, SENSOR_ERROR])
        tail = 1.0 + miss**2 / (TAIL_DEGREES * variance)
        state.probability[which] /= tail**3 * math.sqrt(variance)  # the exponent is (TAIL_DEGREES + 1) / 2
        total += state.probability[which]

        # A reading far from its forecast, as from a new sensor, moves the level and is not taken for a steep slope.
        jump = max(0.0, (miss / JUMP_SPREADS) ** 2 - variance)
        covariance[GLUCOSE, GLUCOSE] += jump
        variance += jump
        shared = state.scratch
        for i in range(ORDER):
            shared[i] = covariance[GLUCOSE, i] + sensed * covariance[SENSOR_ERROR, i]
        for i in range(ORDER):
            gain = shared[i] / variance
            x[i] += gain * miss
            for j in range(i + 1):
                covariance[i, j] -= gain * shared[j]
                covariance[j, i] = covariance[i, j]
    eating = min(max(state.probability[EATING] / total, _LEAST_PROBABILITY), 1.0 - _LEAST_PROBABILITY)
    state.probability[FASTING], state.probability[EATING] = 1.0 - eating, eating
    return total
