"""How each kind of alert behaves once a rule has found it."""

import math
from typing import NamedTuple

# From the least to the gravest. Only the gravest of a ladder that holds is active, and a snooze covers the lesser.
LOWS = ("low_soon", "low", "urgent_low")
HIGHS = ("high_soon", "high")
MEASURED = ("urgent_low", "low", "high")
SENSOR_KINDS = ("no_data", "sensor")
SENSOR_OFF = "sensor_off"  # snoozed like a kind of alert, it says that no sensor is worn
LONGEST_SENSOR_OFF_MIN = 14 * 1440


class Kind(NamedTuple):
    """One row of the table."""

    title: str
    is_loud: bool  # by default it should wake someone
    repeat_min: float
    ladder: tuple[str, ...] = ()
    longest_snooze_min: int = 1440
    button_snooze_min: int = 60  # what the button on a phone asks for
    snooze_lingers_min: float = 15.0  # a snooze outlasts a break this short, for kinds that flicker
    snooze_ends_mg_dl: float = math.inf  # this much worse, and a snooze is over
    rings_again_mg_dl: float = math.inf  # this much worse, and it does not wait for its repeat
    gives_way_to: tuple[str, ...] = ()  # beside the graver kinds of its ladder


# The gravest first.
KINDS = {
    "urgent_low": Kind("Urgent low", True, 5, LOWS, 60, 15, snooze_lingers_min=0, snooze_ends_mg_dl=8),
    "low": Kind("Low", True, 15, LOWS, 120, 30, snooze_lingers_min=0, snooze_ends_mg_dl=10),
    "low_soon": Kind("Low soon", True, 45, LOWS, 240, 30, snooze_lingers_min=0),
    "no_data": Kind("No data", True, 30),  # silence must mean that all is well, so not seeing is loud too
    "check_glucose": Kind("Check glucose", True, 120, gives_way_to=LOWS[1:]),
    "check_dose": Kind("Check dose", False, math.inf, snooze_lingers_min=0),
    "sensor": Kind("Sensor suspect", False, 120, button_snooze_min=120),
    "high": Kind("High", False, 120, HIGHS, button_snooze_min=120, snooze_ends_mg_dl=50, rings_again_mg_dl=80),
    "high_soon": Kind("High soon", False, 120, HIGHS),
}
_BY_CAUSE = {
    ("urgent_low", "easing"): KINDS["urgent_low"]._replace(repeat_min=KINDS["low"].repeat_min),
    ("check_glucose", "possible_low"): KINDS["check_glucose"]._replace(repeat_min=KINDS["low"].repeat_min),
    ("check_glucose", "unconfirmed_high"): KINDS["check_glucose"]._replace(is_loud=False),
    ("check_glucose", "at_reading"): KINDS["check_glucose"]._replace(gives_way_to=LOWS),
}


def row_of(kind: str, cause: str) -> Kind:
    return _BY_CAUSE.get((kind, cause), KINDS[kind])


def as_grave(kind: str) -> tuple[str, ...]:
    """The kind itself, and then the graver ones of its ladder."""
    ladder = KINDS[kind].ladder or (kind,)
    return ladder[ladder.index(kind) :]
