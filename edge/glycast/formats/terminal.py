"""Published messages as lines for a person to read."""

import json
from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import Any

from glycast.domain.published_curves import UNTREATED, USUAL
from glycast.domain.times import MINUTE_S, clock_time, parse_time
from glycast.domain.units import LOW_MG_DL, MG_DL, MMOL_L

_HORIZONS_MIN = (30, 60, 120)


def json_object(payload: bytes) -> dict[str, Any]:
    """Parses a JSON object. Anything else gives {}, because other clients can publish on these topics too."""
    try:
        body = json.loads(payload)
    except (ValueError, RecursionError):
        return {}
    return body if isinstance(body, dict) else {}


def number(value: float, unit: str) -> str:
    return f"{value:.1f}" if unit == MMOL_L else f"{value:.0f}"


def band(forecast: Mapping[str, Any], minutes: int, curve: Sequence[str] = USUAL) -> str:
    """Formats one point of a curve with its band, such as `131 (112-150)`."""
    index, unit = minutes // forecast["step_min"], forecast["unit"]
    mean, lower, upper = (number(forecast[name][index], unit) for name in curve)
    return f"{mean} ({lower}-{upper})"


def assessment_text(assessment: Mapping[str, Any]) -> str:
    return f"{assessment['headline']}. {assessment['detail']}".rstrip()


def usual_text(forecast: Mapping[str, Any]) -> str:
    """Words the usual curve. If a low is expected, it adds that this curve assumes food, so nobody relies on it."""
    value = number(forecast["mean"][_HORIZONS_MIN[-1] // forecast["step_min"]], forecast["unit"])
    proviso = ", but only with food that you have not eaten yet" if forecast.get("untreated_low_at") else ""
    return f"as you usually go on: {value} in {_HORIZONS_MIN[-1] // 60} hours{proviso}"


def forecast_line(forecast: Mapping[str, Any], zone: tzinfo, now_s: float) -> str:
    time_s, unit = parse_time(forecast["time"]), forecast["unit"]
    if now_s > parse_time(forecast["expires"]):
        return f"{clock_time(time_s, zone)}  the forecast has expired, {(now_s - time_s) / MINUTE_S:.0f} min old"
    reading = "no reading yet"
    if last := forecast["last_reading"]:
        age_min = (now_s - parse_time(last["time"])) / MINUTE_S
        reading = last.get("detail", "").upper() or f"{number(last['value'], unit)} {unit}"
        reading += f", {age_min:.0f} min ago" if age_min >= 2 else ""
    # A gateway of the first release publishes no untreated curve.
    label, curve = ("if you do nothing", UNTREATED) if "untreated" in forecast else ("as you usually go on", USUAL)
    ahead = [f"+{minutes} min {band(forecast, minutes, curve)}" for minutes in _HORIZONS_MIN]
    return f"{clock_time(time_s, zone)}  {reading}  {label}: {'  '.join(ahead)}"


def message_lines(name: str, body: Mapping[str, Any], retained: bool, zone: tzinfo, now_s: float) -> list[str]:
    when = clock_time(parse_time(body["time"]), zone)
    if name == "forecast":
        lines = [forecast_line(body, zone, now_s)]
        if "untreated" in body and now_s <= parse_time(body["expires"]):
            lines.append(f"{'':{len(when)}}  ({usual_text(body)})")
        return lines
    if name == "assessment":
        if now_s > parse_time(body["expires"]):
            return [f"{when}  nothing is known since then"]
        return [f"{when}  {text}" for text in (assessment_text(body), _ketones_text(body, zone)) if text]
    if name == "alert":
        return [] if "covered_by" in body else [f"{when}  {_alert_label(body, 'ALERT')}  {body['message']}"]
    if name == "alerts" and retained:
        shown = [alert for alert in body["active"] if "covered_by" not in alert]
        return [f"{when}  {_alert_label(alert, 'ACTIVE')}  {alert['message']}" for alert in shown]
    if name == "outlook" and now_s <= parse_time(body["expires"]):
        start, end = (clock_time(parse_time(body["night"][edge]), zone) for edge in ("start", "end"))
        night = body["night"]
        # An older gateway sends no threshold, and speaks of 70 mg/dL.
        under = f"{night['threshold']:g} {body['unit']}" if "threshold" in night else f"{LOW_MG_DL:g} {MG_DL}"
        chance = night.get("p_under_threshold", night["p_low"])
        return [f"{when}  outlook: {chance:.0%} chance of a low between {start} and {end} (under {under})"]
    if name == "rejected":
        return [f"{when}  rejected: {body['reason']}"]
    return [f"{when}  PROBLEM  {each['source']}: {each['message']}" for each in body.get("problems", ())]


def _ketones_text(assessment: Mapping[str, Any], zone: tzinfo) -> str:
    if not (test := assessment.get("ketones")):
        return ""
    return f"last ketones: {test['mmol_l']:g} mmol/L at {clock_time(parse_time(test['time']), zone)}"


def _alert_label(alert: Mapping[str, Any], ringing: str) -> str:
    """Only an all-clear is called cleared, and a low that is over must not look like one that rings."""
    if alert.get("state") == "cleared":
        return "changed" if "replaced_by" in alert else "cleared"
    return "earlier" if alert["kind"] == "missed_low" else ringing


def printable(line: str) -> str:
    """Replaces control characters, so that text from the network cannot send commands to the terminal."""
    return "".join(char if char.isprintable() else "?" for char in line)
