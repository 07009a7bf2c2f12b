"""The outlook's arithmetic: from four views of the coming day and the short forecast, one curve with a band."""

from typing import NamedTuple

import numpy as np

from glycast.model.features.daily_profile import TYPICAL_MG_DL
from glycast.model.forecast import RANGE_MG_DL, STEP_MIN, Floats, Forecast

OUTLOOK_STEP_MIN = 15
AHEAD_MIN = OUTLOOK_STEP_MIN * np.arange(97.0)  # now, and 24 hours
VIEWS = ("profile", "recent profile", "hcnn", "rnn")
# The logarithm of each side's width in log glucose, from band_features. benchmarks/outlook_constants.py fits them.
USUAL_BAND = np.array([[1.16, 1.16, -0.22, 0.77], [0.37, 0.84, -0.02, -0.08]])
_WIDTH_RANGE = (0.03, 1.3)


class OutlookMix(NamedTuple):
    """How the views are weighed for one person."""

    weights: Floats  # (views,), summing to one
    reach_min: float  # by then the short forecast's share has fallen to 1/e
    band: Floats  # (below and above, features)


USUAL_MIX = OutlookMix(np.array([0.65, 0.35, 0.0, 0.0]), 350.0, USUAL_BAND)


class OutlookInputs(NamedTuple):
    """What one outlook is made from. A view is one method's curve for a usual day."""

    short: Forecast
    views: Floats  # (views, points), mg/dL
    level_mg_dl: float
    spread_mg_dl: float  # the mean distance of recent days' readings from the profile
    read_s: float  # the newest reading's time
    read_mg_dl: float


def band_features(inputs: OutlookInputs, usual: Floats) -> Floats:
    """(features, points), for the curve of a usual day."""
    features = np.ones((4, len(usual)))
    features[1] = np.log(max(inputs.spread_mg_dl, 1.0) / inputs.level_mg_dl)
    features[2], features[3] = np.log(usual / inputs.level_mg_dl), np.log(usual / TYPICAL_MG_DL)
    return features


def compose(mix: OutlookMix, inputs: OutlookInputs) -> tuple[Floats, Floats, Floats]:
    """Mean, lower and upper. They begin as the short forecast's, and fade into those of a usual day."""
    short, usual = inputs.short, mix.weights @ inputs.views
    stride = OUTLOOK_STEP_MIN // STEP_MIN
    held = np.minimum(np.arange(len(AHEAD_MIN)), (len(short.mean) - 1) // stride)  # the last point is held
    share = np.exp(-((AHEAD_MIN / mix.reach_min) ** 3))
    mean = (usual + share * (short.mean[stride * held] - usual[held])).clip(*RANGE_MG_DL)
    near = np.log([short.mean / short.lower, short.upper / short.mean])[:, stride * held]
    far = np.exp(mix.band @ band_features(inputs, usual)).clip(*_WIDTH_RANGE)
    below, above = np.exp(far + share * (near - far))
    return mean, mean / below, mean * above
