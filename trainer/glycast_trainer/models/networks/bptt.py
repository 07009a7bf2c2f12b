"""Trains a network by back-propagation through time, with AdamW (Loshchilov and Hutter 2019)."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from glycast.model.features.table import LEAST_EFFECT
from glycast.model.forecast import Floats
from glycast_trainer.models.event_columns import Flags
from glycast_trainer.models.networks.architecture import NEVER_NEGATIVE, Weights, affine, network_inputs, read_out
from glycast_trainer.models.networks.autodiff import Tensor, TensorOperations, gradients
from glycast_trainer.models.networks.batches import Batch, batches
from glycast_trainer.models.networks.design import Design, Schedule
from glycast_trainer.models.networks.examples import Examples
from glycast_trainer.models.networks.loss import forecast_loss, low_loss
from glycast_trainer.models.networks.recurrence import LayerMemory, run_layer

_GRADIENT_MEMORY, _SQUARE_MEMORY = 0.9, 0.99  # Adam's two betas
_WARM_UP_SHARE = 0.05


def traced(weights: Weights) -> dict[str, Tensor]:
    return {name: Tensor(value) for name, value in weights.items()}


def run_memory(
    design: Design, weights: Weights, reading: np.ndarray, new_step: Flags, first: Flags, start: Sequence[LayerMemory]
) -> tuple[Tensor, list[LayerMemory]]:
    """The memory (time, lanes, layers * units) after each reading, and each layer's memory at the end.

    With an empty `start`, the memory begins at zero.
    """
    blank = np.zeros((reading.shape[1], design.units), reading.dtype)
    layers: list[Tensor] = []
    ends = []
    for layer, memory in enumerate(start or [LayerMemory(blank, blank)] * design.layers):
        driven = affine(weights, f"input_{layer}", layers[-1] if layers else reading)
        matrix, bias = weights[f"memory_{layer}"], weights[f"memory_{layer}_bias"]
        after, end = run_layer(driven, matrix, bias, memory, new_step, first)
        layers.append(after)
        ends.append(end)
    return TensorOperations.join(layers) if design.layers > 1 else layers[0], ends


def batch_loss(
    design: Design, weights: Weights, batch: Batch, start: Sequence[LayerMemory] = ()
) -> tuple[Tensor, list[LayerMemory]]:
    """The loss of one batch, and the memory at the batch's end. `weights` are tensors."""
    memory, ends = run_memory(design, weights, batch.reading, batch.new_step, batch.first, start)
    given, truth = network_inputs(batch.features), batch.truth - batch.features[..., LEAST_EFFECT]
    taught = (np.nan_to_num(truth), ~np.isnan(truth)) if design.decoder == "teacher-forcing" else None
    mean, spread, logits = read_out(
        TensorOperations, design, weights, memory[-len(truth) :], given, taught, batch.dropout
    )
    return forecast_loss(mean, spread, truth, given.scale) + low_loss(logits, batch.lowest), ends


def _learning_rate(schedule: Schedule, done: int) -> float:
    """The rate climbs briefly, then falls along a cosine to zero."""
    progress = (done + 0.5) / schedule.updates
    return schedule.learning_rate * min(1.0, progress / _WARM_UP_SHARE) * 0.5 * (1 + math.cos(math.pi * progress))


def train_network(
    design: Design,
    schedule: Schedule,
    weights: Weights,
    examples: Examples,
    share: Floats,
    seed: int,
    progress: Callable[[int, float], None] | None = None,
) -> Weights:
    """share (rows,) is how likely a stretch is to begin at each row. progress gets the updates done, and the loss."""
    # All the weights are views of one vector, so that a step of the optimiser is a few operations on it.
    vector = np.concatenate([value.ravel() for value in weights.values()])
    pieces = np.split(vector, np.cumsum([value.size for value in weights.values()])[:-1])
    weights = {name: piece.reshape(value.shape) for (name, value), piece in zip(weights.items(), pieces, strict=True)}
    tensors, average, square = traced(weights), np.zeros_like(vector), np.zeros_like(vector)
    carried: list[LayerMemory] = []
    losses = []
    source = batches(examples, share, schedule, design.head_units, np.random.default_rng(seed))
    for done, batch in zip(range(schedule.updates), source, strict=False):
        loss, carried = batch_loss(design, tensors, batch, carried if schedule.bptt == "stateful" else ())
        gradient = np.concatenate([part.ravel() for part in gradients(loss, list(tensors.values()))])
        if schedule.clip_norm:
            gradient *= schedule.clip_norm / max(float(np.linalg.norm(gradient)), schedule.clip_norm)
        average += (1 - _GRADIENT_MEMORY) * (gradient - average)
        square += (1 - _SQUARE_MEMORY) * (gradient**2 - square)
        size = np.sqrt(square / (1 - _SQUARE_MEMORY ** (done + 1))) + 1e-8
        direction = average / (1 - _GRADIENT_MEMORY ** (done + 1)) / size
        vector -= _learning_rate(schedule, done) * (direction + schedule.weight_decay * vector)
        for name in NEVER_NEGATIVE:
            np.maximum(weights[name], 0, out=weights[name])
        losses.append(float(loss.value))
        if progress and (done + 1) % 1000 == 0:
            progress(done + 1, float(np.mean(losses[-1000:])))
    return weights
