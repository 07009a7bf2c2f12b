"""The model of the body as the forecaster uses it: events in, the untreated curve and the effect of a what-if out."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from glycast.events import Event
from glycast.model.compiler import compiled
from glycast.model.forecast import DAY_MIN, POINTS, RANGE_MG_DL, STEP_MIN, Floats
from glycast.model.layout import Matrix, Vector
from glycast.model.state import BodyState
from glycast.model.untreated import projection, tracking
from glycast.model.untreated.absorption import NOTHING, channel_of
from glycast.model.untreated.parameters import Body, body_from
from glycast.model.untreated.projection import CHANNEL, MEAN, SPREAD
from glycast.therapy import Therapy

CAUSES = ("insulin", "carbs", "exercise")
_STATE_DTYPE = BodyState.dtype
_NOTHING_ASKED = np.empty((0, 4))
# For the first minutes nothing that a person might do has had time to act, and the ensemble's forecast is the sharper
# one, so it has a share in the curve. benchmarks/untreated_priors.py gives that share and the band's spreads.
USUAL_SHARE, _USUAL_REACH_MIN = 0.7, 40.0
# The same holds for hours on a quiet night. Then it moves the curve only a little, and never lifts it off a low.
_MOST_QUIET_MG_DL, _LIFTED_FROM_MG_DL, _LIFTED_SHARE = 30.0, 75.0, 0.75
_ACTS_A_DAY = 15.0  # meals, snacks and doses
BAND_SPREADS, LEAST_SPREAD_MG_DL = 1.95, 4.0
_BAND_RANGE_MG_DL = (20.0, 650.0)


class BodyRun(NamedTuple):
    """Where the body alone would take glucose. The mean is not held to any range."""

    mean: Floats  # (POINTS,)
    spread: Floats
    effects: Floats  # of CAUSES, over WHY_MIN
    insulin_on_board_u: float
    unsensed_min: float  # since the newest sensor reading
    undisturbed: Floats  # (POINTS,), in proportion to the chance that the person will by then have done nothing anyway


class UntreatedModel:
    """A person's parameters, with the steps that follow their events."""

    def __init__(self, fitted: Mapping[str, np.ndarray] | None, therapy: Therapy) -> None:
        """Therapy settings stand in for what was not fitted. What neither gives follows from the daily doses."""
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
        out, effects, room = np.empty((2, POINTS)), np.empty(len(CAUSES)), np.empty(BodyState.defaults.size)
        on_board_u = project_copy(self.body, state, time_min, utc_offset_min, asked, out, effects, room)
        slot, unsensed_min = int((time_min + utc_offset_min) % DAY_MIN // STEP_MIN), time_min - state["sensed_min"]
        undisturbed = self._undisturbed[slot : slot + POINTS]
        return BodyRun(out[MEAN], out[SPREAD], effects, on_board_u, float(unsensed_min), undisturbed)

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
    why: Vector,
    room: Vector,
) -> float:
    """As projection.project, but on a copy of the state in `room`.

    The caller must supply that: numba frees an array of its own after its last use, even while a record in it lives on.
    """
    copy = room.view(_STATE_DTYPE)
    copy[0] = state
    return projection.project(body, copy[0], time_min, utc_offset_min, asked, out, why)


def drawn_toward(run: BodyRun, usual_mg_dl: Floats) -> Floats:
    out = np.empty(POINTS)
    write_blend(run.mean, usual_mg_dl, run.undisturbed, run.unsensed_min, out)
    return out


@compiled
def write_blend(own: Vector, usual: Vector, undisturbed: Vector, unsensed_min: float, out: Vector) -> None:
    """Both shares fade from the newest sensor reading on: in silence, the ensemble would assume a rescue."""
    fresh = math.exp(-unsensed_min / _USUAL_REACH_MIN)
    for k in range(out.size):
        early = math.exp(-(((k * STEP_MIN + unsensed_min) / _USUAL_REACH_MIN) ** 2))
        quiet = max(fresh * undisturbed[k] / undisturbed[0] - early, 0.0)
        most_lift = min(_LIFTED_SHARE * max(own[k] - _LIFTED_FROM_MG_DL, 0.0), _MOST_QUIET_MG_DL)
        apart = usual[k] - own[k]
        out[k] = own[k] + USUAL_SHARE * (early * apart + quiet * min(max(apart, -_MOST_QUIET_MG_DL), most_lift))


def with_band(centre: Floats, spread: Floats) -> tuple[Floats, Floats, Floats]:
    """The curve within the range that a forecast may have, and the ends of its 90% band, strictly on either side."""
    out = np.empty((3, centre.size))
    write_band(centre, spread, out)
    return out[0], out[1], out[2]


@compiled
def write_band(centre: Vector, spread: Vector, out: Matrix) -> None:
    for k in range(centre.size):
        reach = BAND_SPREADS * math.sqrt(spread[k] ** 2 + LEAST_SPREAD_MG_DL**2)
        curve = np.minimum(np.maximum(centre[k], RANGE_MG_DL[0]), RANGE_MG_DL[1])  # unlike min, these pass NaN on
        out[0, k] = curve
        out[1, k] = np.maximum(np.minimum(centre[k] - reach, 0.98 * curve), _BAND_RANGE_MG_DL[0])
        out[2, k] = np.minimum(np.maximum(centre[k] + reach, curve + 5.0), _BAND_RANGE_MG_DL[1])
