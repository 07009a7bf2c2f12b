"""The entities' values at a moment. Whatever is too old to be true is None, which Home Assistant shows as unknown."""

from collections.abc import Mapping
from typing import Any

from glycast.events import Event
from glycast.integrations.home_assistant.discovery import HORIZONS_MIN
from glycast.settings import ALERT_KINDS
from glycast.times import MINUTE_S, format_time, parse_time
from glycast.units import from_mg_dl

RISK_MIN = 60  # the risk is that of the likeliest moment within this time

Payload = Mapping[str, Any]
Values = dict[str, tuple[Any, dict[str, Any]]]  # by entity: its value and its attributes


def entity_values(latest: Mapping[str, Payload], fresh: Event | None, unit: str, now_s: float) -> Values:
    """`fresh` is the newest reading, if it is recent enough to stand for the glucose now."""
    forecast = latest.get("forecast")
    last = forecast and forecast["last_reading"]
    return {
        "glucose": (from_mg_dl(fresh.value, unit), {"kind": fresh.kind, "off_scale": fresh.detail or None})
        if fresh
        else (None, {}),
        "last_reading": (format_time(fresh.time_s) if fresh else last and last["time"], {}),
        **_forecasts(_unexpired(forecast, now_s), now_s),
        "night_risk": _night(_unexpired(latest.get("outlook"), now_s)),
        **_alerts(latest.get("alerts")),
    }


def _unexpired(curve: Payload | None, now_s: float) -> Payload | None:
    return curve if curve and now_s <= parse_time(curve["expires"]) else None


def _forecasts(forecast: Payload | None, now_s: float) -> Values:
    if forecast is None:
        return {key: (None, {}) for key in (*(f"forecast_{minutes}" for minutes in HORIZONS_MIN), "low_risk")}
    step_min = forecast["step_min"]
    # The minutes count from now, not from when the forecast was made.
    now = max(round((now_s - parse_time(forecast["time"])) / MINUTE_S / step_min), 0)
    values: Values = {"low_risk": (round(100 * max(forecast["p_low"][now : now + RISK_MIN // step_min + 1])), {})}
    for minutes in HORIZONS_MIN:
        mean, lower, upper = (forecast[name][now + minutes // step_min] for name in ("mean", "lower", "upper"))
        values[f"forecast_{minutes}"] = (mean, {"lower": lower, "upper": upper})
    return values


def _night(outlook: Payload | None) -> tuple[Any, dict[str, Any]]:
    if outlook is None:
        return None, {}
    night = outlook["night"]
    return round(100 * night["p_low"]), {"start": night["start"], "end": night["end"]}


def _alerts(alerts: Payload | None) -> Values:
    values: Values = dict.fromkeys(ALERT_KINDS, ("OFF" if alerts else None, {}))
    for alert in alerts["active"] if alerts else ():
        values[alert["kind"]] = ("ON", {name: alert[name] for name in ("message", "since", "snoozed_until")})
    return values
