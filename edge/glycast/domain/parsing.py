"""Converts between events and the fields of a diary row or JSON object. A doubtful value is refused, not guessed."""

import json
import math
from collections.abc import Mapping
from datetime import tzinfo
from typing import Any, NamedTuple

from glycast.domain.errors import GlycastError
from glycast.domain.events import EVENT_KINDS, MAX_ID_CHARS, READING_KINDS, Event
from glycast.domain.insulins import dose_as_taken
from glycast.domain.notes import note_id, note_text
from glycast.domain.times import format_time, parse_time
from glycast.domain.units import MG_DL, MMOL_L, glucose_unit, to_mg_dl

MAX_PAYLOAD_BYTES = 8 * 2**20  # 14 days of one-minute readings are about 2 MB
MAX_PAYLOAD_EVENTS = 50_000
MAX_DETAIL_CHARS = 40
MAX_RATE_MINUTES = 7 * 1440
MAX_STEPS_MINUTES = 1440
STEPS_MINUTES = 5.0  # the span of a count of steps that states none
WARM_UP_MINUTES = 120.0  # the warm-up of a sensor_start that states none
KETONE_SCALE_MMOL_L = {"low": 0.0, "high": 8.0}  # beyond these ends, a blood ketone meter shows LO or HI

SCALE_MG_DL = {"cgm": {"low": 40.0, "high": 400.0}, "fingerstick": {"low": 20.0, "high": 600.0}}
LOWEST_MG_DL = 20.0  # a smaller number without a unit is an error code, or is in mmol/L
# Lower values are accepted if they have a unit: sensors' error codes end at 12, and some meters' scales start at 10.
LOWEST_STATED_MG_DL = {"cgm": 13.0, "fingerstick": 10.0}
HIGHEST_MG_DL = 650.0
HIGHEST_MMOL_L = 33.4
OFF_SCALE_WORDS = {"low": "low", "lo": "low", "high": "high", "hi": "high"}

# For each kind that is not a reading: the largest accepted value, and the spellings of its unit.
_INSULIN_UNITS = ("U", "IU", "unit", "units")
AMOUNTS = {
    "bolus": (200.0, _INSULIN_UNITS),
    "basal": (500.0, _INSULIN_UNITS),
    "basal_rate": (35.0, ("U/h", "U/hr", "IU/h", "units/hour")),
    "carbs": (1000.0, ("g", "gram", "grams")),
    "exercise": (1440.0, ("min", "minute", "minutes")),
    "steps": (200_000.0, ("steps", "step", "count")),
    "heart_rate": (300.0, ("bpm", "count/min", "beats/min", "/min")),
    "ketones": (20.0, ("mmol/L", "mmol")),
    "sensor_start": (1440.0, ("min", "minute", "minutes")),
}
MOST_MINUTES = {"basal_rate": MAX_RATE_MINUTES, "steps": MAX_STEPS_MINUTES}
DETAILS = {"carbs": ("fast", "medium", "slow"), "exercise": ("regular", "intense")}
_URINE_WORDS = ("neg", "negative", "trace", "small", "moderate", "large")
_BLOOD_KETONES_ONLY = (
    "ketones must be a blood meter's number in mmol/L, such as 0.6, or its HI or LO; "
    "log a urine strip's result as a note, and follow the care plan"
)


class RefusedReading(GlycastError):
    """A reading whose value is refused. `possible_mg_dl` is the lowest glucose that it could mean, or 0."""

    def __init__(self, reason: str, time_s: float, kind: str = "cgm", possible_mg_dl: float = 0.0) -> None:
        super().__init__(reason)
        self.time_s, self.kind, self.possible_mg_dl = time_s, kind, possible_mg_dl


class SensorFault(RefusedReading):
    """A sensor sent an error code in place of glucose."""


class AmbiguousValue(NamedTuple):
    """A number that is a very low reading in mg/dL, and a high one in mmol/L."""

    number: float
    has_unit: bool


def parse_event(fields: object, zone: tzinfo | None = None) -> Event:
    """Check one event's fields. Raises GlycastError with the reason. `zone` is for times without an offset."""
    if not isinstance(fields, Mapping):
        raise GlycastError(f"an event is a JSON object with time, kind and value, not {_shown(fields)}")
    event_id, deleted = _id(fields.get("id")), _flag(fields.get("deleted"))
    if deleted and event_id is not None:
        return Event(0.0, "", 0.0, id=event_id, deleted=True)
    for name in ("time", "kind"):
        if _is_blank(fields.get(name)):
            raise GlycastError(f"the event has no {name}; it needs time, kind and value")
    time_s = parse_time(_text(fields, "time", 64), zone)
    kind = _text(fields, "kind").lower()
    if kind == "note":
        text = _note(fields.get("value"), fields.get("detail"))
        return Event(time_s, kind, 0.0, text, None, event_id or note_id(time_s, text), deleted)
    detail, minutes = _text(fields, "detail").lower(), None
    if kind in READING_KINDS:
        try:
            value, detail = _glucose(kind, fields.get("value"), _text(fields, "unit"), detail, time_s)
        except RefusedReading:
            raise
        except GlycastError as error:
            raise RefusedReading(str(error), time_s, kind) from None
    elif kind == "ketones":
        value, detail = _ketones(fields.get("value"), _text(fields, "unit"), detail)
    elif kind == "sensor_start" and _is_blank(fields.get("value")):
        value = WARM_UP_MINUTES
    elif kind in AMOUNTS:
        if detail and kind in ("bolus", "basal"):
            kind, detail = dose_as_taken(kind, detail)
        value = _amount(kind, fields.get("value"), _text(fields, "unit"))
        if detail and detail not in DETAILS.get(kind, (detail,)):
            raise GlycastError(f"detail {detail!r} is not known for {kind}; use {', '.join(DETAILS[kind])} or nothing")
        minutes = _minutes(kind, fields.get("minutes"))
    else:
        raise GlycastError(f"kind {kind!r} is not known; use one of {', '.join(EVENT_KINDS)}")
    return Event(time_s, kind, value, detail, minutes, event_id, deleted)


def event_fields(event: Event) -> dict[str, Any]:
    """The JSON form, which parse_event reads back unchanged."""
    if event.deleted and event.id is not None:
        return {"id": event.id, "deleted": True}
    fields = {"time": format_time(event.time_s), "kind": event.kind, "value": plain_number(event.value)}
    if event.kind == "note":
        del fields["value"]
    minutes = None if event.minutes is None else plain_number(event.minutes)
    optional = {"detail": event.detail or None, "minutes": minutes, "id": event.id, "deleted": event.deleted or None}
    if needs_unit(event):
        optional["unit"] = MG_DL
    return fields | {name: value for name, value in optional.items() if value is not None}


def needs_unit(event: Event) -> bool:
    """Whether the value, sent without its unit, could be taken for mmol/L."""
    return event.is_reading and event.value < HIGHEST_MMOL_L and not event.detail


def ambiguous_value(event: Event, fields: object) -> AmbiguousValue | None:
    """Returns the number sent for a very low reading, if that number would also be a possible glucose in mmol/L."""
    if event.value > SCALE_MG_DL["cgm"]["low"] or not event.is_reading or not isinstance(fields, Mapping):
        return None
    try:
        number, unit_text = parse_number(fields.get("value"), "value"), _text(fields, "unit")
    except GlycastError:
        return None  # the value was the word LOW
    is_ambiguous = 10 <= number < HIGHEST_MMOL_L and glucose_unit(unit_text or MG_DL) == MG_DL
    return AmbiguousValue(number, bool(unit_text)) if is_ambiguous else None


def parse_json(payload: bytes) -> Any:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise GlycastError(f"the payload is over {MAX_PAYLOAD_BYTES >> 20} MB; send it in parts")
    if not payload.strip():
        raise GlycastError("the payload is empty; send a JSON object")
    try:
        return json.loads(payload)
    except RecursionError:
        raise GlycastError("the payload is nested too deeply; send a flat JSON object") from None
    except ValueError:
        raise GlycastError(f"the payload {payload[:40].decode(errors='replace')!r} is not JSON") from None


def payload_items(payload: bytes) -> list[Any]:
    """The objects in a payload that holds one event or an array of them, each still to be checked."""
    body = parse_json(payload)
    items = body if isinstance(body, list) else [body]
    if len(items) > MAX_PAYLOAD_EVENTS:
        raise GlycastError(f"the payload has over {MAX_PAYLOAD_EVENTS} events; send it in parts")
    return items


def parse_number(raw: object, name: str) -> float:
    if _is_blank(raw):
        raise GlycastError(f"there is no {name}")
    if isinstance(raw, int | float | str) and not isinstance(raw, bool):
        try:
            number = float(raw.replace(",", ".") if isinstance(raw, str) else raw)
        except (ValueError, OverflowError):
            number = math.nan
        if math.isfinite(number):
            return round(number, 6) + 0.0  # adding 0.0 turns -0.0 into 0.0
    raise GlycastError(f"{name} {_shown(raw)} is not a number")


def most_of(kind: str) -> float:
    """The largest value that is accepted for a kind that is not a reading."""
    return AMOUNTS[kind][0]


def is_off_scale_word(raw: object) -> bool:
    return isinstance(raw, str) and raw.strip().lower() in OFF_SCALE_WORDS


def plain_number(value: float) -> int | float:
    value = round(float(value), 6)
    return int(value) if value.is_integer() else value


def _glucose(kind: str, raw: object, unit_text: str, detail: str, time_s: float) -> tuple[float, str]:
    unit, scale = glucose_unit(unit_text or MG_DL), SCALE_MG_DL[kind]
    if isinstance(raw, str) and (side := OFF_SCALE_WORDS.get(raw.strip().lower())):
        return scale[side], side
    side = OFF_SCALE_WORDS.get(detail)
    if side and _is_blank(raw):
        return scale[side], side
    number = parse_number(raw, "value")
    mg_dl = to_mg_dl(number, unit)
    if side and (at_end := _off_scale_mg_dl(mg_dl, side, scale)):
        return at_end, side
    if not HIGHEST_MMOL_L <= mg_dl <= HIGHEST_MG_DL:
        _check_extreme(kind, number, unit, bool(unit_text), time_s)
    if mg_dl < scale["low"] - 0.5:
        return max(mg_dl, scale["low"] - 1), "low"
    return mg_dl, ""


def _off_scale_mg_dl(mg_dl: float, side: str, scale: Mapping[str, float]) -> float | None:
    """The value for a reading marked low or high. None if the mark only means "outside the target range"."""
    # Devices end their scales at different values, so any value near the end is kept as it is.
    if scale["low"] - 1 <= mg_dl <= 55 if side == "low" else 350 <= mg_dl <= HIGHEST_MG_DL:
        return mg_dl
    if side == "low":
        is_placeholder = mg_dl < scale["low"]
    else:
        is_placeholder = mg_dl <= 1 or 350 <= to_mg_dl(mg_dl, MMOL_L) <= HIGHEST_MG_DL
    return scale[side] if is_placeholder or mg_dl > HIGHEST_MG_DL else None


def _check_extreme(kind: str, number: float, unit: str, has_unit: bool, time_s: float) -> None:
    """Raises unless this very low or very high value can be glucose."""
    mg_dl, impossible = to_mg_dl(number, unit), f"{number:g} {unit} is not a possible glucose"
    if mg_dl < 0:
        raise RefusedReading(impossible, time_s, kind)
    if mg_dl > HIGHEST_MG_DL:
        if unit == MG_DL:
            raise RefusedReading(impossible, time_s, kind)
        raise RefusedReading(f"{impossible}; if it is {MG_DL}, say so in unit", time_s, kind, number)
    looks_like_mmol = unit == MG_DL and not number.is_integer()
    if mg_dl >= LOWEST_STATED_MG_DL[kind] if has_unit else mg_dl >= LOWEST_MG_DL and not looks_like_mmol:
        return
    cure = f'; if it is {MMOL_L}, add "unit": "{MMOL_L}"' if unit == MG_DL else ""
    if kind == "cgm" and not looks_like_mmol:
        raise SensorFault(f"{number:g} {unit} is a sensor's error code, not glucose{cure}", time_s)
    could_be_as_sent = kind == "fingerstick" and (
        has_unit or (mg_dl >= LOWEST_STATED_MG_DL[kind] and not looks_like_mmol)
    )
    raise RefusedReading(impossible + cure, time_s, kind, mg_dl if could_be_as_sent else to_mg_dl(number, MMOL_L))


def _ketones(raw: object, unit: str, detail: str) -> tuple[float, str]:
    """A urine strip measures another ketone, hours late, so no result of one is converted."""
    word = raw.strip().lower() if isinstance(raw, str) else ""
    is_from_strip = word in _URINE_WORDS or word.endswith("+") or "mg" in word or "mg" in unit.lower()
    if is_from_strip or detail not in ("", "blood", *OFF_SCALE_WORDS):
        raise GlycastError(_BLOOD_KETONES_ONLY)
    if side := OFF_SCALE_WORDS.get(detail if _is_blank(raw) else word):
        return KETONE_SCALE_MMOL_L[side], side
    try:
        mmol_l = _amount("ketones", raw, unit)
    except GlycastError as error:
        raise GlycastError(f"{error}; {_BLOOD_KETONES_ONLY}") from None
    side = OFF_SCALE_WORDS.get(detail, "")
    # Beside a number within the scale, the mark only means "outside the target range".
    return mmol_l, side if mmol_l == KETONE_SCALE_MMOL_L.get(side) else ""


def _note(value: object, detail: object) -> str:
    """A sender that has only one field to fill, such as a mapped topic, may put the text in `value`."""
    if _is_blank(detail) and isinstance(value, str):
        value, detail = None, value
    if not _is_blank(value) and value not in (0, "0", "0.0"):
        raise GlycastError(f"a note has no value, but this one has {_shown(value)}; put all its text in detail")
    if not isinstance(detail, str) or not (text := note_text(detail)):
        raise GlycastError("the note has no text; put it in detail")
    return text


def _amount(kind: str, raw: object, unit: str) -> float:
    most, units = AMOUNTS[kind]
    if unit and unit.lower() not in map(str.lower, units):
        raise GlycastError(f"unit {unit!r} is not known for {kind}; give it in {units[0]}")
    amount = parse_number(raw, "value")
    if not 0 <= amount <= most:
        raise GlycastError(f"{kind} {amount:g} is not between 0 and {most:g} {units[0]}")
    return amount


def _minutes(kind: str, raw: object) -> float | None:
    if kind not in MOST_MINUTES or _is_blank(raw):
        return STEPS_MINUTES if kind == "steps" else None
    minutes = parse_number(raw, "minutes")
    if not 0 <= minutes <= MOST_MINUTES[kind]:
        raise GlycastError(f"minutes {minutes:g} is not between 0 and {MOST_MINUTES[kind]}")
    return minutes


def _text(fields: Mapping[str, Any], name: str, most_chars: int = MAX_DETAIL_CHARS) -> str:
    raw = fields.get(name)
    if raw is None:
        return ""
    if not isinstance(raw, str) or len(raw) > most_chars or not raw.strip().isprintable():
        example = ", such as 2026-03-01T07:30:00Z" if name == "time" else ""
        raise GlycastError(f"{name} {_shown(raw)} must be plain text of at most {most_chars} characters{example}")
    return raw.strip()


def _id(raw: object) -> str | None:
    is_whole = isinstance(raw, int) and not isinstance(raw, bool)
    return _text({"id": str(raw) if is_whole else raw}, "id", MAX_ID_CHARS) or None


def _flag(raw: object) -> bool:
    word = str(raw).strip().lower() if isinstance(raw, str | int) else None
    if raw is not None and word not in ("", "true", "false", "1", "0"):
        raise GlycastError(f"deleted {_shown(raw)} must be true or false")
    return word in ("true", "1")


def _is_blank(raw: object) -> bool:
    return raw is None or (isinstance(raw, str) and not raw.strip())


def _shown(raw: object) -> str:
    """Shortens a value for an error message. Lists and dicts are not printed, as they may be nested too deeply."""
    return "[...]" if isinstance(raw, list) else "{...}" if isinstance(raw, dict) else f"{raw!r:.40}"
