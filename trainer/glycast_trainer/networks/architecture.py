"""The GRU and Elman networks, written once: JAX runs this code to train them, and the ONNX builder to export them.

The memory sees readings only. Doses, meals and exercise enter last, through weights that are never negative, so no
dose of any size or age can raise the forecast, and no meal lower it, whatever the training data suggested.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from glycast.model.daily_profile import TYPICAL_MG_DL
from glycast.model.forecast import LOW_OUTPUTS
from glycast.model.history import CONTEXT_FEATURES, HORIZONS, NETWORK_INPUTS, READING_FEATURES
from glycast.model.on_board import DOSE_FEATURES
from glycast_trainer.networks.design import Design

Weights = dict[str, Any]
NEVER_NEGATIVE = ("dose_in", "dose_mean", "dose_low", "dose_direct")
_DECODER_UNITS = 32


class Operations(Protocol):
    def tanh(self, value: Any) -> Any: ...

    def sigmoid(self, value: Any) -> Any: ...

    def exp(self, value: Any) -> Any: ...

    def join(self, values: Sequence[Any]) -> Any: ...


class Question(NamedTuple):
    """A moment's features, each (..., its size)."""

    reading: Any
    context: Any
    doses: Any
    guess: Any
    scale: Any


def question(features: Any) -> Question:
    return Question(**{name: features[..., part] for name, part in NETWORK_INPUTS.items()})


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
        quiet = 0.1 if name in ("mean", "spread", "low") else 1.0
        weights[name] = random.normal(0, quiet / np.sqrt(shape[0]), shape)
        weights[f"{name}_bias"] = np.full(shape[1], -3.0 if name == "low" else 0.0)
    weights["dose_in"] = random.exponential(0.25, (DOSE_FEATURES, dose)) * (random.random((DOSE_FEATURES, dose)) < 0.3)
    weights["dose_mean"], weights["dose_low"] = np.full((dose, HORIZONS), 0.004), np.full((dose, LOW_OUTPUTS), 0.01)
    weights["dose_direct"] = np.zeros((DOSE_FEATURES, HORIZONS))
    return {name: value.astype(np.float32) for name, value in weights.items()}


def _affine(weights: Weights, name: str, value: Any) -> Any:
    return value @ weights[name] + weights[f"{name}_bias"]


def step(ops: Operations, design: Design, weights: Weights, memory: Any, reading: Any) -> Any:
    """memory (..., layers * units) after one more reading."""
    units, below, layers = design.units, reading, []
    for layer in range(design.layers):
        old = memory[..., layer * units : (layer + 1) * units] if design.layers > 1 else memory
        outer, inner = _affine(weights, f"input_{layer}", below), _affine(weights, f"memory_{layer}", old)
        if design.cell == "gru":
            gates = ops.sigmoid(outer[..., : 2 * units] + inner[..., : 2 * units])
            candidate = ops.tanh(outer[..., 2 * units :] + gates[..., :units] * inner[..., 2 * units :])
            below = old + gates[..., units:] * (candidate - old)
        else:
            below = ops.tanh(outer + inner)
        layers.append(below)
    return ops.join(layers) if design.layers > 1 else below


def _decode(ops: Operations, weights: Weights, summary: Any, taught: tuple[Any, Any] | None) -> Any:
    """Horizon by horizon, each fed the one before: its own, or where `taught` knows it, the truth."""
    drive = _affine(weights, "decoder_drive", summary)
    memory, last, changes = ops.tanh(drive), drive[..., :1] * 0.0, []
    for i in range(HORIZONS):
        memory = ops.tanh(drive + _affine(weights, "decoder_step", ops.join([memory, last])))
        last = last + memory @ weights["mean"][..., i : i + 1] + weights["mean_bias"][..., i : i + 1]
        changes.append(last)
        if taught is not None:
            last = last + taught[1][..., i : i + 1] * (taught[0][..., i : i + 1] - last)
    return ops.join(changes)


def answer(
    ops: Operations,
    design: Design,
    weights: Weights,
    memory: Any,
    asked: Question,
    truth: tuple[Any, Any] | None = None,
    dropout: Any = None,
) -> tuple[Any, Any, Any]:
    """Mean and standard deviation in mg/dL by horizon, and logits for lows.

    truth is the readings to come and a mask of those that are known, for teacher forcing.
    """
    top = memory[..., (design.layers - 1) * design.units :] if design.layers > 1 else memory
    first = _affine(weights, "head_1", ops.join([top, asked.reading, asked.context]))
    first = first * ops.sigmoid(first)
    if dropout is not None:
        first = first * dropout
    second = _affine(weights, "head_2", first)
    summary = first + second * ops.sigmoid(second)
    raising = ops.tanh(asked.doses @ weights["dose_in"] + _affine(weights, "dose_offset", summary))
    raising = raising * ops.sigmoid(_affine(weights, "dose_gate", summary))
    by_doses = raising @ weights["dose_mean"] + asked.doses @ weights["dose_direct"]
    base, unit = (asked.guess, asked.scale) if design.residual else (TYPICAL_MG_DL, 50.0)
    if design.decoder == "direct":
        change = _affine(weights, "mean", summary)
    else:
        taught = None if truth is None else ((truth[0] - base) / unit - by_doses, truth[1])
        change = _decode(ops, weights, summary, taught)
    spread = asked.scale * ops.exp(3.0 * ops.tanh(_affine(weights, "spread", ops.join([summary, raising])) / 3.0))
    return (change + by_doses) * unit + base, spread, _affine(weights, "low", summary) - raising @ weights["dose_low"]
