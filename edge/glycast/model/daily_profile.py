"""A person's glucose by time of day, learned as readings come, with a long memory and a short one."""

import math

import numpy as np
from numba import njit

from glycast.model.forecast import DAY_MIN, Floats

_BINS = 48
_BIN_MIN = DAY_MIN / _BINS
LONG, SHORT = 0, 1
_MEMORY_MIN = (40 * DAY_MIN, 5 * DAY_MIN)
_SMOOTHING_MIN = (45.0, 75.0)
_DOUBT_H = (6.0, 3.0)  # hours of readings that it takes to believe half of a shape
_REACH_BINS = 6
TYPICAL_MG_DL = 150.0
# For each memory: the weighted sums of the bins and their total, then the weights likewise.
_ROW = _BINS + 1
PROFILE_SIZE = 4 * _ROW


@njit(cache=True)
def learn(profile: Floats, local_min: float, gap_min: float, mg_dl: float) -> None:
    """A reading counts for the time since the one before it, up to an hour."""
    weight_h = min(gap_min, 60.0) / 60.0
    slot = int(local_min % DAY_MIN / _BIN_MIN) % _BINS
    for memory in range(2):
        at = 2 * _ROW * memory
        kept = math.exp(-min(gap_min, DAY_MIN) / _MEMORY_MIN[memory])  # a holiday from the sensor erases nothing
        for i in range(at, at + 2 * _ROW):
            profile[i] *= kept
        for i in (at + slot, at + _BINS):
            profile[i] += weight_h * mg_dl
            profile[i + _ROW] += weight_h


@njit(cache=True)
def hours_seen(profile: Floats) -> float:
    return profile[_ROW + _BINS]


@njit(cache=True)
def level_mg_dl(profile: Floats, memory: int) -> float:
    at = 2 * _ROW * memory + _BINS
    return (profile[at] + 3.0 * TYPICAL_MG_DL) / (profile[at + _ROW] + 3.0)


@njit(cache=True)
def shape_mg_dl(profile: Floats, memory: int, local_min: float) -> float:
    """How far glucose usually is from its level at this time of day."""
    at, level = 2 * _ROW * memory, level_mg_dl(profile, memory)
    position = local_min % DAY_MIN / _BIN_MIN - 0.5
    total, weight = 0.0, _DOUBT_H[memory]
    for slot in range(math.floor(position) - _REACH_BINS + 1, math.floor(position) + _REACH_BINS + 1):
        closeness = max(0.0, 1.0 - ((slot - position) * _BIN_MIN / (2.4 * _SMOOTHING_MIN[memory])) ** 2) ** 2
        i = at + slot % _BINS
        total += closeness * (profile[i] - level * profile[i + _ROW])
        weight += closeness * profile[i + _ROW]
    return total / weight


@njit(cache=True)
def curve_mg_dl(profile: Floats, memory: int, local_min: Floats) -> Floats:
    curve = np.empty(local_min.size)
    for k in range(local_min.size):
        curve[k] = level_mg_dl(profile, memory) + shape_mg_dl(profile, memory, local_min[k])
    return curve
