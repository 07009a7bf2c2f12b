"""The constants that decide when an alert rings."""

from typing import NamedTuple


class Ringing(NamedTuple):
    look_ahead_min: float  # low_soon asks for the probability of a low within this time
    raise_p: float
    clear_p: float
    repeat_min: float  # of a low_soon that stays raised; much over 55, and it no longer speaks for the next low
    quiet_min: float  # no new low_soon this soon after the last one rang
    check_p: float  # check_glucose: the probability of an unseen low
    check_doses: float  # check_glucose: the insulin that no meal matches, in usual doses


RINGING = {
    "low": Ringing(30, raise_p=0.45, clear_p=0.14, repeat_min=55, quiet_min=45, check_p=0.35, check_doses=1.25),
    "normal": Ringing(30, raise_p=0.25, clear_p=0.12, repeat_min=55, quiet_min=45, check_p=0.18, check_doses=0.75),
    "high": Ringing(45, raise_p=0.18, clear_p=0.08, repeat_min=55, quiet_min=45, check_p=0.14, check_doses=0.5),
}

# From the least to the gravest. Only the gravest of a ladder that holds is active.
LADDERS = (("low_soon", "low", "urgent_low"), ("high_soon", "high"))
GRAVEST_FIRST = ("urgent_low", "low", "low_soon", "no_data", "check_glucose", "sensor", "high", "high_soon")

REPEAT_MIN = {
    "urgent_low": 5,
    "low": 15,
    "high": 120,
    "high_soon": 120,
    "no_data": 30,
    "check_glucose": 120,
    "sensor": 120,
}
LONGEST_SNOOZE_MIN = {"urgent_low": 60, "low": 120, "low_soon": 240}  # the others: a day
SNOOZE_ENDS_MG_DL = {"urgent_low": 8.0, "low": 10.0, "high": 50.0}  # this much worse, and it rings again

# A measured alert clears when glucose is this far back, or has been back for CLEAR_MIN.
CLEAR_MG_DL = {"urgent_low": 5.0, "low": 10.0, "high": 20.0}
CLEAR_MIN = 15.0

PRESENT_MIN = 30.0  # an older reading raises nothing
FORGOTTEN_MIN = 45.0  # an older reading keeps nothing raised
NO_DATA_MIN = 20.0
UNSEEN_LOW_P = 0.5  # low_soon without a present reading needs this much
MEAL_WAIT_MIN = 30.0  # people dose first and log the meal later
SPENT_SHARE = 0.15  # of check_doses: less keeps nothing raised
HIGH_LOOK_AHEAD_MIN = 30.0
HIGH_RAISE_P = 0.7
HIGH_CLEAR_P = 0.3
DOUBT_MIN = 45.0  # how long the sensor is suspect after a spike, an error code or a fingerstick that disagrees
