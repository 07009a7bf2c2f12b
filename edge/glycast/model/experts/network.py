"""The expert that is a GRU, an Elman network or an echo state network, read from ONNX."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from glycast.model.compiler import compiled
from glycast.model.experts import row_program
from glycast.model.experts.curves import from_horizons
from glycast.model.experts.expert import StepContext
from glycast.model.experts.onnx_file import read_onnx
from glycast.model.experts.row_program import RowProgram, Translation
from glycast.model.features.table import HORIZONS, NETWORK_INPUTS
from glycast.model.forecast import LOW_OUTPUTS, Floats
from glycast.model.layout import Layout, Matrix, Vector, clear
from glycast.model.state import NetworkState

_NO_LOGITS = np.empty(0)


class NetworkPlaces(NamedTuple):
    """Where a network's inputs and outputs begin among its program's cells."""

    features: Annotated[NDArray[np.int64], "inputs", 3]  # for each input: its first cell, its first feature, its size
    memory: int
    next_memory: int
    mean_mg_dl: int
    spread_mg_dl: int
    low_logits: int


class Network:
    """Takes one step of its memory for each reading, and forecasts from that memory and the features."""

    def __init__(self, content: bytes) -> None:
        graph = read_onnx(content)
        translation = Translation(graph)
        places, self._program = translation.places, translation.program
        sizes = {name: place.stop - place.start for name, place in places.items()}
        self._has_logits = "low_logits" in places
        wanted = {"next_memory": sizes["memory"], "mean_mg_dl": HORIZONS, "spread_mg_dl": HORIZONS}
        if any(sizes[name] != size for name, size in wanted.items()) or sizes.get("low_logits") not in (
            None,
            LOW_OUTPUTS,
        ):
            raise ValueError("one of its networks has outputs of the wrong size")
        inputs = []
        for name in graph.inputs.keys() - {"memory"}:
            known = NETWORK_INPUTS.get(name, slice(0, 0))
            if sizes[name] > known.stop - known.start:
                raise ValueError(f"one of its networks reads `{name}` features that only a later glycast has")
            inputs.append((places[name].start, known.start, sizes[name]))
        starts = (places[name].start if name in places else 0 for name in NetworkPlaces._fields[1:])
        self._places = NetworkPlaces(np.array(inputs, np.int64).reshape(-1, 3), *starts)
        self.layout = Layout(NetworkState, units=sizes["memory"])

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
        logits = np.empty(LOW_OUTPUTS) if self._has_logits else _NO_LOGITS
        return logits if run_network(self._program, self._places, state, features, out, logits) else None


@compiled
def run_network(
    program: RowProgram, places: NetworkPlaces, state: NetworkState, features: Vector, out: Matrix, logits: Vector
) -> bool:
    """Returns whether there are logits, all finite. A kernel holds Python's lock, so threads can share the cells."""
    cells = program.cells
    for place in places.features:
        for i in range(place[2]):
            cells[place[0] + i] = features[place[1] + i]
    for i in range(state.memory.size):
        cells[places.memory + i] = state.memory[i]
    row_program.run(program)
    for i in range(state.memory.size):
        state.next_memory[i] = cells[places.next_memory + i]
    from_horizons(cells[places.mean_mg_dl :], cells[places.spread_mg_dl :], features, out)
    total = 0.0
    for i in range(logits.size):
        logits[i] = cells[places.low_logits + i]
        total += logits[i]
    return logits.size > 0 and math.isfinite(total)
