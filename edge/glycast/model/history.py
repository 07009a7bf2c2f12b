"""A running summary of a person's events, and the features that the networks read from it.

A network takes one step for each reading, however far apart they are. Readings under STEP_GAP_MIN apart redo the
last step instead of adding one, so a one-minute sensor does not speed its memory up.
"""

import math

import numpy as np
from numba import njit

from glycast.model import daily_profile, on_board
from glycast.model.daily_profile import LONG, PROFILE_SIZE, SHORT, TYPICAL_MG_DL, level_mg_dl, shape_mg_dl
from glycast.model.forecast import DAY_MIN, Floats
from glycast.model.inputs import PUMP, PUMP_SIZE, set_pump_rate
from glycast.model.on_board import DOSE_FEATURES, HABIT, ON_BOARD_SIZE, TYPICAL_HABIT

STEP_GAP_MIN = 4.0
HORIZONS_MIN = np.array([0.0, 5, 10, 15, 20, 30, 45, 60, 75, 90, 120, 150, 180, 210, 240])
_AVERAGE_MIN = (3.0, 8.0, 20.0, 60.0, 240.0, 1440.0)
_AVERAGE_SCALE_MG_DL = (3.0, 8.0, 16.0, 30.0, 45.0, 50.0)
_CARRY_MIN = 200.0  # how long a reading's distance from the profile lasts, in the plain guess

READING_FEATURES = 16
CONTEXT_FEATURES = 28
HORIZONS = len(HORIZONS_MIN)
# Where describe() puts things: the networks' three inputs, then three rows by horizon.
CONTEXT_AT = READING_FEATURES
DOSES_AT = CONTEXT_AT + CONTEXT_FEATURES
GUESS_AT = DOSES_AT + DOSE_FEATURES  # a plain forecast, mg/dL
LEAST_AT = GUESS_AT + HORIZONS  # the least effect of insulin and carbs, mg/dL
SCALE_AT = LEAST_AT + HORIZONS  # the usual size of an error, mg/dL
FEATURES = SCALE_AT + HORIZONS
NETWORK_INPUTS = {
    "reading": slice(0, CONTEXT_AT),
    "context": slice(CONTEXT_AT, DOSES_AT),
    "doses": slice(DOSES_AT, GUESS_AT),
    "guess": slice(GUESS_AT, LEAST_AT),
    "scale": slice(SCALE_AT, FEATURES),
}

NOW, LAST_TIME, LAST_MG_DL, LAST_KIND, SLOPE = range(5)
_LAST_EXCESS, _BASE_TIME, _BASE_MG_DL, _ROUGHNESS, SPREAD, _RECENT_SPREAD, _AVERAGES = range(5, 12)
_READING = _AVERAGES + len(_AVERAGE_MIN)
PUMP_AT = _READING + READING_FEATURES
BOARD_AT = PUMP_AT + PUMP_SIZE
PROFILE_AT = BOARD_AT + ON_BOARD_SIZE
HISTORY_SIZE = PROFILE_AT + PROFILE_SIZE


def blank_history() -> Floats:
    history = np.zeros(HISTORY_SIZE)
    history[BOARD_AT + HABIT : PROFILE_AT] = TYPICAL_HABIT
    history[_ROUGHNESS], history[SPREAD] = 4.0, 40.0
    return history


def resumed(remembered: Floats, time_min: float) -> Floats:
    """A history that begins now, with only the habits and the daily profile of an earlier one."""
    history = remembered.copy()
    level = level_mg_dl(history[PROFILE_AT:], LONG)
    history[NOW], history[LAST_TIME], history[_BASE_TIME] = time_min, time_min - DAY_MIN, time_min - 2 * DAY_MIN
    history[LAST_MG_DL] = history[_BASE_MG_DL] = history[_AVERAGES:_READING] = level
    history[[LAST_KIND, SLOPE, _LAST_EXCESS, _RECENT_SPREAD]] = 1.0, 0.0, 0.0, history[SPREAD]
    history[_READING:BOARD_AT] = 0.0
    on_board.begin(history[BOARD_AT:PROFILE_AT], time_min)
    return history


@njit(cache=True)
def advance(history: Floats, time_min: float) -> None:
    on_board.pass_time(history[BOARD_AT:PROFILE_AT], history[PUMP_AT:BOARD_AT], history[NOW], time_min)
    history[NOW] = time_min


@njit(cache=True)
def add_input(history: Floats, channel: int, amount: float, lasts_min: float) -> None:
    if channel == PUMP:
        set_pump_rate(history[PUMP_AT:BOARD_AT], history[NOW], amount, lasts_min)
    else:
        on_board.take(history[BOARD_AT:PROFILE_AT], channel, amount)


@njit(cache=True, inline="always")
def _follow(history: Floats, at: int, value: float, gap_min: float, memory_min: float) -> None:
    history[at] += -math.expm1(-gap_min / memory_min) * (value - history[at])


@njit(cache=True)
def add_reading(history: Floats, utc_offset_min: float, mg_dl: float, kind: int) -> bool:
    """Returns whether the reading begins a new step of the networks."""
    now, profile, out = history[NOW], history[PROFILE_AT:], history[_READING:PUMP_AT]
    gap_min, local_min = max(now - history[LAST_TIME], 0.5), now + utc_offset_min
    new_step = history[LAST_TIME] - history[_BASE_TIME] >= STEP_GAP_MIN
    if new_step:
        history[_BASE_TIME], history[_BASE_MG_DL] = history[LAST_TIME], history[LAST_MG_DL]
    step_min = max(now - history[_BASE_TIME], 0.5)
    change = 5.0 * (mg_dl - history[_BASE_MG_DL]) / max(step_min, 5.0)
    excess = mg_dl - level_mg_dl(profile, LONG) - shape_mg_dl(profile, LONG, local_min)
    if gap_min < 20.0:
        _follow(history, _ROUGHNESS, abs(change), gap_min, 3 * DAY_MIN)
    _follow(history, SPREAD, abs(excess), min(gap_min, 360.0), 10 * DAY_MIN)
    _follow(history, _RECENT_SPREAD, abs(excess), min(gap_min, 360.0), DAY_MIN)
    for i in range(len(_AVERAGE_MIN)):
        _follow(history, _AVERAGES + i, mg_dl, min(gap_min, 360.0), _AVERAGE_MIN[i])
        out[i] = math.asinh((mg_dl - history[_AVERAGES + i]) / _AVERAGE_SCALE_MG_DL[i])
    angle = 2.0 * math.pi * (local_min % DAY_MIN) / DAY_MIN
    out[6], out[7] = (mg_dl - TYPICAL_MG_DL) / 50.0, 2.5 * math.log(mg_dl / 130.0)
    out[8], out[9] = 2.0 * math.asinh(change / 12.0), excess / 50.0
    out[10], out[11], out[12] = math.log(min(step_min, DAY_MIN) / 5.0) / 2.0, math.exp(-step_min / 10.0), kind
    out[13], out[14], out[15] = math.sin(angle), math.cos(angle), math.exp(-gap_min / 3.0)
    history[SLOPE] = (mg_dl - history[_AVERAGES + 2]) / _AVERAGE_MIN[2]
    history[LAST_TIME], history[LAST_MG_DL], history[LAST_KIND], history[_LAST_EXCESS] = now, mg_dl, kind, excess
    daily_profile.learn(profile, local_min, gap_min, mg_dl)
    return new_step


@njit(cache=True)
def describe(history: Floats, utc_offset_min: float, out: Floats) -> None:
    """Fill out (FEATURES,) for the present moment."""
    profile, board, context = history[PROFILE_AT:], history[BOARD_AT:PROFILE_AT], out[CONTEXT_AT:DOSES_AT]
    age_min, local_min = min(history[NOW] - history[LAST_TIME], DAY_MIN), history[NOW] + utc_offset_min
    level = level_mg_dl(profile, LONG)
    excess = history[LAST_MG_DL] - level - shape_mg_dl(profile, LONG, history[LAST_TIME] + utc_offset_min)
    for i in range(READING_FEATURES):
        out[i] = history[_READING + i]
    for i in range(HORIZONS):
        lead_min = age_min + HORIZONS_MIN[i]
        usual = level + shape_mg_dl(profile, LONG, local_min + HORIZONS_MIN[i])
        out[GUESS_AT + i] = usual + excess * math.exp(-lead_min / _CARRY_MIN)
        out[LEAST_AT + i] = on_board.least_effect_mg_dl(board, HORIZONS_MIN[i])
        out[SCALE_AT + i] = 3.0 - 47.0 * math.expm1(-lead_min / 65.0)
    angle = 2.0 * math.pi * (local_min % DAY_MIN) / DAY_MIN
    context[0] = math.log1p(age_min / 5.0) / 3.0
    for i, memory_min in enumerate((15.0, 60.0, 240.0)):
        context[1 + i] = math.exp(-age_min / memory_min)
        context[4 + 2 * i], context[5 + 2 * i] = math.sin((i + 1) * angle), math.cos((i + 1) * angle)
    for i, ahead_min in enumerate((0.0, 40.0, 90.0, 180.0)):
        usual = shape_mg_dl(profile, LONG, local_min + ahead_min)
        context[10 + i] = usual / 15.0
        context[14 + i] = (shape_mg_dl(profile, SHORT, local_min + ahead_min) - usual) / 15.0
    context[18], context[19] = (level - TYPICAL_MG_DL) / 30.0, (level_mg_dl(profile, SHORT) - level) / 15.0
    context[20], context[21] = (history[_READING - 1] - level) / 25.0, excess / 50.0 * context[3]
    context[22] = math.log1p(daily_profile.hours_seen(profile)) / 2.0 - 2.0
    context[23] = math.log((history[_ROUGHNESS] + 1.0) / 5.0) * 2.0
    context[24] = math.log((history[SPREAD] + 5.0) / 45.0) * 3.0
    context[25] = math.log((history[_RECENT_SPREAD] + 5.0) / (history[SPREAD] + 5.0)) * 3.0
    context[26], context[27] = math.tanh(board[HABIT] / 15.0) - 0.5, math.tanh(board[HABIT + 1] / 120.0) - 0.5
    on_board.write_dose_features(board, out[DOSES_AT:GUESS_AT])
