"""Lets training start from a network that was trained before some of the features were added."""

import numpy as np

from glycast.model.features.table import CONTEXT_FEATURES, READING_FEATURES
from glycast_trainer.models.networks.architecture import Weights


def widened(weights: Weights, reading_features: int, context_features: int) -> Weights:
    """Gives each newer feature weights of zero, so that the network computes what it did."""
    reading, context = (reading_features, READING_FEATURES), (context_features, CONTEXT_FEATURES)
    # For each matrix that features enter, its first groups of rows: how many it has, and how many it needs.
    if "leak" in weights:  # the echo state network, whose readout has the order of echo._regressors
        readout = [(len(weights["leak"]),) * 2, reading, reading, context, context]
        groups = {"input": [reading], "mean": readout, "spread": readout}
    else:
        units = len(weights["head_1"]) - reading_features - context_features
        groups = {"input_0": [reading], "head_1": [(units, units), reading, context]}
    wider = dict(weights)
    for name, sizes in groups.items():
        before, now = np.array(sizes).T
        wider[name] = np.insert(weights[name], np.repeat(before.cumsum(), now - before), 0.0, axis=0)
    return wider
