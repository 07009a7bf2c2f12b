"""The expert that is a sum of boosted decision trees.

The trees are symmetric (Prokhorenkova et al. 2018): every node at one depth asks the same question, so the answers,
read as the bits of a number, name the leaf. For each horizon, a leaf holds the change from the plain guess of the
present, in units of that horizon's usual error. Its last number corrects the logarithm of the spread.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from glycast.model.bundle import Arrays
from glycast.model.compiler import compiled
from glycast.model.experts.curves import from_horizons
from glycast.model.experts.expert import StepContext
from glycast.model.features.table import HORIZONS, NETWORK_INPUTS
from glycast.model.forecast import Floats, Singles
from glycast.model.layout import Layout, Matrix, Vector
from glycast.model.state import NoState

LEAF_SIZE = HORIZONS + 1
MOST_LOG_SPREAD = 1.5
# The groups of features that trees ask about. A bundle names a feature by its group and its place there, since a
# group may grow in a later release.
GROUPS = ("reading", "context", "doses")
_GUESS_AT, _SCALE_AT = NETWORK_INPUTS["guess"].start, NETWORK_INPUTS["scale"].start


class Trees(NamedTuple):
    """Tree t adds leaves[t, k], where bit d of k says whether feature columns[t, d] is over thresholds[t, d]."""

    columns: Annotated[NDArray[np.int64], "trees", "depth"]
    thresholds: Annotated[Singles, "trees", "depth"]
    leaves: Annotated[Singles, "trees", "leaves", LEAF_SIZE]


def _group_bounds() -> tuple[np.ndarray, np.ndarray]:
    starts, stops = np.array([(NETWORK_INPUTS[name].start, NETWORK_INPUTS[name].stop) for name in GROUPS]).T
    return starts, stops


def trees_to_arrays(trees: Trees) -> Arrays:
    starts, columns = _group_bounds()[0], trees.columns
    groups = np.searchsorted(starts, columns, "right") - 1
    places = columns - starts[groups]
    return {"groups": groups, "places": places, "thresholds": trees.thresholds, "leaves": trees.leaves}


def trees_from_arrays(arrays: Arrays) -> Trees:
    """Raises ValueError for whatever would make the kernel read out of bounds."""
    groups, places = (arrays[name].astype(np.int64) for name in ("groups", "places"))
    thresholds, leaves = (np.ascontiguousarray(arrays[name], np.float32) for name in ("thresholds", "leaves"))
    (count, depth), (starts, stops) = thresholds.shape, _group_bounds()
    if not groups.shape == places.shape == (count, depth) or leaves.shape != (count, 2**depth, LEAF_SIZE):
        raise ValueError("its trees' questions and leaves do not match")
    if not np.isin(groups, range(len(GROUPS))).all() or ((places < 0) | (places >= (stops - starts)[groups])).any():
        raise ValueError("its trees ask about a feature that does not exist")
    return Trees(np.ascontiguousarray(starts[groups] + places), thresholds, leaves)


@compiled
def predict_trees(trees: Trees, features: Vector, out: Matrix) -> None:
    total = np.zeros(LEAF_SIZE, np.float32)
    for tree in range(trees.columns.shape[0]):
        leaf = 0
        for depth in range(trees.columns.shape[1]):
            # In single precision, as in training: a value that equals a threshold must fall on the same side.
            if np.float32(features[trees.columns[tree, depth]]) > trees.thresholds[tree, depth]:
                leaf += 1 << depth
        for i in range(LEAF_SIZE):
            total[i] += trees.leaves[tree, leaf, i]
    mean, spread = np.empty(HORIZONS, np.float32), np.empty(HORIZONS, np.float32)
    widening = math.exp(min(max(total[HORIZONS], -MOST_LOG_SPREAD), MOST_LOG_SPREAD))
    for i in range(HORIZONS):
        mean[i] = features[_GUESS_AT] + features[_SCALE_AT + i] * total[i]
        spread[i] = features[_SCALE_AT + i] * widening
    from_horizons(mean, spread, features, out)


class BoostedTrees:
    """Forecasts from the present features alone, so it keeps no state."""

    layout = Layout(NoState)

    def __init__(self, trees: Trees) -> None:
        self.trees = trees

    def begin(self, state: NoState, time_min: float) -> None:
        """There is nothing to set up."""

    def advance(self, state: NoState, step: StepContext) -> None:
        """Time reaches the trees through the features."""

    def add_input(self, state: NoState, step: StepContext, channel: int, amount: float) -> None:
        """Doses and meals reach the trees through the features."""

    def add_reading(self, state: NoState, step: StepContext, mg_dl: float, kind: int, new_step: bool) -> None:
        """Readings reach the trees through the features."""

    def predict(self, state: NoState, step: StepContext, features: Floats, out: Floats) -> None:
        predict_trees(self.trees, features, out)
