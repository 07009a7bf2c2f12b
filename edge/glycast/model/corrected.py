"""The RNN corrected by its linear error model, one event at a time.

The state stands at the first grid point at or after the newest event. That point's glucose depends only on inputs
up to the point before it, so nothing is known early.
"""

import math

import numpy as np
from numba import njit

from glycast.model import kalman
from glycast.model.forecast import DAY_MIN, Floats
from glycast.model.inputs import CHANNELS, LONGEST_RUN_MIN, flow
from glycast.model.kalman import ErrorModel
from glycast.model.rnn import SCALE_MG_DL, Rnn, counted, free_run, on_clock, run_responses

_GRID_MIN, _NEWER, _OLDER, _USUAL, _KIND, _STAGES = range(6)
_ERROR = _STAGES + 3 * len(CHANNELS)
USUAL_MEMORY_MIN = 3 * DAY_MIN  # _USUAL is the free run's running mean


def start_state(rnn: Rnn, errors: ErrorModel, time_min: float) -> Floats:
    head = [math.ceil(time_min / rnn.step_min) * rnn.step_min, 0.0, 0.0, 0.0, kalman.METER]
    stages = np.repeat(rnn.background_per_min / rnn.rate_per_min, 3)
    return np.concatenate([head, stages, np.zeros(len(errors.transition)), errors.start_covariance.ravel()])


@njit(cache=True, inline="always")
def _error_state(errors: ErrorModel, state: Floats) -> tuple[Floats, Floats]:
    n = errors.transition.shape[0]
    return state[_ERROR : _ERROR + n], state[_ERROR + n :].reshape(n, n)


@njit(cache=True)
def _steps_to(rnn: Rnn, state: Floats, time_min: float) -> int:
    return max(0, math.ceil((time_min - state[_GRID_MIN]) / rnn.step_min))


@njit(cache=True)
def advance(rnn: Rnn, errors: ErrorModel, state: Floats, pump: Floats, time_min: float) -> None:
    needed = _steps_to(rnn, state, time_min)
    steps = min(needed, int(LONGEST_RUN_MIN / rnn.step_min))
    state[_GRID_MIN] += (needed - steps) * rnn.step_min
    inputs = run_responses(rnn, state[_STAGES:_ERROR], pump, state[_GRID_MIN], steps, np.empty((0, 0)), 0.0)
    run = free_run(rnn, state[_NEWER], state[_OLDER], inputs)
    state[_OLDER], state[_NEWER] = run[steps], run[steps + 1]
    state[_GRID_MIN] += steps * rnn.step_min
    mean, covariance = _error_state(errors, state)
    scratch = np.empty_like(covariance)
    for k in range(steps):
        kalman.predict(errors, mean, covariance, inputs[k, 3], scratch)
        state[_USUAL] += (run[k + 2] - state[_USUAL]) * rnn.step_min / USUAL_MEMORY_MIN


@njit(cache=True)
def add_input(rnn: Rnn, state: Floats, time_min: float, channel: int, amount: float) -> None:
    added = np.array([counted(amount, rnn.large_amount[channel]), 0.0, 0.0])
    elapsed = rnn.rate_per_min[channel] * (state[_GRID_MIN] - time_min)
    flow(added, 0, elapsed, math.exp(-elapsed))
    for stage in range(3):
        state[_STAGES + 3 * channel + stage] += added[stage]


@njit(cache=True)
def correct(
    rnn: Rnn, errors: ErrorModel, state: Floats, time_min: float, utc_offset_min: float, mg_dl: float, kind: int
) -> None:
    lag = (state[_GRID_MIN] - time_min) / rnn.step_min
    deviation = mg_dl - on_clock(rnn.daily_mg_dl, time_min + utc_offset_min)
    error = deviation - SCALE_MG_DL * ((1.0 - lag) * state[_NEWER] + lag * state[_OLDER])
    mean, covariance = _error_state(errors, state)
    kalman.update(mean, covariance, lag, error, errors.reading_variance[kind], np.empty(mean.size))
    state[_KIND] = kind
    if rnn.teacher_forced:
        state[_NEWER] = deviation / SCALE_MG_DL


@njit(cache=True)
def _held_run(rnn: Rnn, errors: ErrorModel, state: Floats, inputs: Floats) -> Floats:
    """The free run, with its present excursion fading no faster than an error does.

    What a past dose did to the run is cancelled by an equal and opposite error once a reading has come. If the run
    forgot its half sooner than the filter did, the error would be left over, and insulin would raise the forecast.
    """
    run = free_run(rnn, state[_NEWER], state[_OLDER], inputs)
    excursion = state[_NEWER] - state[_USUAL]
    without = free_run(rnn, state[_USUAL], state[_OLDER] - excursion, inputs)
    kept = np.ones(errors.transition.shape[0] - 2)  # a steady error of 1, without the level
    for k in range(2, run.size):
        newest = 0.0
        for lag in range(kept.size):
            newest += errors.transition[0, lag] * kept[lag]
        for lag in range(kept.size - 1, 0, -1):
            kept[lag] = kept[lag - 1]
        kept[0] = newest
        held = without[k] + newest * excursion
        run[k] = max(run[k], held) if excursion > 0.0 else min(run[k], held)
    return run


@njit(cache=True)
def project(
    rnn: Rnn,
    errors: ErrorModel,
    state: Floats,
    pump: Floats,
    time_min: float,
    utc_offset_min: float,
    spacing_min: float,
    planned: Floats,
    out: Floats,
) -> None:
    """Fill out (2, points) with the mean and standard deviation of a reading at time_min + k * spacing_min."""
    ahead = state.copy()
    steps = _steps_to(rnn, state, time_min + (out.shape[1] - 1) * spacing_min)
    inputs = run_responses(rnn, ahead[_STAGES:_ERROR], pump, state[_GRID_MIN], steps, planned, utc_offset_min)
    run = _held_run(rnn, errors, state, inputs)
    mean, covariance = _error_state(errors, ahead)
    scratch, noise, done = np.empty_like(covariance), errors.reading_variance[int(state[_KIND])], 0
    for k in range(out.shape[1]):
        moment = time_min + k * spacing_min
        ahead_steps = (moment - state[_GRID_MIN]) / rnn.step_min
        while done < ahead_steps:
            kalman.predict(errors, mean, covariance, inputs[done, 3], scratch)
            done += 1
        lag = done - ahead_steps
        free = SCALE_MG_DL * ((1.0 - lag) * run[done + 1] + lag * run[done])
        out[0, k] = on_clock(rnn.daily_mg_dl, moment + utc_offset_min) + free + kalman.observed(mean, lag)
        out[1, k] = math.sqrt(kalman.observed_variance(covariance, lag) + noise)


@njit(cache=True)
def effects_mg_dl(rnn: Rnn, state: Floats, pump: Floats, over_min: float) -> Floats:
    """(3,): how much higher glucose ends than it would if insulin, food or exercise stopped acting now."""
    steps = int(over_min / rnn.step_min)
    inputs = run_responses(rnn, state[_STAGES:_ERROR].copy(), pump, state[_GRID_MIN], steps, np.empty((0, 0)), 0.0)
    end = free_run(rnn, state[_NEWER], state[_OLDER], inputs)[-1]
    effects = np.empty(3)
    for group in range(3):
        without = inputs.copy()
        without[:, group] = 0.0
        effects[group] = SCALE_MG_DL * (end - free_run(rnn, state[_NEWER], state[_OLDER], without)[-1])
    return effects
