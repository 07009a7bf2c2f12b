"""The boosted trees as ONNX, with the networks' inputs and outputs but no memory. The gateway does not need it."""

import numpy as np
from onnx import TensorProto

from glycast.model.experts.trees import GROUPS, LEAF_SIZE, MOST_LOG_SPREAD, Trees
from glycast.model.features.table import HORIZONS, NETWORK_INPUTS
from glycast_trainer.models.onnx_graph import Graph


def trees_to_onnx(trees: Trees) -> bytes:
    graph, (count, depth) = Graph("trees"), trees.columns.shape
    given = {name: graph.input(name, [1, part.stop - part.start]) for name, part in NETWORK_INPUTS.items()}
    features = graph.join([given[name] for name in GROUPS])
    asked = graph.node("Gather", features, graph.constant(trees.columns, dtype=np.int64), axis=1)
    answers = graph.node("Cast", graph.node("Greater", asked, trees.thresholds), to=TensorProto.FLOAT)
    leaf = answers @ 2.0 ** np.arange(depth) + 2.0**depth * np.arange(count)
    values = graph.node("Gather", trees.leaves.reshape(-1, LEAF_SIZE), graph.node("Cast", leaf, to=TensorProto.INT64))
    total = graph.node("ReduceSum", values, graph.constant([1], dtype=np.int64), keepdims=0)
    mean = given["guess"][..., :1] + given["scale"] * total[..., :HORIZONS]
    spread = given["scale"] * graph.exp(graph.node("Clip", total[..., HORIZONS:], -MOST_LOG_SPREAD, MOST_LOG_SPREAD))
    outputs = {"mean_mg_dl": (mean, [1, HORIZONS]), "spread_mg_dl": (spread, [1, HORIZONS])}
    return graph.model(outputs, "A forecast by horizon from one moment's features. See glycast's reference.")
