"""Real-time recurrent learning (Williams and Zipser 1989): the free run's derivatives by every parameter.

With y(k+1) = f(y(k), y(k-1), inputs; w), they are carried forward with the run:
dy(k+1)/dw = df/dw + df/dy(k) dy(k)/dw + df/dy(k-1) dy(k-1)/dw.

The parameters, in order: each channel's log effect, each channel's log b, the log leak, the trend's weight, the
hidden weights, the hidden biases, the output weights, and the daily curve's coefficients.
"""

import math

import numpy as np

from glycast.model.compiler import compiled, inlined
from glycast.model.forecast import Floats
from glycast.model.physiology.inputs import CHANNELS, GROUP
from glycast.model.physiology.rnn import NET_INPUTS, SCALE_MG_DL, Rnn, next_glucose, on_clock
from glycast_trainer.models.physiology.grid import Readings

RATES = len(CHANNELS)
LEAK = 2 * RATES
TREND = LEAK + 1
HIDDEN = TREND + 1


def daily_at(units: int) -> int:
    return HIDDEN + units * (NET_INPUTS + 2)


@inlined
def _direct_derivatives(rnn: Rnn, inputs: Floats, by_input: Floats, by_parameter: Floats) -> None:
    """Of the net's output, by its five inputs and by its own weights."""
    units = rnn.output.size
    for i in range(NET_INPUTS):
        by_input[i] = rnn.linear[i]
    by_parameter[LEAK], by_parameter[TREND] = rnn.linear[0] * inputs[0], inputs[1]
    for j in range(units):
        drive = rnn.hidden_bias[j]
        for i in range(NET_INPUTS):
            drive += rnn.hidden[j, i] * inputs[i]
        activity = math.tanh(drive)
        slope = rnn.output[j] * (1.0 - activity * activity)
        for i in range(NET_INPUTS):
            by_input[i] += slope * rnn.hidden[j, i]
            by_parameter[HIDDEN + j * NET_INPUTS + i] = slope * inputs[i]
        by_parameter[HIDDEN + units * NET_INPUTS + j] = slope
        by_parameter[HIDDEN + units * (NET_INPUTS + 1) + j] = activity


@compiled
def run_with_derivatives(rnn: Rnn, acting: Floats, slope: Floats, readings: Readings, daily_basis: Floats) -> Floats:
    """(readings, 1 + parameters): each reading's error in mg/dL, then the derivatives of the RNN's value for it."""
    daily = HIDDEN + rnn.output.size * (NET_INPUTS + 2)
    count, hours = daily + daily_basis.shape[1], rnn.step_min / 60.0
    out = np.empty((readings.step.size, 1 + count))
    of_newer, of_older, direct = np.zeros(count), np.zeros(count), np.zeros(count)
    inputs, by_input, gain = np.empty(NET_INPUTS), np.empty(NET_INPUTS), rnn.effect_mg_dl * 60.0 / SCALE_MG_DL
    newer, older, taken = 0.0, 0.0, 0
    for k in range(acting.shape[1]):
        while taken < readings.step.size and readings.step[taken] == k:
            lag = readings.lag[taken]
            deviation = readings.mg_dl[taken] - on_clock(rnn.daily_mg_dl, readings.local_min[taken])
            out[taken, 0] = deviation - SCALE_MG_DL * ((1.0 - lag) * newer + lag * older)
            for p in range(count):
                basis = daily_basis[taken, p - daily] if p >= daily else 0.0
                out[taken, 1 + p] = basis + SCALE_MG_DL * ((1.0 - lag) * of_newer[p] + lag * of_older[p])
                if rnn.teacher_forced:
                    of_newer[p] = -basis / SCALE_MG_DL
            if rnn.teacher_forced:
                newer = deviation / SCALE_MG_DL
            taken += 1
        inputs[0], inputs[1], inputs[2], inputs[3], inputs[4] = newer, newer - older, 0.0, 0.0, 0.0
        for channel in range(RATES):
            inputs[2 + GROUP[channel]] += gain[channel] * acting[channel, k]
        _direct_derivatives(rnn, inputs, by_input, direct)
        for channel in range(RATES):
            direct[channel] = by_input[2 + GROUP[channel]] * gain[channel] * acting[channel, k]
            direct[RATES + channel] = by_input[2 + GROUP[channel]] * gain[channel] * slope[channel, k]
        keep, echo = 1.0 + hours * (by_input[0] + by_input[1]), -hours * by_input[1]
        for p in range(count):
            following = keep * of_newer[p] + echo * of_older[p] + hours * direct[p]
            of_older[p], of_newer[p] = of_newer[p], following if abs(following) > 1e-30 else 0.0
        older, newer = newer, next_glucose(rnn, newer, older, inputs[2], inputs[3], inputs[4])
    return out
