"""The screen's fields: how each of a person's settings is shown, and how what is typed into it is read."""

import hashlib
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from glycast.core.alerts.kinds import KINDS
from glycast.domain.errors import GlycastError
from glycast.domain.therapy import PLAUSIBLE
from glycast.domain.units import MG_DL, MMOL_L, from_mg_dl, glucose_number, to_mg_dl
from glycast.domain.zones import find_zone
from glycast.gateway.plugins.interface import Host
from glycast.settings import AlertSettings, PersonSettings
from glycast.settings.away import DAYS
from glycast.settings.people import GLUCOSE_LIMITS

MOST_TIMES_AWAY = 30
_THRESHOLDS = {
    "urgent_low": "Rings under this, through any snooze of “Low”.",
    "low": "Rings under this, and warns when it is coming.",
    "high": "Sends an ordinary message over this.",
    "urgent_high": "Rings when glucose stays over this for long.",
}
_SENSITIVITIES = {
    "low": (
        "Low",
        "Warns only when a low is quite likely. It rings for nothing less often, and more lows come unannounced.",
    ),
    "normal": ("Normal", "Warns when there is a fair chance of a low, so now and then it rings for nothing."),
    "high": ("High", "Warns earlier and of more lows, and rings for nothing more often."),
}
_AS_BY_DAY = {"": ("As by day", "")}
_SHORT_DAYS = [day[:3] for day in DAYS]

# Takes what was typed. Returns how the field would then show it, and the value for the settings; None is the default.
Read = Callable[[Any], tuple[Any, Any]]


@dataclass(frozen=True, slots=True)
class Field:
    """One setting as the screen has it now. `read` raises GlycastError with a sentence to put beside it."""

    kind: str  # number, time, choice, zone or away
    label: str
    value: Any
    read: Read
    unit: str = ""
    hint: str = ""
    choices: Mapping[str, tuple[str, str]] = field(default_factory=dict)  # each value's name and meaning

    @property
    def stamp(self) -> str:
        """Comes back with a change, to show whether the form was made from what is set now."""
        return hashlib.sha256(ascii((self.value, self.unit)).encode()).hexdigest()[:12]

    def shown(self) -> dict[str, Any]:
        choices = [
            {"value": value, "name": name, "meaning": meaning} for value, (name, meaning) in self.choices.items()
        ]
        about = {"kind": self.kind, "label": self.label, "unit": self.unit, "hint": self.hint, "choices": choices}
        return {"value": self.value, "stamp": self.stamp, **about}


def fields_of(host: Host, name: str) -> dict[str, Field]:
    """By the keys of SettingsChange."""
    settings = host.settings
    person, is_set = settings.people[name], settings.values_of(name).keys()
    start, end = (f"{each:%H:%M}" for each in person.night_or_default)
    night = person.night.alerts if person.night else person.alerts
    night_sensitivity = night.sensitivity if "night.sensitivity" in is_set else ""
    away = [
        {
            "days": [_SHORT_DAYS[day] for day in sorted(span.days)],
            "from": f"{span.start:%H:%M}",
            "until": f"{span.end:%H:%M}",
        }
        for span in person.away
    ]
    fields = {
        "alerts.sensitivity": _choice("Sensitivity of warnings", person.alerts.sensitivity, _SENSITIVITIES),
        "night.from": Field("time", "Night begins", start, _read_time),
        "night.until": Field("time", "Night ends", end, _read_time),
        "night.sensitivity": _choice("Sensitivity at night", night_sensitivity, _AS_BY_DAY | _SENSITIVITIES),
        "away": Field("away", "Times away", away, _read_away),
        "unit": _choice("Unit", person.unit, {unit: (unit, "") for unit in (MG_DL, MMOL_L)}),
        "timezone": Field("zone", "Time zone", host.zone(name).key, _read_zone),
        **dict(_therapy(person)),
    }
    for key, meaning in _THRESHOLDS.items():
        title, unit = KINDS[key].title, person.unit
        by_day, at_night, usual = (_level(alerts, key, unit) for alerts in (person.alerts, night, AlertSettings()))
        fields[f"alerts.{key}"] = _glucose(title, by_day, key, unit, f"{meaning} {{range}} Usually {usual}.")
        at_night = at_night if f"night.{key}" in is_set else ""
        fields[f"night.{key}"] = _glucose(
            f"{title} at night", at_night, key, unit, f"{{range}} If empty, {by_day} as by day."
        )
    return fields


def _level(alerts: AlertSettings, key: str, unit: str) -> str:
    mg_dl = getattr(alerts, f"{key}_mg_dl")
    return glucose_number(max(mg_dl, alerts.high_mg_dl) if key == "urgent_high" else mg_dl, unit)


def _therapy(person: PersonSettings) -> Iterator[tuple[str, Field]]:
    therapy, unit = person.therapy, person.unit
    isf = f"{from_mg_dl(therapy.isf_mg_dl_per_u, unit):g}" if therapy.isf_mg_dl_per_u else ""
    hint = "How far one unit of insulin lowers glucose. {range}"
    yield "therapy.isf", _glucose("Correction factor", isf, "isf", unit, hint)
    for key, name, label, measure, meaning in (
        ("carb_ratio", "carb_ratio_g_per_u", "Carb ratio", "g", "The grams of carbs that one unit covers."),
        ("daily_units", "daily_units", "Insulin on a usual day", "U", "Basal and meal insulin together."),
    ):
        yield f"therapy.{key}", _amount(label, getattr(therapy, name), measure, meaning, *PLAUSIBLE[name])


def _amount(label: str, value: float | None, unit: str, meaning: str, least: float, most: float) -> Field:
    def read(typed: Any) -> tuple[str, float | None]:
        if (number := typed_number(typed)) is None:
            return "", None
        if not least <= number <= most:
            raise GlycastError(f"Choose from {least:g} to {most:g} {unit}.")
        return f"{number:g}", number

    return Field("number", label, f"{value:g}" if value else "", read, unit, f"{meaning} From {least:g} to {most:g}.")


def _glucose(label: str, value: str, key: str, unit: str, hint: str) -> Field:
    ranges = dict(zip((MG_DL, MMOL_L), GLUCOSE_LIMITS[key], strict=True))
    (least, most), other = ranges[unit], MG_DL if unit == MMOL_L else MMOL_L

    def read(typed: Any) -> tuple[str, str | None]:
        if (number := typed_number(typed)) is None:
            return "", None
        if not least <= number <= most and ranges[other][0] <= number <= ranges[other][1]:
            same = glucose_number(to_mg_dl(number, other), unit)
            raise GlycastError(f"That looks like {other}, but this is in {unit}. {number:g} {other} is {same} {unit}.")
        if not least <= number <= most:
            raise GlycastError(f"Choose from {least:g} to {most:g} {unit}.")
        mg_dl = to_mg_dl(number, unit)
        shown = f"{from_mg_dl(mg_dl, unit):g}" if key == "isf" else glucose_number(mg_dl, unit)
        if float(shown) != number:  # what is in force must be what the screen then shows
            raise GlycastError(f"That has too many decimals. The nearest is {shown}.")
        return shown, f"{shown} {unit}"

    return Field("number", label, value, read, unit, hint.format(range=f"From {least:g} to {most:g}."))


def _choice(label: str, value: str, choices: Mapping[str, tuple[str, str]]) -> Field:
    def read(typed: Any) -> tuple[str, str | None]:
        if not isinstance(typed, str) or typed not in choices:
            raise GlycastError("Choose one of these.")
        return typed, typed or None

    return Field("choice", label, value, read, choices=choices)


def typed_number(typed: Any) -> float | None:
    """None if the field is empty. Three decimals are refused, since the comma in 1,000 may part thousands."""
    if isinstance(typed, str) and not typed.strip():
        return None
    if not (isinstance(typed, str) and re.fullmatch(r"\d{1,6}[.,]?|\d{0,6}[.,]\d{1,2}", typed.strip())):
        raise GlycastError("Type only a number, with two decimals at most.")
    return float(typed.replace(",", "."))


def _read_time(typed: Any) -> tuple[str, str]:
    if not (isinstance(typed, str) and re.fullmatch(r"([01][0-9]|2[0-3]):[0-5][0-9]", typed)):
        raise GlycastError("Choose a time of day.")
    return typed, typed


def _read_zone(typed: Any) -> tuple[str, str]:
    try:
        name = find_zone(typed).key if typed and isinstance(typed, str) and len(typed) < 100 else ""
    except GlycastError:
        name = ""
    if not name:
        raise GlycastError("The gateway does not know that zone. Choose a city nearby that keeps the same time.")
    return name, name


def _read_away(typed: Any) -> tuple[list[dict[str, Any]], list[dict[str, Any]] | None]:
    if not (isinstance(typed, list) and all(isinstance(span, dict) for span in typed)) or len(typed) > MOST_TIMES_AWAY:
        raise GlycastError(f"There can be up to {MOST_TIMES_AWAY} times away.")
    spans = []
    for number, span in enumerate(typed, 1):
        ticked = span.get("days")
        if not (days := [day for day in _SHORT_DAYS if isinstance(ticked, list) and day in ticked]):
            raise GlycastError(f"Choose at least one day for time away {number}.")
        try:
            start, end = (_read_time(span.get(edge))[0] for edge in ("from", "until"))
        except GlycastError:
            raise GlycastError(f"Choose when time away {number} begins and ends.") from None
        if start == end:
            raise GlycastError(f"Time away {number} begins and ends at the same time.")
        spans.append({"days": days, "from": start, "until": end})
    return spans, spans or None
