"""What a network is trained to make small, with its derivatives.

With e the error of the mean, u the usual error at that horizon, s the forecast standard deviation and l a logit:

    mean     2 huber(e / u)                           (Huber 1964)
    spread   log(s / u) + (e^2 + floor^2) / (2 s^2)   the Gaussian likelihood, with e held fixed
    lows     log(1 + exp(l)) - l [a low came]         the cross-entropy

Holding e fixed keeps the network from neglecting the mean wherever it expects to be wrong (Stirn et al. 2023).
"""

import numpy as np

from glycast.model.forecast import LOW_THRESHOLDS_MG_DL
from glycast_trainer.models.networks.autodiff import ArrayOperations, Tensor

_SPREAD_WEIGHT, _LOW_WEIGHT = 0.1, 2.0
_NOISE_FLOOR_MG_DL = 2.5  # keeps the spread off zero where the truth is the reading itself
_ROBUST_FROM = 3.0  # errors past this many usual errors count linearly


def _mean_over_rows(loss: np.ndarray, by: Tensor, derivative: np.ndarray) -> Tensor:
    rows = loss.size // loss.shape[-1]
    return Tensor(np.asarray(loss.sum() / rows), [by], lambda gradient: [derivative * (gradient / rows)])


def forecast_loss(mean: Tensor, spread: Tensor, truth: np.ndarray, usual_error: np.ndarray) -> Tensor:
    """All are (..., horizons) in mg/dL; truth is NaN where no reading came."""
    known = ~np.isnan(truth)
    error = np.where(known, truth - mean.value, 0)
    # A meter's row has a reading at about one horizon in fifteen. Rows count about alike, however many they have.
    weight = known / (known.sum(axis=-1, keepdims=True, dtype=error.dtype) + 2)
    scaled = error / usual_error
    clipped = scaled.clip(-_ROBUST_FROM, _ROBUST_FROM)
    of_mean = _mean_over_rows(weight * clipped * (2 * scaled - clipped), mean, -2 * weight * clipped / usual_error)
    ratio = (error**2 + _NOISE_FLOOR_MG_DL**2) / spread.value**2
    surprise = np.log(spread.value / usual_error) + 0.5 * ratio
    return of_mean + _mean_over_rows(weight * surprise, spread, weight * (1 - ratio) / spread.value) * _SPREAD_WEIGHT


def low_loss(logits: Tensor, lowest_mg_dl: np.ndarray) -> Tensor:
    """logits are (..., thresholds * windows); lowest_mg_dl is (..., windows), NaN unless a sensor covered it."""
    lowest = np.tile(lowest_mg_dl, len(LOW_THRESHOLDS_MG_DL))
    went_low, known = lowest < np.repeat(LOW_THRESHOLDS_MG_DL, lowest_mg_dl.shape[-1]), ~np.isnan(lowest)
    logit = logits.value
    entropy = np.maximum(logit, 0) + np.log(1 + np.exp(-np.abs(logit))) - logit * went_low
    derivative = ArrayOperations.sigmoid(logit) - went_low
    return _mean_over_rows(known * entropy, logits, known * derivative) * (_LOW_WEIGHT / lowest.shape[-1])
