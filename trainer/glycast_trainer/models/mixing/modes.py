"""Learns the modes of sliding-window Bayesian model averaging, from labelled periods or by clustering.

A mode is a Gaussian over the experts' weights. Its centre minimises the mix's squared error over the mode's forecasts,
and its covariance is the scatter of the best weights from window to window. See glycast.model.mixing.averaging.
"""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.cluster.vq import kmeans2

from glycast.model.compiler import compiled
from glycast.model.forecast import Floats
from glycast.model.mixing import averaging
from glycast.model.mixing.averaging import NOMINAL, WINDOW, Modes, minimise_on_simplex
from glycast.model.mixing.costs import glucose_penalty
from glycast.model.state import Windows
from glycast_trainer.models.event_columns import Ints
from glycast_trainer.models.mixing.validation import ValidationForecasts

MOST_CLUSTERS = 3
_PRIOR_WEIGHT_SPREAD = 0.12  # how far a person's weights are expected to be from the usual ones
_LEAST_WEIGHT_VARIANCE, _USUAL_WEIGHT_VARIANCE = 0.02, 0.1
_STIFFNESS = (10.0, 1.0, 0.1, 0.01)  # the pull toward a mode, in squared errors; the first is the default
_FORECASTS_TO_CHOOSE = 10 * WINDOW
_WORTHWHILE_GAIN = 0.03  # more modes or less stiffness must win by this much; a smaller gain is usually luck


class Period(NamedTuple):
    """A span that the user has labelled, such as days of illness. Each label becomes a mode of the mix."""

    start_s: float
    end_s: float
    label: str


@compiled
def _best_weights(errors: Floats, prior: Floats, pull: float) -> Floats:
    """The weights with the least squared `errors` (forecasts, experts). An expert with no prior weight gets none."""
    weights, products = prior.copy(), pull * np.eye(len(prior))
    for row in errors:
        for i in range(len(prior)):
            for j in range(len(prior)):
                products[i, j] += row[i] * row[j]
    minimise_on_simplex(products, pull * prior, prior, weights)
    return weights


def _errors(forecasts: ValidationForecasts, prior: Floats, asymmetric: bool) -> Floats:
    """(forecasts, experts), scaled so that their squares are the cost."""
    errors: Floats = forecasts.means - forecasts.mg_dl[:, None]
    if asymmetric:
        errors *= np.sqrt([*map(glucose_penalty, forecasts.mg_dl, forecasts.means @ prior)])[:, None]
    return errors


def _error_variance(forecasts: ValidationForecasts, prior: Floats) -> float:
    return float((((forecasts.means @ prior - forecasts.mg_dl) ** 2).sum() + 40.0**2) / (len(forecasts.mg_dl) + 1))


@compiled
def _window_weights(errors: Floats, prior: Floats, pull: float) -> Floats:
    """For each forecast, the best weights over a window centred on it. Neighbouring forecasts share a window."""
    weights, stride = np.empty_like(errors), WINDOW // 4
    for first in range(0, len(errors), stride):
        middle = first + stride // 2
        best = _best_weights(errors[max(0, middle - WINDOW // 2) : middle + WINDOW // 2], prior, pull)
        for row in weights[first : first + stride]:
            for i in range(len(best)):
                row[i] = best[i]
    return weights


def _clusters(weights: Floats, count: int) -> Ints:
    if count == 1 or len(np.unique(weights, axis=0)) <= count:
        return np.zeros(len(weights), dtype=np.int64)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy warns of an empty cluster, which here just means one mode fewer
        return np.asarray(kmeans2(weights, count, iter=20, minit="++", seed=0)[1], dtype=np.int64)


def _modes_for_lead(
    forecasts: ValidationForecasts, prior: Floats, groups: Ints | int, places: int, asymmetric: bool
) -> Modes:
    """groups is each forecast's label (negative for none), or how many clusters to find."""
    experts, allowed, variance = len(prior), np.flatnonzero(prior), _error_variance(forecasts, prior)
    centre, precision = np.tile((prior > 0) / len(allowed), (places, 1)), np.tile(np.eye(experts), (places, 1, 1))
    log_height, errors = np.where(np.arange(places) == NOMINAL, 0.0, -np.inf), _errors(forecasts, prior, asymmetric)
    by_window = _window_weights(errors, prior, 0.1 * variance)
    labels = _clusters(by_window, groups) if isinstance(groups, int) else groups
    unit = variance * forecasts.redundancy()
    for mode, label in enumerate(np.unique(labels[labels >= 0]).tolist() or [0], start=1):
        own = labels == label
        centre[mode] = _best_weights(errors[own], prior, unit / _PRIOR_WEIGHT_SPREAD**2)
        scatter, flat = (by_window[own] - centre[mode])[:, allowed], np.eye(len(allowed)) - 1 / len(allowed)
        covariance = (scatter.T @ scatter + WINDOW * _USUAL_WEIGHT_VARIANCE * flat) / (own.sum() + WINDOW)
        covariance += _LEAST_WEIGHT_VARIANCE * np.eye(len(allowed))
        precision[mode][np.ix_(allowed, allowed)] = np.linalg.inv(covariance)
        # The weights sum to one, so the density has one dimension fewer than the covariance.
        log_height[mode] = -0.5 * (np.linalg.slogdet(covariance)[1] - np.log(_LEAST_WEIGHT_VARIANCE))
    return Modes(centre[None], precision[None], log_height[None], np.array([unit]), asymmetric)


@compiled
def _weights_after_each(modes: Modes, lead: int, windows: Windows, mg_dl: Floats, means: Floats) -> Floats:
    weights = np.empty((mg_dl.size + 1, means.shape[1]))
    for i in range(mg_dl.size + 1):
        if i:
            averaging.learn(modes, lead, windows, mg_dl[i - 1], means[i - 1])
        for j, weight in enumerate(windows.weights[lead]):
            weights[i, j] = weight
    return weights


def weights_in_use(modes: Modes, lead: int, forecasts: ValidationForecasts) -> Floats:
    """(forecasts, experts): the gateway's weights for each forecast, from those already judged when it was made."""
    windows = averaging.new_windows(modes)
    after = _weights_after_each(modes, lead, windows, forecasts.mg_dl, forecasts.means)
    return after[np.searchsorted(forecasts.due_min, forecasts.made_min, "right")]


def _fit_lead(
    forecasts: ValidationForecasts, prior: Floats, labels: Ints | None, places: int, asymmetric: bool, choose: bool
) -> Modes:
    """How many modes, and how stiff, is settled by fitting on one half of the forecasts and mixing the other."""
    count, stiffness, total = 1, _STIFFNESS[0], len(forecasts.mg_dl)
    if choose and total >= _FORECASTS_TO_CHOOSE and np.count_nonzero(prior) > 1:
        costs = {
            (clusters, size): 0.0 for clusters in range(1, 2 if labels is not None else places) for size in _STIFFNESS
        }
        early = np.arange(total) < total // 2
        for fitted, judged in ((early, forecasts.rows(~early)), (~early, forecasts.rows(early))):
            errors = _errors(judged, prior, asymmetric)
            for clusters in {clusters for clusters, _ in costs}:
                groups = clusters if labels is None else labels[fitted]
                modes = _modes_for_lead(forecasts.rows(fitted), prior, groups, places, asymmetric)
                for size in _STIFFNESS:
                    weights = weights_in_use(modes._replace(stiffness=modes.stiffness * size), 0, judged)
                    costs[clusters, size] += float(((weights * errors).sum(axis=1) ** 2).sum())
        costs[count, stiffness] *= 1 - _WORTHWHILE_GAIN
        count, stiffness = min(costs, key=costs.__getitem__)
    modes = _modes_for_lead(forecasts, prior, count if labels is None else labels, places, asymmetric)
    return modes._replace(stiffness=modes.stiffness * stiffness)


def fit_modes(
    by_lead: Sequence[ValidationForecasts],
    priors: Floats,
    asymmetric: bool = False,
    periods: Sequence[Period] = (),
    choose: bool = True,
) -> Modes:
    """priors (leads, experts) are the usual weights; a zero leaves that expert out at that lead."""
    names = sorted({period.label for period in periods})
    fitted = []
    for forecasts, prior in zip(by_lead, priors, strict=True):
        labels = np.full(len(forecasts.mg_dl), -1)
        for start_s, end_s, label in periods:
            labels[(start_s <= 60 * forecasts.due_min) & (60 * forecasts.due_min < end_s)] = names.index(label)
        places = 1 + (len(names) or MOST_CLUSTERS)
        fitted.append(_fit_lead(forecasts, prior / prior.sum(), labels if names else None, places, asymmetric, choose))
    centre, precision, log_height, stiffness = (np.concatenate([modes[i] for modes in fitted]) for i in range(4))
    return Modes(centre, precision, log_height, stiffness, asymmetric)
