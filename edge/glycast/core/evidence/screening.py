"""Decides which readings the model sees, and whether to believe the sensor, from the readings in order of time."""

import math
from typing import Literal, NamedTuple

from glycast.domain.events import Event
from glycast.domain.parsing import SCALE_MG_DL
from glycast.domain.times import HOUR_S, MINUTE_S
from glycast.domain.units import LOW_MG_DL

SkipReason = Literal["twin", "spike", "stuck"]

TWIN_S = 30.0  # readings this close may be one reading sent by two routes; even a one-minute sensor is slower
TWIN_MG_DL = 2.0  # twins may differ this much, because one route may have rounded to mmol/L
SPIKE_MG_DL = 60.0  # a spike must jump further than this, because two sensors on one person can differ by as much
SPIKE_MG_DL_PER_MIN = 6.0
FLAT_S = 2 * HOUR_S  # a sensor that repeats exactly one value for this long is flat
UNBROKEN_S = 35 * MINUTE_S  # readings further apart say nothing about each other
COMPARABLE_S = 10 * MINUTE_S  # a fingerstick is compared with a sensor reading that is at most this much older
DISAGREE_MG_DL = 35.0  # a fingerstick and the sensor disagree if they differ by more than this and DISAGREE_SHARE
DISAGREE_SHARE = 0.3
STILL_MG_DL = 4.0  # a working sensor moves by more than this within STILL_S, even on a calm night
STILL_S = 4 * HOUR_S
ZIGZAG_MG_DL = 25.0  # jumps this large that alternate up and down suggest two sensors that disagree
ZIGZAG_SHARE = 0.15
ZIGZAG_JUMPS = 6
PLUNGE_FROM_MG_DL = 85.0  # real glucose does not fall from here to below the scale between two readings
SLOWEST_SENSOR_S = 16 * MINUTE_S  # a longer gap is a dropout, unless SLOW_GAPS such gaps come in a row
SLOW_GAPS = 5
TREND_S = 7 * MINUTE_S  # the time constant with which the rate of change is smoothed
USUAL_GAP_S = 2 * HOUR_S  # the time constant with which the gaps between readings are averaged


class SensorQuality(NamedTuple):
    """What the readings so far have shown. A time of 0 means never."""

    cgm_s: float = 0.0  # the time of the last sensor reading
    cgm_mg_dl: float = 0.0
    believed_s: float = 0.0  # the time of the last sensor reading that was not a spike
    believed_mg_dl: float = 0.0
    gap_s: float = 0.0  # the time between the last two sensor readings
    interval_s: float = 5 * MINUTE_S  # how often the sensor reads: the shorter of its last two gaps
    slow_gaps: int = 0
    trend_mg_dl_per_min: float = 0.0
    flat_since_s: float = 0.0  # the sensor has given exactly the same value since this time
    still_since_s: float = 0.0  # the sensor has stayed within a range of STILL_MG_DL since this time
    still_least_mg_dl: float = 0.0
    still_most_mg_dl: float = 0.0
    spike_s: float = 0.0
    plunged_from_mg_dl: float = 0.0  # the value from which the sensor fell off the scale in one step, while it is off
    jump_s: float = 0.0  # the last jump that could be part of a zigzag
    jump_mg_dl: float = 0.0
    jumps: int = 0
    stick_s: float = 0.0  # the time of the last fingerstick
    stick_mg_dl: float = 0.0
    beside_stick_mg_dl: float = 0.0  # the sensor's lowest reading around that fingerstick; 0 if it had none
    disagreed_s: float = 0.0  # the time of that fingerstick if it disagreed with the sensor
    disagreed_cgm_mg_dl: float = 0.0
    usual_gap_s: float = 5 * MINUTE_S  # the average of the gaps between readings, each weighted by its length

    @property
    def next_due_s(self) -> float:
        """How long the next reading may take. A scan between a slow sensor's readings does not make it a fast one."""
        return max(self.interval_s, self.usual_gap_s)

    @property
    def is_flat(self) -> bool:
        return self.cgm_s - self.flat_since_s >= FLAT_S and not self._is_at_scale_end

    @property
    def is_still(self) -> bool:
        return self.cgm_s - self.still_since_s >= STILL_S and not self._is_at_scale_end

    @property
    def is_stuck(self) -> bool:
        """A flat sensor is treated as giving no readings. A flat low is still believed: that is the safe mistake."""
        return self.is_flat and self.cgm_mg_dl >= LOW_MG_DL

    @property
    def is_zigzag(self) -> bool:
        return self.jumps >= ZIGZAG_JUMPS and self.cgm_s - self.jump_s <= UNBROKEN_S

    @property
    def has_trend(self) -> bool:
        return self.gap_s <= SLOWEST_SENSOR_S and self.spike_s != self.cgm_s and not self.is_zigzag

    @property
    def _is_at_scale_end(self) -> bool:
        return not SCALE_MG_DL["cgm"]["low"] < self.cgm_mg_dl < SCALE_MG_DL["cgm"]["high"]


def screen_reading(screen: SensorQuality, reading: Event) -> tuple[SensorQuality, SkipReason | Literal[""]]:
    """Returns the updated quality, and why the model must skip this reading, or "" if it need not."""
    if reading.kind == "fingerstick":
        is_twin = _is_twin(reading, screen.stick_s, screen.stick_mg_dl)
        return (screen, "twin") if is_twin else (_after_fingerstick(screen, reading), "")
    if _is_twin(reading, screen.cgm_s, screen.cgm_mg_dl):
        return screen, "twin"
    # A jump that the next reading confirms is a new level, such as after a calibration.
    is_spike = _too_steep(reading, screen.believed_s, screen.believed_mg_dl) and _too_steep(
        reading, screen.cgm_s, screen.cgm_mg_dl
    )
    screen = _after_sensor_reading(screen, reading, is_spike)
    return screen, "spike" if is_spike else "stuck" if screen.is_stuck else ""


def _after_fingerstick(screen: SensorQuality, reading: Event) -> SensorQuality:
    time_s, mg_dl = reading.time_s, reading.value
    is_near = time_s - screen.cgm_s <= COMPARABLE_S
    disagrees = is_near and abs(mg_dl - screen.cgm_mg_dl) > max(DISAGREE_MG_DL, DISAGREE_SHARE * mg_dl)
    return screen._replace(
        stick_s=time_s,
        stick_mg_dl=mg_dl,
        beside_stick_mg_dl=screen.cgm_mg_dl if is_near else 0.0,
        disagreed_s=time_s if disagrees else 0.0,
        disagreed_cgm_mg_dl=screen.cgm_mg_dl,
    )


def _after_sensor_reading(old: SensorQuality, reading: Event, is_spike: bool) -> SensorQuality:
    time_s, mg_dl = reading.time_s, reading.value
    gap_s, change_mg_dl = time_s - old.cgm_s, mg_dl - old.cgm_mg_dl
    is_unbroken = gap_s <= UNBROKEN_S

    slow_gaps = old.slow_gaps + 1 if SLOWEST_SENSOR_S < gap_s <= UNBROKEN_S else 0
    interval_s = min(gap_s, old.gap_s)
    if not is_unbroken or old.gap_s > UNBROKEN_S or (interval_s > SLOWEST_SENSOR_S and slow_gaps < SLOW_GAPS):
        interval_s = old.interval_s
    usual_gap_s = old.usual_gap_s
    if gap_s <= SLOWEST_SENSOR_S:
        usual_gap_s += (gap_s - usual_gap_s) * -math.expm1(-gap_s / USUAL_GAP_S)

    trend = old.trend_mg_dl_per_min if is_unbroken else 0.0
    if is_unbroken and not is_spike and (since_s := time_s - old.believed_s) > 0:
        slope = (mg_dl - old.believed_mg_dl) * MINUTE_S / since_s
        trend += (slope - trend) * -math.expm1(-since_s / TREND_S)

    still = old.still_since_s, min(old.still_least_mg_dl, mg_dl), max(old.still_most_mg_dl, mg_dl)
    if not is_unbroken or still[2] - still[1] > STILL_MG_DL:
        still = time_s, mg_dl, mg_dl

    plunged_from_mg_dl = 0.0
    if is_unbroken and mg_dl <= SCALE_MG_DL["cgm"]["low"]:
        plunged_from_mg_dl = old.cgm_mg_dl if old.cgm_mg_dl >= PLUNGE_FROM_MG_DL else old.plunged_from_mg_dl

    jump = old.jump_s, old.jump_mg_dl, old.jumps
    if is_unbroken and abs(change_mg_dl) >= max(ZIGZAG_MG_DL, ZIGZAG_SHARE * min(mg_dl, old.cgm_mg_dl)):
        goes_on = change_mg_dl * old.jump_mg_dl < 0 and time_s - old.jump_s <= SLOWEST_SENSOR_S
        jump = time_s, change_mg_dl, old.jumps + 1 if goes_on or old.is_zigzag else 1

    beside_stick_mg_dl = old.beside_stick_mg_dl
    if time_s - old.stick_s <= SLOWEST_SENSOR_S:  # a sensor lags the blood, so it may show the same low a little later
        beside_stick_mg_dl = min(beside_stick_mg_dl or mg_dl, mg_dl)

    believed = (old.believed_s, old.believed_mg_dl) if is_spike else (time_s, mg_dl)
    flat_since_s = old.flat_since_s if is_unbroken and not change_mg_dl else time_s
    # The values are passed in the order of the fields, because this runs for every reading and _replace is slow.
    return SensorQuality(
        *(time_s, mg_dl, *believed, gap_s, interval_s, slow_gaps, trend, flat_since_s, *still),
        *(time_s if is_spike else old.spike_s, plunged_from_mg_dl, *jump),
        *(old.stick_s, old.stick_mg_dl, beside_stick_mg_dl, old.disagreed_s, old.disagreed_cgm_mg_dl, usual_gap_s),
    )


def _is_twin(reading: Event, time_s: float, mg_dl: float) -> bool:
    return reading.time_s - time_s <= TWIN_S and abs(reading.value - mg_dl) <= TWIN_MG_DL


def _too_steep(reading: Event, time_s: float, mg_dl: float) -> bool:
    return abs(reading.value - mg_dl) > SPIKE_MG_DL + SPIKE_MG_DL_PER_MIN * (reading.time_s - time_s) / MINUTE_S
