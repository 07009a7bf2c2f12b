"""Expectation-maximisation for the error model (Shumway and Stoffer 1982), with most readings missing.

The error is x(k) = a . (x(k-1), ..., x(k-p)) + noise, plus a slowly drifting level. With S the smoothed second moments
of the lags, the M step solves S[past, past] a = S[past, now], and takes each variance from what is left over.
"""

import math

import numpy as np

from glycast.model.forecast import DAY_MIN, Floats
from glycast.model.physiology.kalman import ErrorModel
from glycast_trainer.models.physiology.grid import Readings
from glycast_trainer.models.physiology.passes import backward, forward

LEVEL_MEMORY_MIN = 10 * DAY_MIN
LEAST_READING_VARIANCE = 1.0
_START_ERROR_MG_DL, _START_LEVEL_MG_DL = 50.0, 15.0


def error_model(
    coefficients: Floats, noise: float, level_noise: float, reading_variance: Floats, meal_noise: float, step_min: float
) -> ErrorModel:
    """The state holds one lag more than the order, so a single smoothed covariance has all that the M step needs."""
    lags = len(coefficients) + 1
    transition, start, process = np.zeros((lags + 2, lags + 2)), np.zeros((lags + 2, lags + 2)), np.zeros(lags + 2)
    transition[0, : lags - 1] = coefficients
    transition[1:lags, : lags - 1] = np.eye(lags - 1)
    transition[lags:, lags] = math.exp(-step_min / LEVEL_MEMORY_MIN), 1.0
    process[0], process[lags] = noise, level_noise
    apart_min = step_min * np.abs(np.subtract.outer(np.arange(lags), np.arange(lags)))
    start[:lags, :lags] = (noise > 0) * _START_ERROR_MG_DL**2 * (1 + apart_min / 45) * np.exp(-apart_min / 45)
    start[lags:, lags:] = (level_noise > 0) * _START_LEVEL_MG_DL**2
    return ErrorModel(transition, process, np.array(reading_variance, dtype=float), start, float(meal_noise))


def em_step(
    model: ErrorModel, readings: Readings, error: Floats, carbs_g_per_min: Floats, learn_reading_noise: bool = True
) -> ErrorModel:
    means, covariances = backward(model, readings, forward(model, readings, error, carbs_g_per_min, True))
    lags, steps = len(model.transition) - 2, len(means) - 1
    transition, process = model.transition.copy(), model.process_variance.copy()

    def moments(weight: Floats) -> Floats:
        total: Floats = np.tensordot(weight, covariances[1:], 1) + (means[1:].T * weight) @ means[1:]
        return total

    weighed = moments(1 / (1 + model.meal_noise * carbs_g_per_min[:-1]))
    coefficients = np.linalg.solve(weighed[1:lags, 1:lags], weighed[1:lags, 0])
    if np.abs(np.roots([1.0, *-coefficients])).max() < 1:  # unstable coefficients would widen the band without end
        transition[0, : lags - 1] = coefficients
    surprise = np.concatenate([[1.0], -transition[0, : lags - 1]])
    process[0] = surprise @ weighed[:lags, :lags] @ surprise / steps
    if process[lags] > 0:
        surprise = np.array([1.0, -transition[lags, lags]])
        process[lags] = max(surprise @ moments(np.ones(steps))[lags:, lags:] @ surprise / steps, 1e-9)

    reading_variance = model.reading_variance.copy()
    if learn_reading_noise:
        rows = np.zeros((len(error), lags + 2))
        rows[:, [0, lags]], rows[:, [1, lags + 1]] = 1 - readings.lag[:, None], readings.lag[:, None]
        misfit = (error - (rows * means[readings.step]).sum(axis=1)) ** 2
        misfit += np.einsum("ri,rij,rj->r", rows, covariances[readings.step], rows)
        for kind in np.unique(readings.kind):
            reading_variance[kind] = max(misfit[readings.kind == kind].mean(), LEAST_READING_VARIANCE)
    return model._replace(transition=transition, process_variance=process, reading_variance=reading_variance)
