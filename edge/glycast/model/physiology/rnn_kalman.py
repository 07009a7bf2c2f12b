"""Glucose = daily curve + the free-running RNN + its filtered error (Tresp and Briegel), one event at a time.

The state stands at the first grid point at or after the newest event. That point's glucose depends only on inputs
up to the grid point before it, so no later event is needed to compute it.
"""

import math

import numpy as np

from glycast.model.compiler import compiled
from glycast.model.forecast import DAY_MIN, Floats
from glycast.model.layout import Matrix, Vector, clear
from glycast.model.physiology import kalman
from glycast.model.physiology.inputs import LONGEST_RUN_MIN, flow
from glycast.model.physiology.kalman import ErrorModel
from glycast.model.physiology.rnn import ABSORBED, SCALE_MG_DL, Rnn, counted, free_run, on_clock, run_responses
from glycast.model.state import FreeRun, Pump, RnnState

USUAL_MEMORY_MIN = 3 * DAY_MIN  # of the free run's running mean


def begin(rnn: Rnn, errors: ErrorModel, state: RnnState, time_min: float) -> None:
    clear(state)
    state.free_run["grid_min"] = math.ceil(time_min / rnn.step_min) * rnn.step_min
    state.free_run["reading_kind"] = kalman.METER
    state.chains[:] = (rnn.background_per_min / rnn.rate_per_min)[:, None]
    state.error_covariance[:] = errors.start_covariance


@compiled
def _steps_to(rnn: Rnn, position: FreeRun, time_min: float) -> int:
    return max(0, math.ceil((time_min - position.grid_min) / rnn.step_min))


@compiled
def advance(rnn: Rnn, errors: ErrorModel, state: RnnState, pump: Pump, time_min: float) -> None:
    position = state.free_run
    needed = _steps_to(rnn, position, time_min)
    steps = min(needed, int(LONGEST_RUN_MIN / rnn.step_min))
    position.grid_min += (needed - steps) * rnn.step_min
    inputs = run_responses(rnn, state.chains, pump, position.grid_min, steps, np.empty((0, 0)), 0.0)
    run = free_run(rnn, position.newer, position.older, inputs)
    position.older, position.newer = run[steps], run[steps + 1]
    position.grid_min += steps * rnn.step_min
    mean, covariance = state.error_mg_dl, state.error_covariance
    scratch = np.empty_like(covariance)
    for k in range(steps):
        kalman.predict(errors, mean, covariance, inputs[k, ABSORBED], scratch)
        position.usual += (run[k + 2] - position.usual) * rnn.step_min / USUAL_MEMORY_MIN


@compiled
def add_input(rnn: Rnn, state: RnnState, time_min: float, channel: int, amount: float) -> None:
    added = np.array([counted(amount, rnn.large_amount[channel]), 0.0, 0.0])
    elapsed = rnn.rate_per_min[channel] * (state.free_run.grid_min - time_min)
    flow(added, elapsed, math.exp(-elapsed))
    for stage in range(3):
        state.chains[channel, stage] += added[stage]


@compiled
def correct(
    rnn: Rnn, errors: ErrorModel, state: RnnState, time_min: float, utc_offset_min: float, mg_dl: float, kind: int
) -> None:
    position = state.free_run
    lag = (position.grid_min - time_min) / rnn.step_min
    deviation = mg_dl - on_clock(rnn.daily_mg_dl, time_min + utc_offset_min)
    error = deviation - SCALE_MG_DL * ((1.0 - lag) * position.newer + lag * position.older)
    mean, covariance = state.error_mg_dl, state.error_covariance
    kalman.update(mean, covariance, lag, error, errors.reading_variance[kind], np.empty(mean.size))
    position.reading_kind = kind
    if rnn.teacher_forced:
        position.newer = deviation / SCALE_MG_DL


@compiled
def _held_run(rnn: Rnn, errors: ErrorModel, position: FreeRun, inputs: Floats) -> Floats:
    """The free run, with its present distance from its usual level fading no faster than the filter's error does.

    Say that a dose has taken the run down by 30 mg/dL, and the readings show no fall: the filter then holds an error
    of +30. If the run came back sooner than that error faded, the insulin would end up raising the forecast.
    """
    run = free_run(rnn, position.newer, position.older, inputs)
    excursion = position.newer - position.usual
    without = free_run(rnn, position.usual, position.older - excursion, inputs)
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


@compiled
def project(
    rnn: Rnn,
    errors: ErrorModel,
    state: RnnState,
    pump: Pump,
    time_min: float,
    utc_offset_min: float,
    spacing_min: float,
    planned: Matrix,
    out: Matrix,
) -> None:
    """Fill out (2, points) with the mean and standard deviation of a reading at time_min + k * spacing_min."""
    position = state.free_run
    steps = _steps_to(rnn, position, time_min + (out.shape[1] - 1) * spacing_min)
    inputs = run_responses(rnn, state.chains.copy(), pump, position.grid_min, steps, planned, utc_offset_min)
    run = _held_run(rnn, errors, position, inputs)
    mean, covariance = state.error_mg_dl.copy(), state.error_covariance.copy()
    scratch, noise, done = np.empty_like(covariance), errors.reading_variance[int(position.reading_kind)], 0
    for k in range(out.shape[1]):
        moment = time_min + k * spacing_min
        ahead_steps = (moment - position.grid_min) / rnn.step_min
        while done < ahead_steps:
            kalman.predict(errors, mean, covariance, inputs[done, ABSORBED], scratch)
            done += 1
        lag = done - ahead_steps
        free = SCALE_MG_DL * ((1.0 - lag) * run[done + 1] + lag * run[done])
        out[0, k] = on_clock(rnn.daily_mg_dl, moment + utc_offset_min) + free + kalman.observed(mean, lag)
        out[1, k] = math.sqrt(kalman.observed_variance(covariance, lag) + noise)


@compiled
def write_run_from_rest(rnn: Rnn, pump: Pump, amounts: Vector, out_mg_dl: Vector) -> None:
    """The RNN alone, step by step, after one amount in each channel: what its ONNX file computes."""
    chains = np.zeros((amounts.size, 3))
    for channel in range(amounts.size):
        chains[channel, 0] = amounts[channel]
    inputs = run_responses(rnn, chains, pump, 0.0, out_mg_dl.size, np.empty((0, 0)), 0.0)
    run = free_run(rnn, 0.0, 0.0, inputs)
    for k in range(out_mg_dl.size):
        out_mg_dl[k] = SCALE_MG_DL * run[k + 2]
