"""What a series says about its own state space: time lag, embedding dimension and fundamental frequency.

NaN marks a missing sample throughout.
"""

import numpy as np
from scipy.spatial.distance import pdist

from glycast.model.forecast import Floats

MAX_DIMENSION = 8
MAX_POINTS = 700  # the correlation integral takes time in proportion to the square of this
SATURATION = 0.1  # the growth of the correlation dimension, as a share, under which it has stopped growing
PADDING = 16
REPEAT_SHARE = 0.6


def _centred(series: Floats) -> Floats:
    return np.nan_to_num(series - np.nanmean(series))


def autocorrelation(series: Floats) -> Floats:
    """For lags 0 to len(series) - 1, tapering with the overlap."""
    spectrum = np.fft.rfft(_centred(series), 2 * len(series))
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[: len(series)]
    return covariance / covariance[0]


def time_lag(series: Floats) -> int:
    """The lag nearest to the autocorrelation's first zero. A centred series always has one."""
    correlation = autocorrelation(series)
    first = int(np.argmax(correlation <= 0))
    return max(1, first - int(correlation[first - 1] < -correlation[first]))


def embed(series: Floats, dimension: int, lag: int) -> Floats:
    """(points, dimension), oldest sample first."""
    return np.lib.stride_tricks.sliding_window_view(series, (dimension - 1) * lag + 1)[:, ::lag]


def correlation_dimension(series: Floats, dimension: int, lag: int) -> float:
    """The slope of log C(r) on log r, where the correlation integral C holds 1 to 10% of pairs. NaN if too short."""
    if len(series) <= (dimension - 1) * lag:
        return np.nan
    points = embed(series, dimension, lag)
    times = np.flatnonzero(np.isfinite(points).all(axis=1))
    if len(times) > MAX_POINTS:  # at random, since a stride could fall in step with the series
        times = np.sort(np.random.default_rng(0).choice(times, MAX_POINTS, replace=False))
    apart = pdist(times[:, None]) > lag  # samples near in time are always near in value, so they are left out
    distances = pdist(points[times])[apart]
    distances = distances[distances > 1e-9 * np.nanstd(series)]
    if len(distances) < 300:
        return np.nan
    shares = np.geomspace(0.01, 0.1, 8)
    radii = np.log(np.quantile(np.sort(distances), shares))
    return float(np.polyfit(radii, np.log(shares), 1)[0]) if np.ptp(radii) > 1e-6 else np.nan


def embedding_dimension(series: Floats, lag: int) -> int:
    """The first dimension at which one more no longer changes the correlation integral's slope."""
    slope = correlation_dimension(series, 1, lag)
    for dimension in range(1, MAX_DIMENSION):
        following = correlation_dimension(series, dimension + 1, lag)
        if np.isnan(following) or following < slope * (1 + SATURATION):
            return dimension
        slope = following
    return MAX_DIMENSION


def fundamental_frequency(series: Floats) -> float:
    """In cycles a sample: the spectrum's highest peak, unless that is an overtone.

    In a train of spikes, such as an ECG, many harmonics are about as strong as the first, and the series does not
    repeat at the strongest one's period. The spacing of the harmonics is then read from the autocorrelation.
    """
    size = PADDING * len(series)
    power = np.abs(np.fft.rfft(_centred(series), size)) ** 2
    lowest = PADDING * 3 // 2  # slower than one and a half cycles in the series is a trend
    peak = lowest + int(np.argmax(power[lowest:]))
    correlation = autocorrelation(series)[: size // lowest + 1]
    trough = int(np.argmax(correlation <= 0))
    repeat = trough + int(np.argmax(correlation[trough:]))
    if correlation[round(size / peak)] < REPEAT_SHARE * correlation[repeat] and repeat * peak > 1.5 * size:
        return 1 / repeat
    return peak / size
