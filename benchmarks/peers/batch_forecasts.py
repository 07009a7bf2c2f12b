"""What a network or the trees would forecast at every moment of a diary, in one call."""

import numpy as np

from glycast.model.experts.trees import LEAF_SIZE, Trees
from glycast.model.features.table import LEAST_EFFECT
from glycast.model.forecast import Singles
from glycast_trainer.models.networks.architecture import Weights, network_inputs, read_out
from glycast_trainer.models.networks.autodiff import ArrayOperations
from glycast_trainer.models.networks.bptt import run_memory, traced
from glycast_trainer.models.networks.design import Design
from glycast_trainer.models.networks.examples import Examples


def forecast_examples(design: Design, weights: Weights, examples: Examples) -> tuple[Singles, Singles, Singles]:
    """What the gateway would say at each example's two moments: mean and spread in mg/dL, and logits for lows."""
    given, steps = network_inputs(examples.features), (examples.new_step[:, None], examples.first[:, None])
    memory = run_memory(design, traced(weights), given.reading[:, :1], *steps, ())[0].value
    mean, spread, logits = read_out(ArrayOperations, design, weights, memory.repeat(2, axis=1), given)
    return mean + examples.features[..., LEAST_EFFECT], spread, logits


def sum_of_trees(trees: Trees, inputs: np.ndarray) -> Singles:
    """(rows, LEAF_SIZE): what the gateway adds up for one moment, for many at once."""
    total, bits = np.zeros((len(inputs), LEAF_SIZE), np.float32), 2 ** np.arange(trees.columns.shape[1])
    for columns, thresholds, leaves in zip(*trees, strict=True):
        total += leaves[(inputs[:, columns] > thresholds) @ bits]
    return total
