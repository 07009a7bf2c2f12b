"""How doses, meals and exercise reach the glucose: two first-order stages each, then one more for insulin or for food.

The two stages are those of Hovorka et al. 2004 (Physiol. Meas. 25:905). Basal insulin acts by how far it is from the
person's usual flow, since that flow is what holds their glucose level.
"""

import math

from glycast.domain.events import Event
from glycast.model.compiler import compiled
from glycast.model.forecast import DAY_MIN
from glycast.model.state import (
    AFTER_EXERCISE,
    EXERCISE,
    FAST,
    INHALED,
    INTENSE_EXERCISE,
    LONG_ACTING,
    MEDIUM,
    NPH,
    PUMP_RATE,
    RAPID,
    REGULAR,
    SLOW,
    ULTRA_RAPID,
    BodyState,
)
from glycast.model.untreated.parameters import HOURS, Body

NOTHING = -1  # the channel of an input with no effect; every other channel is the number of its depot
CHANNEL_NAMES = (
    *("inhaled", "ultra-rapid", "rapid", "regular", "nph", "long-acting"),
    *("fast carbs", "medium carbs", "slow carbs"),
    *("regular exercise", "exercise's after-effect", "intense exercise"),
    "pump",
)
# A weekly insulin's flow is so even that it is simply part of the person's level.
_CHANNEL_BY_DETAIL = {
    "bolus": (RAPID, {"inhaled": INHALED, "ultra-rapid": ULTRA_RAPID, "regular": REGULAR, "prime": NOTHING}),
    "basal": (LONG_ACTING, {"nph": NPH, "icodec": NOTHING}),
    "basal_rate": (PUMP_RATE, {}),
    "carbs": (MEDIUM, {"fast": FAST, "slow": SLOW}),
    "exercise": (EXERCISE, {"intense": INTENSE_EXERCISE}),
}
INHALED_POTENCY = 0.65  # a cartridge's labelled units do less than as many injected
INTENSE_FACTOR, AFTER_EXERCISE_SHARE = 1.5, 0.3
BASAL_SHARE = 0.45  # the part of the daily dose that is assumed to be basal, if none is logged
_USUAL_MEMORY_MIN, _FIRST_MEMORY_MIN = 2 * DAY_MIN, 0.5 * DAY_MIN
_NEWEST_DAY_SHARE = 0.3
_MISSED_SHARE = 0.3  # a long-acting dose that is not in the log was more often taken than missed
_AUTOMATED_GAP_MIN, _AUTOMATED_HOLD_MIN, _AUTOMATED_MEMORY = 65.0, 30.0, 0.05


def channel_of(event: Event) -> int:
    default, by_detail = _CHANNEL_BY_DETAIL.get(event.kind, (NOTHING, {}))
    return by_detail.get(event.detail, default)


@compiled
def stage_min(body: Body, depot: int) -> float:
    if depot == INHALED:
        return 14.0
    if depot <= REGULAR:
        return body.insulin_min * (0.85 if depot == ULTRA_RAPID else 1.0 if depot == RAPID else 1.7)
    if depot <= LONG_ACTING:
        return 270.0 if depot == NPH else 600.0
    if depot <= SLOW:
        return body.slow_min if depot == SLOW else body.gut_min if depot == MEDIUM else 12.0
    return body.insulin_min if depot == PUMP_RATE else 240.0 if depot == AFTER_EXERCISE else 20.0


@compiled
def hour_of(local_min: float) -> int:
    return int(local_min % DAY_MIN // 60.0) % HOURS


@compiled
def leaving_share(step_min: float, time_constant_min: float) -> float:
    """1 - exp(-step / time constant), by the trapezoid rule."""
    return step_min / (time_constant_min + 0.5 * step_min)


@compiled
def _drain(body: Body, state: BodyState, depot: int, step_min: float) -> float:
    first, second = state.depots[depot, 0], state.depots[depot, 1]
    if abs(first) + abs(second) < 1e-12:
        return 0.0
    share = leaving_share(step_min, stage_min(body, depot))
    out = share * (second + 0.5 * share * first)
    state.depots[depot, 0], state.depots[depot, 1] = first - share * first, second + share * first - out
    return out


@compiled
def absorb(
    body: Body, state: BodyState, step_min: float, local_min: float, pump_excess_u: float
) -> tuple[float, float, float]:
    """Move on by one step. Returns the units, grams and minutes of exercise that act in it."""
    state.depots[PUMP_RATE, 0] += 0.5 * body.pump_share * pump_excess_u  # half at each end, as it flows throughout
    units, grams, exercise_min = _drain(body, state, PUMP_RATE, step_min), 0.0, 0.0
    state.depots[PUMP_RATE, 0] += 0.5 * body.pump_share * pump_excess_u
    for depot in range(NPH):
        units += _drain(body, state, depot, step_min)
    injected_u = _drain(body, state, NPH, step_min) + _drain(body, state, LONG_ACTING, step_min)
    usual_u = state.usual_injected_u_per_min[hour_of(local_min)] * step_min
    excess_u = injected_u - usual_u
    units += body.injected_share * (excess_u if excess_u > 0.0 else _MISSED_SHARE * excess_u)
    # A small change of dose mostly follows a change of need. What is beyond twice the usual flow acts in full.
    units += (1.0 - body.injected_share) * max(excess_u - usual_u, 0.0)
    for depot in (MEDIUM, SLOW):
        grams += _drain(body, state, depot, step_min)
    _work_out(body, state, 0.5 * step_min)
    for depot in range(EXERCISE, PUMP_RATE):
        exercise_min += _drain(body, state, depot, step_min)
    _work_out(body, state, 0.5 * step_min)

    acted_u = leaving_share(step_min, body.action_min) * (state.acting_u + 0.5 * units)
    arrived_g = leaving_share(step_min, body.meal_delay_min) * (state.arriving_g + 0.5 * grams)
    state.acting_u = _flushed(state.acting_u + units - acted_u)
    state.arriving_g = _flushed(state.arriving_g + grams - arrived_g)
    # Juice is quick for anyone, so it skips the delay that was learnt from their meals.
    return acted_u, arrived_g + _drain(body, state, FAST, step_min), exercise_min


@compiled
def _flushed(amount: float) -> float:
    """Arithmetic on denormal numbers is slow."""
    return amount if abs(amount) > 1e-30 else 0.0


@compiled
def deposit(body: Body, state: BodyState, channel: int, amount: float) -> None:
    if channel == MEDIUM:
        state.depots[MEDIUM, 0] += (1.0 - body.slow_share) * amount
        state.depots[SLOW, 0] += body.slow_share * amount
    elif channel in (EXERCISE, INTENSE_EXERCISE):
        amount *= INTENSE_FACTOR if channel == INTENSE_EXERCISE else 1.0
        state.depots[channel, 0] += (1.0 - AFTER_EXERCISE_SHARE) * amount
        state.depots[AFTER_EXERCISE, 0] += AFTER_EXERCISE_SHARE * amount
    else:
        state.depots[channel, 0] += amount * (INHALED_POTENCY if channel == INHALED else 1.0)


@compiled
def take(body: Body, state: BodyState, channel: int, amount: float) -> None:
    """A dose or a meal is in the body at once. Exercise begins now, or after any of its kind that is under way."""
    if channel in (EXERCISE, INTENSE_EXERCISE):
        state.exercise_left_min[0 if channel == EXERCISE else 1] += amount
    else:
        deposit(body, state, channel, amount)


@compiled
def _work_out(body: Body, state: BodyState, span_min: float) -> None:
    for effort in range(2):
        done_min = min(state.exercise_left_min[effort], span_min)
        state.exercise_left_min[effort] -= done_min
        deposit(body, state, INTENSE_EXERCISE if effort else EXERCISE, done_min)


@compiled
def begin_injections(body: Body, state: BodyState, depot: int, units: float) -> None:
    """The first long-acting dose in the log is not the person's first: take it that they have had as much each day."""
    for hour in range(HOURS):
        state.usual_injected_u_per_min[hour] = units / DAY_MIN
    state.depots[depot, 1] += units / DAY_MIN * stage_min(body, depot)


@compiled
def set_pump_rate(state: BodyState, u_per_h: float, lasts_min: float, may_be_usual: bool) -> None:
    """A rate with lasts_min = 0 stands until the next; after any other, the standing rate returns."""
    if state.pump_since_min == 0.0:
        is_usual = may_be_usual and u_per_h > 0.0
        state.usual_u_per_h = u_per_h if is_usual else BASAL_SHARE * state.daily_units / 24.0
        state.pump_since_min, state.standing_u_per_h = state.time_min, state.usual_u_per_h
    else:
        is_soon = 1.0 if state.time_min - state.pump_set_min <= _AUTOMATED_GAP_MIN else 0.0
        state.automated_share += _AUTOMATED_MEMORY * (is_soon - state.automated_share)
    if lasts_min == 0.0:
        state.standing_u_per_h = u_per_h
    state.pump_set_min, state.pump_u_per_h, state.pump_until_min = state.time_min, u_per_h, state.time_min + lasts_min


@compiled
def pump_excess_u(state: BodyState, step_min: float, standing_share: float) -> float:
    """What the pump gives in the coming step beyond its usual rate. The standing rate's part is scaled down."""
    timed_min = min(max(state.pump_until_min - state.time_min, 0.0), step_min)
    standing = standing_share * (state.standing_u_per_h - state.usual_u_per_h) * (step_min - timed_min)
    return ((state.pump_u_per_h - state.usual_u_per_h) * timed_min + standing) / 60.0


@compiled
def standing_share_after(state: BodyState, ahead_min: float) -> float:
    """An automated pump will soon choose another rate, so a forecast lets the present one fade into the usual."""
    return math.exp(-ahead_min * state.automated_share**2 / _AUTOMATED_HOLD_MIN)


@compiled
def follow_usual_pump(state: BodyState, excess_u: float) -> None:
    """Update the usual rate, a running mean whose memory starts short and grows as rates come in."""
    if state.pump_since_min:
        memory_min = min(_FIRST_MEMORY_MIN + state.time_min - state.pump_since_min, _USUAL_MEMORY_MIN)
        state.usual_u_per_h += 60.0 * excess_u / memory_min


@compiled
def follow_usual_injections(body: Body, state: BodyState, step_min: float, local_min: float) -> None:
    """Update the usual flow of long-acting insulin for each hour of the day, once that hour is over.

    It is kept by hour because a peak that comes every day is there to meet a daily need, and does not lower glucose.
    """
    if not state.injected_since_min:
        return
    if hour_of(local_min) != state.hour and state.hour_min:
        share = max(_NEWEST_DAY_SHARE, DAY_MIN / (DAY_MIN + state.time_min - state.injected_since_min))
        usual, hour = state.usual_injected_u_per_min, int(state.hour)
        usual[hour] += share * (state.hour_injected_u / state.hour_min - usual[hour])
        state.hour_injected_u = state.hour_min = 0.0
    state.hour, state.hour_min = hour_of(local_min), state.hour_min + step_min
    for depot in (NPH, LONG_ACTING):
        state.hour_injected_u += step_min * state.depots[depot, 1] / stage_min(body, depot)


@compiled
def unabsorbed_bolus_u(state: BodyState) -> float:
    units = 0.0
    for depot in range(NPH):
        units += state.depots[depot, 0] + state.depots[depot, 1]
    return units


@compiled
def unabsorbed_carbs_g(state: BodyState) -> float:
    grams = state.arriving_g
    for depot in range(FAST, EXERCISE):
        grams += state.depots[depot, 0] + state.depots[depot, 1]
    return grams
