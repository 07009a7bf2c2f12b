"""Mixes the experts' curves, draws the band, and learns from each forecast when its time has come."""

import numpy as np
from numba import njit

from glycast.model import averaging, bands
from glycast.model.averaging import Modes
from glycast.model.forecast import LOW_MG_DL, STEP_MIN, Floats, chance_below
from glycast.model.history import LAST_KIND, LAST_MG_DL, LAST_TIME, NOW, SLOPE, STEP_GAP_MIN
from glycast.model.kalman import SENSOR
from glycast.model.leads import LEADS, LEADS_MIN, MATCH_MIN, between_leads, nearest_lead

SENSOR_FAILURE_MIN = 90.0
MEAN, LOWER, UPPER, P_LOW = range(4)
# Forecasts wait in a ring until they can be judged. The first and last leads learn only from the moment before
# a reading, since one is no further off than the next reading and the other is beyond the forecast.
_WAITING = 64
_WAITING_LEADS = LEADS - 2
_chance_below = njit(inline="always")(chance_below)


def start_state(modes: Modes) -> Floats:
    """For each lead a window and two band offsets; then the ring's count, its times and its rows."""
    experts = modes.centre.shape[2]
    ring_size = 1 + _WAITING * (1 + _WAITING_LEADS * (experts + 2))
    state = np.zeros(LEADS * (averaging.window_size(experts) + 2) + ring_size)
    windows = split(modes, state)[0]
    for lead in range(LEADS):
        averaging.reset(modes, lead, windows[lead])
    return state


@njit(cache=True)
def split(modes: Modes, state: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Views: windows (leads, size), offsets (leads, 2), the ring's count and times, its rows (ring, leads, size)."""
    row = modes.centre.shape[2] + 2
    rows_at = state.size - _WAITING * _WAITING_LEADS * row
    times_at = rows_at - _WAITING - 1
    offsets_at = times_at - 2 * LEADS
    windows, offsets = state[:offsets_at].reshape(LEADS, -1), state[offsets_at:times_at].reshape(LEADS, 2)
    return windows, offsets, state[times_at:rows_at], state[rows_at:].reshape(_WAITING, _WAITING_LEADS, row)


@njit(cache=True)
def _sensor_failed(history: Floats) -> bool:
    return history[LAST_KIND] == SENSOR and history[NOW] - history[LAST_TIME] > SENSOR_FAILURE_MIN


@njit(cache=True)
def _weights_by_lead(modes: Modes, state: Floats, history: Floats) -> Floats:
    windows, weights = split(modes, state)[0], np.empty((LEADS, modes.centre.shape[2]))
    for lead in range(LEADS):
        nominal = modes.centre[lead, averaging.NOMINAL]
        in_force = nominal if _sensor_failed(history) else averaging.weights_of(modes, windows[lead])
        for i in range(in_force.size):
            weights[lead, i] = in_force[i]
    return weights


@njit(cache=True, inline="always")
def _blend(by_lead: Floats, slot: int, share: float, sound: Floats, out: Floats) -> None:
    total = 0.0
    for i in range(out.size):
        # The crumbs share a dropped expert's weight out even among those that had none.
        out[i] = sound[i] * ((1.0 - share) * by_lead[slot, i] + share * by_lead[slot + 1, i] + 1e-9) + 1e-18
        total += out[i]
    for i in range(out.size):
        out[i] /= total


@njit(cache=True)
def shares(modes: Modes, state: Floats, history: Floats, sound: Floats, ahead_min: float, out: Floats) -> int:
    """Fill in each expert's weight for a moment this far ahead. Returns the mode."""
    slot, share = between_leads(history[NOW] - history[LAST_TIME] + ahead_min)
    _blend(_weights_by_lead(modes, state, history), slot, share, sound, out)
    if _sensor_failed(history):
        return averaging.NOMINAL
    return averaging.mode_of(split(modes, state)[0][slot + (share > 0.5)])


@njit(cache=True)
def mix(modes: Modes, coefficients: Floats, state: Floats, history: Floats, curves: Floats, sound: Floats) -> Floats:
    """curves (experts, 2, points), coefficients (leads, 2, features) -> (4, points): mean, lower, upper, p_low."""
    offsets, by_lead = split(modes, state)[1], _weights_by_lead(modes, state, history)
    weights, features, out = np.empty(sound.size), np.empty(bands.BAND_FEATURES), np.empty((4, curves.shape[2]))
    for k in range(curves.shape[2]):
        slot, share = between_leads(history[NOW] - history[LAST_TIME] + k * STEP_MIN)
        _blend(by_lead, slot, share, sound, weights)
        mean, spread = 0.0, 0.0
        for i in range(weights.size):
            mean += weights[i] * curves[i, 0, k]
            spread += weights[i] * curves[i, 1, k]
        bands.write_band_features(mean, spread, history[LAST_MG_DL], history[SLOPE], features)
        out[MEAN, k] = mean
        for side in range(2):
            near = bands.log_width(coefficients[slot, side], offsets[slot, side], features)
            far = bands.log_width(coefficients[slot + 1, side], offsets[slot + 1, side], features)
            out[LOWER + side, k] = bands.band_end(mean, side, (1.0 - share) * near + share * far)
        out[P_LOW, k] = _chance_below(LOW_MG_DL, mean, out[LOWER, k], out[UPPER, k])
    return out


@njit(cache=True)
def write_row(curves: Floats, mixed: Floats, item: int, row: Floats) -> None:
    """What it takes to judge one item later: each expert's mean, then the band."""
    for i in range(curves.shape[0]):
        row[i] = curves[i, 0, item]
    row[-2], row[-1] = mixed[LOWER, item], mixed[UPPER, item]


@njit(cache=True)
def remember(modes: Modes, state: Floats, time_min: float, curves: Floats, mixed: Floats) -> None:
    _, _, times, rows = split(modes, state)
    count = int(times[0])
    if count and time_min - times[1 + (count - 1) % _WAITING] < STEP_GAP_MIN:
        return
    times[0], times[1 + count % _WAITING] = count + 1, time_min
    for i in range(_WAITING_LEADS):
        write_row(curves, mixed, int(LEADS_MIN[i + 1] / STEP_MIN), rows[count % _WAITING, i])


@njit(cache=True)
def judge(modes: Modes, state: Floats, history: Floats, expected: Floats, mg_dl: float) -> None:
    """Learn from a reading that the history has not yet taken in. `expected` is the row for the moment before it."""
    windows, offsets, times, rows = split(modes, state)
    gap_min = history[NOW] - history[LAST_TIME]
    if _sensor_failed(history):
        for lead in range(LEADS):
            averaging.reset(modes, lead, windows[lead])
    if times[0] == 0:  # the first reading: nothing was known
        return
    for lead in range(LEADS):
        row, found = expected, lead == nearest_lead(gap_min)
        if not found and 1 <= lead <= _WAITING_LEADS:
            for i in range(_WAITING):
                due = abs(times[1 + i] + LEADS_MIN[lead] - history[NOW]) <= MATCH_MIN
                if due and times[1 + i] + LEADS_MIN[lead] - history[LAST_TIME] > MATCH_MIN:  # once only
                    row, found = rows[i, lead - 1], True
        if found:
            averaging.learn(modes, lead, windows[lead], mg_dl, row[:-2])
            bands.nudge(offsets[lead], row[-2], row[-1], mg_dl, max(gap_min, STEP_GAP_MIN if lead else 0.0))
