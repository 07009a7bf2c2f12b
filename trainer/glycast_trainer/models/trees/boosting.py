"""Fits the trees by stochastic gradient boosting (Friedman 2002): each tree takes a share of what is still missed.

As in the networks, the features of doses and meals rise with what raises glucose, and no tree falls with them.
"""

from dataclasses import dataclass

import numpy as np

from glycast.model.experts.trees import LEAF_SIZE, Trees
from glycast.model.features.table import FEATURES, HORIZONS, HORIZONS_MIN, LEAST_EFFECT, NETWORK_INPUTS, Features
from glycast.model.forecast import Floats, Singles
from glycast_trainer.models.event_columns import Flags
from glycast_trainer.models.networks.examples import Examples
from glycast_trainer.models.trees.growing import BINS, add_tree, choose_questions, keep_rising

# The context's other features change over days, and a tree would use them to tell the training days apart.
_ASKED = ("reading", "context.log_age", "context.freshness", "context.time_of_day", "context.usual_shape", "doses")
COLUMNS = np.concatenate([np.arange(FEATURES)[Features.columns(name)] for name in _ASKED])
RISING = np.isin(COLUMNS, np.arange(FEATURES)[Features.columns("doses")])
# How much each horizon counts in choosing a question. The spread, which comes last, has no say.
_IMPORTANCE = np.append(np.interp(HORIZONS_MIN, (0, 20, 120, 210), (0, 1, 1, 0.3)), 0).astype(np.float32)
_SD_PER_MEAN_MISS = 1.25  # of a Gaussian
_ROWS_FOR_THRESHOLDS = 4000


@dataclass(frozen=True)
class Boosting:
    """How many trees are grown, and how cautiously."""

    trees: int = 90
    depth: int = 5
    learning_rate: float = 0.12
    penalty_rows: float = 20.0  # a leaf with this many rows takes half of its mean residual
    feature_share: float = 0.3  # of the features, drawn anew for each tree
    rows: int = 2500  # drawn anew for each tree; neighbouring readings repeat each other, so more add little


def boost(inputs: Singles, rising: Flags, targets: Singles, share: Floats, settings: Boosting, seed: int) -> Trees:
    """targets (rows, HORIZONS) are NaN where unknown; share is each row's weight. The columns are those of `inputs`."""
    random = np.random.default_rng(seed)
    sample = np.sort(inputs[random.integers(len(inputs), size=_ROWS_FOR_THRESHOLDS)], axis=0)
    cuts = sample[np.arange(1, BINS) * len(sample) // BINS].T
    bins = np.array([np.searchsorted(*pair) for pair in zip(cuts, inputs.T, strict=True)], np.uint8)
    known, targets = ~np.isnan(targets), np.nan_to_num(targets)
    chance = share / share.sum() * min(settings.rows, 0.6 * len(share)) * known.any(axis=1)
    fitted, grown = np.zeros((len(inputs), LEAF_SIZE), np.float32), []
    for _ in range(settings.trees):
        drawn = np.flatnonzero(random.random(len(chance)) < chance)
        asked = random.choice(len(bins), max(1, round(settings.feature_share * len(bins))), replace=False)
        rows = _residuals(targets[drawn], known[drawn], fitted[drawn])
        chosen, last_bins, sums = choose_questions(
            bins[asked].take(drawn, axis=1), rows, rising[asked], _IMPORTANCE, settings.depth, settings.penalty_rows
        )
        columns, counts = asked[chosen], sums[:, LEAF_SIZE:] + np.float32(settings.penalty_rows)
        leaves = np.float32(settings.learning_rate) * sums[:, :LEAF_SIZE] / counts
        keep_rising(leaves[:, :HORIZONS], counts, rising[columns])
        add_tree(bins, columns, last_bins, leaves, fitted)
        grown.append((columns, cuts[columns, last_bins], leaves))
    return Trees._make(map(np.array, zip(*grown, strict=True)))


def _residuals(targets: Singles, known: Flags, fitted: Singles) -> Singles:
    """The rows for choose_questions. The spread's residual is a Laplace likelihood's gradient by its log scale."""
    rows = np.ones((len(targets), 2 * LEAF_SIZE), np.float32)
    rows[:, :HORIZONS], rows[:, LEAF_SIZE:-1] = known * (targets - fitted[:, :HORIZONS]), known
    mean_miss = np.abs(rows[:, :HORIZONS]).sum(axis=1) / known.sum(axis=1)
    rows[:, HORIZONS] = np.minimum(_SD_PER_MEAN_MISS * mean_miss * np.exp(-fitted[:, HORIZONS]) - 1, 5)
    return rows


def starting_point_mg_dl(features: Singles) -> Singles:
    """(rows, HORIZONS): the forecast of no trees at all."""
    return features[:, NETWORK_INPUTS["guess"]][:, :1] + features[:, LEAST_EFFECT]


def fit_trees(examples: Examples, share: Floats, settings: Boosting, seed: int) -> Trees:
    rows, moments = examples.distinct_moments()
    features = examples.features[rows, moments]
    targets = (examples.truth[rows, moments] - starting_point_mg_dl(features)) / features[:, NETWORK_INPUTS["scale"]]
    trees = boost(features[:, COLUMNS], RISING, targets, share[rows], settings, seed)
    return trees._replace(columns=COLUMNS[trees.columns])
