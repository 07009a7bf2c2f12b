"""Made-up messages for each of the gateway's own topics, from a night in which glucose falls slowly."""

from typing import Any

from glycast import __version__
from glycast.core import payloads
from glycast.domain.units import LOW_MG_DL, MG_DL
from glycast.gateway.alert_test import ANSWER, REQUEST
from glycast.model.forecast import POINTS, STEP_MIN, WHY_MIN, chance_below

_NOW, _SOON, _LOW_AT = "2026-03-01T02:05:00Z", "2026-03-01T02:15:00Z", "2026-03-01T02:30:00Z"
_LAST: payloads.LastReadingPayload = {"time": _NOW, "kind": "cgm", "value": 84.0, "age_min": 0.0}
_FALLING: payloads.AlertReadingPayload = {**_LAST, "direction": "steady", "per_min": -0.7}
_WARNING = "Low expected around 02:30."
_ALERT_ID = "low_soon-1772330700000"


def _curve(points: int, step_min: int, end_mg_dl: float) -> payloads.CurvePayload:
    progress = [1 - 0.5 ** (index * step_min / 30) for index in range(points)]
    mean = [round(84 + (end_mg_dl - 84) * each, 1) for each in progress]
    lower = [round(mg_dl / (1.05 + 0.3 * each), 1) for mg_dl, each in zip(mean, progress, strict=True)]
    upper = [round(mg_dl * (1.05 + 0.3 * each), 1) for mg_dl, each in zip(mean, progress, strict=True)]
    return {
        "time": _NOW,
        "unit": MG_DL,
        "step_min": step_min,
        "mean": mean,
        "lower": lower,
        "upper": upper,
        "p_low": [round(chance_below(LOW_MG_DL, *band), 3) for band in zip(mean, lower, upper, strict=True)],
        "expires": "2026-03-01T02:25:00Z",
        "last_reading": _LAST,
    }


def _forecast(usual_mg_dl: float, untreated_mg_dl: float, carbs_g: float) -> payloads.ForecastPayload:
    untreated = _curve(POINTS, STEP_MIN, untreated_mg_dl)
    return {
        **_curve(POINTS, STEP_MIN, usual_mg_dl),
        "why": {} if carbs_g else {"insulin": -31.0, "carbs": 0.0, "exercise": 0.0, "other": 25.4},
        "untreated_why": {} if carbs_g else {"insulin": -31.0, "carbs": 0.0, "exercise": 0.0, "other": 1.0},
        "why_min": WHY_MIN,
        "weights": {"gru": 0.6, "trees": 0.4},
        "mode": "nominal",
        "dropped": [],
        "insulin_on_board_u": 0.9,
        "carbs_on_board_g": carbs_g,
        "assumed_carbs_g": 0.0,
        "untreated": untreated["mean"],
        "untreated_lower": untreated["lower"],
        "untreated_upper": untreated["upper"],
        "untreated_low_at": None if carbs_g else _LOW_AT,
        "untreated_held": False,
    }


_FORECAST = _forecast(78, 52, 0.0)
_ASSESSMENT: payloads.AssessmentPayload = {
    "time": _NOW,
    "expires": _SOON,
    "state": "low_expected",
    "headline": "Low expected around 02:30",
    "detail": "",
    "unit": MG_DL,
    "last_reading": _FALLING,
    "fresh": True,
    "low_at": _LOW_AT,
    "expected_silence": None,
    "ketones": None,
}
_ALERT = {"id": _ALERT_ID, "kind": "low_soon", "message": _WARNING, "episode": _ALERT_ID, "loud": True}
_NIGHT = {"start": "2026-03-01T23:00:00Z", "end": "2026-03-02T07:00:00Z", "p_low": 0.14}

BY_TOPIC: dict[str, list[Any]] = {
    "event": [
        {"time": _NOW, "kind": "cgm", "value": 84},
        {"time": "2026-03-01T03:05:00+01:00", "kind": "fingerstick", "value": 4.7, "unit": "mmol/L"},
        [
            {"time": _NOW, "kind": "carbs", "value": 45, "detail": "slow", "id": "a1"},
            {"time": _NOW, "kind": "steps", "value": 420, "minutes": 5},
            {"time": _NOW, "kind": "note", "detail": "Football until five"},
        ],
        {"id": "a1", "deleted": True},
    ],
    "snooze": [{"kind": "high", "minutes": 60, "by": "Dad"}, {"kind": "sensor_off", "minutes": 120}],
    "what-if": [
        {"id": "q1", "events": [{"kind": "carbs", "value": 60}, {"kind": "exercise", "value": 30, "in_min": 45}]}
    ],
    REQUEST: [{"id": "1"}],
    "assessment": [_ASSESSMENT],
    "forecast": [
        {
            **_FORECAST,
            "reading": {"value": 84.0, "expected": 85.2, "lower": 80.1, "upper": 90.6},
            "low_soon": {"p": 0.31, "threshold": 70.0, "within_min": 30},
        }
    ],
    "outlook": [{**_curve(97, 15, 125), "night": _NIGHT | {"threshold": 80.0, "p_under_threshold": 0.27}}],
    "record": [
        {
            **{"time": _NOW, "unit": MG_DL, "days": 14, "readings": 3980},
            "forecasts": [{"ahead_min": 30, "count": 3950, "mean_error": 14.2, "hold_error": 17.9, "in_band": 0.9}],
            **{"lows": 4, "lows_warned": 3, "lead_min": 21.7, "warnings": 7, "false_warnings": 3, "dips": 6},
        }
    ],
    "alert": [{"time": _NOW, "state": "raised", **_ALERT, "unit": MG_DL, "last_reading": _FALLING, "low_at": _LOW_AT}],
    "alerts": [
        {
            "time": _NOW,
            "active": [{**_ALERT, "since": _NOW, "snoozed_until": _SOON, "snoozed_by": "Dad"}],
            "snoozed": {"low_soon": _SOON},
            "sensor_off_until": None,
        }
    ],
    "rejected": [
        {
            "time": _NOW,
            "reason": "heart_rate 900 is not between 0 and 300 bpm",
            "event": {"time": _NOW, "kind": "heart_rate", "value": "900"},
        }
    ],
    "what-if/answer": [
        {
            **_forecast(170, 150, 60.0),
            "id": "q1",
            "baseline": _FORECAST["mean"],
            "untreated_baseline": _FORECAST["untreated"],
            "assessment": _ASSESSMENT
            | {"state": "ok", "headline": "No low expected before 06:05", "last_reading": None}
            | {"fresh": False, "low_at": None},
        },
        {"id": "q2", "error": "a what-if takes meals, doses and exercise, not readings, steps or deletions"},
    ],
    ANSWER: [
        {"id": "test-1", "state": "raised"},
        {"id": "test-1", "state": "sent", "target": "notify[1]", "name": "ntfy", "can_answer": True},
    ],
    "health": [
        {
            **{"time": _NOW, "version": __version__, "instance": "5f1c09aa", "settings": "9b2d41c07e55"},
            "problems": [{"source": "broker", "person": None, "message": "the connection to the broker was lost"}],
            "learning": {"me": {"time": _NOW, "outcome": "waiting", "message": "There are too few days so far."}},
        }
    ],
}
