"""The free-running RNN of Tresp and Briegel: y[t+1] = y[t] + f(y[t], y[t] - y[t-1], insulin, food, exercise).

y is glucose less the daily curve, in units of SCALE_MG_DL. The three inputs are in the same units, an hour.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from glycast.model.forecast import DAY_MIN, Floats
from glycast.model.inputs import FOOD, GROUP, PUMP, flow, pump_excess_u_per_min

SCALE_MG_DL = 50.0
NET_INPUTS = 5


class Rnn(NamedTuple):
    step_min: float
    effect_mg_dl: Floats  # (channels,), the area under the response to one unit, gram or minute
    rate_per_min: Floats  # (channels,), b; the response peaks at 2 / b
    large_amount: Floats  # (channels,), past this an entry is likelier a slip than a dose, and counts less
    background_per_min: Floats  # (channels,), what is assumed to have been flowing in before the first event
    linear: Floats  # (NET_INPUTS,)
    hidden: Floats  # (units, NET_INPUTS)
    hidden_bias: Floats  # (units,)
    output: Floats  # (units,)
    daily_mg_dl: Floats  # (slots,), by local time of day
    teacher_forced: bool


@njit(cache=True, inline="always")
def next_glucose(rnn: Rnn, newer: float, older: float, insulin: float, food: float, exercise: float) -> float:
    trend, w = newer - older, rnn.linear
    per_hour = w[0] * newer + w[1] * trend + w[2] * insulin + w[3] * food + w[4] * exercise
    h = rnn.hidden
    for j in range(rnn.output.size):
        drive = h[j, 0] * newer + h[j, 1] * trend + h[j, 2] * insulin + h[j, 3] * food + h[j, 4] * exercise
        per_hour += rnn.output[j] * math.tanh(drive + rnn.hidden_bias[j])
    return newer + per_hour * rnn.step_min / 60.0


@njit(cache=True)
def free_run(rnn: Rnn, newer: float, older: float, inputs: Floats) -> Floats:
    """inputs (steps, 3 or more) -> (steps + 2,), beginning with `older` and `newer`."""
    run = np.empty(inputs.shape[0] + 2)
    run[0], run[1] = older, newer
    for k in range(inputs.shape[0]):
        run[k + 2] = next_glucose(rnn, run[k + 1], run[k], inputs[k, 0], inputs[k, 1], inputs[k, 2])
    return run


@njit(cache=True, inline="always")
def on_clock(table: Floats, local_min: float) -> float:
    """Read a table that covers one day, between its slots."""
    position = local_min % DAY_MIN / DAY_MIN * table.size
    slot = int(position)
    share = position - slot
    return (1.0 - share) * table[slot % table.size] + share * table[(slot + 1) % table.size]


@njit(cache=True, inline="always")
def counted(amount: float, large_amount: float) -> float:
    return large_amount * math.asinh(amount / large_amount)


@njit(cache=True)
def run_responses(
    rnn: Rnn, stages: Floats, pump: Floats, start_min: float, steps: int, planned: Floats, utc_offset_min: float
) -> Floats:
    """Move the stages (channels * 3,) on in place. Returns (steps, 4): the net's inputs, and grams absorbed a minute.

    planned (slots, channels) holds amounts a minute that are still to come, by local time of day; it may have no slots.
    """
    inputs = np.zeros((steps, 4))
    for channel in range(GROUP.size):
        at, rate = 3 * channel, rnn.rate_per_min[channel]
        idle = stages[at] == 0.0 and stages[at + 1] == 0.0 and stages[at + 2] == 0.0
        if idle and channel != PUMP and planned.shape[0] == 0:
            continue
        elapsed = rate * rnn.step_min
        decay, gain = math.exp(-elapsed), rnn.effect_mg_dl[channel] * 60.0 / SCALE_MG_DL
        for k in range(steps):
            time_min = start_min + k * rnn.step_min
            inputs[k, GROUP[channel]] += gain * rate * stages[at + 2]
            if GROUP[channel] == FOOD:
                inputs[k, 3] += rate * stages[at + 2]
            if channel == PUMP:
                stages[at] += pump_excess_u_per_min(pump, time_min) * rnn.step_min
            elif planned.shape[0]:
                stages[at] += on_clock(planned[:, channel], time_min + utc_offset_min) * rnn.step_min
            flow(stages, at, elapsed, decay)
    return inputs
