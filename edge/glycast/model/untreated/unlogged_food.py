"""Food that is in the Kalman state and not in the log: its way through the gut, and the parts of it that have a name.

It is counted as the mg/dL that it will add, in three compartments: the stomach, the gut, and the gut's slow share.
"""

import math

from glycast.model.compiler import compiled
from glycast.model.forecast import Floats
from glycast.model.state import ASSUMED, EATING, FASTING, HYPOTHESES, LOGGED_LATE, STOMACH, BodyState
from glycast.model.untreated.absorption import leaving_share
from glycast.model.untreated.parameters import Body

_SLOW_GUT_STAGES = 1.5  # a slow meal has two stages, which one stage this many times as long stands in for
_DOSE_TO_MEAL_MIN = 25.0


@compiled
def passage(body: Body, step_min: float) -> tuple[float, float, float, float, float]:
    """The share of each compartment that reaches the blood in a step; then the stomach's shares for the other two."""
    emptied = leaving_share(step_min, body.gut_min)
    to_gut = (1.0 - body.slow_share) * emptied
    by_stomach, by_slow_gut = 0.5 * to_gut * emptied, leaving_share(step_min, _SLOW_GUT_STAGES * body.slow_min)
    return by_stomach, emptied, by_slow_gut, to_gut - by_stomach, body.slow_share * emptied


@compiled
def digest(body: Body, food_mg_dl: Floats, step_min: float) -> float:
    """Move the three compartments on by a step. Returns what reaches the blood."""
    stomach, gut, slow_gut = food_mg_dl[0], food_mg_dl[1], food_mg_dl[2]
    if abs(stomach) + abs(gut) + abs(slow_gut) < 1e-12:
        return 0.0
    by_stomach, by_gut, by_slow_gut, to_gut, to_slow_gut = passage(body, step_min)
    food_mg_dl[0] = (1.0 - by_gut) * stomach if abs(stomach) > 1e-30 else 0.0  # denormal numbers are slow
    food_mg_dl[1] = (1.0 - by_gut) * gut + to_gut * stomach if abs(stomach) + abs(gut) > 1e-30 else 0.0
    food_mg_dl[2] = (1.0 - by_slow_gut) * slow_gut + to_slow_gut * stomach
    return by_stomach * stomach + by_gut * gut + by_slow_gut * slow_gut


@compiled
def believed(state: BodyState, item: int) -> float:
    """One item of the Kalman state, averaged over both hypotheses by their probabilities."""
    fasting = state.estimate[FASTING, item]
    return fasting + state.probability[EATING] * (state.estimate[EATING, item] - fasting)


@compiled
def _total_mg_dl(state: BodyState) -> float:
    return believed(state, STOMACH) + believed(state, STOMACH + 1) + believed(state, STOMACH + 2)


@compiled
def named_mg_dl(state: BodyState, name: int) -> float:
    food_mg_dl = state.named_food_mg_dl[name]
    return food_mg_dl[0] + food_mg_dl[1] + food_mg_dl[2]


@compiled
def add_food(state: BodyState, mg_dl: float, spread_mg_dl: float) -> None:
    for which in range(HYPOTHESES):
        state.estimate[which, STOMACH] += mg_dl
        state.covariance[which, STOMACH, STOMACH] += spread_mg_dl**2


@compiled
def _assumed_share(body: Body, state: BodyState) -> float:
    return (1.0 - state.logging_share) * body.assumed_meal_share


@compiled
def answer_doses(body: Body, state: BodyState, step_min: float) -> float:
    """Use up a part of the recent boluses that no logged meal matches, and return that part.

    For someone who logs no meals, a matching amount of food is assumed to be eaten.
    """
    due_mg_dl = leaving_share(step_min, _DOSE_TO_MEAL_MIN) * state.unmatched_mg_dl
    state.unmatched_mg_dl = state.unmatched_mg_dl - due_mg_dl if abs(due_mg_dl) > 1e-9 else 0.0
    due_mg_dl = max(due_mg_dl, 0.0)
    meal_mg_dl = _assumed_share(body, state) * due_mg_dl
    # Over all steps, these variances add up to that of a logged meal of the same size.
    add_food(state, meal_mg_dl, body.counting_spread * meal_mg_dl * math.sqrt(2 * _DOSE_TO_MEAL_MIN / step_min))
    state.named_food_mg_dl[ASSUMED, 0] += meal_mg_dl
    return due_mg_dl


@compiled
def assumed_meal_mg_dl(body: Body, state: BodyState) -> float:
    """What has yet to act of the assumed meal, whether or not it has entered the stomach."""
    return named_mg_dl(state, ASSUMED) + _assumed_share(body, state) * max(state.unmatched_mg_dl, 0.0)


@compiled
def doubt_assumed_meal(state: BodyState) -> None:
    """After a reading, no more of the assumed meal is left than the food that the filters still believe in."""
    assumed_mg_dl, believed_mg_dl = named_mg_dl(state, ASSUMED), max(_total_mg_dl(state), 0.0)
    if assumed_mg_dl > believed_mg_dl:
        for place in range(3):
            state.named_food_mg_dl[ASSUMED, place] *= believed_mg_dl / assumed_mg_dl


@compiled
def claim(body: Body, state: BodyState, meal_mg_dl: float) -> float:
    """A meal logged after it began is partly in the gut already, and must not count twice. Returns that part."""
    claimed_mg_dl = body.late_log_share * min(max(_total_mg_dl(state), 0.0), meal_mg_dl)
    if claimed_mg_dl > 0.0:
        held_mg_dl = 0.0
        for place in range(3):
            held_mg_dl += max(believed(state, STOMACH + place), 0.0)
        share = claimed_mg_dl / held_mg_dl
        for place in range(3):
            state.named_food_mg_dl[LOGGED_LATE, place] += share * max(believed(state, STOMACH + place), 0.0)
            state.named_food_mg_dl[ASSUMED, place] *= 1.0 - share
    return claimed_mg_dl
