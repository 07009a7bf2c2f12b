"""What the band is made from: other courses that glucose may take from the newest reading on.

A meal may do half as much as expected, or twice, but it never lowers glucose; nor does a dose ever raise it. A Kalman
filter cannot say so, since its spread is the same on both sides. So the RNN is run again with less and more of each,
and it keeps their signs in every run. The filters BELOW and ABOVE hold all else that is unsure. They never see what is
logged, so a meal or a dose cannot widen them.
"""

import math

from glycast.model.compiler import compiled
from glycast.model.state import (
    ABOVE,
    ASSUMED,
    BELOW,
    CARB_SENSITIVITY,
    COURSES,
    EATING,
    FASTING,
    GLUCOSE,
    LESS_FOOD,
    LESS_INSULIN,
    LOGGED_LATE,
    MORE_FOOD,
    MORE_INSULIN,
    ORDER,
    SENSITIVITY,
    SLOW_GUT,
    STOMACH,
    BodyState,
)
from glycast.model.untreated import filters
from glycast.model.untreated.parameters import Body
from glycast.model.untreated.rnn import next_glucose
from glycast.model.untreated.unlogged_food import believed, digest

# benchmarks/untreated_band.py scores these three constants.
BAND_SPREADS = 1.95  # standard deviations from the curve to either end of the 90% band
_LATE_MEAL_MIN = 60.0  # times the person's timing_spread
_LASTING_SHARE = 0.5  # the part of dose_spread that does not average out over the hours in which a dose acts


@compiled
def restart(state: BodyState) -> None:
    """Start every course again from a reading. BELOW leaves out doubt about food, as LESS_FOOD stands for that."""
    mean, covariance, eating = state.estimate, state.covariance, state.probability[EATING]
    for i in range(ORDER):
        mean[BELOW, i] = mean[ABOVE, i] = believed(state, i)
        for j in range(ORDER):
            apart = (mean[EATING, i] - mean[FASTING, i]) * (mean[EATING, j] - mean[FASTING, j])
            more = covariance[EATING, i, j] - covariance[FASTING, i, j]
            covariance[ABOVE, i, j] = covariance[FASTING, i, j] + eating * (more + (1.0 - eating) * apart)
            is_food = STOMACH <= i <= SLOW_GUT or STOMACH <= j <= SLOW_GUT
            covariance[BELOW, i, j] = 0.0 if is_food else covariance[ABOVE, i, j]
    for course in range(COURSES):
        state.courses_mg_dl[course] = 0.0
    state.held_back_mg_dl = 0.0


@compiled
def allow_for_meals(body: Body, state: BodyState, meals: float) -> None:
    """Raise the band's upper side for the number of unlogged meals that are expected to begin in a step."""
    state.estimate[ABOVE, STOMACH] += meals * body.meal_mg_dl
    state.covariance[ABOVE, STOMACH, STOMACH] += meals * (1.0 + body.meal_spread**2) * body.meal_mg_dl**2


@compiled
def steer(state: BodyState, share: float) -> None:
    """Apply filters.steer to the band's two filters, and shrink the courses by the same share."""
    for which in (BELOW, ABOVE):
        filters.steer(state, which, share)
    for course in range(COURSES):
        state.courses_mg_dl[course] *= 1.0 - share


@compiled
def _times(own_spread: float, sensitivity_variance: float) -> float:
    """How many times more, or less, a meal or a dose does at the band's end. Its effect is log-normal."""
    return math.exp(BAND_SPREADS * math.sqrt(own_spread**2 + sensitivity_variance))


@compiled
def _more(amount: float, times: float) -> float:
    """An amount may be negative, as when a pump is suspended. More is then nearer to zero."""
    return amount * times if amount > 0.0 else amount / times


@compiled
def _later(body: Body, state: BodyState, food_mg_dl: float, step_min: float) -> float:
    """A meal may also be eaten late, or be slow. Returns what arrives in this step after one more stage."""
    state.held_back_mg_dl += max(food_mg_dl, 0.0)
    arriving_mg_dl = step_min / (step_min + body.timing_spread * _LATE_MEAL_MIN) * state.held_back_mg_dl
    state.held_back_mg_dl -= arriving_mg_dl
    return arriving_mg_dl + min(food_mg_dl, 0.0)


@compiled
def step(
    body: Body,
    state: BodyState,
    step_min: float,
    insulin_mg_dl: float,
    food_mg_dl: float,
    exercise_mg_dl: float,
    rise_mg_dl: float,
) -> float:
    """Move the courses on, before the hypotheses take this step. Returns what logged and assumed meals add in it."""
    for place in range(3):
        state.scratch[place] = believed(state, STOMACH + place)
    assumed = digest(body, state.named_food_mg_dl[ASSUMED], step_min)
    named = assumed + digest(body, state.named_food_mg_dl[LOGGED_LATE], step_min)
    guessed = digest(body, state.scratch, step_min) - named  # negative where less was eaten than is thought
    meals = food_mg_dl * filters.factor(believed(state, CARB_SENSITIVITY)) + named
    lowering = insulin_mg_dl * filters.factor(believed(state, SENSITIVITY)) + exercise_mg_dl

    unsure = state.covariance[ABOVE]
    food_times = _times(body.counting_spread, unsure[CARB_SENSITIVITY, CARB_SENSITIVITY])
    insulin_times = _times(_LASTING_SHARE * body.dose_spread, unsure[SENSITIVITY, SENSITIVITY])
    mg_dl = believed(state, GLUCOSE)
    expected_mg_dl = next_glucose(body, mg_dl, lowering, meals + guessed, step_min)[0]
    for course in range(COURSES):
        down, up = lowering, meals + guessed
        if course == LESS_FOOD:  # food that is only guessed at may not be there at all
            up = _later(body, state, _more(meals + min(guessed, 0.0), 1.0 / food_times), step_min)
        elif course == MORE_FOOD:
            up = meals * food_times + guessed
        elif course in (MORE_INSULIN, LESS_INSULIN):
            down = _more(lowering, insulin_times if course == MORE_INSULIN else 1.0 / insulin_times)
        else:
            up -= assumed
        its_mg_dl = next_glucose(body, mg_dl + state.courses_mg_dl[course], down, up, step_min)[0]
        state.courses_mg_dl[course] = its_mg_dl - expected_mg_dl
    for which in (BELOW, ABOVE):
        filters.predict(body, state, which, step_min, 0.0, 0.0, 0.0, rise_mg_dl)
    return meals
