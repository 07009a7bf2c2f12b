"""A person's glucose by time of day, learnt as readings come, with a long memory and a short one.

The shape is a kernel regression (Nadaraya-Watson, with a biweight kernel) over half-hour bins, shrunk toward flat.
"""

import math

from glycast.model.compiler import compiled
from glycast.model.forecast import DAY_MIN
from glycast.model.layout import Vector
from glycast.model.state import PROFILE_BINS, DailyProfile

LONG, SHORT = 0, 1
TYPICAL_MG_DL = 150.0
_BIN_MIN = DAY_MIN / PROFILE_BINS
_ALL_BINS = PROFILE_BINS  # the column that holds the total
_MEMORY_MIN = (40 * DAY_MIN, 5 * DAY_MIN)
_SMOOTHING_MIN = (45.0, 75.0)
_SHAPE_PRIOR_H = (6.0, 3.0)  # with this many hours of readings near a time, the shape there is shrunk by half
_LEVEL_PRIOR_H = 3.0  # the level starts as if TYPICAL_MG_DL had been read for this long
_REACH_BINS = 6


@compiled
def learn(profile: DailyProfile, local_min: float, gap_min: float, mg_dl: float) -> None:
    """A reading counts for the time since the one before it, up to an hour."""
    weight_h = min(gap_min, 60.0) / 60.0
    slot = int(local_min % DAY_MIN / _BIN_MIN) % PROFILE_BINS
    for memory in (LONG, SHORT):
        kept = math.exp(-min(gap_min, DAY_MIN) / _MEMORY_MIN[memory])  # weeks without readings forget one day's worth
        for i in range(PROFILE_BINS + 1):
            profile.mg_dl_hours[memory, i] *= kept
            profile.hours[memory, i] *= kept
        for i in (slot, _ALL_BINS):
            profile.mg_dl_hours[memory, i] += weight_h * mg_dl
            profile.hours[memory, i] += weight_h


@compiled
def hours_seen(profile: DailyProfile) -> float:
    return profile.hours[LONG, _ALL_BINS]


@compiled
def level_mg_dl(profile: DailyProfile, memory: int) -> float:
    total = profile.mg_dl_hours[memory, _ALL_BINS] + _LEVEL_PRIOR_H * TYPICAL_MG_DL
    return total / (profile.hours[memory, _ALL_BINS] + _LEVEL_PRIOR_H)


@compiled
def shape_mg_dl(profile: DailyProfile, memory: int, local_min: float) -> float:
    """How far glucose usually is from its level at this time of day."""
    level, position = level_mg_dl(profile, memory), local_min % DAY_MIN / _BIN_MIN - 0.5
    total, weight, per_bin = 0.0, _SHAPE_PRIOR_H[memory], _BIN_MIN / (2.4 * _SMOOTHING_MIN[memory])
    for slot in range(math.floor(position) - _REACH_BINS + 1, math.floor(position) + _REACH_BINS + 1):
        closeness, i = max(0.0, 1.0 - ((slot - position) * per_bin) ** 2) ** 2, slot % PROFILE_BINS
        total += closeness * (profile.mg_dl_hours[memory, i] - level * profile.hours[memory, i])
        weight += closeness * profile.hours[memory, i]
    return total / weight


@compiled
def excess_mg_dl(profile: DailyProfile, local_min: float, mg_dl: float) -> float:
    """How far this glucose is over what is usual at this time of day."""
    return mg_dl - level_mg_dl(profile, LONG) - shape_mg_dl(profile, LONG, local_min)


@compiled
def write_curve(profile: DailyProfile, memory: int, local_min: Vector, out_mg_dl: Vector) -> None:
    for k in range(local_min.size):
        out_mg_dl[k] = level_mg_dl(profile, memory) + shape_mg_dl(profile, memory, local_min[k])
