"""The model of the body as the forecaster uses it: events in, the untreated curve and the effect of a what-if out."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from glycast.domain.events import Event
from glycast.domain.therapy import Therapy
from glycast.model.compiler import compiled
from glycast.model.forecast import DAY_MIN, POINTS, STEP_MIN, Floats
from glycast.model.layout import Matrix, Vector
from glycast.model.state import BodyState
from glycast.model.untreated import projection, tracking
from glycast.model.untreated.absorption import NOTHING, channel_of
from glycast.model.untreated.parameters import Body, body_from
from glycast.model.untreated.projection import CHANNEL, FACTS, MEAN, ROWS

_STATE_DTYPE = BodyState.dtype
_NOTHING_ASKED = np.empty((0, 4))
_ACTS_A_DAY = 15.0  # meals, snacks and doses


class BodyRun(NamedTuple):
    """Where the body alone would take glucose, before any clipping. projection.py names the rows and the facts."""

    rows: Floats  # (ROWS, POINTS)
    facts: Floats
    unsensed_min: float  # since the newest sensor reading
    undisturbed: Floats  # (POINTS,), in proportion to the chance of no meal or dose before each point

    @property
    def mean(self) -> Floats:
        return self.rows[MEAN]


class UntreatedModel:
    """A person's parameters, with the steps that follow their events."""

    def __init__(self, fitted: Mapping[str, np.ndarray] | None, therapy: Therapy) -> None:
        """Each parameter comes from the fit, or else from the therapy settings, or else from the daily doses."""
        self.body = body = body_from(fitted or {})
        if not body["carbs_mg_dl_per_g"]:
            body["daily_units"] = therapy.daily_units or body["daily_units"]
            body["carb_ratio_g_per_u"] = therapy.carb_ratio_g_per_u or body["carb_ratio_g_per_u"]
            if therapy.isf_mg_dl_per_u:
                body["insulin_mg_dl_per_u"] = therapy.isf_mg_dl_per_u
        steps_an_hour = 60 // STEP_MIN
        acts = _ACTS_A_DAY * np.tile(body["meal_hours"], 2).repeat(steps_an_hour) / steps_an_hour
        self._undisturbed = np.exp(-acts.cumsum())  # from local midnight, for two days

    def begin(self, state: BodyState, time_min: float) -> None:
        tracking.begin(self.body, state, time_min)

    def observe(self, state: BodyState, time_min: float, utc_offset_min: float, event: Event) -> None:
        if event.is_reading:
            tracking.advance(self.body, state, time_min, utc_offset_min, tracking.TO_READING_MIN)
            tracking.add_reading(self.body, state, float(event.value), event.kind == "cgm")
        elif (channel := channel_of(event)) != NOTHING:
            tracking.advance(self.body, state, time_min, utc_offset_min, tracking.TO_INPUT_MIN)
            tracking.add_input(self.body, state, channel, float(event.value), float(event.minutes or 0.0))

    def run(self, state: BodyState, time_min: float, utc_offset_min: float, asked: Floats = _NOTHING_ASKED) -> BodyRun:
        rows, facts, room = np.empty((ROWS, POINTS)), np.empty(FACTS), np.empty(BodyState.defaults.size)
        project_copy(self.body, state, time_min, utc_offset_min, asked, rows, facts, room)
        slot, unsensed_min = int((time_min + utc_offset_min) % DAY_MIN // STEP_MIN), time_min - state["sensed_min"]
        undisturbed = self._undisturbed[slot : slot + POINTS]
        return BodyRun(rows, facts, float(unsensed_min), undisturbed)

    def run_with_and_without(
        self, state: BodyState, time_min: float, utc_offset_min: float, events: Sequence[Event]
    ) -> tuple[BodyRun, BodyRun]:
        """Both runs take their steps at the same times, so that they differ by the events alone."""
        rows = [(max(e.time_s / 60 - time_min, 0.0), channel_of(e), e.value, e.minutes or 0.0) for e in events]
        asked = np.array(rows, dtype=np.float64).reshape(-1, 4)
        with_events = self.run(state, time_min, utc_offset_min, asked)
        asked[:, CHANNEL] = NOTHING
        return with_events, self.run(state, time_min, utc_offset_min, asked)


@compiled
def project_copy(
    body: Body,
    state: BodyState,
    time_min: float,
    utc_offset_min: float,
    asked: Matrix,
    out: Matrix,
    facts: Vector,
    room: Vector,
) -> None:
    """As projection.project, but on a copy of the state in `room`.

    The caller must supply that: numba frees an array of its own after its last use, even while a record in it lives on.
    """
    copy = room.view(_STATE_DTYPE)
    copy[0] = state
    projection.project(body, copy[0], time_min, utc_offset_min, asked, out, facts)
