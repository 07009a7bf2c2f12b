"""The questions about the person: unit, time zone, therapy settings and thresholds."""

import math
from collections.abc import Mapping
from functools import partial

import tomlkit

from glycast.domain.errors import GlycastError
from glycast.domain.events import MG_DL_PER_MMOL_L
from glycast.domain.parsing import parse_number
from glycast.domain.therapy import PLAUSIBLE
from glycast.domain.units import MG_DL, MMOL_L, glucose_number, glucose_unit, to_mg_dl
from glycast.domain.zones import find_zone
from glycast.settings import AlertSettings, SettingsSection
from glycast.settings.people import GLUCOSE_LIMITS
from glycast.settings.person_values import GLUCOSE_KEYS, THRESHOLDS
from glycast.setup.draft import SettingsDraft
from glycast.setup.interview import Interview

_THRESHOLD_QUESTIONS = {
    "low": "Low: ring under",
    "urgent_low": "Urgent low: ring under",
    "high": "High: tell, without waking anyone, over",
    "urgent_high": "Urgent high: ring after two hours over",
}


def ask_unit_and_zone(interview: Interview, draft: SettingsDraft) -> None:
    person = draft.person
    earlier = glucose_unit(person.get("unit", MG_DL))
    unit = interview.text("unit", f"Glucose unit, {MG_DL} or {MMOL_L}", earlier, glucose_unit)
    for table, key in (each.split(".") for each in GLUCOSE_KEYS if unit != earlier):
        if isinstance(value := person.get(table, {}).get(key), int | float):
            converted = round(value / MG_DL_PER_MMOL_L, 1) if unit == MMOL_L else round(value * MG_DL_PER_MMOL_L)
            print(f"  {table}.{key} was {value:g} {earlier}, and is now {converted:g} {unit}")
            person[table][key] = converted
    person["unit"] = unit
    zone = person.get("timezone") or find_zone(None).key
    person["timezone"] = interview.text("timezone", "Time zone", zone, find_zone).key


def ask_therapy(interview: Interview, draft: SettingsDraft) -> None:
    unit, known = draft.person["unit"], draft.person.get("therapy", {})
    questions = {
        "daily_units": ("Insulin on a usual day, basal and bolus together, in units", "daily_units", 1.0),
        "carb_ratio": ("Grams of carbs that one unit covers", "carb_ratio_g_per_u", 1.0),
        "isf": (f"How far one unit lowers glucose, in {unit}", "isf_mg_dl_per_u", to_mg_dl(100, unit) / 100),
    }
    if interview.may_ask:
        print("\nYour therapy settings make the first days' forecasts better. Enter skips one.")
    for key, (question, field, scale) in questions.items():
        least, most = PLAUSIBLE[field]
        parse = partial(_number, least / scale, most / scale)
        earlier = known.get(key, "")
        shown = (
            _in_unit(draft, "therapy", key, 0.0) if key == "isf" and isinstance(earlier, str) and earlier else earlier
        )
        if (value := interview.text(key, question, str(shown), parse)) and value != float(shown or 0):
            _set(draft, "therapy", key, value)


def ask_thresholds(interview: Interview, draft: SettingsDraft) -> None:
    """A threshold is written only if it changes, so that rounding to the person's unit moves none."""
    unit, usual, answers = draft.person["unit"], AlertSettings(), dict[str, float]()
    if interview.may_ask:
        print(f"\nThe thresholds of the alerts, in {unit}. Use those that your care team gave you.")
    for key, question in _THRESHOLD_QUESTIONS.items():
        shown = float(_in_unit(draft, "alerts", key, getattr(usual, f"{key}_mg_dl")))
        if key == "urgent_high" and key not in draft.person.get("alerts", {}):
            shown = max(shown, answers["high"])  # as the gateway does, where only `high` is set
        least, most = GLUCOSE_LIMITS[key][unit == MMOL_L]
        shown = min(max(shown, least), most)  # 6.7 mmol/L is allowed, and is 121 mg/dL, which is not
        usual_answer = f"{shown:.1f}" if unit == MMOL_L else f"{shown:g}"
        answers[key] = interview.text(key, question, usual_answer, partial(_threshold, key, unit, answers))
        if answers[key] != shown:
            _set(draft, "alerts", key, answers[key])
    if interview.may_ask and (own := [key for key in THRESHOLDS if key in draft.person.get("night", {})]):
        print(f"  The night keeps its own {', '.join(own)}.")


def _in_unit(draft: SettingsDraft, table: str, key: str, default_mg_dl: float) -> str:
    """A glucose setting as a number in the person's unit, whichever unit it is written in."""
    unit, values = draft.person["unit"], draft.person.unwrap().get(table, {})
    section = SettingsSection(values, f"people.{draft.name}.{table}", draft.path)
    return glucose_number(section.glucose(key, default_mg_dl, unit, (0, math.inf), (0, math.inf)), unit)


def _set(draft: SettingsDraft, table: str, key: str, value: float) -> None:
    draft.person.setdefault(table, tomlkit.table())
    draft.person[table][key] = int(value) if value.is_integer() else value


def _number(least: float, most: float, answer: str) -> float | None:
    if not answer:
        return None
    if not least <= (value := float(parse_number(answer, "that"))) <= most:
        raise GlycastError(f"give a number from {least:.3g} to {most:.4g}, or none")
    return value


def _threshold(key: str, unit: str, answers: Mapping[str, float], answer: str) -> float:
    least, most = GLUCOSE_LIMITS[key][unit == MMOL_L]
    value = float(parse_number(answer, "that"))
    if not least <= value <= most:
        raise GlycastError(f"give a number from {least:g} to {most:g} {unit}")
    if key == "urgent_low" and value >= answers["low"]:
        raise GlycastError(f"the urgent low must be under the low, {answers['low']:g} {unit}")
    if key == "urgent_high" and value < answers["high"]:
        raise GlycastError(f"the urgent high must not be under the high, {answers['high']:g} {unit}")
    return value
