"""Treatments. Uploaders label them as they like, so amounts are read whatever the eventType."""

import json
from collections.abc import Iterator
from typing import Any

from glycast.errors import GlycastError
from glycast.feeds.insulins import insulin_named
from glycast.feeds.moments import moment_in
from glycast.feeds.pump import LONGEST_SUSPEND_MIN, Temporary
from glycast.feeds.record import Record, number_in, spread, text_in, unwrapped
from glycast.parsing import HIGHEST_MMOL_L, MAX_RATE_MINUTES
from glycast.units import MG_DL, MMOL_L

ID_PREFIX = "ns:"
EXTENDED_FROM_MIN = 30.0  # a bolus that took less was only a slow pump


def is_treatment(document: dict[str, Any]) -> bool:
    return "eventType" in document or ("created_at" in document and ("insulin" in document or "carbs" in document))


def treatment_time_s(document: dict[str, Any]) -> float:
    return moment_in(document, "created_at", "date", "timestamp", "mills")


def document_id(document: dict[str, Any]) -> str | None:
    # Version 3 of the API hides _id, and gives it as the identifier of a document that has none of its own.
    raw = unwrapped(document.get("_id")) or document.get("identifier")
    return raw[:64] if isinstance(raw, str) and raw.isprintable() and raw.strip() else None


def duration_min(document: dict[str, Any]) -> float:
    if milliseconds := number_in(document, "durationInMilliseconds"):
        return max(milliseconds / 60_000, 0.0)
    duration = max(number_in(document, "duration") or 0.0, 0.0)
    # AAPS leaves the duration of extended carbs in milliseconds.
    return duration / 60_000 if duration > MAX_RATE_MINUTES and document.get("carbs") else duration


def read_amounts(origin: int, document: dict[str, Any]) -> list[Record]:
    """The doses, carbs, exercise and meter reading in one treatment."""
    time_s, key, minutes = treatment_time_s(document), document_id(document), duration_min(document)
    event_type = text_in(document, "eventType")

    def record(part: str, kind: str, value: float, detail: str = "", unit: str = "") -> Record:
        return Record(origin, time_s, kind, value, unit, detail, None, key and f"{ID_PREFIX}{key}:{part}")

    records = []
    is_combo = event_type == "combo bolus"
    for number, (name, units) in enumerate(_injections(document)):
        kind, detail = insulin_named(name) or ("bolus", "")
        is_extended = kind == "bolus" and minutes >= EXTENDED_FROM_MIN and not is_combo and not document.get("carbs")
        records += spread(record(f"insulin{number or ''}", kind, units, detail), minutes if is_extended else 0)
    if is_combo and minutes and (rate_u_h := number_in(document, "relative")):
        records += spread(record("extended", "bolus", rate_u_h * minutes / 60), minutes)
    if grams := number_in(document, "carbs"):
        speed = _speed(number_in(document, "absorptionTime"))
        records += spread(record("carbs", "carbs", grams, speed), 0 if is_combo else minutes)
    if event_type == "exercise" and minutes:
        records.append(record("exercise", "exercise", minutes))
    source = text_in(document, "glucoseType")
    if (source == "finger" or (event_type == "bg check" and source != "sensor")) and (
        glucose := number_in(document, "glucose")
    ):
        unit = text_in(document, "units")
        is_mmol = "mmol" in unit if unit else glucose < HIGHEST_MMOL_L
        records.append(record("glucose", "fingerstick", glucose, unit=MMOL_L if is_mmol else MG_DL))
    return records


def read_temporary(origin: int, document: dict[str, Any]) -> Temporary | None:
    event_type = text_in(document, "eventType")
    is_labelled = event_type in ("temp basal", "temp basal start", "temp basal end", "suspend pump", "resume pump")
    if not is_labelled and (document.get("absolute") is None or document.get("insulin") or document.get("carbs")):
        return None
    time_s, minutes = treatment_time_s(document), min(duration_min(document), MAX_RATE_MINUTES)
    if event_type == "suspend pump":
        return Temporary(origin, time_s, minutes or LONGEST_SUSPEND_MIN, 0.0)
    if not minutes or event_type in ("temp basal end", "resume pump"):
        return Temporary(origin, time_s)
    for name in ("absolute", "rate"):
        # OpenAPS puts the percentage of a percent temp in `rate`.
        if (rate_u_h := number_in(document, name)) is not None and text_in(document, "temp") != "percent":
            return Temporary(origin, time_s, minutes, rate_u_h)
    if (change_percent := number_in(document, "percent")) is not None:
        return Temporary(origin, time_s, minutes, factor=1 + change_percent / 100)
    raise GlycastError("the temporary basal has neither a rate nor a percentage")


def _injections(document: dict[str, Any]) -> Iterator[tuple[str, float]]:
    """Each insulin's name, perhaps empty, and its units."""
    try:
        listed = json.loads(text_in(document, "insulinInjections") or "[]")
    except (ValueError, RecursionError):
        listed = []
    named = [item for item in listed if isinstance(item, dict) and item.get("units")] if type(listed) is list else []
    for item in named:
        yield text_in(item, "insulin"), number_in(item, "units") or 0.0
    if not named and (units := number_in(document, "insulin")):
        # A note of a word or two is a label, such as "Lantus". A longer one may say "forgot my Lantus".
        note = text_in(document, "notes")
        is_label = len(note.split()) <= 2 and not document.get("carbs")
        yield text_in(document, "insulinType") or (note if is_label else ""), units


def _speed(absorption_min: float | None) -> str:
    if not absorption_min:
        return ""
    return "fast" if absorption_min <= 120 else "slow" if absorption_min >= 240 else ""
