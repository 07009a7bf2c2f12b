"""A diary laid on the RNN's grid, and the inputs' responses along it."""

import math
from typing import NamedTuple

import numpy as np

from glycast.model.compiler import compiled, inlined
from glycast.model.forecast import Floats
from glycast.model.physiology.inputs import GROUP, PUMP, flow, pump_excess_u_per_min, set_pump_rate
from glycast.model.physiology.rnn import Rnn, counted
from glycast.model.state import Pump
from glycast_trainer.models.event_columns import EventColumns, Ints


class Readings(NamedTuple):
    """The glucose readings, each placed among the grid's steps."""

    step: Ints  # the first grid point at or after each reading
    lag: Floats  # how far before that point, in steps
    kind: Ints
    mg_dl: Floats
    local_min: Floats


class Grid(NamedTuple):
    """A diary on the RNN's even time steps. Events keep their true times, as lags behind a step."""

    steps: int
    readings: Readings
    input_step: Ints
    input_lag_min: Floats
    input_channel: Ints
    input_amount: Floats
    pump_excess_u: Floats  # (steps,)


def lay_on_grid(table: EventColumns, step_min: float) -> Grid:
    point = np.ceil(table.time_min / step_min)
    step, lag = (point - point[0]).astype(np.int64), point - table.time_min / step_min
    read, local_min = table.is_reading, table.time_min + table.utc_offset_min
    pumped = ~read & (table.channel == PUMP)
    given, steps = ~read & ~pumped, int(step[-1]) + 1
    grid_min = (point[0] + np.arange(steps)) * step_min
    rates = table.time_min[pumped], table.value[pumped], table.lasts_min[pumped]
    excess = _pump_excess(Pump.blank(), grid_min, *rates) * step_min
    readings = Readings(step[read], lag[read], table.channel[read], table.value[read], local_min[read])
    return Grid(steps, readings, step[given], lag[given] * step_min, table.channel[given], table.value[given], excess)


@compiled
def _pump_excess(pump: Pump, grid_min: Floats, time_min: Floats, u_per_h: Floats, lasts_min: Floats) -> Floats:
    excess, taken = np.empty(grid_min.size), 0
    for k in range(grid_min.size):
        while taken < time_min.size and time_min[taken] <= grid_min[k]:
            set_pump_rate(pump, time_min[taken], u_per_h[taken], lasts_min[taken])
            taken += 1
        excess[k] = pump_excess_u_per_min(pump, grid_min[k])
    return excess


@inlined
def _flow_four(stages: Floats, elapsed: float, decay: float) -> None:
    inflow = elapsed * (stages[2] + elapsed * (stages[1] / 2 + elapsed * stages[0] / 6))
    stages[3] = decay * (stages[3] + inflow) if abs(stages[3]) + abs(inflow) > 1e-30 else 0.0
    flow(stages, elapsed, decay)


@compiled
def responses(rnn: Rnn, grid: Grid) -> tuple[Floats, Floats]:
    """(channels, steps) twice: the amount acting a minute, and its derivative by log b.

    With g3 and g4 the outflows of a third and a fourth stage, that derivative is 3 (g3 - g4).
    """
    acting, slope = np.zeros((GROUP.size, grid.steps)), np.zeros((GROUP.size, grid.steps))
    stages, added = np.empty(4), np.empty(4)
    for channel in range(GROUP.size):
        own, rate = np.flatnonzero(grid.input_channel == channel), rnn.rate_per_min[channel]
        background = rnn.background_per_min[channel]
        if own.size == 0 and channel != PUMP and background == 0.0:
            continue
        stages[:], taken, decay = 0.0, 0, math.exp(-rate * rnn.step_min)
        for k in range(grid.steps):
            while taken < own.size and grid.input_step[own[taken]] == k:
                i, added[:] = own[taken], 0.0
                added[0] = counted(grid.input_amount[i], rnn.large_amount[channel])
                _flow_four(added, rate * grid.input_lag_min[i], math.exp(-rate * grid.input_lag_min[i]))
                for stage in range(4):
                    stages[stage] += added[stage]
                taken += 1
            acting[channel, k], slope[channel, k] = rate * stages[2], 3.0 * rate * (stages[2] - stages[3])
            elapsed = rate * rnn.step_min * k
            if background and elapsed < 60.0:  # what was on board at the start, draining
                left = background * math.exp(-elapsed)
                acting[channel, k] += left * (1.0 + elapsed + elapsed**2 / 2)
                slope[channel, k] -= left * elapsed**3 / 2
            if channel == PUMP:
                stages[0] += grid.pump_excess_u[k]
            _flow_four(stages, rate * rnn.step_min, decay)
    return acting, slope
