"""Fits each side of the band by quantile regression (Koenker and Bassett 1978), pulled toward the usual coefficients.

The width in log glucose is exp(features . coefficients). The cost is the pinball loss at 95%, plus a Gaussian prior.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from glycast.model.forecast import Floats
from glycast.model.mixing.bands import ABOVE, BAND_FEATURES, BELOW, MISS_SHARE, write_band_features
from glycast_trainer.models.mixing.validation import ValidationForecasts

_PRIOR_SPREAD = np.array([0.25, 0.1, 0.3, 0.2, 0.2])
_NATS_PER_LOSS = 3.5  # makes the pinball loss as curved as a Gaussian likelihood of the width
_SMOOTHING = 0.04  # how far the pinball loss's corner is rounded, in widths of the band


def fit_band(forecasts: ValidationForecasts, weights: Floats, prior: Floats) -> Floats:
    """weights (forecasts, experts) as they were mixed; prior and result are (2, BAND_FEATURES)."""
    mean, spread = (weights * forecasts.means).sum(axis=1), (weights * forecasts.spreads).sum(axis=1)
    features = np.empty((len(mean), BAND_FEATURES))
    for i, row in enumerate(features):
        write_band_features(mean[i], spread[i], forecasts.last_mg_dl[i], forecasts.slope_per_min[i], row)
    above, evidence = np.log(forecasts.mg_dl / mean), _NATS_PER_LOSS / forecasts.redundancy()
    return np.array(
        [_fit_side(features, way * above, prior[side], evidence) for side, way in ((BELOW, -1), (ABOVE, 1))]
    )


def _fit_side(features: Floats, distance: Floats, prior: Floats, evidence: float) -> Floats:
    usual_width = np.exp(features @ prior)

    def cost(shift: Floats) -> tuple[float, Floats]:
        width = np.exp(features @ (shift * _PRIOR_SPREAD))
        beyond = (distance / usual_width - width) / _SMOOTHING
        pinball = _SMOOTHING * (np.logaddexp(0, beyond) - MISS_SHARE * beyond)
        slope = features.T @ ((MISS_SHARE - expit(beyond)) * width) * _PRIOR_SPREAD
        return evidence * pinball.sum() + 0.5 * shift @ shift, evidence * slope + shift

    shift = minimize(cost, np.zeros(BAND_FEATURES), jac=True, method="L-BFGS-B", bounds=[(-8, 8)] * BAND_FEATURES).x
    fitted: Floats = prior + shift * _PRIOR_SPREAD
    return fitted
