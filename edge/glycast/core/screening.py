"""Which readings the model should see, and whether the sensor is to be believed. A function of the events in order."""

from typing import NamedTuple

from glycast.events import Event
from glycast.model.forecast import LOW_MG_DL
from glycast.parsing import SCALE_MG_DL
from glycast.times import HOUR_S, MINUTE_S

TWIN_S = 30.0  # one reading by two routes; a one-minute sensor is well clear of it
TWIN_MG_DL = 2.0  # one route may have rounded to mmol/L
SPIKE_MG_DL = 60.0  # two sensors on one person can be this far apart
SPIKE_MG_DL_PER_MIN = 6.0
FLAT_S = 2 * HOUR_S
UNBROKEN_S = 35 * MINUTE_S  # readings further apart say nothing about each other
COMPARABLE_S = 10 * MINUTE_S  # between a fingerstick and the sensor
DISAGREE_MG_DL = 35.0
DISAGREE_SHARE = 0.3


class Screen(NamedTuple):
    """What the readings so far have shown. A time of 0 means never."""

    cgm_s: float = 0.0  # the last sensor reading
    cgm_mg_dl: float = 0.0
    believed_s: float = 0.0  # the last one that was no spike
    believed_mg_dl: float = 0.0
    gap_s: float = 0.0
    interval_s: float = 5 * MINUTE_S  # how often the sensor reads: the shorter of its last two gaps
    flat_since_s: float = 0.0
    spike_s: float = 0.0
    stick_s: float = 0.0
    stick_mg_dl: float = 0.0
    disagreed_s: float = 0.0
    disagreed_cgm_mg_dl: float = 0.0

    @property
    def is_flat(self) -> bool:
        at_scale_end = not SCALE_MG_DL["cgm"]["low"] < self.cgm_mg_dl < SCALE_MG_DL["cgm"]["high"]
        return self.cgm_s - self.flat_since_s >= FLAT_S and not at_scale_end

    @property
    def is_stuck(self) -> bool:
        """Flat, and so taken as no news. A flat low is still believed: that is the safe mistake."""
        return self.is_flat and self.cgm_mg_dl >= LOW_MG_DL


def screen_reading(screen: Screen, reading: Event) -> tuple[Screen, str]:
    """The new screen, and why the model must not see this reading: twin, spike, stuck, or nothing."""
    time_s, mg_dl = reading.time_s, reading.value
    if reading.kind == "fingerstick":
        if _is_twin(reading, screen.stick_s, screen.stick_mg_dl):
            return screen, "twin"
        near = time_s - screen.cgm_s <= COMPARABLE_S
        disagrees = near and abs(mg_dl - screen.cgm_mg_dl) > max(DISAGREE_MG_DL, DISAGREE_SHARE * mg_dl)
        return screen._replace(
            stick_s=time_s, stick_mg_dl=mg_dl, disagreed_s=time_s * disagrees, disagreed_cgm_mg_dl=screen.cgm_mg_dl
        ), ""
    if _is_twin(reading, screen.cgm_s, screen.cgm_mg_dl):
        return screen, "twin"
    gap_s = time_s - screen.cgm_s
    unbroken = gap_s <= UNBROKEN_S
    # A jump that the next reading confirms is a new level, such as after a calibration.
    is_spike = _too_steep(reading, screen.believed_s, screen.believed_mg_dl) and _too_steep(
        reading, screen.cgm_s, screen.cgm_mg_dl
    )
    screen = screen._replace(
        cgm_s=time_s,
        cgm_mg_dl=mg_dl,
        believed_s=screen.believed_s if is_spike else time_s,
        believed_mg_dl=screen.believed_mg_dl if is_spike else mg_dl,
        gap_s=gap_s,
        interval_s=min(gap_s, screen.gap_s) if unbroken and screen.gap_s <= UNBROKEN_S else screen.interval_s,
        flat_since_s=screen.flat_since_s if unbroken and mg_dl == screen.cgm_mg_dl else time_s,
        spike_s=time_s if is_spike else screen.spike_s,
    )
    return screen, "spike" if is_spike else "stuck" if screen.is_stuck else ""


def is_copy(event: Event, previous: Event | None) -> bool:
    """Whether a meal or dose with an id only repeats the one before it, which came by a route without ids."""
    return (
        previous is not None
        and previous.id is None
        and (previous.time_s, previous.kind, previous.value) == (event.time_s, event.kind, event.value)
    )


def _is_twin(reading: Event, time_s: float, mg_dl: float) -> bool:
    return reading.time_s - time_s <= TWIN_S and abs(reading.value - mg_dl) <= TWIN_MG_DL


def _too_steep(reading: Event, time_s: float, mg_dl: float) -> bool:
    return abs(reading.value - mg_dl) > SPIKE_MG_DL + SPIKE_MG_DL_PER_MIN * (reading.time_s - time_s) / MINUTE_S
