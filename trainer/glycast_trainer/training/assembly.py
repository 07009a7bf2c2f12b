"""Puts fitted experts, their mix and their band together as a bundle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from glycast import __version__
from glycast.model import loading
from glycast.model.bundle import Arrays, Bundle
from glycast.model.experts.expert import CorrectedRnn, Expert
from glycast.model.experts.network import shared_network
from glycast.model.experts.trees import BoostedTrees, Trees, trees_to_arrays
from glycast.model.forecast import Floats
from glycast.model.forecaster import Forecaster
from glycast.model.mixing.averaging import Modes
from glycast.model.self_check import KINDS
from glycast_trainer.models.networks.architecture import Weights
from glycast_trainer.models.physiology.alternate import Fit
from glycast_trainer.models.physiology.export import rnn_to_onnx
from glycast_trainer.models.trees.export import trees_to_onnx


@dataclass(frozen=True)
class TrainedNetwork:
    """A network's weights by name, and the same network as ONNX."""

    weights: Weights
    graph: bytes


Trained = Fit | TrainedNetwork | Trees
_SAMPLE_START_S = 1_767_225_600.0  # 2026-01-01, midnight UTC


def as_experts(trained: Mapping[str, Trained]) -> dict[str, Expert]:
    return {name: _as_expert(one) for name, one in trained.items()}


def _as_expert(one: Trained) -> Expert:
    if isinstance(one, Fit):
        return CorrectedRnn(one.rnn, one.errors)
    return BoostedTrees(one) if isinstance(one, Trees) else shared_network(one.graph)


def _sample_rows() -> Floats:
    """Made-up events of every kind: minutes, kind, value."""
    events: Sequence[tuple[float, str, float]] = [
        *((0, "basal_rate", 0.8), (1, "basal", 12), (2, "fingerstick", 118), (11, "bolus", 4), (12, "carbs", 50)),
        *((20, "basal_rate", 1.4), (31, "exercise", 20)),
        *((33 + 5 * k, "cgm", 126 + 4 * k) for k in range(8)),
    ]
    return np.array([(_SAMPLE_START_S + 60 * minutes, KINDS.index(kind), value) for minutes, kind, value in events])


def assemble(
    trained: Mapping[str, Trained], modes: Modes, bands: Floats, history: Floats, manifest: Mapping[str, Any]
) -> Bundle:
    arrays: dict[str, Arrays] = {
        "modes": loading.to_arrays(modes),
        "bands": {"coefficients": bands},
        "history": loading.history_arrays(history),
        "self_check": {"events": _sample_rows()},
    }
    networks, entries = {}, []
    for name, one in trained.items():
        if isinstance(one, Fit):
            arrays[name], arrays[f"{name}_errors"] = loading.to_arrays(one.rnn), loading.to_arrays(one.errors)
            networks[name], kind = rnn_to_onnx(one.rnn), loading.CORRECTED_RNN
        elif isinstance(one, Trees):
            arrays[name], networks[name], kind = trees_to_arrays(one), trees_to_onnx(one), loading.TREES
        else:
            networks[name], kind = one.graph, loading.NETWORK
        entries.append({"name": name, "kind": kind})
    draft = Bundle({**manifest, "experts": entries, "trainer": f"glycast {__version__}"}, arrays, networks)
    sample = {**arrays["self_check"], "expected": Forecaster(draft).run_sample(_sample_rows())}
    return replace(draft, arrays={**arrays, "self_check": sample})
