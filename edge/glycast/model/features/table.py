"""What the networks see, each feature by name. The gateway and the trainer both compute them with `describe`.

Add a feature at the end of its group, and never change or move one: a trained network reads as many of a group's first
features as there were when it was trained. Most are scaled to lie between about -2 and 2.

Under each feature stand its meaning, the unit of what it is made from, and its formula for item i. They become the
table in docs/reference/bundle-networks.md, which defines the formulas' names. A test evaluates each formula.
"""

import math
from typing import Annotated

import numpy as np

from glycast.model.compiler import compiled
from glycast.model.features import daily_profile, on_board
from glycast.model.features.daily_profile import LONG, SHORT, TYPICAL_MG_DL, level_mg_dl, shape_mg_dl
from glycast.model.forecast import DAY_MIN, Floats
from glycast.model.layout import Record, Vector
from glycast.model.state import ON_BOARD_CHAINS, RUNNING_AVERAGES, STAGES, History, RecentReadings

HORIZONS_MIN = np.array([0.0, 5, 10, 15, 20, 30, 45, 60, 75, 90, 120, 150, 180, 210, 240])
HORIZONS = len(HORIZONS_MIN)
_AVERAGE_SCALE_MG_DL = (3.0, 8.0, 16.0, 30.0, 45.0, 50.0)
_FRESHNESS_MIN = (15.0, 60.0, 240.0)
_SHAPE_AHEAD_MIN = (0.0, 40.0, 90.0, 180.0)
_EXCESS_LASTS_MIN = 200.0  # in the plain guess, a reading's distance from the profile fades with this time constant


class ReadingFeatures(Record):
    """The newest reading, as it was when it came. A network's memory sees only these. All are 0 before the first."""

    over_averages: Annotated[Floats, RUNNING_AVERAGES]
    """The reading over each running average (mg/dL): asinh((G - average[i]) / [3, 8, 16, 30, 45, 50][i])"""
    glucose: float
    """The reading (mg/dL): (G - 150) / 50"""
    log_glucose: float
    """Its logarithm (mg/dL): 2.5 * log(G / 130)"""
    change: float
    """Its change over the network's step (mg/dL in 5 min): 2 * asinh(change / 12)"""
    excess: float
    """The reading over the daily profile (mg/dL): excess / 50"""
    log_step: float
    """The length of the network's step (min): log(min(step, 1440) / 5) / 2"""
    step_is_short: float
    """Near 1 for a short step (min): exp(-step / 10)"""
    is_meter: float
    """1 for a fingerstick, 0 for a sensor (none): is_meter"""
    time_of_day: Annotated[Floats, 2]
    """The sine and cosine of its time of day (min): wave(i, read_local)"""
    gap_is_short: float
    """Near 1 soon after the reading before, even within one step (min): exp(-gap / 3)"""


class ContextFeatures(Record):
    """The present moment, and the person's habits."""

    log_age: float
    """The age of the newest reading (min): log(1 + age / 5) / 3"""
    freshness: Annotated[Floats, len(_FRESHNESS_MIN)]
    """1 at a reading, then fading (min): exp(-age / [15, 60, 240][i])"""
    time_of_day: Annotated[Floats, 3, 2]
    """The sine and cosine of three harmonics of the day (min): wave(i, local)"""
    usual_shape: Annotated[Floats, len(_SHAPE_AHEAD_MIN)]
    """The daily profile less its level, now and ahead (mg/dL): shape(0, local + ahead[i]) / 15"""
    recent_shape: Annotated[Floats, len(_SHAPE_AHEAD_MIN)]
    """How the last days' shape differs (mg/dL): (shape(1, local + ahead[i]) - shape(0, local + ahead[i])) / 15"""
    level: float
    """The person's usual glucose (mg/dL): (level(0) - 150) / 30"""
    recent_level: float
    """How the last days' level differs (mg/dL): (level(1) - level(0)) / 15"""
    last_day_level: float
    """How the last day's differs (mg/dL): (average[5] - level(0)) / 25"""
    lasting_excess: float
    """The newest reading over the profile, fading with its age (mg/dL): excess_now / 50 * exp(-age / 240)"""
    log_hours_seen: float
    """How many readings the profile rests on (hours): log(1 + hours[0][48]) / 2 - 2"""
    roughness: float
    """The usual size of a change (mg/dL in 5 min): 2 * log((roughness + 1) / 5)"""
    spread: float
    """The usual distance from the profile (mg/dL): 3 * log((spread + 5) / 45)"""
    recent_spread: float
    """The last day's distance, as a ratio to that (mg/dL): 3 * log((recent_spread + 5) / (spread + 5))"""
    usual_bolus: float
    """The usual boluses (U a day): tanh(usual_bolus / 15) - 0.5"""
    usual_carbs: float
    """The usual carbs (g a day): tanh(usual_carbs / 120) - 0.5"""


class Features(Record):
    """One moment's features."""

    reading: ReadingFeatures
    context: ContextFeatures
    doses: Annotated[Floats, ON_BOARD_CHAINS, STAGES]
    """What is on board, signed as its effect (U, g or min): 2 * asinh(board[i // 3][i % 3] / size[i // 3] / 2)"""
    guess: Annotated[Floats, HORIZONS]
    """A plain forecast to correct (mg/dL): level(0) + shape(0, local + H[i]) + excess_now * exp(-(age + H[i]) / 200)"""
    least_effect: Annotated[Floats, HORIZONS]
    """What carbs and insulin do at least, added to every forecast (mg/dL): 0.3 * used(6, H[i]) - 2 * used(1, H[i])"""
    scale: Annotated[Floats, HORIZONS]
    """The usual size of an error (mg/dL): 50 - 47 * exp(-(age + H[i]) / 65)"""


FEATURES_DTYPE, FEATURES = Features.dtype, Features.defaults.size
NETWORK_INPUTS = {name: Features.columns(name) for name in ("reading", "context", "doses", "guess", "scale")}
LEAST_EFFECT = Features.columns("least_effect")
READING_FEATURES, CONTEXT_FEATURES = ReadingFeatures.defaults.size, ContextFeatures.defaults.size
DOSE_FEATURES = ON_BOARD_CHAINS * STAGES


@compiled
def _describe_reading(readings: RecentReadings, out: ReadingFeatures) -> None:
    mg_dl, angle = readings.mg_dl, 2.0 * math.pi * (readings.local_min % DAY_MIN) / DAY_MIN
    for i in range(RUNNING_AVERAGES):
        out.over_averages[i] = math.asinh((mg_dl - readings.averages_mg_dl[i]) / _AVERAGE_SCALE_MG_DL[i])
    out.glucose = (mg_dl - TYPICAL_MG_DL) / 50.0
    out.log_glucose = 2.5 * math.log(mg_dl / 130.0)
    out.change = 2.0 * math.asinh(readings.change_mg_dl / 12.0)
    out.excess = readings.excess_mg_dl / 50.0
    out.log_step = math.log(min(readings.step_min, DAY_MIN) / 5.0) / 2.0
    out.step_is_short = math.exp(-readings.step_min / 10.0)
    out.is_meter = readings.kind
    out.time_of_day[0], out.time_of_day[1] = math.sin(angle), math.cos(angle)
    out.gap_is_short = math.exp(-readings.gap_min / 3.0)


@compiled
def _describe_context(history: History, local_min: float, age_min: float, excess: float, out: ContextFeatures) -> None:
    readings, profile = history.readings, history.profile
    level, angle = level_mg_dl(profile, LONG), 2.0 * math.pi * (local_min % DAY_MIN) / DAY_MIN
    out.log_age = math.log1p(age_min / 5.0) / 3.0
    for i, memory_min in enumerate(_FRESHNESS_MIN):
        out.freshness[i] = math.exp(-age_min / memory_min)
    for i in range(len(out.time_of_day)):
        out.time_of_day[i, 0], out.time_of_day[i, 1] = math.sin((i + 1) * angle), math.cos((i + 1) * angle)
    for i, ahead_min in enumerate(_SHAPE_AHEAD_MIN):
        usual = shape_mg_dl(profile, LONG, local_min + ahead_min)
        out.usual_shape[i] = usual / 15.0
        out.recent_shape[i] = (shape_mg_dl(profile, SHORT, local_min + ahead_min) - usual) / 15.0
    out.level = (level - TYPICAL_MG_DL) / 30.0
    out.recent_level = (level_mg_dl(profile, SHORT) - level) / 15.0
    out.last_day_level = (readings.averages_mg_dl[-1] - level) / 25.0
    out.lasting_excess = excess / 50.0 * out.freshness[-1]
    out.log_hours_seen = math.log1p(daily_profile.hours_seen(profile)) / 2.0 - 2.0
    out.roughness = math.log((readings.roughness_mg_dl + 1.0) / 5.0) * 2.0
    out.spread = math.log((readings.spread_mg_dl + 5.0) / 45.0) * 3.0
    out.recent_spread = math.log((readings.recent_spread_mg_dl + 5.0) / (readings.spread_mg_dl + 5.0)) * 3.0
    out.usual_bolus = math.tanh(history.on_board.usual_bolus_u / 15.0) - 0.5
    out.usual_carbs = math.tanh(history.on_board.usual_carbs_g / 120.0) - 0.5


@compiled
def describe(history: History, utc_offset_min: float, out: Vector) -> None:
    """Fill out (FEATURES,) for the history's present moment."""
    out[:] = 0.0
    features, readings, profile = out.view(FEATURES_DTYPE)[0], history.readings, history.profile
    age_min, local_min = min(history.now_min - readings.time_min, DAY_MIN), history.now_min + utc_offset_min
    excess = daily_profile.excess_mg_dl(profile, readings.time_min + utc_offset_min, readings.mg_dl)
    if readings.count:
        _describe_reading(readings, features.reading)
    _describe_context(history, local_min, age_min, excess, features.context)
    on_board.write_dose_features(history.on_board, features.doses)
    for i in range(HORIZONS):
        lead_min = age_min + HORIZONS_MIN[i]
        usual = level_mg_dl(profile, LONG) + shape_mg_dl(profile, LONG, local_min + HORIZONS_MIN[i])
        features.guess[i] = usual + excess * math.exp(-lead_min / _EXCESS_LASTS_MIN)
        features.least_effect[i] = on_board.least_effect_mg_dl(history.on_board, HORIZONS_MIN[i])
        features.scale[i] = 3.0 - 47.0 * math.expm1(-lead_min / 65.0)
