"""The probability of a low in the coming night."""

import math
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from glycast.model.forecast import LOW_MG_DL, STEP_MIN, Floats, Forecast, probability_below
from glycast.model.outlook.mix import AHEAD_MIN, OUTLOOK_STEP_MIN

NightHours = tuple[time, time]  # from and until, on the local clock
NIGHT_START, NIGHT_END = time(23), time(7)  # for someone who has set none
# A logistic regression on night_features. benchmarks/outlook_constants.py fits it.
NIGHT_COEFFICIENTS = np.array([1.34, 0.91, -0.19, -0.23, -0.25, 0.65])
# A snack prevents most lows that the untreated curve only suspects, and some that it is sure of.
# benchmarks/untreated_priors.py scores other choices.
UNTREATED_SHARE, UNTREATED_POWER = 0.6, 8
_FRESH_S = 2 * 3600.0


def coming_night(time_s: float, zone: ZoneInfo, hours: NightHours | None = None) -> tuple[float, float]:
    """The start and end of the next night, or of what is left of this one."""
    start, end = hours or (NIGHT_START, NIGHT_END)
    now = datetime.fromtimestamp(time_s, zone)
    last_day = now.date() + timedelta(days=now.time() >= end)
    start_s = datetime.combine(last_day - timedelta(days=start > end), start, zone).timestamp()
    # In the hour that repeats when clocks go back, the end must be the later of its two moments to lie ahead.
    end_s = datetime.combine(last_day, end.replace(fold=1), zone).timestamp()
    return max(start_s, time_s), max(end_s, start_s, time_s)


def during(p_low: Floats, time_s: float, start_s: float, end_s: float) -> Floats:
    """The outlook's points that are nearest to some moment of that span."""
    first, last = (round((moment - time_s) / 60 / OUTLOOK_STEP_MIN) for moment in (start_s, end_s))
    return p_low[min(first, len(AHEAD_MIN) - 1) : last + 1]


def with_reading(p_low: Floats, read_mg_dl: float, unseen_s: float, low_mg_dl: float = LOW_MG_DL) -> Floats:
    """A low that was measured within a step of the night's first point is a fact, and no longer a chance."""
    is_low = read_mg_dl < low_mg_dl and unseen_s <= 60 * OUTLOOK_STEP_MIN
    return np.concatenate([[1.0], p_low[1:]]) if is_low else p_low


def night_features(p_low: Floats, unseen_s: float) -> Floats:
    """From the highest chance of a low and the expected hours spent low, each once plain and once faded.

    The faded copies count when the newest reading is only `unseen_s` before the night, since the forecast then knows of
    the evening's food and insulin.
    """
    peak = min(max(float(p_low.max()), 1e-4), 0.999)
    hours_low = max(float(p_low.sum()), 1e-4) * OUTLOOK_STEP_MIN / 60
    features = np.array([1.0, math.log(peak / (1 - peak)), math.log(hours_low)])
    return np.concatenate([features, features * math.exp(-max(unseen_s, 0.0) / _FRESH_S)])


def night_risk(coefficients: Floats, p_low: Floats, unseen_s: float) -> float:
    """The risk for the whole night is never under the risk at any one moment of it."""
    risk = 0.5 + 0.5 * math.tanh(0.5 * float(coefficients @ night_features(p_low, unseen_s)))
    return max(risk, float(p_low.max()))


def untreated_risk(short: Forecast, start_s: float, end_s: float, low_mg_dl: float = LOW_MG_DL) -> float:
    """The risk from insulin that is already taken, over the part of the night that the untreated curve covers."""
    ahead_s = short.time_s + 60 * STEP_MIN * np.arange(len(short.untreated))
    at_night = (start_s <= ahead_s) & (ahead_s <= end_s)
    curves = short.untreated[at_night], short.untreated_lower[at_night], short.untreated_upper[at_night]
    return UNTREATED_SHARE * float(probability_below(low_mg_dl, *curves).max(initial=0.0)) ** UNTREATED_POWER
