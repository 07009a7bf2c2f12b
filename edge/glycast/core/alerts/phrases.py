"""The parts of sentences that alerts and the assessment share, in the person's unit and at their clock time."""

from datetime import datetime

from glycast.core.evidence.measurements import Measurements
from glycast.core.evidence.prediction import Evidence
from glycast.domain.events import Event
from glycast.domain.times import DAY_S, HOUR_S, MINUTE_S, clock_time
from glycast.domain.units import format_glucose


def duration(seconds: float) -> str:
    if seconds < 2 * HOUR_S:
        return f"{seconds / MINUTE_S:.0f} min"
    return f"{seconds / HOUR_S:.0f} hours" if seconds < 2 * DAY_S else f"{seconds / DAY_S:.0f} days"


def glucose(mg_dl: float, known: Measurements) -> str:
    return format_glucose(mg_dl, known.person.unit)


def when(time_s: float, known: Measurements) -> str:
    is_far = abs(known.now_s - time_s) >= DAY_S / 2
    date = f" on {datetime.fromtimestamp(time_s, known.zone):%Y-%m-%d}" if is_far else ""
    return clock_time(time_s, known.zone) + date


def reading(event: Event | None, known: Measurements) -> str:
    if event is None:
        return "unknown"
    value = f"{event.detail.upper()} (off the scale)" if event.detail else glucose(event.value, known)
    return f"{value} at {when(event.time_s, known)}"


def low_time(low_at_s: float, known: Measurements) -> str:
    """A predicted time that has passed reads "any time now" if the reading is fresh, and "by now" if it is old."""
    if low_at_s > known.now_s:
        return f"at about {when(low_at_s, known)}"
    return "any time now" if known.is_fresh else "by now"


def chance(risk: float, kind: str, within_min: float, known: Measurements) -> str:
    """Words a probability without a clock time, so that it cannot contradict the time given for an expected low."""
    beyond = f"{'over' if kind == 'high_soon' else 'under'} {glucose(known.threshold_mg_dl(kind), known)}"
    return f"{min(risk, 0.99):.0%} chance of going {beyond} within {within_min:.0f} min"


def acting_insulin(evidence: Evidence) -> str:
    """Returns a sentence about the insulin on board with a trailing space, or "" if there is little."""
    acting_u = evidence.prediction.forecast.insulin_on_board_u if evidence.prediction else 0.0
    return f"{acting_u:.1f} U of insulin is still acting. " if acting_u >= 0.5 else ""


def sensor_doubt(known: Measurements) -> str:
    screen = known.screen
    match known.sensor_doubt:
        case "fault":
            return f"it sent an error code at {when(known.arrivals.fault_s, known)}"
        case "disagreed":
            sensor, stick = glucose(screen.disagreed_cgm_mg_dl, known), glucose(screen.stick_mg_dl, known)
            return f"it read {sensor}, and the meter {stick}, at {when(screen.disagreed_s, known)}"
        case "spike":
            return f"it jumped at {when(screen.spike_s, known)}, faster than glucose can"
        case "plunge":
            return f"it fell off the scale from {glucose(screen.plunged_from_mg_dl, known)}, like an error code"
        case "zigzag":
            return f"it jumps to and fro by {glucose(abs(screen.jump_mg_dl), known)}, like two sensors at odds"
        case "still":
            lasted = duration(known.now_s - screen.still_since_s)
            return f"it has hardly moved from {glucose(screen.cgm_mg_dl, known)} for {lasted}"
    return f"it has read exactly {flat_spell(known)}"


def flat_spell(known: Measurements) -> str:
    since_s = known.screen.flat_since_s
    return (
        f"{glucose(known.screen.cgm_mg_dl, known)} since {when(since_s, known)}, for {duration(known.now_s - since_s)}"
    )
