"""Moves the usual mix toward what a person's own validation days say.

A week of glucose holds only some sixty independent readings, so each choice is a maximum a posteriori one: the
validation error is weighed by its number of independent readings, against a Gaussian prior around the usual mix.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from glycast.model.forecast import Floats
from glycast.model.outlook.mix import AHEAD_MIN, OutlookMix, compose
from glycast_trainer.models.outlook.trials import OutlookTrial

FAR = AHEAD_MIN >= 360
WEIGHT_PRIOR_SD = 0.25  # the prior's standard deviation, for each weight
REACHES = np.geomspace(0.3, 1.3, 9)  # multiples of the usual reach
REACH_PRIOR_SD = 0.35  # the prior's standard deviation, for the logarithm of that multiple
BAND_PRIOR_READINGS = 100
_SUM_TO_ONE = 1e4
_LEAST_VARIANCE = 25.0


def _weights(prior: OutlookMix, trials: Sequence[OutlookTrial], truth: Floats, independent: float) -> Floats:
    """A view with no prior weight was not worked out in the trials, so it gets none."""
    known, used = np.isfinite(truth) & FAR, prior.weights > 0
    views, target = np.array([trial.ingredients.views[used].T for trial in trials])[known], truth[known]
    usual, weights = prior.weights[used], np.zeros(len(used))
    variance = max(float(np.mean((views @ usual - target) ** 2)), _LEAST_VARIANCE)
    trust = np.sqrt(independent / len(target) / variance)
    rows = np.vstack([trust * views, np.eye(len(usual)) / WEIGHT_PRIOR_SD, np.full(len(usual), _SUM_TO_ONE)])
    weights[used] = nnls(rows, np.concatenate([trust * target, usual / WEIGHT_PRIOR_SD, [_SUM_TO_ONE]]))[0]
    return weights / float(weights.sum())


def _reach_min(mix: OutlookMix, trials: Sequence[OutlookTrial], truth: Floats, independent: float) -> float:
    """A short forecast that expects no more meals should give way to the usual day sooner."""
    known, costs = np.isfinite(truth) & ~FAR, []
    if not known.any():
        return mix.reach_min
    for times in REACHES:
        tried = mix._replace(reach_min=times * mix.reach_min)
        means = np.array([compose(tried, trial.ingredients)[0] for trial in trials])
        variance = max(np.mean((means - truth)[known] ** 2), _LEAST_VARIANCE)
        costs.append(independent * np.log(variance) + (np.log(times) / REACH_PRIOR_SD) ** 2)
    return float(REACHES[np.argmin(costs)] * mix.reach_min)


def _band(mix: OutlookMix, trials: Sequence[OutlookTrial], truth: Floats, independent: float) -> Floats:
    """Each side is scaled toward the width that 5% of readings would have missed."""
    known, band = np.isfinite(truth) & FAR, mix.band.copy()
    mean, *ends = np.array([compose(mix, trial.ingredients) for trial in trials]).swapaxes(0, 1)[:, known]
    for side, end in enumerate(ends):
        needed = np.quantile(np.log(truth[known] / mean) / np.log(end / mean), 0.95)
        band[side, 0] += np.log(np.clip(needed, 0.5, 2.0)) * independent / (independent + BAND_PRIOR_READINGS)
    return band


def choose_mix(prior: OutlookMix, trials: Sequence[OutlookTrial], independent: float) -> OutlookMix:
    """`independent` is how many independent readings the trials are worth."""
    truth = np.array([trial.truth for trial in trials]).reshape(-1, len(AHEAD_MIN))
    if not (np.isfinite(truth) & FAR).any():
        return prior
    mix = prior._replace(weights=_weights(prior, trials, truth, independent))
    mix = mix._replace(reach_min=_reach_min(mix, trials, truth, independent))
    return mix._replace(band=_band(mix, trials, truth, independent))
