"""What the terms in the payloads' types mean: a unit and a range, or a list of words that is taken from its owner."""

from collections.abc import Iterable
from typing import Any, get_args

from glycast.core.evidence.screening import SkipReason
from glycast.core.expected_silence import SilenceReason
from glycast.core.outputs import DIRECTIONS, AlertChange, AssessmentState
from glycast.domain.events import MAX_ID_CHARS, READING_KINDS
from glycast.domain.parsing import MAX_DETAIL_CHARS, SCALE_MG_DL
from glycast.domain.units import MG_DL, MMOL_L
from glycast.gateway.alert_test import TEST_KIND
from glycast.gateway.learning.rounds import Outcome
from glycast.model.forecast import POINTS
from glycast.model.untreated.drawing import CAUSES
from glycast.settings import ALERT_KINDS

Schema = dict[str, Any]

EITHER_UNIT = f"{MG_DL} or {MMOL_L}"
_SPELT_OUT = {"min": "minutes", "g": "grams", "U": "units of insulin", "U/h": "units of insulin an hour"}
# Most validators check `format` only when asked to, so a time has a pattern as well.
_DAY_AND_TIME = r"-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}"
_PLAIN = r"[^\x00-\x1f\x7f-\x9f]*"


def words(choices: Iterable[str | None]) -> Schema:
    listed = list(dict.fromkeys(choices))
    return {"type": ["string", "null"] if None in listed else "string", "enum": listed}


def amount(unit: str, least: float = 0, most: float | None = None) -> Schema:
    limits = {"minimum": least} | ({} if most is None else {"maximum": most})
    return {"description": f"In {_SPELT_OUT.get(unit, unit)}.", "x-unit": unit, **limits}


_GLUCOSE = {"description": "In the person's unit.", "x-unit": EITHER_UNIT}

TERMS: dict[str, Schema] = {
    "time": {
        "description": "ISO 8601 in UTC.",
        "format": "date-time",
        "pattern": rf"^[0-9]{{4}}{_DAY_AND_TIME}(\.[0-9]{{3}})?Z$",
    },
    "sent time": {
        "description": "ISO 8601 with seconds and an offset, from 1970 to 2099.",
        "format": "date-time",
        "pattern": rf"^(19[7-9]|20[0-9])[0-9]{_DAY_AND_TIME}(\.[0-9]+)?(Z|[+-][0-9]{{2}}:[0-9]{{2}})$",
    },
    "event id": {"maxLength": MAX_ID_CHARS, "pattern": f"^{_PLAIN}$"},
    "deleted id": {"maxLength": MAX_ID_CHARS, "pattern": rf"^ *[^\s\x00-\x1f\x7f-\x9f]{_PLAIN}$"},
    "request id": {"minLength": 1},
    "detail": {"maxLength": MAX_DETAIL_CHARS, "pattern": f"^{_PLAIN}$"},
    "curve": {"minItems": POINTS},
    "glucose": _GLUCOSE | {"minimum": 0},
    "change of glucose": _GLUCOSE,
    "trend": {"description": "In the person's unit a minute.", "x-unit": f"{MG_DL}/min or {MMOL_L}/min"},
    "share": {"description": "From 0 to 1.", "x-unit": "fraction", "minimum": 0, "maximum": 1},
    "count": {"x-unit": "count", "minimum": 0},
    "days": amount("days"),
    "minutes": amount("min"),
    "grams": amount("g"),
    "insulin": amount("U"),
    "ketones": amount(MMOL_L),
    "glucose unit": words((MG_DL, MMOL_L)),
    "reading kind": words(READING_KINDS),
    "end of the scale": words(SCALE_MG_DL["cgm"]),
    "skip reason": words(get_args(SkipReason)),
    "direction": words(DIRECTIONS),
    "cause": words((*CAUSES, "other")),
    "mode": {"pattern": "^(nominal|mode-[0-9]+)$"},
    "alert kind": words(ALERT_KINDS),
    "alert kind or test": words((*ALERT_KINDS, TEST_KIND)),
    "alert change": words(get_args(AlertChange)),
    "assessment state": words(get_args(AssessmentState)),
    "silence reason": words(get_args(SilenceReason)),
    "learning outcome": words(get_args(Outcome)),
    "test state": words(("sending", "raised", "sent", "failed", "answered")),
}
