"""Every message that the gateway publishes. Other people's tools read these: add fields, and never change one."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, NotRequired, TypedDict

import numpy as np

from glycast.core.outputs import ActiveAlerts, Alert, ForecastUpdate, OutlookUpdate, Output, Rejection
from glycast.events import MG_DL_PER_MMOL_L, Event
from glycast.model.forecast import STEP_MIN, WHY_MIN, Floats, Forecast
from glycast.times import MINUTE_S, format_time
from glycast.units import MMOL_L, from_mg_dl

if TYPE_CHECKING:
    from glycast.model.outlook import Outlook

_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False)
_ECHOED_FIELDS = ("time", "kind", "value", "detail", "unit", "id")


class Message(NamedTuple):
    topic: str
    payload: Mapping[str, Any]
    retain: bool = False
    qos: int = 1
    person: str | None = None
    name: str = ""  # forecast, outlook, alert, alerts, rejected, what-if/answer or health


class ReadingPayload(TypedDict):
    value: float
    expected: float
    lower: float
    upper: float
    ignored: NotRequired[str]  # twin, spike or stuck: the model did not take it in


class LastReadingPayload(TypedDict):
    time: str
    kind: str
    value: float
    age_min: float  # at the message's `time`
    detail: NotRequired[str]  # low or high, off the scale


class CurvePayload(TypedDict):
    time: str
    unit: str
    step_min: int
    mean: list[float]
    lower: list[float]
    upper: list[float]
    p_low: list[float]
    expires: str
    last_reading: LastReadingPayload | None


class ForecastPayload(CurvePayload):
    reading: NotRequired[ReadingPayload]
    why: dict[str, float]  # insulin, carbs, exercise, other
    why_min: int
    weights: dict[str, float]
    mode: str
    dropped: list[str]
    insulin_on_board_u: float
    carbs_on_board_g: float


class NightPayload(TypedDict):
    start: str
    end: str
    p_low: float


class OutlookPayload(CurvePayload):
    night: NightPayload


class WhatIfPayload(ForecastPayload):
    id: str | None
    baseline: list[float]  # the mean without the events


class AlertPayload(TypedDict):
    time: str
    id: str
    kind: str
    state: str
    message: str
    replaced_by: NotRequired[str]


class ActiveAlertPayload(TypedDict):
    id: str
    kind: str
    since: str
    message: str
    snoozed_until: str | None


class AlertsPayload(TypedDict):
    time: str
    active: list[ActiveAlertPayload]  # the gravest first
    snoozed: dict[str, str]  # kind: until


class RejectedPayload(TypedDict):
    time: str
    reason: str
    event: NotRequired[dict[str, str]]


class Problem(TypedDict):
    source: str  # broker, disk, journal, clock, model, gateway, or a plug-in's table
    person: str | None
    message: str


class HealthPayload(TypedDict):
    time: str
    version: str
    problems: list[Problem]


def person_topic(person: str, name: str) -> str:
    return f"glycast/{person}/{name}"


def status_topic(gateway: str) -> str:
    return f"glycast/status/{gateway}"


def health_topic(gateway: str) -> str:
    return f"glycast/health/{gateway}"


def encode(payload: Mapping[str, Any]) -> str:
    return _ENCODER.encode(payload)


def render(output: Output, person: str, unit: str) -> Message:
    def message(name: str, payload: Mapping[str, Any], retain: bool = False, qos: int = 1) -> Message:
        return Message(person_topic(person, name), payload, retain, qos, person, name)

    match output:
        # A curve is out of date in minutes, so no broker should queue it for a client that is away.
        case ForecastUpdate():
            return message("forecast", _forecast(output, unit), retain=True, qos=0)
        case OutlookUpdate():
            return message("outlook", _outlook(output, unit), retain=True, qos=0)
        case Alert():
            return message("alert", _alert(output))
        case ActiveAlerts():
            return message("alerts", _alerts(output), retain=True)
        case Rejection():
            return message("rejected", _rejected(output))


def what_if_payload(update: ForecastUpdate, baseline: Forecast, unit: str, request_id: str | None) -> WhatIfPayload:
    return {**_forecast(update, unit), "id": request_id, "baseline": _glucose(baseline.mean, unit)}


def _forecast(update: ForecastUpdate, unit: str) -> ForecastPayload:
    forecast = update.forecast
    payload: ForecastPayload = {
        **_curve(forecast, STEP_MIN, update.newest, update.expires_s, unit),
        "why": {cause: from_mg_dl(float(change), unit) + 0.0 for cause, change in forecast.why.items()},
        "why_min": WHY_MIN,
        "weights": {expert: round(float(share), 3) for expert, share in forecast.weights.items()},
        "mode": forecast.mode,
        "dropped": list(forecast.dropped),
        "insulin_on_board_u": round(float(forecast.insulin_on_board_u), 2),
        "carbs_on_board_g": round(float(forecast.carbs_on_board_g), 1),
    }
    if seen := forecast.reading:
        value, expected, lower, upper = (
            from_mg_dl(float(mg_dl), unit) for mg_dl in (seen.value, seen.expected, seen.lower, seen.upper)
        )
        payload["reading"] = {"value": value, "expected": expected, "lower": lower, "upper": upper}
        if update.ignored:
            payload["reading"]["ignored"] = update.ignored
    return payload


def _outlook(update: OutlookUpdate, unit: str) -> OutlookPayload:
    outlook = update.outlook
    return {
        **_curve(outlook, int(outlook.step_min), update.newest, update.expires_s, unit),
        "night": {
            "start": format_time(outlook.night_start_s),
            "end": format_time(outlook.night_end_s),
            "p_low": round(float(outlook.night_low), 3),
        },
    }


def _curve(
    curve: "Forecast | Outlook", step_min: int, newest: Event | None, expires_s: float, unit: str
) -> CurvePayload:
    return {
        "time": format_time(curve.time_s),
        "unit": unit,
        "step_min": step_min,
        "mean": _glucose(curve.mean, unit),
        "lower": _glucose(curve.lower, unit),
        "upper": _glucose(curve.upper, unit),
        "p_low": np.asarray(curve.p_low, float).round(3).tolist(),
        "expires": format_time(expires_s),
        "last_reading": _last_reading(newest, curve.time_s, unit) if newest else None,
    }


def _glucose(mg_dl: Floats, unit: str) -> list[float]:
    mg_dl = np.asarray(mg_dl, float)
    return ((mg_dl / MG_DL_PER_MMOL_L).round(2) if unit == MMOL_L else mg_dl.round(1)).tolist()


def _last_reading(reading: Event, time_s: float, unit: str) -> LastReadingPayload:
    payload: LastReadingPayload = {
        "time": format_time(reading.time_s),
        "kind": reading.kind,
        "value": from_mg_dl(reading.value, unit),
        "age_min": round(max(time_s - reading.time_s, 0.0) / MINUTE_S, 1),
    }
    if reading.detail:
        payload["detail"] = reading.detail
    return payload


def _alert(alert: Alert) -> AlertPayload:
    time = format_time(alert.time_s)
    payload = AlertPayload(time=time, id=alert.id, kind=alert.kind, state=alert.state, message=alert.message)
    if alert.replaced_by:
        payload["replaced_by"] = alert.replaced_by
    return payload


def _alerts(alerts: ActiveAlerts) -> AlertsPayload:
    active = [
        ActiveAlertPayload(
            id=alert.id,
            kind=alert.kind,
            since=format_time(alert.since_s),
            message=alert.message,
            snoozed_until=format_time(alert.snoozed_until_s) if alert.snoozed_until_s else None,
        )
        for alert in alerts.active
    ]
    snoozed = {kind: format_time(until_s) for kind, until_s in alerts.snoozed_until_s.items()}
    return {"time": format_time(alerts.time_s), "active": active, "snoozed": snoozed}


def _rejected(rejection: Rejection) -> RejectedPayload:
    payload = RejectedPayload(time=format_time(rejection.time_s), reason=rejection.reason)
    if isinstance(fields := rejection.fields, Mapping):
        # As short text, since what was sent may be huge, or a NaN that JSON cannot carry.
        sent = {name: fields[name] for name in _ECHOED_FIELDS if isinstance(fields.get(name), str | int | float)}
        payload["event"] = {name: str(value)[:128] for name, value in sent.items()}
    return payload
