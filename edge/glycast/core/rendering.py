"""The core's outputs as messages, in the person's unit and rounded for publishing."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from glycast.core.outputs import (
    ActiveAlert,
    ActiveAlerts,
    Alert,
    AlertDetails,
    Assessment,
    AssessmentUpdate,
    ForecastUpdate,
    OutlookUpdate,
    Output,
    RecordUpdate,
    Rejection,
)
from glycast.core.payloads import (
    ActiveAlertPayload,
    AlertPayload,
    AlertReadingPayload,
    AlertsPayload,
    AssessmentPayload,
    CurvePayload,
    ForecastPayload,
    LastReadingPayload,
    Message,
    OutlookPayload,
    RecordPayload,
    RejectedPayload,
    ScorePayload,
    WhatIfPayload,
    person_topic,
)
from glycast.domain.events import MG_DL_PER_MMOL_L, Event
from glycast.domain.times import MINUTE_S, format_time
from glycast.domain.units import MMOL_L, from_mg_dl
from glycast.model.forecast import STEP_MIN, WHY_MIN, Floats, Forecast

if TYPE_CHECKING:
    from glycast.model.outlook.day_ahead import Outlook

_ECHOED_FIELDS = ("time", "kind", "value", "detail", "unit", "id")


def render(output: Output, person: str, unit: str) -> Message:
    def message(name: str, payload: Mapping[str, Any], retain: bool = False, qos: int = 1) -> Message:
        return Message(person_topic(person, name), payload, retain, qos, person, name)

    match output:
        # A curve is out of date in minutes, so no broker should queue it for a client that is away.
        case ForecastUpdate():
            return message("forecast", _forecast(output, unit), retain=True, qos=0)
        case OutlookUpdate():
            return message("outlook", _outlook(output, unit), retain=True, qos=0)
        case RecordUpdate():
            return message("record", _record(output, unit), retain=True, qos=0)
        case Alert():
            return message("alert", alert_payload(output, unit))
        case ActiveAlerts():
            return message("alerts", _alerts(output), retain=True)
        case AssessmentUpdate():
            return message("assessment", _assessment(output, unit), retain=True, qos=0)
        case Rejection():
            return message("rejected", _rejected(output))


def what_if_payload(
    update: ForecastUpdate, baseline: Forecast, said: Assessment, unit: str, request_id: str | None
) -> WhatIfPayload:
    usual, untreated = _glucose(unit, baseline.mean, baseline.untreated)
    assessment = _assessment(AssessmentUpdate(update.forecast.time_s, update.expires_s, said), unit)
    return {
        **_forecast(update, unit),
        "id": request_id,
        "baseline": usual,
        "untreated_baseline": untreated,
        "assessment": assessment,
    }


def _forecast(update: ForecastUpdate, unit: str) -> ForecastPayload:
    forecast = update.forecast
    low_in_min = forecast.untreated_low_in_min()
    *band, untreated, untreated_lower, untreated_upper = _glucose(
        unit,
        *(forecast.mean, forecast.lower, forecast.upper),
        *(forecast.untreated, forecast.untreated_lower, forecast.untreated_upper),
    )
    payload: ForecastPayload = {
        **_curve(forecast, band, STEP_MIN, update, unit),
        "why": _changes(forecast.why, unit),
        "untreated_why": _changes(forecast.untreated_why, unit),
        "why_min": WHY_MIN,
        "weights": {expert: round(float(share), 3) for expert, share in forecast.weights.items()},
        "mode": forecast.mode,
        "dropped": list(forecast.dropped),
        "insulin_on_board_u": round(float(forecast.insulin_on_board_u), 2),
        "carbs_on_board_g": round(float(forecast.carbs_on_board_g), 1),
        "assumed_carbs_g": round(float(forecast.assumed_carbs_g), 1),
        "untreated": untreated,
        "untreated_lower": untreated_lower,
        "untreated_upper": untreated_upper,
        "untreated_low_at": None if low_in_min is None else format_time(forecast.time_s + 60 * low_in_min),
        "untreated_held": forecast.is_held,
    }
    if risk := update.low_soon:
        threshold = from_mg_dl(risk.threshold_mg_dl, unit)
        payload["low_soon"] = {"p": round(risk.p, 3), "threshold": threshold, "within_min": risk.within_min}
    if seen := forecast.reading:
        value, expected, lower, upper = (
            from_mg_dl(float(mg_dl), unit) for mg_dl in (seen.value, seen.expected, seen.lower, seen.upper)
        )
        payload["reading"] = {"value": value, "expected": expected, "lower": lower, "upper": upper}
        if update.ignored:
            payload["reading"]["ignored"] = update.ignored
    return payload


def _changes(by_cause_mg_dl: Mapping[str, float], unit: str) -> dict[str, float]:
    return {cause: from_mg_dl(float(change), unit) + 0.0 for cause, change in by_cause_mg_dl.items()}


def _outlook(update: OutlookUpdate, unit: str) -> OutlookPayload:
    outlook = update.outlook
    band = _glucose(unit, outlook.mean, outlook.lower, outlook.upper)
    return {
        **_curve(outlook, band, int(outlook.step_min), update, unit),
        "night": {
            "start": format_time(outlook.night_start_s),
            "end": format_time(outlook.night_end_s),
            "p_low": round(float(outlook.night_low), 3),
            "threshold": from_mg_dl(outlook.own_low_mg_dl, unit),
            "p_under_threshold": round(float(outlook.own_night_low), 3),
        },
    }


def _curve(
    curve: "Forecast | Outlook",
    band: list[list[float]],
    step_min: int,
    update: ForecastUpdate | OutlookUpdate,
    unit: str,
) -> CurvePayload:
    mean, lower, upper = band
    return {
        "time": format_time(curve.time_s),
        "unit": unit,
        "step_min": step_min,
        "mean": mean,
        "lower": lower,
        "upper": upper,
        "p_low": np.asarray(curve.p_low, float).round(3).tolist(),
        "expires": format_time(update.expires_s),
        "last_reading": _last_reading(update.newest, curve.time_s, unit) if update.newest else None,
    }


def _glucose(unit: str, *curves_mg_dl: Floats) -> list[list[float]]:
    """Converts and rounds several curves in one array, because numpy's cost is per call rather than per number."""
    mg_dl = np.array(curves_mg_dl, float)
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


def alert_payload(alert: Alert, unit: str) -> AlertPayload:
    payload: AlertPayload = {
        "time": format_time(alert.time_s),
        "id": alert.id,
        "kind": alert.kind,
        "state": alert.state,
        "message": alert.message,
        "episode": alert.episode or alert.id,
        "unit": unit,
        "loud": alert.is_loud,
    }
    if alert.replaced_by:
        payload["replaced_by"] = alert.replaced_by
    if alert.covered_by:
        payload["covered_by"] = alert.covered_by
    details = alert.details
    if reading := _moving_reading(details, alert.time_s, unit):
        payload["last_reading"] = reading
    if details.low_at_s:
        payload["low_at"] = format_time(details.low_at_s)
    if details.doubt:
        payload["doubt"] = details.doubt
    return payload


def _moving_reading(details: AlertDetails, time_s: float, unit: str) -> AlertReadingPayload | None:
    if details.reading is None:
        return None
    payload: AlertReadingPayload = {**_last_reading(details.reading, time_s, unit)}
    if details.trend_mg_dl_per_min is not None:
        payload["direction"] = details.direction
        payload["per_min"] = from_mg_dl(details.trend_mg_dl_per_min, unit) + 0.0
    return payload


def _assessment(update: AssessmentUpdate, unit: str) -> AssessmentPayload:
    state, headline, detail, details, silence, ketones = update.assessment
    return {
        "time": format_time(update.time_s),
        "expires": format_time(update.expires_s),
        "state": state,
        "headline": headline,
        "detail": detail,
        "unit": unit,
        "last_reading": _moving_reading(details, update.time_s, unit),
        "fresh": details.is_fresh,
        "low_at": format_time(details.low_at_s) if details.low_at_s else None,
        "expected_silence": {"reason": silence.reason, "until": format_time(silence.until_s)} if silence else None,
        "ketones": {"time": format_time(ketones.time_s), "mmol_l": ketones.value} if ketones else None,
    }


def _active_alert(alert: ActiveAlert) -> ActiveAlertPayload:
    payload = ActiveAlertPayload(
        id=alert.id,
        kind=alert.kind,
        since=format_time(alert.since_s),
        message=alert.message,
        snoozed_until=format_time(alert.snoozed_until_s) if alert.snoozed_until_s else None,
        episode=alert.episode,
        loud=alert.is_loud,
    )
    if alert.covered_by:
        payload["covered_by"] = alert.covered_by
    if alert.snoozed_by:
        payload["snoozed_by"] = alert.snoozed_by
    return payload


def _alerts(alerts: ActiveAlerts) -> AlertsPayload:
    active = [_active_alert(alert) for alert in alerts.active]
    snoozed = {kind: format_time(until_s) for kind, until_s in alerts.snoozed_until_s.items()}
    off_until = format_time(alerts.sensor_off_until_s) if alerts.sensor_off_until_s else None
    return {"time": format_time(alerts.time_s), "active": active, "snoozed": snoozed, "sensor_off_until": off_until}


def _record(record: RecordUpdate, unit: str) -> RecordPayload:
    forecasts = [
        ScorePayload(
            ahead_min=score.ahead_min,
            count=score.scored,
            mean_error=from_mg_dl(score.error_mg_dl, unit),
            hold_error=from_mg_dl(score.hold_error_mg_dl, unit),
            in_band=round(score.in_band, 3),
        )
        for score in record.forecasts
    ]
    return {
        "time": format_time(record.time_s),
        "unit": unit,
        "days": record.days,
        "readings": record.readings,
        "forecasts": forecasts,
        "lows": record.lows,
        "lows_warned": record.lows_warned,
        "lead_min": None if record.lead_min is None else round(record.lead_min, 1),
        "warnings": record.warnings,
        "false_warnings": record.false_warnings,
        "dips": record.dips,
    }


def _rejected(rejection: Rejection) -> RejectedPayload:
    payload = RejectedPayload(time=format_time(rejection.time_s), reason=rejection.reason)
    if isinstance(fields := rejection.fields, Mapping):
        # Fields are echoed as short text, since what was sent may be huge, or a NaN that JSON cannot carry.
        sent = {name: fields[name] for name in _ECHOED_FIELDS if isinstance(fields.get(name), str | int | float)}
        payload["event"] = {name: str(value)[:128] for name, value in sent.items()}
    return payload
