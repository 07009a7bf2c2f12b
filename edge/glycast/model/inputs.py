"""Insulin, food and exercise, and the response a t^2 exp(-b t) through which each acts.

Each of the paper's seven inputs has a channel. Its two insulins are split by type, as their speeds differ severalfold.
"""

import math

import numpy as np
from numba import njit

from glycast.events import Event
from glycast.model.forecast import DAY_MIN, Floats

INSULIN, FOOD, EXERCISE = 0, 1, 2
CHANNELS = (
    *("ultra-rapid", "rapid", "regular", "nph", "long-acting", "pump"),
    *("fast carbs", "medium carbs", "slow carbs"),
    *("regular exercise", "intense exercise"),
)
ULTRA_RAPID, RAPID, REGULAR, NPH, LONG_ACTING, PUMP, FAST, MEDIUM, SLOW, REGULAR_EXERCISE, INTENSE_EXERCISE = range(11)
GROUP = np.array([INSULIN] * 6 + [FOOD] * 3 + [EXERCISE] * 2)
_CHANNEL_BY_DETAIL = {
    "bolus": (RAPID, {"ultra-rapid": ULTRA_RAPID, "regular": REGULAR}),
    "basal": (LONG_ACTING, {"nph": NPH}),
    "basal_rate": (PUMP, {}),
    "carbs": (MEDIUM, {"fast": FAST, "slow": SLOW}),
    "exercise": (REGULAR_EXERCISE, {"intense": INTENSE_EXERCISE}),
}

# A pump acts by how far its rate is from its own recent average; the average itself is part of the person's level.
PUMP_SIZE = 5
_SINCE, _USUAL, _RATE, _UNTIL, _STANDING = range(PUMP_SIZE)
PUMP_MEMORY_MIN = DAY_MIN
LONGEST_RUN_MIN = 7 * DAY_MIN  # no response lasts longer, so a longer gap need not be stepped through


def channel_of(event: Event) -> int:
    default, by_detail = _CHANNEL_BY_DETAIL[event.kind]
    return by_detail.get(event.detail, default)


@njit(cache=True, inline="always")
def flow(stages: Floats, at: int, elapsed: float, decay: float) -> None:
    """Move three first-order stages on, exactly. `elapsed` is b * minutes, and `decay` is exp(-elapsed)."""
    first, second = stages[at], stages[at + 1]
    stages[at + 2] = decay * (stages[at + 2] + elapsed * (second + 0.5 * elapsed * first))
    stages[at + 1] = decay * (second + elapsed * first)
    stages[at] = decay * first
    if abs(stages[at + 2]) + abs(first) < 1e-30:  # denormal numbers are slow
        stages[at : at + 3] = 0.0


@njit(cache=True)
def _usual_rate(pump: Floats, time_min: float) -> float:
    until = min(time_min, pump[_UNTIL])
    usual = pump[_RATE] + (pump[_USUAL] - pump[_RATE]) * math.exp((pump[_SINCE] - until) / PUMP_MEMORY_MIN)
    return pump[_STANDING] + (usual - pump[_STANDING]) * math.exp((until - time_min) / PUMP_MEMORY_MIN)


@njit(cache=True)
def pump_excess_u_per_min(pump: Floats, time_min: float) -> float:
    if pump[_SINCE] == 0.0:
        return 0.0
    rate = pump[_RATE] if time_min < pump[_UNTIL] else pump[_STANDING]
    return (rate - _usual_rate(pump, time_min)) / 60.0


@njit(cache=True)
def set_pump_rate(pump: Floats, time_min: float, u_per_h: float, lasts_min: float) -> None:
    """A rate with lasts_min = 0 stands until the next; after any other, the standing rate returns."""
    first = pump[_SINCE] == 0.0
    pump[_USUAL] = u_per_h if first else _usual_rate(pump, time_min)
    if first or lasts_min == 0.0:
        pump[_STANDING] = u_per_h
    pump[_SINCE], pump[_RATE], pump[_UNTIL] = time_min, u_per_h, time_min + lasts_min
