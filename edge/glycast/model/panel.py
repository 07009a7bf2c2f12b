"""All of a bundle's experts, following one person's events side by side."""

import math
from collections.abc import Mapping
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numba import njit

from glycast.events import Event
from glycast.model import history
from glycast.model.experts import Expert, Moment, plain_guess
from glycast.model.forecast import Floats
from glycast.model.history import BOARD_AT, FEATURES, HISTORY_SIZE, PUMP_AT
from glycast.model.inputs import PUMP, channel_of
from glycast.model.kalman import METER, SENSOR
from glycast.zones import utc_offset_s

RANGE_MG_DL = (25.0, 600.0)
_ABSURD_MG_DL = 20_000.0  # beyond what the largest dose or meal could do to a linear model
_LONE_DISTANCE_MG_DL = 200.0


class Opinions(NamedTuple):
    curves: Floats  # (experts, 2, points): mean and standard deviation
    sound: Floats  # (experts,), 0 for an expert that returned nonsense; its curves are then the plain guess
    low_logits: Floats | None


class Panel:
    """The state is the history, then each expert's own."""

    def __init__(self, experts: Mapping[str, Expert], remembered: Floats, zone: ZoneInfo) -> None:
        self.names, self.experts, self.zone = tuple(experts), tuple(experts.values()), zone
        self._remembered = remembered
        ends = np.cumsum([HISTORY_SIZE, *(expert.start(0.0).size for expert in self.experts)]).tolist()
        self.slices = [slice(ends[i], ends[i + 1]) for i in range(len(self.experts))]
        self.state_size: int = ends[-1]

    def start(self, time_s: float) -> Floats:
        own = [expert.start(time_s / 60) for expert in self.experts]
        return np.concatenate([history.resumed(self._remembered, time_s / 60), *own])

    def advance(self, state: Floats, time_s: float) -> Moment:
        time_min = max(time_s / 60, state[history.NOW])
        moment = Moment(time_min, utc_offset_s(self.zone, time_s) / 60, state[PUMP_AT:BOARD_AT])
        if time_min > state[history.NOW]:
            history.advance(state[:HISTORY_SIZE], time_min)
            for expert, own in zip(self.experts, self.slices, strict=True):
                expert.advance(state[own], moment)
        return moment

    def add_input(self, state: Floats, moment: Moment, event: Event) -> None:
        channel, amount = channel_of(event), float(event.value)
        history.add_input(state[:HISTORY_SIZE], channel, amount, float(event.minutes or 0.0))
        if channel != PUMP:
            for expert, own in zip(self.experts, self.slices, strict=True):
                expert.add_input(state[own], moment, channel, amount)

    def add_reading(self, state: Floats, moment: Moment, event: Event) -> None:
        """Call opinions() next: a network takes its step there."""
        mg_dl, kind = float(event.value), reading_kind(event)
        new_step = history.add_reading(state[:HISTORY_SIZE], moment.utc_offset_min, mg_dl, kind)
        for expert, own in zip(self.experts, self.slices, strict=True):
            expert.add_reading(state[own], moment, mg_dl, kind, new_step)

    def opinions(self, state: Floats, moment: Moment, points: int) -> Opinions:
        features, curves, low_logits = np.empty(FEATURES), np.empty((len(self.experts), 2, points)), None
        history.describe(state[:HISTORY_SIZE], moment.utc_offset_min, features)
        for i, expert in enumerate(self.experts):
            logits = expert.predict(state[self.slices[i]], moment, features, curves[i])
            if logits is not None and math.isfinite(sum(logits.tolist())):
                low_logits = logits
        sound = _screen(curves)
        if not all(sound.tolist()):  # on a few numbers, a list is much quicker than numpy
            for i in np.flatnonzero(sound == 0).tolist():
                if not np.isfinite(state[self.slices[i]]).all():
                    state[self.slices[i]] = self.experts[i].start(moment.time_min)
                plain_guess(features, curves[i])
            curves[:, 0] = curves[:, 0].clip(*RANGE_MG_DL)
            low_logits = None  # they may be the failed expert's
        return Opinions(curves, sound, low_logits)


def reading_kind(event: Event) -> int:
    return SENSOR if event.kind == "cgm" else METER


@njit(cache=True)
def _screen(curves: Floats) -> Floats:
    """Mark the experts whose curves are nonsense, and bring the others' means into range."""
    experts = curves.shape[0]
    sound = np.ones(experts)
    for i in range(experts):
        for k in range(curves.shape[2]):
            if not (abs(curves[i, 0, k]) < _ABSURD_MG_DL and 0.0 < curves[i, 1, k] < _ABSURD_MG_DL):
                sound[i] = 0.0
            curves[i, 0, k] = min(max(curves[i, 0, k], RANGE_MG_DL[0]), RANGE_MG_DL[1])
    finite = sound.copy()
    for i in range(experts):
        others, near = 0, 0
        for j in range(experts):
            if j != i and finite[j]:
                others += 1
                near += abs(curves[i, 0, 0] - curves[j, 0, 0]) < _LONE_DISTANCE_MG_DL
        if others >= 2 and near == 0:
            sound[i] = 0.0
    return sound
