"""All of a bundle's experts, following one person's events side by side."""

from collections.abc import Mapping
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from glycast.domain.events import Event
from glycast.domain.zones import utc_offset_s
from glycast.model.experts.curves import Curves, screen, write_plain_guess
from glycast.model.experts.expert import Expert, StepContext
from glycast.model.features import history
from glycast.model.features.table import FEATURES, describe
from glycast.model.forecast import RANGE_MG_DL, Floats
from glycast.model.layout import Layout, numbers
from glycast.model.physiology.inputs import PUMP, channel_of
from glycast.model.physiology.kalman import METER, SENSOR
from glycast.model.state import EnsembleState


class ExpertForecasts(NamedTuple):
    """What the experts say at one moment, before they are mixed."""

    curves: Curves
    sound: Floats  # (experts,), 0 for an expert that returned nonsense; its curves are then the plain guess
    low_logits: Floats | None


class Ensemble:
    """Passes each event to the shared history and to every expert, and gathers their forecasts."""

    def __init__(self, experts: Mapping[str, Expert], learnt_history: Floats, zone: ZoneInfo) -> None:
        self.names, self.experts, self.zone = tuple(experts), tuple(experts.values()), zone
        self.layout = Layout(EnsembleState, experts=[expert.layout for expert in self.experts])
        self._learnt_history = learnt_history

    def start(self, time_s: float) -> EnsembleState:
        state = self.layout.blank()
        self.begin(state, time_s)
        return state

    def begin(self, state: EnsembleState, time_s: float) -> None:
        history.begin(state.history, self._learnt_history, time_s / 60)
        for expert, own in zip(self.experts, state.experts, strict=True):
            expert.begin(own, time_s / 60)

    def advance(self, state: EnsembleState, time_s: float) -> StepContext:
        """Move on to this time. An earlier time leaves the state where it is."""
        was_min = float(state.history["now_min"])
        step = StepContext(max(time_s / 60, was_min), utc_offset_s(self.zone, time_s) / 60, state.history["pump"])
        if step.time_min > was_min:
            history.advance(state.history, step.time_min)
            for expert, own in zip(self.experts, state.experts, strict=True):
                expert.advance(own, step)
        return step

    def add_input(self, state: EnsembleState, step: StepContext, event: Event) -> None:
        channel, amount = channel_of(event), float(event.value)
        history.add_input(state.history, channel, amount, float(event.minutes or 0.0))
        if channel != PUMP:
            for expert, own in zip(self.experts, state.experts, strict=True):
                expert.add_input(own, step, channel, amount)

    def add_reading(self, state: EnsembleState, step: StepContext, event: Event) -> None:
        """Call forecasts() after this, since that is where a network's memory takes in the reading."""
        mg_dl, kind = float(event.value), reading_kind(event)
        new_step = history.add_reading(state.history, step.utc_offset_min, mg_dl, kind)
        for expert, own in zip(self.experts, state.experts, strict=True):
            expert.add_reading(own, step, mg_dl, kind, new_step)

    def forecasts(self, state: EnsembleState, step: StepContext, points: int) -> ExpertForecasts:
        count, low_logits = len(self.experts), None
        features, curves, sound = np.empty(FEATURES), np.empty((count, 2, points)), np.empty(count)
        describe(state.history, step.utc_offset_min, features)
        for i, expert in enumerate(self.experts):
            logits = expert.predict(state.experts[i], step, features, curves[i])
            if logits is not None:
                low_logits = logits
        if screen(curves, sound):
            return ExpertForecasts(curves, sound, low_logits)
        for i in np.flatnonzero(sound == 0).tolist():
            if not all(np.isfinite(field).all() for field in numbers(state.experts[i])):
                self.experts[i].begin(state.experts[i], step.time_min)
            write_plain_guess(features, curves[i])
        curves[:, 0] = curves[:, 0].clip(*RANGE_MG_DL)
        return ExpertForecasts(curves, sound, None)  # the logits may be the failed expert's


def reading_kind(event: Event) -> int:
    return SENSOR if event.kind == "cgm" else METER
