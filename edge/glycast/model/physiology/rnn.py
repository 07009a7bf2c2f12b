"""The free-running RNN of Tresp and Briegel: y[t+1] = y[t] + f(y[t], y[t] - y[t-1], insulin, food, exercise).

y is glucose less the daily curve, in units of SCALE_MG_DL. The three inputs are in those units per hour.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from glycast.model.compiler import compiled, inlined
from glycast.model.forecast import DAY_MIN, Floats
from glycast.model.physiology.inputs import FOOD, GROUP, PUMP, flow, pump_excess_u_per_min
from glycast.model.state import Pump

SCALE_MG_DL = 50.0
NET_INPUTS = 5
ABSORBED = 3  # in what run_responses returns, the column after those of INSULIN, FOOD and EXERCISE


class Rnn(NamedTuple):
    """The network f, the responses that feed it, and the daily curve."""

    step_min: float
    effect_mg_dl: Annotated[Floats, "channels"]  # the area under the response to one unit, gram or minute
    rate_per_min: Annotated[Floats, "channels"]  # b; the response peaks at 2 / b
    large_amount: Annotated[Floats, "channels"]  # an entry over this may be a typing slip, and counts less
    background_per_min: Annotated[Floats, "channels"]  # assumed to have been flowing in before the first event
    linear: Annotated[Floats, NET_INPUTS]
    hidden: Annotated[Floats, "units", NET_INPUTS]
    hidden_bias: Annotated[Floats, "units"]
    output: Annotated[Floats, "units"]
    daily_mg_dl: Annotated[Floats, "slots"]  # by local time of day
    teacher_forced: bool  # each reading replaces y, as in the paper's comparison models


@inlined
def _tanh(value: float) -> float:
    """The C library's tanh is three times slower, and its extra precision near zero is of no use here."""
    return 1.0 if value > 20.0 else 1.0 - 2.0 / (math.exp(2.0 * value) + 1.0)


@inlined
def next_glucose(rnn: Rnn, newer: float, older: float, insulin: float, food: float, exercise: float) -> float:
    trend, w = newer - older, rnn.linear
    per_hour = w[0] * newer + w[1] * trend + w[2] * insulin + w[3] * food + w[4] * exercise
    h = rnn.hidden
    for j in range(rnn.output.size):
        drive = h[j, 0] * newer + h[j, 1] * trend + h[j, 2] * insulin + h[j, 3] * food + h[j, 4] * exercise
        per_hour += rnn.output[j] * _tanh(drive + rnn.hidden_bias[j])
    return newer + per_hour * rnn.step_min / 60.0


@compiled
def free_run(rnn: Rnn, newer: float, older: float, inputs: Floats) -> Floats:
    """inputs (steps, 3 or more) -> (steps + 2,), beginning with `older` and `newer`."""
    run = np.empty(inputs.shape[0] + 2)
    run[0], run[1] = older, newer
    for k in range(inputs.shape[0]):
        run[k + 2] = next_glucose(rnn, run[k + 1], run[k], inputs[k, 0], inputs[k, 1], inputs[k, 2])
    return run


@inlined
def on_clock(table: Floats, local_min: float) -> float:
    """Interpolate at this time of day in a table whose slots cover one day."""
    position = local_min % DAY_MIN / DAY_MIN * table.size
    slot = int(position)
    share = position - slot
    return (1.0 - share) * table[slot % table.size] + share * table[(slot + 1) % table.size]


@inlined
def counted(amount: float, large_amount: float) -> float:
    """Nearly the amount itself while it is small, and growing only as its logarithm past large_amount."""
    return large_amount * math.asinh(amount / large_amount)


@compiled
def run_responses(
    rnn: Rnn, chains: Floats, pump: Pump, start_min: float, steps: int, planned: Floats, utc_offset_min: float
) -> Floats:
    """Move the chains (channels, 3) on in place. Returns (steps, 4): the net's inputs, and grams absorbed a minute.

    planned (slots, channels) holds amounts a minute that are still to come, by local time of day; it may have no slots.
    """
    inputs = np.zeros((steps, 4))
    for channel in range(GROUP.size):
        chain, rate = chains[channel], rnn.rate_per_min[channel]
        idle = chain[0] == 0.0 and chain[1] == 0.0 and chain[2] == 0.0
        if idle and (pump.since_min == 0.0 if channel == PUMP else planned.shape[0] == 0):
            continue
        elapsed = rate * rnn.step_min
        decay, gain = math.exp(-elapsed), rnn.effect_mg_dl[channel] * 60.0 / SCALE_MG_DL
        for k in range(steps):
            time_min = start_min + k * rnn.step_min
            inputs[k, GROUP[channel]] += gain * rate * chain[2]
            if GROUP[channel] == FOOD:
                inputs[k, ABSORBED] += rate * chain[2]
            if channel == PUMP:
                chain[0] += pump_excess_u_per_min(pump, time_min) * rnn.step_min
            elif planned.shape[0]:
                chain[0] += on_clock(planned[:, channel], time_min + utc_offset_min) * rnn.step_min
            flow(chain, elapsed, decay)
    return inputs
