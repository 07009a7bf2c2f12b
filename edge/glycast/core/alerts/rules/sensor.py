"""The rules for a sensor that may be wrong, and for doubts that only a fingerstick can settle."""

from glycast.core.alerts.finding import NOTHING, Finding
from glycast.core.alerts.rules.measured import BACK_MG_DL
from glycast.core.evidence.measurements import FORGOTTEN_S, UNCONFIRMED_S, Measurements

ANSWERED_BY_METER = ("possible_low", "unconfirmed_low", "unconfirmed_high")


def suspect(known: Measurements, last: Finding) -> Finding:
    return Finding(known.sensor_doubt) if known.sensor_doubt else NOTHING


def needs_meter(known: Measurements, last: Finding) -> Finding:
    if cause := "possible_low" if _may_be_low(known) else unconfirmed_fingerstick(known):
        return Finding(cause, subject="possible_low" if cause == "possible_low" else "unconfirmed")
    return Finding("ended_low") if known.ended_on_a_low else NOTHING


def unconfirmed_fingerstick(known: Measurements) -> str:
    """Returns a cause if the meter showed a low or high that the sensor missed. That sensor cannot show it is over."""
    stick, screen, low_mg_dl = known.fingerstick, known.screen, known.settings.low_mg_dl
    if stick is None or known.now_s - stick.time_s >= UNCONFIRMED_S:
        return ""
    if stick.value >= low_mg_dl:
        is_overtaken = known.reading is not None and known.reading.kind == "cgm"
        return "unconfirmed_high" if known.sensor_missed_high and is_overtaken else ""
    # Screening compares a fingerstick with the sensor at its stated time, which is no use if that time was wrong.
    sensor_mg_dl = screen.beside_stick_mg_dl if screen.stick_s == stick.time_s else screen.cgm_mg_dl
    return "unconfirmed_low" if known.sensor_s > stick.time_s and sensor_mg_dl >= low_mg_dl + BACK_MG_DL["low"] else ""


def _may_be_low(known: Measurements) -> bool:
    """Whether a value that was not accepted may have been a low, with no fingerstick taken since."""
    possible, meter = known.arrivals.possible, known.arrivals.meter
    if possible is None or possible.mg_dl >= known.settings.low_mg_dl:
        return False
    return not (meter and meter.taken_s >= possible.time_s) and known.now_s - possible.time_s < FORGOTTEN_S
