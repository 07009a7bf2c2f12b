"""Insulin, food and exercise, and the response a t^2 exp(-b t) through which each acts.

That response, from Tresp and Briegel, is the outflow of a chain of three first-order stages of rate b.
Each of that paper's seven inputs has a channel here. Its two insulins are split by type, as their speeds differ widely.
"""

import math

import numpy as np

from glycast.domain.events import Event
from glycast.model.compiler import compiled, inlined
from glycast.model.forecast import DAY_MIN, Floats
from glycast.model.state import Pump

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
PUMP_MEMORY_MIN = DAY_MIN
LONGEST_RUN_MIN = 7 * DAY_MIN  # no response lasts longer, so a longer gap need not be stepped through


def channel_of(event: Event) -> int:
    default, by_detail = _CHANNEL_BY_DETAIL[event.kind]
    return by_detail.get(event.detail, default)


@inlined
def flow(chain: Floats, elapsed: float, decay: float) -> None:
    """Move a chain's three stages on, exactly. `elapsed` is b * minutes, and `decay` is exp(-elapsed)."""
    first, second = chain[0], chain[1]
    chain[2] = decay * (chain[2] + elapsed * (second + 0.5 * elapsed * first))
    chain[1] = decay * (second + elapsed * first)
    chain[0] = decay * first
    if abs(chain[2]) + abs(first) < 1e-30:  # denormal numbers are slow
        chain[0] = chain[1] = chain[2] = 0.0


@compiled
def _usual_rate(pump: Pump, time_min: float) -> float:
    until = min(time_min, pump.until_min)
    kept = math.exp((pump.since_min - until) / PUMP_MEMORY_MIN)
    usual = pump.rate_u_per_h + (pump.usual_u_per_h - pump.rate_u_per_h) * kept
    return pump.standing_u_per_h + (usual - pump.standing_u_per_h) * math.exp((until - time_min) / PUMP_MEMORY_MIN)


@compiled
def pump_excess_u_per_min(pump: Pump, time_min: float) -> float:
    if pump.since_min == 0.0:
        return 0.0
    rate = pump.rate_u_per_h if time_min < pump.until_min else pump.standing_u_per_h
    return (rate - _usual_rate(pump, time_min)) / 60.0


@compiled
def set_pump_rate(pump: Pump, time_min: float, u_per_h: float, lasts_min: float) -> None:
    """A rate with lasts_min = 0 stands until the next; after any other, the standing rate returns."""
    first = pump.since_min == 0.0
    pump.usual_u_per_h = u_per_h if first else _usual_rate(pump, time_min)
    if first or lasts_min == 0.0:
        pump.standing_u_per_h = u_per_h
    pump.since_min, pump.rate_u_per_h, pump.until_min = time_min, u_per_h, time_min + lasts_min
