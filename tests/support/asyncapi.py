"""Reads an AsyncAPI document as another program would. It needs no library, so the release test runs anywhere."""

import itertools
import re
from typing import NamedTuple


class Channel(NamedTuple):
    is_incoming: bool
    qos: int
    retain: bool | None
    content_type: str
    payload: dict  # its schema, with no reference left
    examples: list


def channels(document):
    """By address. One with a parameter that has an enum is listed for each of its values."""
    found = {}
    for operation in inlined(document["operations"], document).values():
        channel, (message,), mqtt = operation["channel"], operation["messages"], operation["bindings"]["mqtt"]
        choices = {name: each.get("enum", [f"{{{name}}}"]) for name, each in channel["parameters"].items()}
        for values in itertools.product(*choices.values()):
            found[channel["address"].format(**dict(zip(choices, values, strict=True)))] = Channel(
                *(operation["action"] == "receive", mqtt["qos"], mqtt.get("retain"), message["contentType"]),
                *(message["payload"], [each["payload"] for each in message["examples"]]),
            )
    return found


def address_of(topic, addresses):
    """The address that a real topic belongs to, or None. glycast/status/event is a gateway's, and not a person's."""
    fitting = [each for each in addresses if re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", each), topic)]
    return max(fitting, key=lambda address: address.index("{"), default=None)


def inlined(part, document):
    if isinstance(part, list):
        return [inlined(each, document) for each in part]
    if not isinstance(part, dict):
        return part
    if "$ref" in part:
        target = document
        for key in part["$ref"].removeprefix("#/").split("/"):
            target = target[key]
        return inlined(target, document)
    rest = {key: inlined(value, document) for key, value in part.items()}
    (only,) = rest.pop("allOf", [{}])
    return only | rest


def alternatives(schema):
    """The schema as a list of schemas that have one type each."""
    shared = {key: value for key, value in schema.items() if key != "anyOf"}
    if "anyOf" in schema:
        return [each for choice in schema["anyOf"] for each in alternatives(shared | choice)]
    types = schema["type"] if isinstance(schema["type"], list) else [schema["type"]]
    return [shared | {"type": each} for each in types]
