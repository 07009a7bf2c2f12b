"""onnxruntime: the reference for what a network computes, and the way to run one that row_program.py cannot."""

import threading
from collections.abc import Mapping

import numpy as np
import onnxruntime

from glycast.model.experts.curves import from_horizons
from glycast.model.experts.expert import StepContext
from glycast.model.experts.network import Network
from glycast.model.features.table import FEATURES, HORIZONS, NETWORK_INPUTS
from glycast.model.forecast import LOW_OUTPUTS, Floats, Singles
from glycast.model.layout import Layout
from glycast.model.state import NetworkState


def open_network(graph: bytes) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = False
    options.log_severity_level = 4  # a failure is raised, and reported once by the caller
    return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])


def _bind_rows(
    session: onnxruntime.InferenceSession, inputs: Mapping[str, Singles], outputs: Mapping[str, Singles]
) -> onnxruntime.IOBinding:
    """Let the network read and write these rows in place, which halves a call's cost. The caller keeps them alive."""
    binding = session.io_binding()
    for bind, rows in ((binding.bind_input, inputs), (binding.bind_output, outputs)):
        for name, row in rows.items():
            bind(name, "cpu", 0, np.float32, (1, row.size), row.ctypes.data)
    return binding


class OnnxRuntimeNetwork(Network):
    """A Network whose graph is run by onnxruntime."""

    def __init__(self, graph: bytes) -> None:
        self._session = open_network(graph)
        widths = {each.name: int(each.shape[1]) for each in self._session.get_inputs()}
        self.layout = Layout(NetworkState, units=widths["memory"])
        self._memory, self._features = np.zeros(widths["memory"], np.float32), np.zeros(FEATURES, np.float32)
        sizes = {"next_memory": widths["memory"], "mean_mg_dl": HORIZONS, "spread_mg_dl": HORIZONS}
        if len(self._session.get_outputs()) > len(sizes):
            sizes["low_logits"] = LOW_OUTPUTS
        self._answers = {name: np.zeros(size, np.float32) for name, size in sizes.items()}
        inputs = {name: self._features[part][: widths[name]] for name, part in NETWORK_INPUTS.items() if name in widths}
        self._binding = _bind_rows(self._session, {"memory": self._memory, **inputs}, self._answers)
        self._lock = threading.Lock()  # the bound rows serve every state that this network is given

    def predict(self, state: NetworkState, step: StepContext, features: Floats, out: Floats) -> Floats | None:
        with self._lock:
            self._memory[:], self._features[:] = state.memory, features
            self._session.run_with_iobinding(self._binding)
            state.next_memory[:], mean, spread, *low_logits = self._answers.values()
            from_horizons(mean, spread, features, out)
            return low_logits[0].astype(np.float64) if low_logits and np.isfinite(low_logits).all() else None
