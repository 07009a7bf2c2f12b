"""The linear error model and its Kalman filter.

The state is the autoregressive error and its lags, then a slowly drifting level and its lag. It lives on a grid;
a reading between two grid points observes the straight line between them. Matrix products are loops, since numba
would need SciPy for them.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from glycast.model.forecast import Floats

SENSOR, METER = 0, 1


class ErrorModel(NamedTuple):
    transition: Floats  # (n, n)
    process_variance: Floats  # (n,), the diagonal of Q, (mg/dL)^2 a step
    reading_variance: Floats  # (2,), for SENSOR and METER
    start_covariance: Floats  # (n, n)
    meal_noise: float  # a meal's size is uncertain: Q[0, 0] grows by this share for each gram a minute absorbed


@njit(cache=True, inline="always")
def transform(matrix: Floats, columns: Floats, out: Floats) -> None:
    """out = matrix @ columns, for a matrix that is mostly zeros."""
    for i in range(matrix.shape[0]):
        for j in range(columns.shape[1]):
            out[i, j] = 0.0
        for k in range(matrix.shape[1]):
            weight = matrix[i, k]
            if weight != 0.0:
                for j in range(columns.shape[1]):
                    out[i, j] += weight * columns[k, j]


@njit(cache=True, inline="always")
def predict(model: ErrorModel, mean: Floats, covariance: Floats, carbs_g_per_min: float, scratch: Floats) -> None:
    """One step ahead, in place. mean (n,), covariance (n, n), scratch (n, n)."""
    n, transition = mean.size, model.transition
    for i in range(n):
        total = 0.0
        for k in range(n):
            total += transition[i, k] * mean[k]
        scratch[0, i] = total
    for i in range(n):
        mean[i] = scratch[0, i]
    transform(transition, covariance, scratch)
    transform(transition, scratch.T, covariance)
    covariance[0, 0] += model.process_variance[0] * (1.0 + model.meal_noise * carbs_g_per_min)
    for i in range(1, n):
        covariance[i, i] += model.process_variance[i]


@njit(cache=True, inline="always")
def observed(vector: Floats, lag: float) -> float:
    """H @ vector, for a moment `lag` of a step before the state's grid point."""
    return (1.0 - lag) * (vector[0] + vector[vector.size - 2]) + lag * (vector[1] + vector[vector.size - 1])


@njit(cache=True, inline="always")
def observed_variance(covariance: Floats, lag: float) -> float:
    """H @ covariance @ H.T"""
    level, total = covariance.shape[0] - 2, 0.0
    for i in (0, level):
        for j in (0, level):
            total += (1.0 - lag) ** 2 * covariance[i, j] + lag**2 * covariance[i + 1, j + 1]
            total += (1.0 - lag) * lag * (covariance[i, j + 1] + covariance[i + 1, j])
    return total


@njit(cache=True)
def update(mean: Floats, covariance: Floats, lag: float, error: float, noise: float, gain: Floats) -> Floats:
    """Take in one observed error, in place, and fill `gain`. Returns the innovation and its variance."""
    n = mean.size
    variance = observed_variance(covariance, lag) + noise
    innovation = error - observed(mean, lag)
    seen = np.empty(n)
    for i in range(n):
        seen[i] = observed(covariance[i], lag)
        gain[i] = seen[i] / variance
        mean[i] += gain[i] * innovation
    # Joseph's form, (I - KH) P (I - KH)' + K R K', stays positive when a reading is nearly exact.
    for i in range(n):
        for j in range(n):
            covariance[i, j] -= gain[i] * seen[j]
        left = observed(covariance[i], lag)
        for j in range(n):
            covariance[i, j] += (gain[i] * noise - left) * gain[j]
    for i in range(n):
        for j in range(i):
            covariance[i, j] = covariance[j, i] = 0.5 * (covariance[i, j] + covariance[j, i])
    return np.array([innovation, variance])
