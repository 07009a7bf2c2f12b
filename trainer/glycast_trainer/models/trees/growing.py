"""Grows one symmetric tree with a vector in each leaf, from histograms.

With G the sum of a leaf's residuals, N their count and p a penalty, the leaf's best value is G / (N + p), and it
lowers the squared error by G^2 / (N + p) (Chen and Guestrin 2016, equations 5 and 6). Each level takes the one
question that lowers it most, summed over that level's leaves and over the outputs.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from glycast.model.experts.trees import LEAF_SIZE
from glycast.model.forecast import Floats, Singles
from glycast_trainer.models.event_columns import Flags, Ints

Bins = NDArray[np.uint8]  # (features, rows): how many of a feature's thresholds each row's value is over
BINS = 24
_vectorised = njit(cache=True, error_model="numpy", fastmath=True)


@_vectorised
def _add_gains(sums: Singles, importance: Singles, penalty: float, rising: bool, gains: Floats) -> None:
    """For one leaf's histogram (BINS, G and N by output), add what a split after each bin would gain."""
    for b in range(1, BINS):
        for j in range(2 * LEAF_SIZE):
            sums[b, j] += sums[b - 1, j]
    whole, p = sums[BINS - 1], np.float32(penalty)
    for b in range(BINS - 1):
        under, gain = sums[b], np.float32(0)
        for j in range(LEAF_SIZE):
            over_g, over_n = whole[j] - under[j], whole[LEAF_SIZE + j] - under[LEAF_SIZE + j]
            low, high = under[j] / (under[LEAF_SIZE + j] + p), over_g / (over_n + p)
            split, unsplit = low * under[j] + high * over_g, whole[j] * whole[j] / (whole[LEAF_SIZE + j] + p)
            gain += importance[j] * (unsplit if rising and high < low else split)
        gains[b] += gain


@_vectorised
def choose_questions(
    bins: Bins, rows: Singles, rising: Flags, importance: Singles, depth: int, penalty: float
) -> tuple[Ints, Ints, Singles]:
    """rows (rows, 2 * LEAF_SIZE) holds residuals, then 1 where each is known. A `rising` feature gains nothing by a
    split that goes down. Returns each level's feature and last bin under the split, and the leaves' G and N."""
    leaf, gains = np.zeros(len(rows), np.int64), np.empty(BINS - 1)
    features, last_bins = np.zeros(depth, np.int64), np.zeros(depth, np.int64)
    for level in range(depth):
        best, sums = -1.0, np.empty((1 << level, BINS, 2 * LEAF_SIZE), np.float32)
        for feature in range(len(bins)):
            sums[:], gains[:] = 0.0, 0.0
            for row in range(len(rows)):
                at, b = leaf[row], bins[feature, row]
                for j in range(2 * LEAF_SIZE):
                    sums[at, b, j] += rows[row, j]
            for at in range(len(sums)):
                _add_gains(sums[at], importance, penalty, rising[feature], gains)
            if gains.max() > best:
                best, features[level], last_bins[level] = gains.max(), feature, gains.argmax()
        for row in range(len(rows)):
            leaf[row] += (bins[features[level], row] > last_bins[level]) << level
    totals = np.zeros((1 << depth, 2 * LEAF_SIZE), np.float32)
    for row in range(len(rows)):
        for j in range(2 * LEAF_SIZE):
            totals[leaf[row], j] += rows[row, j]
    return features, last_bins, totals


@_vectorised
def keep_rising(values: Singles, counts: Singles, rising: Flags) -> None:
    """Change the leaves' values (leaves, outputs) so that a yes to a `rising` question (depth,) never lowers one.

    Pairs out of order are pooled, as in isotonic regression. Pooling can upset other pairs, so the last sweep only
    lifts the values that are still too low.
    """
    for sweep in range(4):
        for level in np.flatnonzero(rising):
            for no in range(len(values)):
                yes = no | 1 << level
                for j in range(values.shape[1]):
                    if values[no, j] > values[yes, j]:
                        share = counts[yes, j] / (counts[no, j] + counts[yes, j]) if sweep < 3 else 0.0
                        values[no, j] += share * (values[yes, j] - values[no, j])
                        values[yes, j] = values[no, j]


@_vectorised
def add_tree(bins: Bins, features: Ints, last_bins: Ints, values: Singles, totals: Singles) -> None:
    for row in range(len(totals)):
        leaf = 0
        for level in range(len(features)):
            leaf += (bins[features[level], row] > last_bins[level]) << level
        for j in range(LEAF_SIZE):
            totals[row, j] += values[leaf, j]
