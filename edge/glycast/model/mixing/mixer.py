"""Mixes the experts' curves, draws the band, and learns from each forecast when its time has come."""

from typing import Annotated

import numpy as np

from glycast.model.compiler import compiled, inlined
from glycast.model.experts.curves import Curves
from glycast.model.features.readings import STEP_GAP_MIN
from glycast.model.forecast import LOW_MG_DL, STEP_MIN, Floats, chance_below
from glycast.model.layout import Layout, Matrix, Vector, clear
from glycast.model.mixing import averaging, bands
from glycast.model.mixing.averaging import NOMINAL, Modes
from glycast.model.mixing.bands import BAND_FEATURES, LOWER, MEAN, P_LOW, UPPER
from glycast.model.mixing.leads import LEADS, between_leads, nearest_lead
from glycast.model.mixing.pending import due_row, pending_layout
from glycast.model.physiology.kalman import SENSOR
from glycast.model.state import MixerState, RecentReadings, Windows

SENSOR_FAILURE_MIN = 90.0  # after this long a silence, what was learnt of the experts no longer holds
_chance_below = inlined(chance_below)


def mixer_layout(modes: Modes) -> Layout[MixerState]:
    pending = pending_layout(modes.centre.shape[2])
    return Layout(MixerState, leads=LEADS, windows=averaging.windows_layout(modes), pending=pending)


def begin(modes: Modes, state: MixerState) -> None:
    clear(state)
    averaging.reset(modes, state.windows)


@compiled
def _sensor_failed(readings: RecentReadings, time_min: float) -> bool:
    return readings.kind == SENSOR and time_min - readings.time_min > SENSOR_FAILURE_MIN


@compiled
def _weights_by_lead(modes: Modes, windows: Windows, readings: RecentReadings, time_min: float) -> Matrix:
    return modes.centre[:, NOMINAL] if _sensor_failed(readings, time_min) else windows.weights


@inlined
def _blend(by_lead: Matrix, slot: int, share: float, sound: Vector, out: Vector) -> None:
    """Interpolate the weights between two leads, and share out those of the experts that are not sound."""
    total = 0.0
    for i in range(out.size):
        # With 1e-9, experts of no weight take over if all others are dropped. With 1e-18, the total is never 0.
        out[i] = sound[i] * ((1.0 - share) * by_lead[slot, i] + share * by_lead[slot + 1, i] + 1e-9) + 1e-18
        total += out[i]
    for i in range(out.size):
        out[i] /= total


@compiled
def write_shares(
    modes: Modes,
    windows: Windows,
    readings: RecentReadings,
    time_min: float,
    sound: Vector,
    ahead_min: float,
    out: Vector,
) -> int:
    """Fill in each expert's weight for a moment this far ahead. Returns the mode."""
    slot, share = between_leads(time_min - readings.time_min + ahead_min)
    _blend(_weights_by_lead(modes, windows, readings, time_min), slot, share, sound, out)
    return NOMINAL if _sensor_failed(readings, time_min) else int(windows.mode[slot + (share > 0.5)])


@compiled
def mix(
    modes: Modes,
    coefficients: Annotated[Floats, "leads", 2, BAND_FEATURES],
    windows: Windows,
    offsets: Matrix,
    readings: RecentReadings,
    time_min: float,
    curves: Curves,
    sound: Vector,
    out: Matrix,
) -> None:
    """Fill out (4, points) with the rows MEAN, LOWER, UPPER and P_LOW."""
    by_lead = _weights_by_lead(modes, windows, readings, time_min)
    weights, features = np.empty(sound.size), np.empty(BAND_FEATURES)
    for k in range(curves.shape[2]):
        slot, share = between_leads(time_min - readings.time_min + k * STEP_MIN)
        _blend(by_lead, slot, share, sound, weights)
        mean, spread = 0.0, 0.0
        for i in range(weights.size):
            mean += weights[i] * curves[i, 0, k]
            spread += weights[i] * curves[i, 1, k]
        bands.write_band_features(mean, spread, readings.mg_dl, readings.slope_mg_dl_per_min, features)
        out[MEAN, k] = mean
        for side in range(2):
            near = bands.log_width(coefficients[slot, side], offsets[slot, side], features)
            far = bands.log_width(coefficients[slot + 1, side], offsets[slot + 1, side], features)
            out[LOWER + side, k] = bands.band_end(mean, side, (1.0 - share) * near + share * far)
        out[P_LOW, k] = _chance_below(LOW_MG_DL, mean, out[LOWER, k], out[UPPER, k])


@compiled
def learn(modes: Modes, state: MixerState, readings: RecentReadings, time_min: float, mg_dl: float) -> None:
    """Score the forecasts that were made for this reading. Call this before the reading is added to `readings`."""
    pending, gap_min = state.pending, time_min - readings.time_min
    if _sensor_failed(readings, time_min):
        averaging.reset(modes, state.windows)
    if pending.made[0] == 0:  # this is the first reading, so there is no earlier forecast to score
        return
    own_lead = nearest_lead(gap_min)
    for lead in range(LEADS):
        if lead == own_lead:
            forecasts, lower, upper = pending.now_experts_mg_dl, pending.now.band_mg_dl[0], pending.now.band_mg_dl[1]
        else:
            row = due_row(pending.made_min, lead, time_min, readings.time_min)
            if row < 0:
                continue
            forecasts = pending.experts_mg_dl[row, lead - 1]
            lower, upper = pending.band_mg_dl[row, lead - 1, 0], pending.band_mg_dl[row, lead - 1, 1]
        averaging.learn(modes, lead, state.windows, mg_dl, forecasts)
        bands.nudge(state.band_offsets[lead], lower, upper, mg_dl, max(gap_min, STEP_GAP_MIN if lead else 0.0))
