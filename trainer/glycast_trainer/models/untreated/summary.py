"""What a fit has learnt, in a clinic's terms: what one unit and ten grams do, and for how long."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from glycast.domain.units import MG_DL, MMOL_L, format_glucose, from_mg_dl
from glycast.model.forecast import STEP_MIN, Floats
from glycast.model.state import DEPOTS, MEDIUM, RAPID, BodyState
from glycast.model.untreated import absorption, projection, tracking
from glycast.model.untreated.parameters import Body
from glycast.model.untreated.rnn import REFERENCE_MG_DL
from glycast_trainer.models.untreated.fitting import BodyFit

GRAMS = 10.0
CAUTION = "These describe the model. They are not settings to dose by."
_STEPS = 12 * 60 // STEP_MIN
_DONE_SHARE = 0.9
_ENDS = 1.645  # standard deviations to either end of a 90% range
_NUDGE = 0.05
_MOSTLY_PRIOR = 0.9


def _response(body: Body, channel: int, amount: float) -> tuple[float, float]:
    """The largest move of glucose from REFERENCE_MG_DL, and the minutes until _DONE_SHARE of the amount has acted."""
    runs = np.empty((2, _STEPS))
    for run, given in zip(runs, (amount, 0.0), strict=True):
        state, amounts = BodyState.blank(), np.zeros((_STEPS, DEPOTS))
        tracking.begin(body, state, 0.0)
        amounts[0, channel] = given
        projection.run_from_rest(body, state, REFERENCE_MG_DL, amounts, run)
    absorption.deposit(body, state, channel, 1.0)
    acted = np.cumsum([sum(absorption.absorb(body, state, float(STEP_MIN), 0.0, 0.0)) for _ in range(_STEPS)])
    return np.abs(runs[0] - runs[1]).max(), np.interp(_DONE_SHARE, acted, STEP_MIN * np.arange(1.0, _STEPS + 1))


def _log_figures(body: Body) -> Floats:
    return np.log([*_response(body, RAPID, 1.0), *_response(body, MEDIUM, GRAMS)])


def summarise(fit: BodyFit) -> dict[str, Any]:
    """The manifest's `untreated`. `prior_share` is a figure's variance after the fit, over its variance before it."""
    middle = _log_figures(fit.body)
    nudged = [_log_figures(fit.prior.body(fit.point + nudge)) for nudge in _NUDGE * np.eye(fit.prior.size)]
    slopes = (np.array(nudged) - middle).T / _NUDGE
    after, before = ((slopes @ fit.covariance) * slopes).sum(axis=1), (slopes**2).sum(axis=1)
    names = ("unit_mg_dl", "unit_min", "ten_grams_mg_dl", "ten_grams_min")
    figures = {
        name: {
            "value": round(float(np.exp(middle[k])), 1),
            "range": np.exp(middle[k] + _ENDS * np.sqrt(after[k]) * np.array([-1, 1])).round(1).tolist(),
            "prior_share": round(float(after[k] / before[k]), 2),
        }
        for k, name in enumerate(names)
    }
    amounts = fit.prior.amounts
    return {
        **figures,
        "daily_units": round(fit.prior.daily_units, 1),
        "therapy": fit.prior.therapy.known(),
        "insulin_logged": amounts.bolus_u + amounts.basal_u > 0,
        "carbs_logged": amounts.carbs_g > 0,
    }


def describe(learnt: Mapping[str, Any], unit: str | None = None) -> list[str]:
    """The manifest's `untreated`, in sentences. With no unit, the main figures are in both."""
    in_both, unit = unit is None, unit or MG_DL
    if not learnt["insulin_logged"]:
        return ["No insulin was logged, so what a unit does will follow from the settings or the first days' doses."]

    def glucose(mg_dl: float) -> str:
        return f"{from_mg_dl(mg_dl, unit):.{0 if unit == MG_DL else 1}f}"

    def sentence(opening: str, name: str) -> str:
        size, time = learnt[f"{name}_mg_dl"], learnt[f"{name}_min"]
        hours = [f"{minutes / 60:.1f}" for minutes in (time["value"], *time["range"])]
        prior = "Nearly all" if size["prior_share"] >= _MOSTLY_PRIOR else f"{size['prior_share']:.0%}"
        also = f"{format_glucose(size['value'], MMOL_L)}; " if in_both else ""
        likely = " to ".join(map(glucose, size["range"]))
        return (
            f"{opening} glucose by up to {glucose(size['value'])} {unit} ({also}likely {likely}), "
            f"and acts for {hours[0]} hours ({hours[1]} to {hours[2]}). {prior} of that size is assumed, not learnt."
        )

    therapy = learnt["therapy"]
    source = f"a daily dose of {learnt['daily_units']:g} U"
    if "isf_mg_dl_per_u" in therapy:
        source = f"your stated sensitivity of {glucose(therapy['isf_mg_dl_per_u'])} {unit} a unit"
    if "carb_ratio_g_per_u" in therapy:
        source += f" and your carb ratio of {therapy['carb_ratio_g_per_u']:g} g a unit"
    lines = [sentence("One unit of rapid insulin lowers", "unit"), sentence("A 10 g snack raises", "ten_grams")]
    if not learnt["carbs_logged"]:
        lines[1] = "No carbs were logged, so each bolus is taken to come with a meal that about matches it."
    return [*lines, f"The assumptions come from {source}. {CAUTION}"]
