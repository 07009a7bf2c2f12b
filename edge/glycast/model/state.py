"""Everything that changes as a person's events come in. Each part names its owner, the one module that writes to it.

A caller holds it all as one flat array, which `Layout.open` turns into the `State` at the foot of this file. The order
of the fields is free: a checkpoint is used only with the layout that wrote it.
"""

from typing import Annotated, Any, NamedTuple

from glycast.model.forecast import Floats
from glycast.model.layout import Record

STAGES = 3  # a dose or a meal drains through a chain of this many first-order stages
ON_BOARD_CHAINS = 10
RUNNING_AVERAGES = 6
PROFILE_BINS = 48
HOURS = 24


class Pump(Record):
    """The insulin pump's basal rate. Owner: physiology/inputs.py."""

    since_min: float  # when the rate was last set; 0 until it first is
    rate_u_per_h: float
    until_min: float  # when that rate ends, and the standing one returns
    standing_u_per_h: float
    usual_u_per_h: float  # the running average, as it was at since_min


class RecentReadings(Record):
    """The newest reading, and running summaries of those before it. Owner: features/readings.py."""

    count: float
    time_min: float
    local_min: float  # the same moment on the person's clock
    mg_dl: float
    kind: float  # kalman.SENSOR or kalman.METER
    gap_min: float  # since the reading before
    base_min: float  # the reading that ended the networks' previous step
    base_mg_dl: float
    step_min: float  # from that reading to the newest
    change_mg_dl: float  # over that step, scaled to five minutes
    slope_mg_dl_per_min: float
    excess_mg_dl: float  # over the daily profile, before the profile learnt from this reading
    averages_mg_dl: Annotated[Floats, RUNNING_AVERAGES]  # with memories from minutes to a day
    roughness_mg_dl: float = 4.0  # the usual size of a five-minute change
    spread_mg_dl: float = 40.0  # the usual distance from the daily profile, over ten days
    recent_spread_mg_dl: float  # the same over one day


class DayTotals(Record):
    """What was logged in one day, by the UTC calendar."""

    bolus_u: float
    carbs_g: float


class OnBoard(Record):
    """Insulin, carbs and exercise that have yet to act, and the daily totals. Owner: features/on_board.py."""

    chains: Annotated[Floats, ON_BOARD_CHAINS, STAGES]  # units, grams or minutes
    first_day: float  # days since 1970
    today: DayTotals
    yesterday: DayTotals
    usual_bolus_u: float = 25.0  # a day
    usual_carbs_g: float = 130.0


class DailyProfile(Record):
    """Glucose by time of day, with a long memory and a short one. Owner: features/daily_profile.py."""

    mg_dl_hours: Annotated[Floats, 2, PROFILE_BINS + 1]  # each bin's weighted sum of readings, then all bins' together
    hours: Annotated[Floats, 2, PROFILE_BINS + 1]  # the weights in those sums


class History(Record):
    """The summary of past events that all experts share. features/history.py owns the time and feeds the parts."""

    now_min: float
    readings: RecentReadings
    pump: Pump
    on_board: OnBoard
    profile: DailyProfile


# The bundle stores the values that these fields had at the end of training, and a new state begins with them.
LEARNT_HISTORY = (
    "readings.roughness_mg_dl",
    "readings.spread_mg_dl",
    "on_board.usual_bolus_u",
    "on_board.usual_carbs_g",
    "profile.mg_dl_hours",
    "profile.hours",
)


class FreeRun(Record):
    """Where the free-running RNN stands. Glucose is relative to the daily curve, in units of rnn.SCALE_MG_DL."""

    grid_min: float  # the first grid point at or after the newest event
    newer: float  # glucose at that point
    older: float  # and one step before
    usual: float  # its running mean
    reading_kind: float  # of the newest reading, whose noise the forecast's spread includes


class RnnState(NamedTuple):
    """One RNN expert and the Kalman filter on its error. Owner: physiology/rnn_kalman.py."""

    free_run: FreeRun
    chains: Annotated[Floats, "channels", STAGES]  # units, grams or minutes
    error_mg_dl: Annotated[Floats, "order"]
    error_covariance: Annotated[Floats, "order", "order"]  # (mg/dL)^2


class NetworkState(NamedTuple):
    """One GRU, Elman or echo state expert. Owner: experts/network.py."""

    memory: Annotated[Floats, "units"]  # before the newest reading
    next_memory: Annotated[Floats, "units"]  # after it


class NoState(NamedTuple):
    """For an expert that reads only the features, such as the boosted trees."""


class EnsembleState(NamedTuple):
    """All that the experts need to forecast."""

    history: History
    experts: tuple[Any, ...]  # an RnnState, a NetworkState or a NoState for each


class Windows(NamedTuple):
    """For each lead, the experts' weights and the recent forecasts that set them. Owner: mixing/averaging.py."""

    mode: Annotated[Floats, "leads"]
    seen: Annotated[Floats, "leads"]  # readings so far; the next goes in row seen % window
    weights: Annotated[Floats, "leads", "experts"]
    readings_mg_dl: Annotated[Floats, "leads", "window"]
    forecasts_mg_dl: Annotated[Floats, "leads", "window", "experts"]


class ExpectedNow(Record):
    """The mixed forecast for the newest event's time, made before any event of that time was taken in."""

    time_min: float = -1.0
    mean_mg_dl: float
    band_mg_dl: Annotated[Floats, 2]  # lower and upper


class PendingForecasts(NamedTuple):
    """Forecasts that wait for the reading that will score them. Owner: mixing/pending.py."""

    now: ExpectedNow
    now_experts_mg_dl: Annotated[Floats, "experts"]
    made: Annotated[Floats, 1]  # forecasts so far; the next goes in row made % kept
    made_min: Annotated[Floats, "kept"]
    experts_mg_dl: Annotated[Floats, "kept", "kept_leads", "experts"]
    band_mg_dl: Annotated[Floats, "kept", "kept_leads", 2]


class MixerState(NamedTuple):
    """All that the mix learns on the gateway."""

    windows: Windows
    band_offsets: Annotated[Floats, "leads", 2]  # added to the logarithm of each side's width. Owner: mixing/bands.py
    pending: PendingForecasts


# The model of the body. An input waits in one of these depots, and is absorbed from it in two first-order stages.
INHALED, ULTRA_RAPID, RAPID, REGULAR, NPH, LONG_ACTING, FAST, MEDIUM, SLOW = range(9)
EXERCISE, AFTER_EXERCISE, INTENSE_EXERCISE, PUMP_RATE = range(9, 13)
DEPOTS = 13

# The body's Kalman state.
GLUCOSE = 0  # mg/dL
# Food beyond what was logged, as the mg/dL that it will add; negative if less was eaten. It leaves the stomach for
# the gut, where a share of it is absorbed slowly.
STOMACH, GUT, SLOW_GUT = 1, 2, 3
SURGE, DRIFT, LEVEL = 4, 5, 6  # mg/dL a minute, lasting for minutes, hours and days
SENSITIVITY, CARB_SENSITIVITY = 7, 8  # the logarithm of insulin's effect, and of logged carbs', over the usual one
SENSOR_ERROR = 9  # mg/dL
ORDER = 10

# One Kalman filter runs for each hypothesis about unlogged food.
FASTING, EATING = 0, 1
HYPOTHESES = 2
# Two more filters run on from the newest reading as if nothing had been logged, one for each side of the band.
BELOW, ABOVE = 2, 3
FILTERS = 4

# Two parts of the food in STOMACH, GUT and SLOW_GUT are tracked by name: the meal that is assumed with a dose for
# someone who logs no meals, and the start of a meal that was logged only after it began.
ASSUMED, LOGGED_LATE = 0, 1

# Other courses that glucose may have taken since the newest reading. "Insulin" includes exercise here.
LESS_FOOD, MORE_INSULIN, MORE_FOOD, LESS_INSULIN, NO_ASSUMED_MEAL = range(5)
COURSES = 5

BOLUS_U, BASAL_U, CARBS_G = range(3)  # the daily amounts that are followed


class BodyState(Record):
    """One person's body, as far as their events have told of it. Owner: untreated/tracking.py."""

    time_min: float
    # Absorption
    depots: Annotated[Floats, DEPOTS, 2]  # units, grams or minutes
    acting_u: float
    arriving_g: float
    exercise_left_min: Annotated[Floats, 2]  # of the regular and the intense exercise that is under way
    pump_since_min: float  # when the first rate came; 0 for someone with no pump
    pump_set_min: float  # when the newest one did
    pump_u_per_h: float
    pump_until_min: float
    standing_u_per_h: float  # what follows a rate that was set for a time
    usual_u_per_h: float
    automated_share: float  # the share of recent rates that were soon replaced, as an automated pump's are
    injected_since_min: float
    usual_injected_u_per_min: Annotated[Floats, HOURS]  # the flow of long-acting insulin, by local hour
    hour: float  # the local hour in which the next two fields were summed
    hour_injected_u: float
    hour_min: float
    # Habits
    period_end_min: float
    this_period: Annotated[Floats, 3]
    last_period: Annotated[Floats, 3]
    idle_periods: float
    totals: Annotated[Floats, 3]
    total_days: float
    daily_units: float
    insulin_mg_dl_per_u: float
    carbs_mg_dl_per_g: float
    usual_dose_mg_dl: float
    logging_share: float  # 1 for someone who logs meals, 0 for someone who never does
    # What makes unlogged food likely
    unmatched_mg_dl: float  # recent boluses less recent meals
    sensed_min: float  # the newest sensor reading's time
    sensed_mg_dl: float
    trend_mg_dl_per_min: float  # of the last few sensor readings
    # The filters
    probability: Annotated[Floats, HYPOTHESES]
    estimate: Annotated[Floats, FILTERS, ORDER]
    covariance: Annotated[Floats, FILTERS, ORDER, ORDER]
    named_food_mg_dl: Annotated[Floats, 2, 3]  # ASSUMED and LOGGED_LATE, each in the three compartments
    courses_mg_dl: Annotated[Floats, COURSES]  # how far each is above the estimate of glucose
    held_back_mg_dl: float  # food that the course LESS_FOOD has yet to absorb
    scratch: Annotated[Floats, ORDER]


class State(NamedTuple):
    """One person's whole state."""

    ensemble: EnsembleState
    mixer: MixerState
    body: BodyState
