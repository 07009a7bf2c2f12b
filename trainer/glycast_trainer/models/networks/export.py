"""The GRU, Elman and echo state networks as ONNX. All take the same inputs, and keep their weights by name."""

import numpy as np
import onnx

from glycast.model.features.table import CONTEXT_FEATURES, DOSE_FEATURES, HORIZONS, READING_FEATURES
from glycast.model.forecast import LOW_OUTPUTS
from glycast_trainer.models.networks.architecture import NetworkInputs, Weights, read_out, step
from glycast_trainer.models.networks.design import Design
from glycast_trainer.models.networks.echo import echo_read_out, echo_step
from glycast_trainer.models.networks.widening import widened
from glycast_trainer.models.onnx_graph import Graph, Value

_WEIGHT_PREFIX = "weight_"
_DESCRIPTION = "One step of the memory on a reading's features, then a forecast by horizon. See glycast's reference."


def _begin(name: str, weights: Weights, units: int) -> tuple[Graph, Weights, Value, NetworkInputs]:
    graph = Graph(name)
    memory, sizes = (
        graph.input("memory", [1, units]),
        (READING_FEATURES, CONTEXT_FEATURES, DOSE_FEATURES, HORIZONS, HORIZONS),
    )
    given = NetworkInputs(
        *(graph.input(field, [1, size]) for field, size in zip(NetworkInputs._fields, sizes, strict=True))
    )
    return graph, {key: graph.constant(weights[key], _WEIGHT_PREFIX + key) for key in sorted(weights)}, memory, given


def _finish(graph: Graph, units: int, *values: Value) -> bytes:
    sizes = {"next_memory": units, "mean_mg_dl": HORIZONS, "spread_mg_dl": HORIZONS, "low_logits": LOW_OUTPUTS}
    return graph.model(
        {name: (v, [1, size]) for (name, size), v in zip(sizes.items(), values, strict=False)}, _DESCRIPTION
    )


def network_to_onnx(design: Design, weights: Weights) -> bytes:
    units = design.layers * design.units
    graph, constants, memory, given = _begin(design.cell, weights, units)
    memory = step(graph, design, constants, memory, given.reading)
    return _finish(graph, units, memory, *read_out(graph, design, constants, memory, given))


def echo_to_onnx(weights: Weights) -> bytes:
    units = len(weights["leak"])
    graph, constants, memory, given = _begin("esn", weights, units)
    memory = echo_step(graph, constants, memory, given.reading)
    return _finish(graph, units, memory, *echo_read_out(graph, constants, memory, given))


def weights_from_onnx(graph: bytes) -> Weights:
    """A stored network's weights, with zeros for any features that were added after it was trained."""
    stored = onnx.load_from_string(graph).graph
    weights = {
        tensor.name.removeprefix(_WEIGHT_PREFIX): np.array(onnx.numpy_helper.to_array(tensor))
        for tensor in stored.initializer
        if tensor.name.startswith(_WEIGHT_PREFIX)
    }
    widths = {each.name: each.type.tensor_type.shape.dim[1].dim_value for each in stored.input}
    return widened(weights, widths["reading"], widths["context"])
