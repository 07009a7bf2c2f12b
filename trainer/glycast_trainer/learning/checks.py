"""What a new model must get right besides being accurate. Each check returns what is wrong, or nothing."""

from collections.abc import Iterator, Sequence

import numpy as np

from glycast.core.drive import record
from glycast.domain.events import Event, event_order
from glycast.domain.times import DAY_S, MINUTE_S
from glycast.model.forecast import LOW_MG_DL, STEP_MIN, Floats
from glycast.model.forecaster import Forecaster
from glycast_trainer.evaluation.lows import WarningScore

# Kind, amount, and the way in which it must move the forecast.
_PROBES = (("bolus", 1.0, -1), ("bolus", 6.0, -1), ("carbs", 10.0, 1), ("carbs", 40.0, 1))
_PROBED_MOMENTS = 12
_PROBED_ITEM = 120 // STEP_MIN
_FALL_MG_DL_PER_MIN = 1.5
_LEAST_NOTICE_S = 5 * MINUTE_S
_LEAST_IN_BAND_PCT = 75.0  # a sound 90% band can hold this few readings in one unusual week


def wrong_sign(forecaster: Forecaster, events: Sequence[Event]) -> str:
    """Log one more dose or meal before a reading, leave the reading as it was, and see which way both curves move."""
    for state, reading in _states_before_readings(forecaster, events):
        plain = _two_hours_on(forecaster, state, [reading])
        for kind, amount, sign in _PROBES:
            moved = _two_hours_on(forecaster, state, [Event(reading.time_s, kind, amount), reading])
            if not (sign * (moved - plain) >= 0).all():
                return "insulin raised its forecast" if kind == "bolus" else "food lowered its forecast"
    return ""


def silent_in_a_fall(forecaster: Forecaster, events: Sequence[Event]) -> str:
    """The days judged may hold no low, so the model is also shown a made-up steady fall into one."""
    start_s = events[-1].time_s + DAY_S  # by then the last real meal and dose have done their work
    values = [150.0] * 12 + np.arange(150.0, 50.0, -_FALL_MG_DL_PER_MIN * STEP_MIN).tolist()
    fall = [Event(start_s + k * STEP_MIN * MINUTE_S, "cgm", value + k % 2) for k, value in enumerate(values)]
    low_s = next(reading.time_s for reading in fall if reading.value < LOW_MG_DL)
    warnings_s = [alert.time_s for alert in record(fall, forecaster).alerts if alert.kind == "low_soon"]
    in_time = any(time_s <= low_s - _LEAST_NOTICE_S for time_s in warnings_s)
    return "" if in_time else "it gave no warning of a steady fall into a low"


def worse_warnings(new: WarningScore, in_use: WarningScore) -> str:
    if new.caught < in_use.caught - in_use.lows // 10:
        return f"it warned of {new.caught} of {new.lows} lows, and the model in use of {in_use.caught}"
    # A meter cannot tell which prompts were false, so there all of them count.
    rang, rang_before = (score.warnings if score.false is None else score.false for score in (new, in_use))
    if rang > 1.25 * rang_before + 2 + 2 * max(new.caught - in_use.caught, 0):
        return f"it gave {rang} needless warnings, and the model in use {rang_before}"
    return ""


def narrow_band(new_pct: float, in_use_pct: float) -> str:
    is_narrow = new_pct < min(_LEAST_IN_BAND_PCT, in_use_pct)
    return f"its 90% band held only {new_pct:.0f}% of readings" if is_narrow else ""


def _states_before_readings(forecaster: Forecaster, events: Sequence[Event]) -> Iterator[tuple[Floats, Event]]:
    readings = [event for event in events if event.is_reading]
    chosen = set(readings[:: -max(len(readings) // _PROBED_MOMENTS, 1)])
    state = forecaster.start(events[0].time_s)
    for event in events:
        if event in chosen:
            yield state, event
        forecaster.observe(state, event)


def _two_hours_on(forecaster: Forecaster, state: Floats, events: Sequence[Event]) -> Floats:
    ahead = state.copy()
    forecast = [forecaster.observe(ahead, event) for event in sorted(events, key=event_order)][-1]
    assert forecast is not None
    return np.array([forecast.mean[_PROBED_ITEM], forecast.untreated[_PROBED_ITEM]])
