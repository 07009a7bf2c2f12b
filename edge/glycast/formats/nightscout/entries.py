"""Entries: sensor and meter readings, always in mg/dL."""

from typing import Any

from glycast.domain.errors import GlycastError
from glycast.domain.units import MG_DL
from glycast.formats.raw_event import RawEvent, text_in, unwrapped
from glycast.formats.timestamps import moment_in
from glycast.ledger.claims import Source, short_mark

ENTRY_SUFFIX = ":entry"  # the id of each event made from an entry ends with this
_OFF_SCALE = {"belowrange": "low", "aboverange": "high"}  # Loop's `condition`


def is_entry_id(event_id: str) -> bool:
    return event_id.endswith(ENTRY_SUFFIX)


def is_entry(document: dict[str, Any]) -> bool:
    return "sgv" in document or "mbg" in document or text_in(document, "type") in ("sgv", "mbg", "cal")


def entry_time_s(document: dict[str, Any]) -> float:
    return moment_in(document, "date", "dateString", "mills", "sysTime")


def entry_source(route: str, document: dict[str, Any]) -> Source:
    """The source includes the device, because two apps may each put the same sensor's readings on one site."""
    return Source(route, short_mark(text_in(document, "device"), 4))


def read_entry(origin: int, document: dict[str, Any]) -> RawEvent | None:
    """None for an entry that holds no reading, such as a calibration curve, or that was withdrawn."""
    stated = text_in(document, "type")
    if stated == "cal" or document.get("isValid") is False:
        return None
    is_meter = stated == "mbg" or (stated != "sgv" and document.get("sgv") is None and "mbg" in document)
    kind, name = ("fingerstick", "mbg") if is_meter else ("cgm", "sgv")
    if stated != name and name not in document:
        return None
    detail = _OFF_SCALE.get(text_in(document, "condition"), "")
    if isinstance(value := unwrapped(document.get(name)), list | dict):
        raise GlycastError(f"{name} is not a number")
    return RawEvent(origin, entry_time_s(document), kind, value, MG_DL, detail)
