"""What the networks see, each feature by name. The gateway and the trainer both compute them with `describe`.

Add a feature at the end of its group, and never change or move one: a trained network reads as many of a group's first
features as there were when it was trained. Most are scaled to lie between about -2 and 2.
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
    glucose: float
    log_glucose: float
    change: float
    excess: float  # over the daily profile
    log_step: float  # the length of the network's step
    step_is_short: float
    is_meter: float
    time_of_day: Annotated[Floats, 2]  # sine and cosine
    gap_is_short: float  # the time since the reading before, even if both fall in one step of the network


class ContextFeatures(Record):
    """The present moment, and the person's habits."""

    log_age: float  # of the newest reading
    freshness: Annotated[Floats, len(_FRESHNESS_MIN)]  # 1 at a reading, then fading
    time_of_day: Annotated[Floats, 3, 2]  # sine and cosine of three harmonics
    usual_shape: Annotated[Floats, len(_SHAPE_AHEAD_MIN)]  # the daily profile less its level, now and ahead
    recent_shape: Annotated[Floats, len(_SHAPE_AHEAD_MIN)]  # how the last days' profile differs from that
    level: float
    recent_level: float
    last_day_level: float
    lasting_excess: float  # the newest reading's distance from the profile, fading with its age
    log_hours_seen: float
    roughness: float
    spread: float
    recent_spread: float
    usual_bolus: float
    usual_carbs: float


class Features(Record):
    """One moment's features."""

    reading: ReadingFeatures
    context: ContextFeatures
    doses: Annotated[Floats, ON_BOARD_CHAINS, STAGES]  # each rises with what raises glucose
    guess: Annotated[Floats, HORIZONS]  # mg/dL: a plain forecast, which the networks correct
    least_effect: Annotated[Floats, HORIZONS]  # mg/dL, of insulin and carbs: added to every network's forecast
    scale: Annotated[Floats, HORIZONS]  # mg/dL: the usual size of an error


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
