"""Insulin, carbs and exercise still acting, at fixed speeds, as the networks see them."""

import math

import numpy as np

from glycast.model.compiler import compiled
from glycast.model.forecast import DAY_MIN
from glycast.model.layout import Matrix
from glycast.model.physiology import dose_rules, inputs
from glycast.model.physiology.inputs import LONGEST_RUN_MIN, flow, pump_excess_u_per_min
from glycast.model.state import ON_BOARD_CHAINS, STAGES, OnBoard, Pump

# Each input drains through chains of three stages, which peak at these times.
# A quick and a slow chain together let a network draw any smooth response.
_PEAK_MIN = np.array([30.0, 80.0, 150.0, 400.0, 60.0, 20.0, 55.0, 150.0, 40.0, 240.0])
_QUICK_BOLUS, _BOLUS, _SLOW_BOLUS, _BASAL, _PUMP, _QUICK_CARBS, _CARBS, _SLOW_CARBS, _EXERCISE, _LATE = range(10)
_SHARE = np.zeros((len(inputs.CHANNELS), ON_BOARD_CHAINS))  # of each channel's amount, in each chain
_SHARE[inputs.ULTRA_RAPID, :3] = 1.3, 1.0, 0.7
_SHARE[inputs.RAPID, :3] = 1.0, 1.0, 1.0
_SHARE[inputs.REGULAR, :3] = 0.3, 1.0, 1.5
_SHARE[inputs.NPH, _BASAL], _SHARE[inputs.LONG_ACTING, _BASAL] = 1.0, 0.3
_SHARE[inputs.FAST, _QUICK_CARBS:_EXERCISE] = 1.5, 1.0, 0.5
_SHARE[inputs.MEDIUM, _QUICK_CARBS:_EXERCISE] = 1.0, 1.0, 1.0
_SHARE[inputs.SLOW, _QUICK_CARBS:_EXERCISE] = 0.5, 1.0, 1.5
_SHARE[inputs.REGULAR_EXERCISE, _EXERCISE:], _SHARE[inputs.INTENSE_EXERCISE, _EXERCISE:] = 1.0, 1.5

_USUAL_SHARE = 0.2  # the weight of each new day in the usual daily amounts
_PUMP_STEP_MIN = 5.0

# No one with diabetes reacts less than this, so every network's forecast moves at least so far.
LEAST_INSULIN_MG_DL_PER_U = 2.0
LEAST_CARBS_MG_DL_PER_G = 0.3

_usual_dose_u = compiled(dose_rules.usual_dose_u)


def begin(board: OnBoard, time_min: float) -> None:
    board["first_day"] = time_min // DAY_MIN


@compiled
def pass_time(board: OnBoard, pump: Pump, from_min: float, to_min: float) -> None:
    span_min = min(to_min - from_min, LONGEST_RUN_MIN)
    for chain in range(ON_BOARD_CHAINS):
        parts = max(1, math.ceil(span_min / _PUMP_STEP_MIN)) if chain == _PUMP else 1
        elapsed = 2.0 / _PEAK_MIN[chain] * span_min / parts
        decay = math.exp(-elapsed)
        for part in range(parts):
            if chain == _PUMP:
                time_min = to_min - span_min * (1.0 - (part + 0.5) / parts)
                board.chains[chain, 0] += pump_excess_u_per_min(pump, time_min) * span_min / parts
            flow(board.chains[chain], elapsed, decay)
    if to_min // DAY_MIN > from_min // DAY_MIN:
        _end_day(board, from_min // DAY_MIN)


@compiled
def _end_day(board: OnBoard, day: float) -> None:
    """The usual daily amounts are updated from yesterday's totals, not from those of the day that is ending.

    A network may weigh those amounts with either sign, so a dose that is still acting could otherwise raise a forecast.
    """
    today, yesterday = board.today, board.yesterday
    if day - board.first_day >= 2:  # the first day was seen only in part
        board.usual_bolus_u += _USUAL_SHARE * (yesterday.bolus_u - board.usual_bolus_u)
        board.usual_carbs_g += _USUAL_SHARE * (yesterday.carbs_g - board.usual_carbs_g)
    yesterday.bolus_u, yesterday.carbs_g = today.bolus_u, today.carbs_g
    today.bolus_u = today.carbs_g = 0.0


@compiled
def add(board: OnBoard, channel: int, amount: float) -> None:
    for chain in range(ON_BOARD_CHAINS):
        board.chains[chain, 0] += _SHARE[channel, chain] * amount
    board.today.bolus_u += _SHARE[channel, _BOLUS] * amount
    board.today.carbs_g += _SHARE[channel, _CARBS] * amount


@compiled
def _left(board: OnBoard, chain: int, after_min: float) -> float:
    """What will still be in a chain after this long."""
    elapsed = 2.0 / _PEAK_MIN[chain] * after_min
    first, second, third = board.chains[chain, 0], board.chains[chain, 1], board.chains[chain, 2]
    return math.exp(-elapsed) * (first + second + third + elapsed * (first + second + 0.5 * elapsed * first))


@compiled
def insulin_u(board: OnBoard) -> float:
    return _left(board, _BOLUS, 0.0)


@compiled
def carbs_g(board: OnBoard) -> float:
    return _left(board, _CARBS, 0.0)


@compiled
def least_effect_mg_dl(board: OnBoard, after_min: float) -> float:
    rise = LEAST_CARBS_MG_DL_PER_G * (carbs_g(board) - _left(board, _CARBS, after_min))
    return rise - LEAST_INSULIN_MG_DL_PER_U * (insulin_u(board) - _left(board, _BOLUS, after_min))


@compiled
def write_dose_features(board: OnBoard, out: Matrix) -> None:
    """Each feature grows with what raises glucose and falls with what lowers it, so positive weights keep the signs."""
    usual_dose_u = _usual_dose_u(board.usual_bolus_u)
    for chain in range(ON_BOARD_CHAINS):
        if chain <= _PUMP:
            unit = -usual_dose_u * (3.0 if chain == _BASAL else 0.2 if chain == _PUMP else 1.0)
        else:
            unit = 40.0 if chain < _EXERCISE else -60.0
        for stage in range(STAGES):
            out[chain, stage] = 2.0 * math.asinh(0.5 * board.chains[chain, stage] / unit)
