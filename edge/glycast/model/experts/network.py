"""The expert that is a GRU, an Elman network or an echo state network, run by onnxruntime."""

import hashlib
import math
import threading
from typing import Annotated
from weakref import WeakValueDictionary

import numpy as np

from glycast.model.compiler import compiled
from glycast.model.experts.curves import from_horizons
from glycast.model.experts.expert import StepContext
from glycast.model.experts.runtime import open_network
from glycast.model.features.table import FEATURES, HORIZONS, NETWORK_INPUTS
from glycast.model.forecast import LOW_OUTPUTS, Floats, Singles
from glycast.model.layout import Layout, Matrix, Vector, clear
from glycast.model.state import NetworkState

Row = Annotated[Singles, "items"]
_MOST_UNITS = 2**16
_in_use: WeakValueDictionary[bytes, "Network"] = WeakValueDictionary()  # by the graph's checksum


class Network:
    """Takes one step of its memory for each reading, and forecasts from that memory and the features."""

    def __init__(self, graph: bytes) -> None:
        self._session = open_network(graph)
        given, answered = self._session.get_inputs(), self._session.get_outputs()
        widths = {each.name: _width(each.name, each.shape) for each in given}
        units = widths["memory"]
        self.layout = Layout(NetworkState, units=units)
        self._memory, self._features = np.zeros(units, np.float32), np.zeros(FEATURES, np.float32)
        inputs = {"memory": self._memory}
        for name in widths.keys() - {"memory"}:
            # A network that is older than some of a group's features reads only the first ones.
            inputs[name] = self._features[NETWORK_INPUTS.get(name, slice(0))][: widths[name]]
            if inputs[name].size < widths[name]:
                raise ValueError(f"one of its networks reads `{name}` features that only a later glycast has")
        sizes = {"next_memory": units, "mean_mg_dl": HORIZONS, "spread_mg_dl": HORIZONS}
        if any(each.name == "low_logits" for each in answered):
            sizes["low_logits"] = LOW_OUTPUTS
        self._answers = np.zeros(sum(sizes.values()), np.float32)
        outputs = dict(zip(sizes, np.split(self._answers, np.cumsum([*sizes.values()])[:-1]), strict=True))
        self._logits_size = sizes.get("low_logits", 0)
        # onnxruntime reads and writes these rows in place, which halves the cost of a call.
        self._binding = self._session.io_binding()
        for bind, rows in ((self._binding.bind_input, inputs), (self._binding.bind_output, outputs)):
            for name, row in rows.items():
                bind(name, "cpu", 0, np.float32, (1, row.size), row.ctypes.data)
        self._lock = threading.Lock()  # the same rows serve every person and every thread
        self._session.run_with_iobinding(self._binding)  # refuses a graph whose outputs have other sizes

    def begin(self, state: NetworkState, time_min: float) -> None:
        clear(state)

    def advance(self, state: NetworkState, step: StepContext) -> None:
        """Time reaches a network through its features."""

    def add_input(self, state: NetworkState, step: StepContext, channel: int, amount: float) -> None:
        """Doses and meals reach a network through its features."""

    def add_reading(self, state: NetworkState, step: StepContext, mg_dl: float, kind: int, new_step: bool) -> None:
        if new_step:
            state.memory[:] = state.next_memory

    def predict(self, state: NetworkState, step: StepContext, features: Floats, out: Floats) -> Floats | None:
        with self._lock:
            write_inputs(state, features, self._memory, self._features)
            try:
                self._session.run_with_iobinding(self._binding)
            except Exception:  # onnxruntime's errors share no narrower base
                out[:] = math.nan  # the ensemble drops this expert, says so in the forecast, and goes on
                return None
            logits = np.empty(self._logits_size)
            return logits if read_answers(self._answers, state, features, out, logits) else None


@compiled
def write_inputs(state: NetworkState, features: Vector, memory_row: Row, features_row: Row) -> None:
    for i in range(memory_row.size):
        memory_row[i] = state.memory[i]
    for i in range(features_row.size):
        features_row[i] = features[i]


@compiled
def read_answers(answers: Row, state: NetworkState, features: Vector, out: Matrix, logits: Vector) -> bool:
    """`answers` holds the next memory, the means, the spreads and any logits. True if there are finite logits."""
    units = state.memory.size
    for i in range(units):
        state.next_memory[i] = answers[i]
    from_horizons(answers[units:], answers[units + HORIZONS :], features, out)
    for i in range(logits.size):
        logits[i] = answers[units + 2 * HORIZONS + i]
    return logits.size > 0 and math.isfinite(logits.sum())


def shared_network(graph: bytes) -> Network:
    """People whose bundles hold the same graph share one Network, for as long as any of them uses it."""
    checksum = hashlib.sha256(graph).digest()
    return _in_use.get(checksum) or _in_use.setdefault(checksum, Network(graph))


def _width(name: str, shape: list[int | str | None]) -> int:
    if len(shape) != 2 or not isinstance(shape[1], int) or not 0 < shape[1] <= _MOST_UNITS:
        raise ValueError(f"one of its networks takes `{name}` in the shape {shape}, which is no row of a usable size")
    return shape[1]
