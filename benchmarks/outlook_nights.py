"""What the scripts on research diaries share: loading one, and whether a night had a low."""

from zoneinfo import ZoneInfo

import numpy as np

from glycast.domain.events import settle
from glycast.formats.diary import read_diary
from glycast.model.forecast import LOW_MG_DL

UTC = ZoneInfo("UTC")  # the research diaries give wall-clock times as UTC
HOUR_S, DAY_S = 3600.0, 86400.0
SEEN_SHARE = 0.7


def load(path):
    return settle(read_diary(path, UTC)[0])


def had_low(readings, start_s, end_s, low_mg_dl=LOW_MG_DL):
    """None unless the sensor covered most half hours of the span."""
    inside = (60 * readings.time_min > start_s) & (60 * readings.time_min <= end_s)
    if len(np.unique(readings.time_min[inside] // 30)) < max(SEEN_SHARE * (end_s - start_s) / 1800, 1):
        return None
    return bool(readings.value[inside].min() < low_mg_dl)


def logistic_regression(features, outcomes, penalty=0.1):
    coefficients = np.zeros(features.shape[1])
    for _ in range(20):
        p = 1 / (1 + np.exp(-features @ coefficients))
        curvature = features.T @ (features * (p * (1 - p))[:, None]) + penalty * np.eye(len(coefficients))
        coefficients += np.linalg.solve(curvature, features.T @ (outcomes - p) - penalty * coefficients)
    return coefficients
