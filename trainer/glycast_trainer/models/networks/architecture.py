"""The GRU and Elman networks, written once: training runs this code on tensors, and export on ONNX values.

The memory sees readings only. Doses, meals and exercise enter last, through weights that are never negative, so no
dose of any size or age can raise the forecast, and no meal lower it, whatever the training data suggested.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from glycast.model.features.daily_profile import TYPICAL_MG_DL
from glycast.model.features.table import CONTEXT_FEATURES, DOSE_FEATURES, HORIZONS, NETWORK_INPUTS, READING_FEATURES
from glycast.model.forecast import LOW_OUTPUTS
from glycast_trainer.models.networks.design import Design

Weights = dict[str, Any]
NEVER_NEGATIVE = ("dose_in", "dose_mean", "dose_low", "dose_direct")
_DECODER_UNITS = 32


class Operations(Protocol):
    """The functions that the networks need besides arithmetic: on arrays, on tensors, or as ONNX nodes."""

    def tanh(self, value: Any) -> Any: ...

    def sigmoid(self, value: Any) -> Any: ...

    def exp(self, value: Any) -> Any: ...

    def join(self, values: Sequence[Any]) -> Any: ...


class NetworkInputs(NamedTuple):
    """A moment's features, cut into the groups that a network reads. Each is (..., its size)."""

    reading: Any
    context: Any
    doses: Any
    guess: Any
    scale: Any


def network_inputs(features: Any) -> NetworkInputs:
    return NetworkInputs(**{name: features[..., part] for name, part in NETWORK_INPUTS.items()})


def initial_weights(design: Design, random: np.random.Generator) -> Weights:
    gates, units, head, dose = 3 if design.cell == "gru" else 1, design.units, design.head_units, design.dose_units
    shapes = {
        "head_1": (units + READING_FEATURES + CONTEXT_FEATURES, head),
        "head_2": (head, head),
        "dose_offset": (head, dose),
        "dose_gate": (head, dose),
        "spread": (head + dose, HORIZONS),
        "low": (head, LOW_OUTPUTS),
    }
    if design.decoder == "direct":
        shapes["mean"] = (head, HORIZONS)
    else:
        shapes |= {"decoder_drive": (head, _DECODER_UNITS), "decoder_step": (_DECODER_UNITS + 1, _DECODER_UNITS)}
        shapes["mean"] = (_DECODER_UNITS, HORIZONS)
    for layer in range(design.layers):
        shapes[f"input_{layer}"] = (units if layer else READING_FEATURES, gates * units)
        shapes[f"memory_{layer}"] = (units, gates * units)
    weights = {}
    for name, shape in shapes.items():
        size = 0.1 if name in ("mean", "spread", "low") else 1.0
        weights[name] = random.normal(0, size / np.sqrt(shape[0]), shape)
        weights[f"{name}_bias"] = np.full(shape[1], -3.0 if name == "low" else 0.0)
    weights["dose_in"] = random.exponential(0.25, (DOSE_FEATURES, dose)) * (random.random((DOSE_FEATURES, dose)) < 0.3)
    weights["dose_mean"], weights["dose_low"] = np.full((dose, HORIZONS), 0.004), np.full((dose, LOW_OUTPUTS), 0.01)
    weights["dose_direct"] = np.zeros((DOSE_FEATURES, HORIZONS))
    return {name: value.astype(np.float32) for name, value in weights.items()}


def affine(weights: Weights, name: str, value: Any) -> Any:
    return value @ weights[name] + weights[f"{name}_bias"]


def step(ops: Operations, design: Design, weights: Weights, memory: Any, reading: Any) -> Any:
    """memory (..., layers * units) after one more reading."""
    units, below, layers = design.units, reading, []
    for layer in range(design.layers):
        old = memory[..., layer * units : (layer + 1) * units] if design.layers > 1 else memory
        outer, inner = affine(weights, f"input_{layer}", below), affine(weights, f"memory_{layer}", old)
        if design.cell == "gru":
            gates = ops.sigmoid(outer[..., : 2 * units] + inner[..., : 2 * units])
            candidate = ops.tanh(outer[..., 2 * units :] + gates[..., :units] * inner[..., 2 * units :])
            below = old + gates[..., units:] * (candidate - old)
        else:
            below = ops.tanh(outer + inner)
        layers.append(below)
    return ops.join(layers) if design.layers > 1 else below


def _decode(ops: Operations, weights: Weights, summary: Any, taught: tuple[Any, Any] | None) -> Any:
    """Forecasts one horizon after another. Each is fed the one before, or its true value where `taught` has it."""
    drive = affine(weights, "decoder_drive", summary)
    memory, last, changes = ops.tanh(drive), drive[..., :1] * 0.0, []
    for i in range(HORIZONS):
        memory = ops.tanh(drive + affine(weights, "decoder_step", ops.join([memory, last])))
        last = last + memory @ weights["mean"][..., i : i + 1] + weights["mean_bias"][..., i : i + 1]
        changes.append(last)
        if taught is not None:
            last = last + taught[1][..., i : i + 1] * (taught[0][..., i : i + 1] - last)
    return ops.join(changes)


def read_out(
    ops: Operations,
    design: Design,
    weights: Weights,
    memory: Any,
    given: NetworkInputs,
    truth: tuple[Any, Any] | None = None,
    dropout: Any = None,
) -> tuple[Any, Any, Any]:
    """Mean and standard deviation in mg/dL by horizon, and logits for lows.

    truth is the readings to come and a mask of those that are known, for teacher forcing.
    """
    top = memory[..., (design.layers - 1) * design.units :] if design.layers > 1 else memory
    first = affine(weights, "head_1", ops.join([top, given.reading, given.context]))
    first = first * ops.sigmoid(first)
    if dropout is not None:
        first = first * dropout
    second = affine(weights, "head_2", first)
    summary = first + second * ops.sigmoid(second)
    # Every step from the doses to the mean rises with them: weights at or over zero, tanh, and a positive gate.
    raising = ops.tanh(given.doses @ weights["dose_in"] + affine(weights, "dose_offset", summary))
    raising = raising * ops.sigmoid(affine(weights, "dose_gate", summary))
    by_doses = raising @ weights["dose_mean"] + given.doses @ weights["dose_direct"]
    base, unit = (given.guess, given.scale) if design.residual else (TYPICAL_MG_DL, 50.0)
    if design.decoder == "direct":
        change = affine(weights, "mean", summary)
    else:
        taught = None if truth is None else ((truth[0] - base) / unit - by_doses, truth[1])
        change = _decode(ops, weights, summary, taught)
    spread = given.scale * ops.exp(3.0 * ops.tanh(affine(weights, "spread", ops.join([summary, raising])) / 3.0))
    return (change + by_doses) * unit + base, spread, affine(weights, "low", summary) - raising @ weights["dose_low"]
