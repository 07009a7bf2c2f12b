"""The linear error model of Tresp and Briegel, x[t+1] = A x[t] + noise, and its Kalman filter.

The state is the autoregressive error and its lags, then a slowly drifting level and its lag. It lives on a grid;
a reading between two grid points observes the straight line between them. Matrix products are loops, since numba
would need SciPy for them.
"""

from typing import Annotated, NamedTuple

import numpy as np

from glycast.model.compiler import compiled, inlined
from glycast.model.forecast import Floats

SENSOR, METER = 0, 1


class ErrorModel(NamedTuple):
    """How the RNN's error wanders from one grid point to the next, and how noisy a reading is."""

    transition: Annotated[Floats, "order", "order"]  # A
    process_variance: Annotated[Floats, "order"]  # the diagonal of Q, (mg/dL)^2 a step
    reading_variance: Annotated[Floats, 2]  # R, for SENSOR and METER
    start_covariance: Annotated[Floats, "order", "order"]
    meal_noise: float  # a meal's size is uncertain: Q[0, 0] grows by this share for each gram a minute absorbed


@inlined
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


def has_error_form(transition: Floats) -> bool:
    """Whether A is as `predict` takes it to be: one row each for the error and the level, and every lag a shift."""
    level, form = len(transition) - 2, np.eye(len(transition), k=-1)
    form[level] = 0.0
    form[0, :level], form[level, level] = transition[0, :level], transition[level, level]
    return np.array_equal(form, transition)


@inlined
def predict(model: ErrorModel, mean: Floats, covariance: Floats, carbs_g_per_min: float, scratch: Floats) -> None:
    """x = A x and P = A P A' + Q, in place. mean (n,), covariance (n, n), scratch (n, n).

    All of A's rows but two only move a value down to its next lag, so most of P only moves along its diagonal.
    """
    n, level, transition = mean.size, mean.size - 2, model.transition
    level_kept, error, error_variance = transition[level, level], 0.0, 0.0
    for j in range(n):  # the error's and the level's rows of A P
        total = 0.0
        for k in range(level):
            total += transition[0, k] * covariance[k, j]
        scratch[0, j], scratch[1, j] = total, level_kept * covariance[level, j]
    for k in range(level):
        error += transition[0, k] * mean[k]
        error_variance += transition[0, k] * scratch[0, k]
    for i in range(n - 1, 0, -1):
        mean[i] = mean[i - 1]
        for j in range(1, n):
            covariance[i, j] = covariance[i - 1, j - 1]
    mean[0], mean[level] = error, level_kept * mean[level + 1]
    for j in range(1, n):
        covariance[0, j] = covariance[j, 0] = scratch[0, j - 1]
        covariance[level, j] = covariance[j, level] = scratch[1, j - 1]
    covariance[0, 0], covariance[level, level] = error_variance, level_kept * scratch[1, level]
    covariance[0, level] = covariance[level, 0] = level_kept * scratch[0, level]
    covariance[0, 0] += model.process_variance[0] * (1.0 + model.meal_noise * carbs_g_per_min)
    for i in range(1, n):
        covariance[i, i] += model.process_variance[i]


@inlined
def observed(vector: Floats, lag: float) -> float:
    """H @ vector, for a moment that lies `lag` steps (0 to 1) before the state's grid point."""
    return (1.0 - lag) * (vector[0] + vector[vector.size - 2]) + lag * (vector[1] + vector[vector.size - 1])


@inlined
def observed_variance(covariance: Floats, lag: float) -> float:
    """H @ covariance @ H.T"""
    level, total = covariance.shape[0] - 2, 0.0
    for i in (0, level):
        for j in (0, level):
            total += (1.0 - lag) ** 2 * covariance[i, j] + lag**2 * covariance[i + 1, j + 1]
            total += (1.0 - lag) * lag * (covariance[i, j + 1] + covariance[i + 1, j])
    return total


@compiled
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
