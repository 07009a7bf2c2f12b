"""The forecasts that alerts work from, computed once and kept on disk, so that many policies can be tried on them."""

from pathlib import Path

import numpy as np

from glycast.core.evidence.screening import SensorQuality, screen_reading
from glycast.model.forecast import Forecast

POINTS_KEPT = 25  # two hours
CURVES = ("mean", "lower", "upper", "untreated", "untreated_lower", "untreated_upper")
SCALARS = ("time_s", "insulin_on_board_u", "daily_bolus_u", "daily_carbs_g")


def forecasts_of(events, forecaster, every_s=None):
    """One for each reading that the model takes in; or with `every_s`, also that often between events."""
    state, screen, last_s = forecaster.start(events[0].time_s), SensorQuality(), events[0].time_s
    for event in events:
        if every_s and screen.stick_s:
            for time_s in np.arange(last_s, min(event.time_s, last_s + 86400) - 1, every_s).tolist():
                yield forecaster.forecast(state, time_s)
        last_s, ignored = event.time_s, ""
        if event.is_reading:
            screen, ignored = screen_reading(screen, event)
        if not ignored and (forecast := forecaster.observe(state, event)) and not every_s:
            yield forecast


def cached(path: Path, make) -> dict[str, np.ndarray]:
    """The columns of the forecasts that `make()` gives."""
    if not path.exists():
        forecasts = list(make())
        columns = {name: np.array([getattr(each, name) for each in forecasts]) for name in SCALARS}
        for name in CURVES:
            columns[name] = np.array([getattr(each, name)[:POINTS_KEPT] for each in forecasts], np.float32)
        blank = np.full((4, 6), np.nan)
        logits = [blank if each.low_logits is None else each.low_logits for each in forecasts]
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, low_logits=np.array(logits, np.float32), **columns)
    return dict(np.load(path))


def forecast_at(columns, row: int) -> Forecast:
    logits = columns["low_logits"][row]
    return Forecast(
        p_low=np.empty(0),
        low_logits=None if np.isnan(logits[0, 0]) else logits.astype(float),
        **{name: float(columns[name][row]) for name in SCALARS},
        **{name: columns[name][row].astype(float) for name in CURVES},
    )
