"""The rule for `no_data`: no usable readings are arriving, so a low would go unseen."""

from glycast.core.alerts.finding import NOTHING, Finding
from glycast.core.evidence.arrivals import PRESENT_S
from glycast.core.evidence.measurements import FORGOTTEN_S, Measurements
from glycast.domain.times import MINUTE_S

_FIRST_READING_MIN = 120.0  # how long to wait for a person's very first reading
_REFUSED_S = 10 * MINUTE_S  # someone not yet known to wear a sensor is told after this long of refused readings


def no_data(known: Measurements, last: Finding) -> Finding:
    """The cause is "refused", "never" (no reading yet), "stuck", "late" or "silent". A meter user has no silence."""
    arrivals, refusals = known.arrivals, known.arrivals.refusals
    is_silent = known.now_s - known.sensor_s >= known.silence_s
    is_refused = is_silent and refusals and known.now_s - refusals.last_s < FORGOTTEN_S
    if (
        refusals
        and is_refused
        and (last.cause or known.uses_sensor or refusals.last_s - refusals.since_s >= _REFUSED_S)
    ):
        return Finding("refused")
    if known.stored is None:
        wait_s = (known.settings.no_data_min or _FIRST_READING_MIN) * MINUTE_S
        return Finding("never") if last.cause or 0 < arrivals.started_s <= known.now_s - wait_s else NOTHING
    is_late = arrivals.delay_s > PRESENT_S
    if not (is_silent or (is_late and last.cause)) or not known.uses_sensor:
        return NOTHING
    return Finding("stuck" if is_silent and known.screen.is_stuck else "late" if is_late else "silent")
