"""Insulin, carbs and exercise still acting, at fixed speeds, as the networks see them."""

import math

import numpy as np
from numba import njit

from glycast.model import dose_rules, inputs
from glycast.model.forecast import DAY_MIN, Floats
from glycast.model.inputs import LONGEST_RUN_MIN, flow, pump_excess_u_per_min

# Chains of three stages. A quick and a slow chain together let a network draw any smooth response.
_PEAK_MIN = np.array([30.0, 80.0, 150.0, 400.0, 60.0, 20.0, 55.0, 150.0, 40.0, 240.0])
_QUICK_BOLUS, _BOLUS, _SLOW_BOLUS, _BASAL, _PUMP, _QUICK_CARBS, _CARBS, _SLOW_CARBS, _EXERCISE, _LATE = range(10)
_CHAINS = len(_PEAK_MIN)
_SHARE = np.zeros((len(inputs.CHANNELS), _CHAINS))  # of each channel's amount, in each chain
_SHARE[inputs.ULTRA_RAPID, :3] = 1.3, 1.0, 0.7
_SHARE[inputs.RAPID, :3] = 1.0, 1.0, 1.0
_SHARE[inputs.REGULAR, :3] = 0.3, 1.0, 1.5
_SHARE[inputs.NPH, _BASAL], _SHARE[inputs.LONG_ACTING, _BASAL] = 1.0, 0.3
_SHARE[inputs.FAST, _QUICK_CARBS:_EXERCISE] = 1.5, 1.0, 0.5
_SHARE[inputs.MEDIUM, _QUICK_CARBS:_EXERCISE] = 1.0, 1.0, 1.0
_SHARE[inputs.SLOW, _QUICK_CARBS:_EXERCISE] = 0.5, 1.0, 1.5
_SHARE[inputs.REGULAR_EXERCISE, _EXERCISE:], _SHARE[inputs.INTENSE_EXERCISE, _EXERCISE:] = 1.0, 1.5

DOSE_FEATURES = 3 * _CHAINS
# Daily totals of bolus and carbs. The habit learns from a day only when it is over a day old, so a new dose cannot
# reach a forecast by this unsigned route.
_DAY = DOSE_FEATURES
_TODAY, _YESTERDAY, HABIT = _DAY + 1, _DAY + 3, _DAY + 5
ON_BOARD_SIZE = _DAY + 7
TYPICAL_HABIT = (25.0, 130.0)  # units of bolus and grams, a day
_HABIT_SHARE = 0.2
_PUMP_STEP_MIN = 5.0

# No one with diabetes reacts less than this, so every network's forecast moves at least so far.
LEAST_INSULIN_MG_DL_PER_U = 2.0
LEAST_CARBS_MG_DL_PER_G = 0.3

_usual_dose_u = njit(cache=True)(dose_rules.usual_dose_u)


@njit(cache=True)
def pass_time(board: Floats, pump: Floats, from_min: float, to_min: float) -> None:
    span_min = min(to_min - from_min, LONGEST_RUN_MIN)
    for chain in range(_CHAINS):
        parts = max(1, math.ceil(span_min / _PUMP_STEP_MIN)) if chain == _PUMP else 1
        elapsed = 2.0 / _PEAK_MIN[chain] * span_min / parts
        decay = math.exp(-elapsed)
        for part in range(parts):
            if chain == _PUMP:
                moment = to_min - span_min * (1.0 - (part + 0.5) / parts)
                board[3 * chain] += pump_excess_u_per_min(pump, moment) * span_min / parts
            flow(board, 3 * chain, elapsed, decay)
    if to_min // DAY_MIN > from_min // DAY_MIN:
        whole_day_ago = from_min // DAY_MIN - board[_DAY] >= 2  # the first day was seen only in part
        for i in range(2):
            if whole_day_ago:
                board[HABIT + i] += _HABIT_SHARE * (board[_YESTERDAY + i] - board[HABIT + i])
            board[_YESTERDAY + i], board[_TODAY + i] = board[_TODAY + i], 0.0


@njit(cache=True)
def begin(board: Floats, time_min: float) -> None:
    """Forget everything but the habit."""
    board[:HABIT] = 0.0
    board[_DAY] = time_min // DAY_MIN


@njit(cache=True)
def take(board: Floats, channel: int, amount: float) -> None:
    for chain in range(_CHAINS):
        board[3 * chain] += _SHARE[channel, chain] * amount
    board[_TODAY] += _SHARE[channel, _BOLUS] * amount
    board[_TODAY + 1] += _SHARE[channel, _CARBS] * amount


@njit(cache=True)
def _left(board: Floats, chain: int, after_min: float) -> float:
    elapsed, at = 2.0 / _PEAK_MIN[chain] * after_min, 3 * chain
    first, second, third = board[at], board[at + 1], board[at + 2]
    return math.exp(-elapsed) * (first + second + third + elapsed * (first + second + 0.5 * elapsed * first))


@njit(cache=True)
def units_and_grams(board: Floats) -> tuple[float, float]:
    return _left(board, _BOLUS, 0.0), _left(board, _CARBS, 0.0)


@njit(cache=True)
def least_effect_mg_dl(board: Floats, after_min: float) -> float:
    units, grams = units_and_grams(board)
    rise = LEAST_CARBS_MG_DL_PER_G * (grams - _left(board, _CARBS, after_min))
    return rise - LEAST_INSULIN_MG_DL_PER_U * (units - _left(board, _BOLUS, after_min))


@njit(cache=True)
def write_dose_features(board: Floats, out: Floats) -> None:
    """Each feature grows with what raises glucose and falls with what lowers it, so positive weights keep the signs."""
    usual_dose_u = _usual_dose_u(board[HABIT])
    for chain in range(_CHAINS):
        if chain <= _PUMP:
            unit = -usual_dose_u * (3.0 if chain == _BASAL else 0.2 if chain == _PUMP else 1.0)
        else:
            unit = 40.0 if chain < _EXERCISE else -60.0
        for at in range(3 * chain, 3 * chain + 3):
            out[at] = 2.0 * math.asinh(0.5 * board[at] / unit)
