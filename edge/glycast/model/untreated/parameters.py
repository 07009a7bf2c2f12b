"""The numbers that describe one person's body and ways of logging, with defaults for a stranger.

A time constant is the mean stay in one first-order stage. A spread is a standard deviation.
"""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from glycast.model.forecast import Floats
from glycast.model.layout import Record
from glycast.model.state import HOURS

# The share of a day's unlogged meals in each local hour, for someone whose meal times are not known.
USUAL_MEAL_HOURS = np.array([0.3] + [0.15] * 5 + [0.6] + [1.0] * 15 + [0.8, 0.5])
USUAL_MEAL_HOURS /= USUAL_MEAL_HOURS.sum()


class Body(Record):
    """One person's parameters. The defaults are near the middle of real people's (benchmarks/untreated_priors.py)."""

    # What one unit and one gram do in all, at REFERENCE_MG_DL. At 0 they follow from the daily amounts.
    insulin_mg_dl_per_u: float = 0.0
    carbs_mg_dl_per_g: float = 0.0
    carb_ratio_g_per_u: float = 0.0  # stated in the therapy settings; 0 if not
    daily_units: float = 0.0  # stated in the therapy settings; 0 if not
    usual_bolus_u: float = 24.0  # this and the next two are daily amounts, assumed until real days have been seen
    usual_basal_u: float = 0.0
    usual_carbs_g: float = 200.0
    usual_weight_days: float = 0.3  # how many days of doses those three count for
    # The RNN
    insulin_min: float = 50.0  # each of the two stages through which rapid insulin is absorbed
    action_min: float = 22.0  # from the blood to its effect
    gut_min: float = 13.0  # each of the two stages through which a medium meal is absorbed
    meal_delay_min: float = 14.0
    slow_min: float = 55.0  # as gut_min, for a slow meal
    slow_share: float = 0.5  # the part of a medium meal that is absorbed as a slow one is
    exercise_mg_dl_per_min: float = 0.6  # the fall for each minute of exercise
    pump_share: float = 0.8  # what a unit over or under the usual basal rate does, as a share of a bolus's effect
    injected_share: float = 0.4  # the same for long-acting insulin
    proportional_share: float = 0.4  # the part of insulin's effect that grows in proportion to glucose
    pull_per_min: float = 0.0012  # toward RESTING_MG_DL
    kidney_per_min: float = 0.002  # of glucose over KIDNEY_MG_DL
    rise_mg_dl_per_min: Annotated[Floats, HOURS]  # with only the usual basal insulin, by local hour
    # Food that nobody logged
    meals_per_day: float = 4.0
    meal_hours: Annotated[Floats, HOURS] = USUAL_MEAL_HOURS
    meal_mg_dl: float = 60.0  # the mean size of an unlogged meal
    meal_spread: float = 0.8  # the spread of that size, as a share of it
    meal_min: float = 40.0  # how long the hypothesis EATING lasts after a meal begins
    low_meals_per_h: float = 1.0  # extra meals, while readings are low or heading there
    treated_mg_dl: float = 75.0  # the glucose at which people tend to eat against a low
    dose_meal_share: float = 0.3  # the share of a bolus with no logged meal that is taken to be for an unlogged one
    assumed_meal_share: float = 0.9  # the same for someone who never logs meals
    steering_per_min: float = 0.004  # how fast a waking meter user makes up, by feel, for being high or low
    late_log_share: float = 0.4  # of the unlogged food in the gut, the share that a newly logged meal accounts for
    counting_spread: float = 0.27  # the error in a logged meal's grams, as a share of them
    timing_spread: float = 0.7  # the same for the speed at which it is absorbed
    # The error model
    surge_mg_dl_per_min: float = 0.45  # the spread of a quick disturbance of the rate of change
    surge_min: float = 10.0
    drift_mg_dl_per_min: float = 0.13  # the spread of a slower disturbance
    drift_min: float = 120.0
    dose_spread: float = 0.3  # what acting insulin adds to the drift's spread, as a share of its effect
    level_mg_dl_per_min: float = 0.08  # the spread of a disturbance that lasts for days
    sensitivity_spread: float = 0.2  # of the logarithm of insulin's effect, from week to week
    carb_sensitivity_spread: float = 0.3  # the same for carbs
    noise_growth_share: float = 0.4  # the part of the disturbances and the sensor's error that grows with glucose
    sensor_mg_dl: float = 4.0  # the spread of the sensor's lasting error
    sensor_min: float = 45.0
    noise_mg_dl: float = 1.2  # of each sensor reading's own error
    meter_mg_dl: float = 10.0


LEAST_TIME_CONSTANT_MIN = 3.0  # under half a step, a stage would give out more than it holds
# Above these limits, a step of the RNN could reverse the order of two glucose values, and with it a dose's sign.
_MOST = {
    "slow_share": 1.0,
    "proportional_share": 1.0,
    "late_log_share": 1.0,
    "injected_share": 1.0,
    "steering_per_min": 0.02,
    "noise_growth_share": 1.0,
    "pull_per_min": 0.05,
    "kidney_per_min": 0.05,
}


def is_time_constant(name: str) -> bool:
    return name.endswith("_min") and not name.endswith("_per_min")


def body_from(values: Mapping[str, Any]) -> Body:
    """What `values` lacks keeps its default, so that older bundles still open when a parameter is added."""
    body = Body.blank()
    for name in Body.__annotations__:
        value = np.asarray(values.get(name, body[name]), dtype=np.float64)
        if value.shape != np.shape(body[name]):
            raise ValueError(f"the untreated curve's {name} has shape {value.shape}, not {np.shape(body[name])}")
        least = -np.inf if name == "rise_mg_dl_per_min" else LEAST_TIME_CONSTANT_MIN if is_time_constant(name) else 0.0
        if not (np.isfinite(value).all() and least <= value.min() and value.max() <= _MOST.get(name, np.inf)):
            raise ValueError(f"the untreated curve's {name} is out of range")
        body[name] = value
    return body


def body_arrays(body: Body) -> dict[str, np.ndarray]:
    """What a bundle keeps."""
    return {name: np.array(body[name]) for name in Body.__annotations__}
