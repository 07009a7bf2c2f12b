"""The topics of the [home_assistant] table. The entities and controls are read from the discovery message itself."""

from typing import Annotated, Any, Literal, NotRequired, TypedDict

from glycast.core.payloads import AlertKind, Curve, Glucose, Time, WholeMinutes
from glycast.domain.units import MG_DL, MMOL_L
from glycast.integrations.home_assistant.discovery import amounts, command_topic, discovery, state_topic
from glycast.integrations.home_assistant.state import Values, entity_values
from glycast.schema import examples
from glycast.schema.from_types import NamedSchemas, described
from glycast.schema.terms import TERMS, Schema, amount
from glycast.schema.topic import TopicDescription
from glycast.settings import PersonSettings

_ENTITIES = discovery(PersonSettings(), "pi")["components"]
_SWITCHED = Literal["ON", "OFF"]


class EntityAttributesPayload(TypedDict):
    """An entity's attributes. Each entity has only those that concern it, and none while it is unknown."""

    kind: NotRequired[Annotated[str, "reading kind"]]
    """Of `glucose`: what measured it."""
    off_scale: NotRequired[Annotated[str, "end of the scale"] | None]
    """Of `glucose`: set if it is off the scale."""
    direction: NotRequired[Annotated[str, "direction"] | None]
    """Of `glucose`: its trend in words."""
    state: NotRequired[Annotated[str, "assessment state"]]
    """Of `assessment`: its state."""
    detail: NotRequired[str]
    """Of `assessment`: its smaller text."""
    lower: NotRequired[Glucose]
    """Of a forecast: the lower edge of its 90% band."""
    upper: NotRequired[Glucose]
    """Of a forecast: the upper edge of its 90% band."""
    at: NotRequired[Time]
    """Of `untreated_lowest`: when it is reached."""
    curve: NotRequired[Curve]
    """Of `untreated_lowest`: the whole untreated curve."""
    step_min: NotRequired[WholeMinutes]
    """Of `untreated_lowest`: the step of `curve`."""
    time: NotRequired[Time]
    """The start of `curve`, or the time of the test of ketones."""
    start: NotRequired[Time]
    """Of `night_risk`: when the night begins."""
    end: NotRequired[Time]
    """Of `night_risk`: when it ends."""
    reason: NotRequired[Annotated[str, "silence reason"]]
    """Of `expected_silence`: why."""
    until: NotRequired[Time | None]
    """Of `expected_silence` and `sensor_off`: when it ends."""
    message: NotRequired[str]
    """Of an active alert: its text."""
    since: NotRequired[Time]
    """Of an active alert: when it was raised."""
    snoozed_until: NotRequired[Time | None]
    """Of an active alert: when its snooze ends."""
    snoozed_by: NotRequired[str | None]
    """Of an active alert: who answered."""
    loud: NotRequired[bool]
    """Of an active alert: whether it should wake someone."""
    covered_by: NotRequired[AlertKind | None]
    """Of an active alert: the kind of another that says it all."""
    problems: NotRequired[list[str]]
    """Of `problem`: the gateway's problems that concern this person."""


class ConfirmationPayload(TypedDict):
    """Says that an alert was passed on to a phone, so that it need not be sent again."""

    id: str
    """The alert's `id`."""
    time: Time
    """The alert's `time`."""


def home_assistant_topics(schemas: NamedSchemas) -> list[TopicDescription]:
    buttons = [key for key, entity in _ENTITIES.items() if entity["platform"] == "button"]
    buttons = [key for key in buttons if _ENTITIES[key]["command_topic"] == command_topic("me", key)]
    confirmation = {name: examples.BY_TOPIC["alert"][0][name] for name in ("id", "time")}
    return [
        TopicDescription(
            "haDiscovery",
            "{prefix}/device/{device}/config",
            False,
            "Describes a person's device. The format is Home Assistant's, so only its outline is given here.",
            _discovery(),
            [discovery(PersonSettings(), "pi") | {"components": {"glucose": _ENTITIES["glucose"]}}],
            retain=True,
        ),
        TopicDescription(
            "haStatus",
            "{prefix}/status",
            True,
            "Home Assistant's own status. At an `online` that is not retained, the devices are described again.",
            Literal["online", "offline"],
            ["online"],
            is_text=True,
        ),
        TopicDescription(
            "haState",
            state_topic("{person}"),
            False,
            "The entities' values. Null means unknown, and stands for whatever is too old to be true.",
            _state(schemas),
            [_state_before_any_reading()],
            qos=0,
        ),
        _command("haButton", "{button}", "Presses a button.", Literal["PRESS"], "PRESS")._replace(
            is_text=True, choices={"button": buttons}
        ),
        _command("haSensorOff", "sensor_off", "Says whether no sensor is worn.", _SWITCHED, "ON")._replace(
            is_text=True
        ),
        *(
            _command(f"ha{kind.title()}", kind, f"Fills the box that `log_{kind}` logs.", _box(kind), box.least)
            for kind, box in amounts(MG_DL).items()
        ),
        _command("haHeard", "heard", "Confirms an alert.", ConfirmationPayload, confirmation),
    ]


def _command(name: str, control: str, summary: str, payload: Any, example: Any) -> TopicDescription:
    summary += " A retained message is ignored."
    return TopicDescription(name, command_topic("{person}", control), True, summary, payload, [example])


def _box(kind: str) -> Schema:
    """A fingerstick's box takes the person's unit, so it has a range for each."""
    boxes = dict.fromkeys(amounts(unit)[kind] for unit in (MG_DL, MMOL_L))
    ranges = [{"type": "number"} | amount(box.unit, box.least, box.most) for box in boxes]
    return ranges[0] if len(ranges) == 1 else {"description": "In the person's unit.", "anyOf": ranges}


def _discovery() -> Schema:
    def part(text: str) -> Schema:
        return {"description": text, "type": "object", "additionalProperties": True}

    properties = {
        "device": part("The device, which stands for one person."),
        "origin": part("glycast and its version."),
        "availability_topic": {"description": "The gateway's status topic.", "type": "string"},
        "components": part("The entities, by key."),
    }
    return {"type": "object", "required": list(properties), "properties": properties}


def _state(schemas: NamedSchemas) -> Schema:
    shown = {key: each for key, each in _ENTITIES.items() if each.get("state_topic") == state_topic("me")}
    properties = {key: described(_value(each), f"{each['name']}.") for key, each in shown.items()}
    attributes = schemas.of(dict[str, EntityAttributesPayload])
    properties["attributes"] = described(attributes, "Each entity's attributes, by its key.")
    return {"type": "object", "required": list(properties), "properties": properties}


def _value(entity: dict[str, Any]) -> Schema:
    unit = entity.get("unit_of_measurement")
    if entity["platform"] in ("binary_sensor", "switch"):
        return {"type": ["string", "null"], "enum": ["ON", "OFF", None]}
    if unit:
        return {"type": ["number", "null"]} | (TERMS["glucose"] if unit == MG_DL else amount(unit))
    return {"type": ["string", "null"]} | (TERMS["time"] if entity.get("device_class") == "timestamp" else {})


def _state_before_any_reading() -> dict[str, Any]:
    values: Values = entity_values({}, 0.0) | {"problem": ("OFF", {"problems": []})}
    state = {key: value for key, (value, _) in values.items()} | dict.fromkeys((*amounts(MG_DL), "last_action"))
    return state | {"attributes": {key: attributes for key, (_, attributes) in values.items()}}
