"""The error model's forward and backward passes over a whole diary."""

import math
from typing import NamedTuple

import numpy as np

from glycast.model.compiler import compiled
from glycast.model.forecast import Floats
from glycast.model.physiology import kalman
from glycast.model.physiology.kalman import ErrorModel
from glycast_trainer.models.physiology.grid import Readings


class Filtered(NamedTuple):
    """What the Kalman filter's forward pass leaves, for the likelihood and the smoother."""

    gain: Floats  # (readings, n)
    innovation: Floats  # (readings,)
    variance: Floats  # (readings,), of the innovation
    mean: Floats  # (steps, n), before each step's readings; empty unless kept
    covariance: Floats  # (steps, n, n)


@compiled
def forward(model: ErrorModel, readings: Readings, error: Floats, carbs_g_per_min: Floats, keep: bool) -> Filtered:
    n, count, steps = model.transition.shape[0], error.size, carbs_g_per_min.size
    kept = steps if keep else 0
    out = Filtered(np.empty((count, n)), np.empty(count), np.empty(count), np.empty((kept, n)), np.empty((kept, n, n)))
    mean, covariance, scratch, taken = np.zeros(n), model.start_covariance.copy(), np.empty((n, n)), 0
    for k in range(steps):
        if keep:
            for i in range(n):
                out.mean[k, i] = mean[i]
                for j in range(n):
                    out.covariance[k, i, j] = covariance[i, j]
        while taken < count and readings.step[taken] == k:
            noise = model.reading_variance[readings.kind[taken]]
            out.innovation[taken], out.variance[taken] = kalman.update(
                mean, covariance, readings.lag[taken], error[taken], noise, out.gain[taken]
            )
            taken += 1
        kalman.predict(model, mean, covariance, carbs_g_per_min[k], scratch)
    return out


def log_densities(filtered: Filtered) -> Floats:
    """Of each reading, given those before it."""
    density: Floats = -0.5 * (np.log(2 * math.pi * filtered.variance) + filtered.innovation**2 / filtered.variance)
    return density


@compiled
def whiten(model: ErrorModel, readings: Readings, filtered: Filtered, columns: Floats) -> Floats:
    """Pass each column (readings, m) through the filter: its innovations, each of unit variance."""
    n, width = model.transition.shape[0], columns.shape[1]
    means, spare, out, step = np.zeros((n, width)), np.empty((n, width)), np.empty_like(columns), 0
    for taken in range(columns.shape[0]):
        while step < readings.step[taken]:
            kalman.transform(model.transition, means, spare)
            means, spare, step = spare, means, step + 1
        lag, scale = readings.lag[taken], 1.0 / math.sqrt(filtered.variance[taken])
        for j in range(width):
            seen = (1.0 - lag) * (means[0, j] + means[n - 2, j]) + lag * (means[1, j] + means[n - 1, j])
            innovation = columns[taken, j] - seen
            for i in range(n):
                moved = means[i, j] + filtered.gain[taken, i] * innovation
                means[i, j] = moved if abs(moved) > 1e-30 else 0.0
            out[taken, j] = innovation * scale
    return out


@compiled
def backward(model: ErrorModel, readings: Readings, filtered: Filtered) -> tuple[Floats, Floats]:
    """Smoothed means (steps, n) and covariances (steps, n, n).

    This is the Bryson-Frazier form of the smoother. It inverts nothing, so exact readings do it no harm.
    """
    steps, n = filtered.mean.shape
    means, covariances = filtered.mean.copy(), filtered.covariance.copy()
    pull, information, back = np.zeros((n, 1)), np.zeros((n, n)), model.transition.T.copy()
    row, through, scratch, product = np.zeros(n), np.empty((n, n)), np.empty((n, n)), np.empty((n, n))
    spare, taken = np.empty((n, 1)), readings.step.size - 1
    for k in range(steps - 1, -1, -1):
        while taken >= 0 and readings.step[taken] == k:
            row[0] = row[n - 2] = 1.0 - readings.lag[taken]
            row[1] = row[n - 1] = readings.lag[taken]
            for i in range(n):
                for j in range(n):
                    through[i, j] = (i == j) - row[i] * filtered.gain[taken, j]  # (I - KH)'
            kalman.transform(through, pull, spare)
            kalman.transform(through, information, scratch)
            kalman.transform(through, scratch.T, information)
            for i in range(n):
                pull[i, 0] = spare[i, 0] + row[i] * filtered.innovation[taken] / filtered.variance[taken]
                for j in range(n):
                    information[i, j] += row[i] * row[j] / filtered.variance[taken]
            taken -= 1
        kalman.transform(filtered.covariance[k], pull, spare)
        kalman.transform(filtered.covariance[k], information, scratch)
        kalman.transform(scratch, filtered.covariance[k], product)
        for i in range(n):
            means[k, i] += spare[i, 0]
            for j in range(n):
                covariances[k, i, j] -= product[i, j]
        kalman.transform(back, pull, spare)
        pull, spare = spare, pull
        kalman.transform(back, information, scratch)
        kalman.transform(back, scratch.T, information)
    return means, covariances
