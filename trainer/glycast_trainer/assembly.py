"""Puts fitted experts, their mix and their band together as a bundle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from glycast import __version__
from glycast.model import parts
from glycast.model.averaging import Modes
from glycast.model.bundle import Arrays, Bundle
from glycast.model.experts import CorrectedRnn, Expert, Network
from glycast.model.forecast import Floats
from glycast.model.forecaster import Forecaster
from glycast.model.self_check import KINDS
from glycast_trainer.export.rnn import rnn_to_onnx
from glycast_trainer.fitting.alternate import Fit
from glycast_trainer.networks.architecture import Weights
from glycast_trainer.simulation import START_S


@dataclass(frozen=True)
class TrainedNetwork:
    weights: Weights
    graph: bytes


Trained = Fit | TrainedNetwork


def as_experts(trained: Mapping[str, Trained]) -> dict[str, Expert]:
    return {
        name: CorrectedRnn(one.rnn, one.errors) if isinstance(one, Fit) else Network(one.graph)
        for name, one in trained.items()
    }


def _sample_rows() -> Floats:
    """Made-up events of every kind: minutes, kind, value."""
    events: Sequence[tuple[float, str, float]] = [
        *((0, "basal_rate", 0.8), (1, "basal", 12), (2, "fingerstick", 118), (11, "bolus", 4), (12, "carbs", 50)),
        *((20, "basal_rate", 1.4), (31, "exercise", 20)),
        *((33 + 5 * k, "cgm", 126 + 4 * k) for k in range(8)),
    ]
    return np.array([(START_S + 60 * minutes, KINDS.index(kind), value) for minutes, kind, value in events])


def assemble(
    trained: Mapping[str, Trained], modes: Modes, bands: Floats, history: Floats, manifest: Mapping[str, Any]
) -> Bundle:
    arrays: dict[str, Arrays] = {
        "modes": parts.to_arrays(modes),
        "bands": {"coefficients": bands},
        "history": {"history": history},
        "self_check": {"events": _sample_rows()},
    }
    networks, entries = {}, []
    for name, one in trained.items():
        if isinstance(one, Fit):
            arrays[name], arrays[f"{name}_errors"] = parts.to_arrays(one.rnn), parts.to_arrays(one.errors)
        networks[name] = rnn_to_onnx(one.rnn) if isinstance(one, Fit) else one.graph
        entries.append({"name": name, "kind": parts.CORRECTED_RNN if isinstance(one, Fit) else parts.NETWORK})
    draft = Bundle({**manifest, "experts": entries, "trainer": f"glycast {__version__}"}, arrays, networks)
    sample = {**arrays["self_check"], "expected": Forecaster(draft).run_sample(_sample_rows())}
    return replace(draft, arrays={**arrays, "self_check": sample})
