"""From a run of the body to what a forecast shows: the untreated curve, its band, and why it moves."""

import math
from typing import Any

import numpy as np

from glycast.model.compiler import compiled
from glycast.model.forecast import POINTS, RANGE_MG_DL, STEP_MIN, WHY_MIN, Floats
from glycast.model.layout import Matrix, Vector
from glycast.model.state import LESS_FOOD, LESS_INSULIN, MORE_FOOD, MORE_INSULIN, NO_ASSUMED_MEAL
from glycast.model.untreated.courses import BAND_SPREADS
from glycast.model.untreated.curve import BodyRun
from glycast.model.untreated.projection import ASSUMED_G, ASSUMED_MG_DL, MEAN, SPREAD_ABOVE, SPREAD_BELOW

CAUSES = ("insulin", "carbs", "exercise")  # in the order of a projection's facts
# For the first minutes nothing that a person might do has had time to act, and the ensemble's forecast is the sharper
# one, so it has a share in the curve. benchmarks/untreated_priors.py gives that share.
USUAL_SHARE, _USUAL_REACH_MIN = 0.7, 40.0
# On a quiet night the ensemble stays sharper for hours. It may then move the curve a little, but never off a low.
_MOST_QUIET_MG_DL, _LIFTED_FROM_MG_DL, _LIFTED_SHARE = 30.0, 75.0, 0.75
_LEAST_SPREAD_MG_DL = 4.0
_BAND_RANGE_MG_DL = (20.0, 650.0)
_LEAST_ASSUMED_MG_DL = 10.0  # an assumed meal with less than this left to add is over
_WHY_ITEM = WHY_MIN // STEP_MIN
_NO_CURVE = np.empty(0)


def drawn_toward(run: BodyRun, usual_mg_dl: Floats) -> Floats:
    """The run's rows, with glucose drawn toward the ensemble's forecast."""
    rows = run.rows.copy()
    blend(rows, usual_mg_dl, run.undisturbed, run.unsensed_min)
    return rows


@compiled
def blend(rows: Matrix, usual: Vector, undisturbed: Vector, unsensed_min: float) -> None:
    """The ensemble's share fades as the last sensor reading ages, since the ensemble assumes that lows get treated."""
    fresh = math.exp(-unsensed_min / _USUAL_REACH_MIN)
    for k in range(usual.size):
        early = math.exp(-(((k * STEP_MIN + unsensed_min) / _USUAL_REACH_MIN) ** 2))
        quiet = max(fresh * undisturbed[k] / undisturbed[0] - early, 0.0)
        meal_mg_dl, less_food_mg_dl = rows[MEAN, k] - rows[NO_ASSUMED_MEAL, k], rows[LESS_FOOD, k]
        for row in range(MEAN + 1):
            most_lift = min(_LIFTED_SHARE * max(rows[row, k] - _LIFTED_FROM_MG_DL, 0.0), _MOST_QUIET_MG_DL)
            apart = usual[k] - rows[row, k]
            rows[row, k] += USUAL_SHARE * (early * apart + quiet * min(max(apart, -_MOST_QUIET_MG_DL), most_lift))
        # The ensemble expects the food to come as usual, so it must not lift the courses in which it does not.
        rows[NO_ASSUMED_MEAL, k] = rows[MEAN, k] - meal_mg_dl
        rows[LESS_FOOD, k] = min(rows[LESS_FOOD, k], less_food_mg_dl)


@compiled
def write_band(rows: Matrix, out: Matrix) -> None:
    """The curve within the range that a forecast may have, and the ends of its 90% band, strictly on either side.

    The doubts are independent, so their squares add. An edge then moves as a weighted mean of the curve and its
    courses does, and like each of them it rises with food and falls with insulin.
    """
    for k in range(rows.shape[1]):
        centre = rows[MEAN, k]
        below = _reach(rows[SPREAD_BELOW, k], centre - rows[LESS_FOOD, k], centre - rows[MORE_INSULIN, k])
        above = _reach(rows[SPREAD_ABOVE, k], rows[MORE_FOOD, k] - centre, rows[LESS_INSULIN, k] - centre)
        curve = np.minimum(np.maximum(centre, RANGE_MG_DL[0]), RANGE_MG_DL[1])  # unlike min, these pass NaN on
        out[0, k] = curve
        out[1, k] = np.maximum(np.minimum(centre - below, 0.98 * curve), _BAND_RANGE_MG_DL[0])
        out[2, k] = np.minimum(np.maximum(centre + above, curve + 5.0), _BAND_RANGE_MG_DL[1])


@compiled
def _reach(spread_mg_dl: float, by_food_mg_dl: float, by_insulin_mg_dl: float) -> float:
    """A course that lies on the other side of the curve, as a late meal does after its peak, widens nothing."""
    variance = spread_mg_dl**2 + _LEAST_SPREAD_MG_DL**2
    return math.sqrt(BAND_SPREADS**2 * variance + max(by_food_mg_dl, 0.0) ** 2 + max(by_insulin_mg_dl, 0.0) ** 2)


def curves(rows: Floats, facts: Floats) -> dict[str, Any]:
    """The fields of a Forecast that hold the untreated curve, with and without an assumed meal."""
    band = np.empty((3, POINTS))
    write_band(rows, band)
    is_assumed = facts[ASSUMED_MG_DL] >= _LEAST_ASSUMED_MG_DL
    return {
        "untreated": band[0],
        "untreated_lower": band[1],
        "untreated_upper": band[2],
        "without_meal": rows[NO_ASSUMED_MEAL].clip(*RANGE_MG_DL) if is_assumed else _NO_CURVE,
        "assumed_carbs_g": float(facts[ASSUMED_G]) if is_assumed else 0.0,
    }


def causes(facts: Floats, mg_dl: Floats) -> dict[str, float]:
    """A curve's change over WHY_MIN, split by cause. `other` is what the model's causes leave unexplained."""
    why = dict(zip(CAUSES, facts.tolist(), strict=False))
    why["other"] = mg_dl.item(_WHY_ITEM) - mg_dl.item(0) - sum(why.values())
    return why


def untreated_causes(rows: Floats, facts: Floats, untreated: Floats) -> dict[str, float]:
    """Where the curve is held at the end of its range, the causes that push it there are cut, each by the same share.

    Left to `other`, the floor under a huge dose would show as a great rise from nowhere.
    """
    why = causes(facts, rows[MEAN])
    cut_mg_dl = sum(why.values()) - (untreated.item(_WHY_ITEM) - untreated.item(0))
    pushing_mg_dl = sum(change for change in why.values() if change * cut_mg_dl > 0)
    return {
        cause: change * (1 - cut_mg_dl / pushing_mg_dl) if change * cut_mg_dl > 0 else change
        for cause, change in why.items()
    }
