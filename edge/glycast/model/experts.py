"""The experts: each follows the events with its own slice of the state, and forecasts from it."""

import threading
from typing import NamedTuple, Protocol

import numpy as np
from numba import njit

from glycast.model import corrected
from glycast.model.forecast import LOW_OUTPUTS, STEP_MIN, Floats, Singles
from glycast.model.history import FEATURES, HORIZONS, HORIZONS_MIN, LEAST_AT, NETWORK_INPUTS, SCALE_AT
from glycast.model.kalman import ErrorModel
from glycast.model.rnn import Rnn
from glycast.model.runtime import bind_rows, open_network

NOTHING_PLANNED = np.empty((0, 0))


class Moment(NamedTuple):
    time_min: float
    utc_offset_min: float
    pump: Floats


class Expert(Protocol):
    def start(self, time_min: float) -> Floats: ...

    def advance(self, state: Floats, moment: Moment) -> None: ...

    def add_input(self, state: Floats, moment: Moment, channel: int, amount: float) -> None: ...

    def add_reading(self, state: Floats, moment: Moment, mg_dl: float, kind: int, new_step: bool) -> None: ...

    def predict(self, state: Floats, moment: Moment, features: Floats, out: Floats) -> Floats | None:
        """Fill out (2, points) with mean and standard deviation. Returns logits for lows, if it has any."""


class CorrectedRnn:
    """The first paper's model, and with parts switched off, every other row of its table."""

    def __init__(self, rnn: Rnn, errors: ErrorModel) -> None:
        self.rnn, self.errors = rnn, errors

    def start(self, time_min: float) -> Floats:
        return corrected.start_state(self.rnn, self.errors, time_min)

    def advance(self, state: Floats, moment: Moment) -> None:
        corrected.advance(self.rnn, self.errors, state, moment.pump, moment.time_min)

    def add_input(self, state: Floats, moment: Moment, channel: int, amount: float) -> None:
        corrected.add_input(self.rnn, state, moment.time_min, channel, amount)

    def add_reading(self, state: Floats, moment: Moment, mg_dl: float, kind: int, new_step: bool) -> None:
        corrected.correct(self.rnn, self.errors, state, moment.time_min, moment.utc_offset_min, mg_dl, kind)

    def predict(self, state: Floats, moment: Moment, features: Floats, out: Floats) -> None:
        self.project(state, moment, float(STEP_MIN), NOTHING_PLANNED, out)

    def project(self, state: Floats, moment: Moment, spacing_min: float, planned: Floats, out: Floats) -> None:
        time_min, utc_offset_min, pump = moment
        corrected.project(self.rnn, self.errors, state, pump, time_min, utc_offset_min, spacing_min, planned, out)


class Network:
    """A GRU, Elman or echo state network in ONNX. Its state is its memory before and after the newest reading."""

    def __init__(self, graph: bytes) -> None:
        self._session = open_network(graph)
        self._units = int(self._session.get_inputs()[0].shape[1])
        self._memory, self._features = np.zeros(self._units, np.float32), np.zeros(FEATURES, np.float32)
        sizes = {"next_memory": self._units, "mean_mg_dl": HORIZONS, "spread_mg_dl": HORIZONS}
        if len(self._session.get_outputs()) > len(sizes):
            sizes["low_logits"] = LOW_OUTPUTS
        self._answers = {name: np.zeros(size, np.float32) for name, size in sizes.items()}
        inputs = {"memory": self._memory, **{name: self._features[part] for name, part in NETWORK_INPUTS.items()}}
        self._binding = bind_rows(self._session, inputs, self._answers)
        self._lock = threading.Lock()  # the bound rows serve every state that this network is given

    def start(self, time_min: float) -> Floats:
        return np.zeros(2 * self._units)

    def advance(self, state: Floats, moment: Moment) -> None:
        """Time and doses reach a network through its features."""

    def add_input(self, state: Floats, moment: Moment, channel: int, amount: float) -> None:
        """Time and doses reach a network through its features."""

    def add_reading(self, state: Floats, moment: Moment, mg_dl: float, kind: int, new_step: bool) -> None:
        if new_step:
            state[: self._units] = state[self._units :]

    def predict(self, state: Floats, moment: Moment, features: Floats, out: Floats) -> Floats | None:
        with self._lock:
            self._memory[:], self._features[:] = state[: self._units], features
            self._session.run_with_iobinding(self._binding)
            state[self._units :], mean, spread, *low_logits = self._answers.values()
            _to_points(mean, spread, features, out)
            return low_logits[0].astype(np.float64) if low_logits else None


def plain_guess(features: Floats, out: Floats) -> None:
    """What is left when every expert has failed."""
    mean, spread = (features[NETWORK_INPUTS[name]].astype(np.float32) for name in ("guess", "scale"))
    _to_points(mean, spread, features, out)


@njit(cache=True)
def _to_points(mean: Singles, spread: Singles, features: Floats, out: Floats) -> None:
    """From horizons to even steps, with the least effect of insulin and carbs added."""
    least, i = features[LEAST_AT:SCALE_AT], 0
    for k in range(out.shape[1]):
        while i < HORIZONS - 2 and HORIZONS_MIN[i + 1] <= k * STEP_MIN:
            i += 1
        share = (k * STEP_MIN - HORIZONS_MIN[i]) / (HORIZONS_MIN[i + 1] - HORIZONS_MIN[i])
        out[0, k] = (1.0 - share) * (mean[i] + least[i]) + share * (mean[i + 1] + least[i + 1])
        out[1, k] = (1.0 - share) * spread[i] + share * spread[i + 1]
