"""The 90% band around a mixed forecast, and its calibration on the gateway.

Each side's width is a distance in log glucose, so the band is skewed upward and never reaches zero. The logarithm of
that width is linear in the features below, plus an offset that is nudged whenever a reading scores a forecast.
"""

import math

import numpy as np

from glycast.model.compiler import compiled
from glycast.model.forecast import Floats

BELOW, ABOVE = 0, 1
MEAN, LOWER, UPPER, P_LOW = range(4)  # the rows of a mixed forecast
BAND_FEATURES = 5
MISS_SHARE = 0.05  # on each side
PLAIN_COEFFICIENTS = np.array([math.log(1.645), 1.0, 0.0, 0.0, 0.0])  # a Gaussian band from the experts' spread
_WIDTH_RANGE = (0.004, 1.3)
_NUDGE_PER_HOUR = 0.06
_OFFSET_LIMIT = 0.9


@compiled
def write_band_features(mean: float, spread: float, last_mg_dl: float, slope_per_min: float, out: Floats) -> None:
    out[0], out[1], out[2] = 1.0, math.log(spread / mean), math.log(mean / 140.0)
    out[3], out[4] = math.tanh(abs(mean - last_mg_dl) / 80.0), math.tanh(abs(slope_per_min) / 2.0)


@compiled
def log_width(coefficients: Floats, offset: float, features: Floats) -> float:
    for i in range(BAND_FEATURES):
        offset += coefficients[i] * features[i]
    return offset


@compiled
def band_end(mean: float, side: int, log_of_width: float) -> float:
    width = min(max(math.exp(log_of_width), _WIDTH_RANGE[0]), _WIDTH_RANGE[1])
    return mean * math.exp(width if side == ABOVE else -width)


@compiled
def nudge(offsets: Floats, lower: float, upper: float, mg_dl: float, gap_min: float) -> None:
    """Widen a side when it is missed, and narrow it a little when not, so that misses settle at MISS_SHARE."""
    size = _NUDGE_PER_HOUR * min(gap_min, 60.0) / 60.0
    for side, missed in ((BELOW, mg_dl < lower), (ABOVE, mg_dl > upper)):
        offsets[side] = min(max(offsets[side] + size * (missed - MISS_SHARE), -_OFFSET_LIMIT), _OFFSET_LIMIT)
