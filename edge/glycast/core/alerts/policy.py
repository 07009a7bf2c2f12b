"""The constants that decide when an alert rings. benchmarks/alert_constants.py measures those of the forecasts."""

import math
from typing import NamedTuple

from glycast.settings import ALERT_KINDS
from glycast.times import DAY_S, HOUR_S


class AlertPolicy(NamedTuple):
    """What one sensitivity means."""

    look_ahead_min: float  # low_soon asks for the probability of a low within this time
    raise_p: float
    clear_p: float
    check_p: float  # check_glucose: the probability of a low within CHECK_AHEAD_MIN
    # The next three are probabilities of a low if nothing is eaten.
    fall_p: float = 0.4  # low_soon, in a fall that nobody is watching
    dose_p: float = 0.98  # low_soon, from a dose that the sensor does not show yet
    check_dose_p: float = 0.89  # check_glucose, likewise
    repeat_min: float = 55.0  # of a low_soon that stays raised; much more, and it no longer speaks for the next low
    hold_min: float = 45.0  # a low_soon stays raised this long, unless glucose has risen by recovered_mg_dl
    recovered_mg_dl: float = 15.0


POLICIES = {
    "low": AlertPolicy(30, raise_p=0.45, clear_p=0.14, check_p=0.25, fall_p=0.6, dose_p=0.995, check_dose_p=0.945),
    "normal": AlertPolicy(30, raise_p=0.25, clear_p=0.13, check_p=0.16),
    "high": AlertPolicy(45, raise_p=0.18, clear_p=0.08, check_p=0.10, dose_p=0.95, check_dose_p=0.8),
}

# From the least to the gravest. Only the gravest of a ladder that holds is active.
LADDERS = (("low_soon", "low", "urgent_low"), ("high_soon", "high"))
LADDER_OF = {kind: next((ladder for ladder in LADDERS if kind in ladder), (kind,)) for kind in ALERT_KINDS}
AS_GRAVE = {kind: ladder[ladder.index(kind) :] for kind, ladder in LADDER_OF.items()}  # itself, then the graver ones
GRAVEST_FIRST = (
    *("urgent_low", "low", "low_soon", "no_data", "check_glucose"),
    *("check_dose", "sensor", "high", "high_soon"),
)

REPEAT_MIN = {
    "urgent_low": 5,
    "low": 15,
    "high": 120,
    "high_soon": 120,
    "no_data": 30,
    "check_glucose": 120,
    "sensor": 120,
    "check_dose": math.inf,
}
# (after it has lasted this long, it repeats every so many minutes), for no_data and sensor. The first step outlasts
# a night's sleep.
BACK_OFF = ((10 * HOUR_S, 120), (DAY_S, 720), (3 * DAY_S, math.inf))
MEASURED_S = 2 * HOUR_S  # after a fingerstick, no_data and sensor are not repeated for this long
WORSE_HIGH_MG_DL = 80.0  # a high that has risen this much since it rang does not wait for its repeat

SENSOR_OFF = "sensor_off"  # snoozed like a kind of alert, it says that no sensor is worn
LONGEST_SNOOZE_MIN = {"urgent_low": 60, "low": 120, "low_soon": 240, SENSOR_OFF: 14 * 1440}  # the others: a day
SNOOZE_ENDS_MG_DL = {"urgent_low": 8.0, "low": 10.0, "high": 50.0}  # this much worse, and it rings again
WELL_BACK_MG_DL = 60.0  # this far under the threshold, the snooze of a high ends without waiting CLEAR_MIN

# A measured alert clears when glucose is this far back, or has been back for CLEAR_MIN.
CLEAR_MG_DL = {"urgent_low": 5.0, "low": 10.0, "high": 20.0}
CLEAR_MIN = 15.0
RECOVERING_MG_DL = 25.0  # this near the low threshold, and with a trend over the next, low_soon is not raised
RECOVERING_MG_DL_PER_MIN = -0.2

PRESENT_MIN = 30.0  # an older reading raises nothing
FORGOTTEN_MIN = 45.0  # an older reading keeps nothing raised
UNCONFIRMED_MIN = 180.0  # check_glucose asks this long after a low that no reading has shown to be over
ANSWERED_BY_METER = ("possible_low", "unconfirmed")  # the causes of check_glucose that a sensor cannot settle
NO_DATA_MIN = 20.0
LEAST_DELAY_MIN = 3.0  # a feed that is usually later than this has its delay added to NO_DATA_MIN
FIRST_READING_MIN = 120.0  # no_data waits this long for a person's first reading
REFUSED_MIN = 10.0  # or until a sensor's readings have been refused for this long
METER_USER_S = DAY_S
UNSEEN_LOW_P = 0.5  # low_soon without a present reading needs this much
CHECK_AHEAD_MIN = 60.0

# When the untreated curve is asked, and how far ahead.
FALL_AHEAD_MIN = 30.0
LOST_FALL_AHEAD_MIN = 60.0
DOSE_AHEAD_MIN = 60.0
CHECK_DOSE_AHEAD_MIN = 120.0
DOSE_CLEAR_P = 0.7
MEAL_WAIT_MIN = 20.0  # after a dose, with a sensor; without one it is PRESENT_MIN
UNLOGGED_MEAL_WAIT_MIN = 60.0  # for someone who logs under LOGS_MEALS_G a day, the model takes this long to assume one
LOGS_MEALS_G = 30.0
OVERDUE_MIN = 4.0
STEEP_MG_DL_PER_MIN = -1.5
FALLING_MG_DL_PER_MIN = -0.75
RISING_MG_DL_PER_MIN = 0.5

HIGH_LOOK_AHEAD_MIN = 30.0
HIGH_RAISE_P = 0.7
HIGH_CLEAR_P = 0.3
DOUBT_MIN = 45.0  # how long the sensor is suspect after a spike, an error code or a fingerstick that disagrees
QUESTION_MIN = 60.0  # how long check_dose stays raised, unless the entry is corrected
