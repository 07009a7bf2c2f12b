"""Every message that the gateway takes. The limits and words are the parsers' own.

The parsers forgive more, such as capitals or spaces around a word. These types say what a sender should write.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, NotRequired, TypedDict

from glycast.core.alerts.kinds import KINDS, LONGEST_SENSOR_OFF_MIN, SENSOR_OFF
from glycast.domain import parsing
from glycast.domain.answerers import COMMAND_LINE, HOME_ASSISTANT, MAX_NAME_CHARS
from glycast.domain.events import INPUT_KINDS, MG_DL_PER_MMOL_L, READING_KINDS
from glycast.domain.notes import MAX_NOTE_CHARS
from glycast.domain.units import MG_DL, MMOL_L, SPELLINGS
from glycast.gateway.requests import DEFAULT_SENSOR_OFF_MIN, DEFAULT_SNOOZE_MIN, MOST_WHAT_IF_EVENTS
from glycast.model.forecast import POINTS, STEP_MIN
from glycast.schema.from_types import PayloadForm
from glycast.schema.terms import EITHER_UNIT, Schema, amount, words

SentTime = Annotated[str, "sent time"]


class EventPayload(TypedDict):
    """The fields that events have. Their kind narrows them."""

    time: SentTime
    """When it happened."""
    kind: str
    """What happened."""
    value: NotRequired[float | str | None]
    """What was measured, taken or done."""
    unit: NotRequired[str | None]
    """The unit of `value`."""
    detail: NotRequired[Annotated[str, "detail"] | None]
    """More about it."""
    minutes: NotRequired[float | str | None]
    """How long a rate lasts, or over how long steps were counted, ending at `time`."""
    id: NotRequired[Annotated[str, "event id"] | int | None]
    """An event with a known id replaces the earlier one, so sending it twice counts once."""
    deleted: NotRequired[bool | None]
    """True removes the event. That is final."""


class PlannedEventPayload(EventPayload):
    """The fields of an event in a what-if."""

    in_min: NotRequired[float | str]
    """How long from now it happens, if there is no `time`. With neither, it happens now."""


class DeletionPayload(TypedDict):
    """Removes the event with this id. That is final: to log it again, use a new id."""

    id: Annotated[str, "deleted id"] | int
    """The event's id."""
    deleted: Literal[True]
    """Always true."""


class SnoozePayload(TypedDict):
    """The fields that snoozes have. Their kind sets the longest."""

    kind: str
    """What to snooze."""
    minutes: NotRequired[float | str]
    """For how long. 0 ends a snooze."""
    time: NotRequired[SentTime]
    """The snooze counts from then, so that a request which waited at the broker cannot silence a later alert."""
    by: NotRequired[str | None]
    """The name of whoever answered."""
    via: NotRequired[str | None]
    """Set by glycast's own command and blueprint."""


class WhatIfRequestPayload(TypedDict):
    """Asks how planned meals, doses or exercise would move the forecast. Nothing is stored."""

    id: NotRequired[str | int | None]
    """It comes back with the answer, as text of at most 128 characters."""
    events: list[PlannedEventPayload]
    """What is planned."""


class AlertTestRequestPayload(TypedDict):
    """Asks for an alert of the kind `test`, which rings the person's phones."""

    id: Annotated[str, "request id"] | int
    """It comes back in the alert's id, cut at 128 characters."""
    time: NotRequired[SentTime]
    """When it was asked for. A request that is over two minutes old is rejected."""


_ABSENT = {"description": "This form has none.", "type": "null"}
_ZERO = {"type": ["number", "null"], "enum": [0, None]}
_AS_TEXT = "It may be sent as text, with a decimal point or comma."
_NUMBER_TEXT = "[0-9]+([.,][0-9]+)?"
_OFF_SCALE_TEXT = "|".join(f"{word}|{word.upper()}" for word in parsing.OFF_SCALE_WORDS)
_GLUCOSE_UNITS = (MG_DL, MMOL_L, *SPELLINGS)
_HIGHEST_MMOL_L = math.floor(100 * parsing.HIGHEST_MG_DL / MG_DL_PER_MMOL_L + 0.5) / 100
_SUMMARIES = {
    "bolus": "A dose of fast insulin. `detail` may be rapid, ultra-rapid, regular, inhaled, prime or a product's name.",
    "basal": "A long-acting injection. `detail` may name the insulin, such as glargine or nph.",
    "basal_rate": "A pump's rate, until the next rate or for `minutes`. 0 is a real rate.",
    "carbs": "A meal. It is `medium` unless `detail` says otherwise.",
    "exercise": "Exercise that begins at `time`. It is `regular` unless `detail` says otherwise.",
    "steps": f"The steps in the `minutes` ({parsing.STEPS_MINUTES:g} by default) before `time`. No forecast uses them.",
    "heart_rate": "A heart rate. No forecast uses it.",
    "ketones": "Ketones in blood, or the meter's LO or HI. A urine strip's result is refused.",
    "sensor_start": f"A new sensor. `value` is its warm-up, which is {parsing.WARM_UP_MINUTES:g} minutes by default.",
}


def events() -> Schema:
    one = [*_readings(), *_off_scale(), *map(_amount_event, parsing.AMOUNTS), *_notes(), DeletionPayload]
    many = {"type": "array", "maxItems": parsing.MAX_PAYLOAD_EVENTS, "items": {"anyOf": one}}
    return {"anyOf": [*one, many]}


def snoozes() -> Schema:
    longest = {kind: row.longest_snooze_min for kind, row in KINDS.items()}
    forms = [
        _snooze(f"SnoozeUpTo{most}", "Quietens an alert.", [kind for kind in longest if longest[kind] == most], most)
        for most in sorted(set(longest.values()))
    ]
    off = _snooze("SensorOff", "Says that no sensor is worn.", [SENSOR_OFF], LONGEST_SENSOR_OFF_MIN)
    return {"anyOf": [*forms, off]}


def what_if() -> PayloadForm:
    in_min = _number(amount("min", -5, (POINTS - 1) * STEP_MIN)) | {"pattern": f"^-?{_NUMBER_TEXT}$"}
    planned = {"in_min": in_min, "deleted": {"type": ["boolean", "null"], "enum": [False, None]}}
    forms = [
        form._replace(
            name=f"Planned{form.name}", base=PlannedEventPayload, fields={**form.fields, **planned}, optional=["time"]
        )
        for form in map(_amount_event, INPUT_KINDS)
    ]
    items = {"type": "array", "minItems": 1, "maxItems": MOST_WHAT_IF_EVENTS, "items": {"anyOf": forms}}
    return PayloadForm("WhatIfRequest", WhatIfRequestPayload.__doc__ or "", WhatIfRequestPayload, {"events": items})


def _readings() -> Iterator[PayloadForm]:
    text = {"type": "string", "pattern": f"^({_NUMBER_TEXT}|{_OFF_SCALE_TEXT})$"}
    most = parsing.HIGHEST_MG_DL
    whole = {"type": "integer", "minimum": parsing.LOWEST_MG_DL, "maximum": most}
    fraction = {"type": "number", "minimum": parsing.HIGHEST_MMOL_L, "maximum": most}
    yield _event(
        "ReadingWithoutUnit",
        "A reading without a unit is in mg/dL, whatever the person's settings. One that looks like mmol/L is refused.",
        READING_KINDS,
        ["value"],
        value={"description": f"In {MG_DL}. {_AS_TEXT}", "x-unit": MG_DL, "anyOf": [whole, fraction, text]},
        unit=_ABSENT,
    )
    for kind, device in (("cgm", "Sensor"), ("fingerstick", "Meter")):
        least = parsing.LOWEST_STATED_MG_DL[kind]
        least_mmol_l = math.ceil(100 * least / MG_DL_PER_MMOL_L - 0.5) / 100
        for unit, name, limits in ((MG_DL, "MgDl", (least, most)), (MMOL_L, "MmolL", (least_mmol_l, _HIGHEST_MMOL_L))):
            yield _event(
                f"{device}Reading{name}",
                f"A {device.lower()}'s reading in {unit}, or its LOW or HIGH.",
                [kind],
                ["value", "unit"],
                value=_number(amount(unit, *limits)) | {"pattern": text["pattern"]},
                unit=words((unit, *(spelling for spelling, meant in SPELLINGS.items() if meant == unit))),
            )


def _off_scale() -> Iterator[PayloadForm]:
    """Devices put all sorts of numbers beside the mark, so far more are taken than for a plain reading."""
    beside_high = {"anyOf": [_ZERO, {"type": "number", "minimum": parsing.LOWEST_MG_DL}]}
    for side, beside in (("low", {"type": ["number", "null"]}), ("high", beside_high)):
        yield _event(
            f"ReadingMarked{side.title()}",
            f"A reading that is too {side} for the scale. It needs no value, and one well within the scale wins.",
            READING_KINDS,
            ["detail"],
            value={"x-unit": EITHER_UNIT, **beside},
            unit=words((*_GLUCOSE_UNITS, None)),
            detail=words(word for word, meant in parsing.OFF_SCALE_WORDS.items() if meant == side),
        )
    yield _event(
        "KetonesOffScale",
        "A test of ketones that `detail` marks as off the meter's scale.",
        ["ketones"],
        ["detail"],
        value=_ABSENT,
        unit=words((*parsing.AMOUNTS["ketones"][1], None)),
        detail=words(parsing.OFF_SCALE_WORDS),
    )


def _amount_event(kind: str) -> PayloadForm:
    most, units = parsing.AMOUNTS[kind]
    fields = {"value": _number(amount(units[0], 0, most), kind == "sensor_start"), "unit": words((*units, None))}
    if kind in parsing.DETAILS:
        fields["detail"] = words((*parsing.DETAILS[kind], "", None))
    if kind in parsing.MOST_MINUTES:
        fields["minutes"] = _number(amount("min", 0, parsing.MOST_MINUTES[kind]), may_be_null=True)
    if kind == "ketones":
        fields["value"]["pattern"] = f"^({_NUMBER_TEXT}|{_OFF_SCALE_TEXT})$"
        fields["detail"] = words(("blood", *parsing.OFF_SCALE_WORDS, "", None))
    required = [] if kind == "sensor_start" else ["value"]
    return _event(kind.title().replace("_", ""), _SUMMARIES[kind], [kind], required, **fields)


def _notes() -> Iterator[PayloadForm]:
    text = {
        "description": f"It is the note's text, and is cut at {MAX_NOTE_CHARS} characters.",
        "type": "string",
        "pattern": r"[^\s\x00-\x1f\x7f-\x9f]",
    }
    summary = "A note. It moves no forecast and raises no alert."
    none = _ZERO | {"description": "A note has none, or 0.", "x-unit": "none"}
    yield _event("Note", summary, ["note"], ["detail"], detail=text, value=none, unit=None)
    summary = "A note from a sender that has only `value` to fill."
    yield _event("NoteInValue", summary, ["note"], ["value"], value=text, detail=_ABSENT, unit=None)


def _event(name: str, summary: str, kinds: Sequence[str], required: list[str], **fields: Schema | None) -> PayloadForm:
    return PayloadForm(
        f"{name}Event", summary, EventPayload, {"kind": words(kinds), "minutes": None} | fields, required
    )


def _snooze(name: str, summary: str, kinds: list[str], most_min: int) -> PayloadForm:
    default_min = DEFAULT_SENSOR_OFF_MIN if SENSOR_OFF in kinds else DEFAULT_SNOOZE_MIN
    fields = {
        "kind": words(kinds),
        "minutes": _number(amount("min", 0, most_min)) | {"default": default_min},
        "by": {"description": f"It is cut at {MAX_NAME_CHARS} characters.", "type": ["string", "null"]},
        "via": words((COMMAND_LINE, HOME_ASSISTANT, None)),
    }
    return PayloadForm(name, summary, SnoozePayload, fields)


def _number(limits: Schema, may_be_null: bool = False) -> Schema:
    """JSON Schema cannot hold a number in text to the limits. The gateway does."""
    types = ["number", "string", "null"] if may_be_null else ["number", "string"]
    return {
        "type": types,
        "pattern": f"^{_NUMBER_TEXT}$",
        **limits,
        "description": f"{limits['description']} {_AS_TEXT}",
    }
