"""Entries: sensor and meter readings, always in mg/dL."""

from typing import Any

from glycast.feeds.moments import moment_in
from glycast.feeds.record import Record, text_in, unwrapped


def is_entry(document: dict[str, Any]) -> bool:
    return "sgv" in document or "mbg" in document or text_in(document, "type") in ("sgv", "mbg", "cal")


def entry_time_s(document: dict[str, Any]) -> float:
    return moment_in(document, "date", "dateString", "mills", "sysTime")


def read_entry(origin: int, document: dict[str, Any]) -> Record | None:
    """None for an entry that holds no reading, such as a calibration curve, or that was withdrawn."""
    stated = text_in(document, "type")
    if stated == "cal" or document.get("isValid") is False:
        return None
    is_meter = stated == "mbg" or (stated != "sgv" and document.get("sgv") is None and "mbg" in document)
    kind, name = ("fingerstick", "mbg") if is_meter else ("cgm", "sgv")
    if stated != name and name not in document:
        return None
    return Record(origin, entry_time_s(document), kind, unwrapped(document.get(name)))
