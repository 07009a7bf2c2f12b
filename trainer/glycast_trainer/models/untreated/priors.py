"""What is believed of a person's body before their readings are seen."""

from typing import Any, NamedTuple

import numpy as np

from glycast.domain.therapy import Therapy
from glycast.model.forecast import DAY_MIN, Floats
from glycast.model.state import EXERCISE, FAST, NPH, PUMP_RATE
from glycast.model.untreated import habits
from glycast.model.untreated.parameters import (
    HOURS,
    LEAST_TIME_CONSTANT_MIN,
    USUAL_MEAL_HOURS,
    Body,
    body_arrays,
    body_from,
    is_time_constant,
)
from glycast_trainer.models.untreated.likelihood import (
    CHANNEL,
    LASTS_MIN,
    METER,
    SENSOR,
    TIME_MIN,
    UTC_OFFSET_MIN,
    VALUE,
)

# The prior's standard deviation for each fitted number: of its logarithm, or of its logit where it has a bound.
SPREADS = {
    "insulin_mg_dl_per_u": 0.15,
    "carbs_mg_dl_per_g": 0.3,  # relative to insulin's effect, since the carb ratio is known better than either
    "insulin_min": 0.2,
    "action_min": 0.3,
    "gut_min": 0.3,
    "meal_delay_min": 0.5,
    "slow_min": 0.3,
    "slow_share": 0.7,
    "exercise_mg_dl_per_min": 0.8,
    "pump_share": 0.2,
    "injected_share": 0.5,
    "proportional_share": 0.6,
    "pull_per_min": 0.5,
    "kidney_per_min": 0.5,
    "meals_per_day": 0.5,
    "meal_mg_dl": 0.4,
    "low_meals_per_h": 0.7,
    "treated_mg_dl": 0.12,
    "dose_meal_share": 0.7,
    "assumed_meal_share": 0.2,
    "steering_per_min": 0.6,
    "counting_spread": 0.4,
    "timing_spread": 0.6,
    "surge_mg_dl_per_min": 0.6,
    "surge_min": 0.4,
    "drift_mg_dl_per_min": 0.5,
    "dose_spread": 0.5,
    "noise_growth_share": 1.0,
    "sensor_mg_dl": 0.4,
    "noise_mg_dl": 0.7,
    "meter_mg_dl": 0.4,
}
# What people and automated pumps do about highs and lows looks like a pull toward the middle. Past these bounds it
# cannot be the body's own, and would wipe out a dose's effect.
MOST = {
    "pull_per_min": 0.004,
    "kidney_per_min": 0.005,
    "slow_share": 1.0,
    "proportional_share": 0.8,
    "late_log_share": 1.0,
    "noise_growth_share": 1.0,
    "steering_per_min": 0.012,
    "injected_share": 1.0,
}
_SEEN_BY_SENSOR = ("low_meals_per_h", "treated_mg_dl", "dose_meal_share", "sensor_mg_dl", "noise_mg_dl")
# The rise with only basal insulin is a constant and two harmonics of the day, with these spreads in mg/dL a minute.
_ANGLES = 2 * np.pi * (np.arange(HOURS) + 0.5) / HOURS
_RISES = np.array(
    [0.15 * np.ones(HOURS), *(s * f(k * _ANGLES) for k, s in ((1, 0.06), (2, 0.04)) for f in (np.cos, np.sin))]
)
_OWN_HOURS_MEALS = 60.0  # with this many logged, the person's own meal times count as much as the usual ones
# Once trained, the model knows the size of the person's doses, so the gateway only has to follow slow changes.
_ONCE_TRAINED = {
    "usual_weight_days": 7.0,
    "sensitivity_spread": 0.15,
    "carb_sensitivity_spread": 0.1,
}


class DailyAmounts(NamedTuple):
    """What a person logs on an average day."""

    bolus_u: float
    basal_u: float
    carbs_g: float


def daily_amounts(rows: Floats) -> DailyAmounts:
    """Each amount is averaged over the days on which it was logged, so that a gap in the log is not read as a fast."""

    def a_day(first: int, stop: int, logged_with: tuple[int, int]) -> float:
        amounts = rows[(first <= rows[:, CHANNEL]) & (rows[:, CHANNEL] < stop)]
        marks = rows[(logged_with[0] <= rows[:, CHANNEL]) & (rows[:, CHANNEL] < logged_with[1])]
        days = np.unique(np.concatenate([amounts, marks])[:, TIME_MIN] // DAY_MIN)
        return float(amounts[:, VALUE].sum() / max(len(days), 1))

    basal_u = max(a_day(NPH, FAST, (NPH, FAST)), 24 * _mean_pump_rate(rows))
    return DailyAmounts(a_day(0, NPH, (0, NPH)), basal_u, a_day(FAST, EXERCISE, (0, NPH)))


def _mean_pump_rate(rows: Floats) -> float:
    rates = rows[rows[:, CHANNEL] == PUMP_RATE]
    held_min = np.diff(rates[:, TIME_MIN], append=rows[-1, TIME_MIN])
    held_min = np.where(rates[:, LASTS_MIN] > 0, np.minimum(held_min, rates[:, LASTS_MIN]), held_min)
    return float(rates[:, VALUE] @ held_min / held_min.sum()) if held_min.sum() else 0.0


def _meal_hours(rows: Floats, logs_meals: bool) -> Floats:
    """Meals that go unlogged are eaten at about the hours of those that are logged, or else of the boluses."""
    first, stop = (FAST, EXERCISE) if logs_meals else (0, NPH)
    meals = rows[(first <= rows[:, CHANNEL]) & (rows[:, CHANNEL] < stop)]
    hours = ((meals[:, TIME_MIN] + meals[:, UTC_OFFSET_MIN]) % DAY_MIN // 60).astype(int)
    counts = np.bincount(hours, minlength=HOURS).astype(float)
    counts = 0.5 * counts + 0.25 * (np.roll(counts, 1) + np.roll(counts, -1))
    own_share = min(0.5, len(meals) / (2 * _OWN_HOURS_MEALS))
    return (1 - own_share) * USUAL_MEAL_HOURS + own_share * counts / max(len(meals), 1)


class BodyPrior:
    """Maps a point, whose items are independent standard normals before any data, to the model's parameters."""

    def __init__(self, rows: Floats, therapy: Therapy) -> None:
        self.therapy = therapy
        self.amounts = amounts = daily_amounts(rows)
        self.centre: dict[str, Any] = {name: value[()] for name, value in body_arrays(Body.blank()).items()}
        dosed, logs_meals = amounts.bolus_u + amounts.basal_u > 0, habits.logging_share(amounts.carbs_g) > 0
        self.daily_units = therapy.daily_units or habits.daily_dose_u(amounts.bolus_u, amounts.basal_u)
        self.centre["meal_hours"] = _meal_hours(rows, logs_meals)
        self.centre["daily_units"] = therapy.daily_units or 0.0
        self.centre["carb_ratio_g_per_u"] = therapy.carb_ratio_g_per_u or 0.0
        if therapy.isf_mg_dl_per_u:
            self.centre["insulin_mg_dl_per_u"] = therapy.isf_mg_dl_per_u
        if dosed:  # otherwise the effects stay at 0, and follow the doses that the gateway will see
            isf = therapy.isf_mg_dl_per_u or habits.INSULIN_RULE_MG_DL / self.daily_units
            ratio = therapy.carb_ratio_g_per_u or habits.carb_ratio_g_per_u(
                self.daily_units, amounts.bolus_u, amounts.carbs_g
            )
            self.centre |= {
                "insulin_mg_dl_per_u": isf,
                "carbs_mg_dl_per_g": isf / ratio,
                **_ONCE_TRAINED,
                "usual_bolus_u": amounts.bolus_u,
                "usual_basal_u": amounts.basal_u,
                "usual_carbs_g": amounts.carbs_g,
            }
        self.names = [name for name in SPREADS if self.centre[name] and self._is_informed(name, rows)]
        self.size = len(self.names) + len(_RISES)

    def _is_informed(self, name: str, rows: Floats) -> bool:
        """Whether the diary has anything that this number acts on. Each number fitted costs passes over the diary."""
        channels, logging = rows[:, CHANNEL], habits.logging_share(self.amounts.carbs_g)
        needs = {
            "exercise_mg_dl_per_min": ((channels >= EXERCISE) & (channels < PUMP_RATE)).any(),
            "pump_share": (channels == PUMP_RATE).sum() > 1,
            "injected_share": ((channels >= NPH) & (channels < FAST)).any(),
            "assumed_meal_share": logging < 1,
            "meter_mg_dl": (channels == METER).any(),
            "steering_per_min": (channels == METER).sum() > (channels == SENSOR).sum() / 20,
            **dict.fromkeys(_SEEN_BY_SENSOR, (channels == SENSOR).any()),
        }
        return bool(needs.get(name, True))

    def values(self, point: Floats) -> dict[str, Any]:
        values = dict(self.centre)
        for name, item in zip(self.names, point.tolist(), strict=False):
            factor, centre = np.exp(SPREADS[name] * item), self.centre[name]
            if name in MOST:
                values[name] = centre * factor / (1 + (factor - 1) * centre / MOST[name])
            elif is_time_constant(name):
                values[name] = LEAST_TIME_CONSTANT_MIN + (centre - LEAST_TIME_CONSTANT_MIN) * factor
            else:
                values[name] = centre * factor
        if self.centre["insulin_mg_dl_per_u"]:
            values["carbs_mg_dl_per_g"] *= values["insulin_mg_dl_per_u"] / self.centre["insulin_mg_dl_per_u"]
        values["rise_mg_dl_per_min"] = point[len(self.names) :] @ _RISES
        return values

    def body(self, point: Floats) -> Body:
        return body_from(self.values(point))
