"""The interface of an expert, which is one forecasting method, and the expert that is built on the RNN."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from glycast.model.forecast import STEP_MIN, Floats
from glycast.model.layout import Layout
from glycast.model.physiology import rnn_kalman
from glycast.model.physiology.inputs import CHANNELS
from glycast.model.physiology.kalman import ErrorModel
from glycast.model.physiology.rnn import Rnn
from glycast.model.state import Pump, RnnState

NOTHING_PLANNED = np.empty((0, 0))
_STEP_MIN = float(STEP_MIN)


class StepContext(NamedTuple):
    """What every expert is told of the moment that the ensemble has reached."""

    time_min: float
    utc_offset_min: float
    pump: Pump


class Expert(Protocol):
    """One forecasting method. It follows the events in its own part of the state, which `layout` describes."""

    @property
    def layout(self) -> Layout[Any]: ...

    def begin(self, state: Any, time_min: float) -> None: ...

    def advance(self, state: Any, step: StepContext) -> None: ...

    def add_input(self, state: Any, step: StepContext, channel: int, amount: float) -> None: ...

    def add_reading(self, state: Any, step: StepContext, mg_dl: float, kind: int, new_step: bool) -> None: ...

    def predict(self, state: Any, step: StepContext, features: Floats, out: Floats) -> Floats | None:
        """Fill out (2, points) with mean and standard deviation. Returns logits for lows, if it has sound ones."""


class CorrectedRnn:
    """The RNN with its linear error model. With parts switched off, it gives the paper's simpler models."""

    def __init__(self, rnn: Rnn, errors: ErrorModel) -> None:
        self.rnn, self.errors = rnn, errors
        self.layout = Layout(RnnState, channels=len(CHANNELS), order=len(errors.transition))

    def begin(self, state: RnnState, time_min: float) -> None:
        rnn_kalman.begin(self.rnn, self.errors, state, time_min)

    def advance(self, state: RnnState, step: StepContext) -> None:
        rnn_kalman.advance(self.rnn, self.errors, state, step.pump, step.time_min)

    def add_input(self, state: RnnState, step: StepContext, channel: int, amount: float) -> None:
        rnn_kalman.add_input(self.rnn, state, step.time_min, channel, amount)

    def add_reading(self, state: RnnState, step: StepContext, mg_dl: float, kind: int, new_step: bool) -> None:
        rnn_kalman.correct(self.rnn, self.errors, state, step.time_min, step.utc_offset_min, mg_dl, kind)

    def predict(self, state: RnnState, step: StepContext, features: Floats, out: Floats) -> None:
        now_min, offset_min, pump = step
        rnn_kalman.project(self.rnn, self.errors, state, pump, now_min, offset_min, _STEP_MIN, NOTHING_PLANNED, out)

    def project(self, state: RnnState, step: StepContext, spacing_min: float, planned: Floats, out: Floats) -> None:
        time_min, utc_offset_min, pump = step
        rnn_kalman.project(self.rnn, self.errors, state, pump, time_min, utc_offset_min, spacing_min, planned, out)
