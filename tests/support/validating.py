"""Holds messages to what `glycast schema` prints, with the jsonschema library."""

import functools
import json
import math
from datetime import datetime

from jsonschema import Draft7Validator, FormatChecker, validators
from jsonschema.exceptions import best_match

from glycast.schema.document import document
from support.asyncapi import address_of, channels

DOCUMENT = json.loads(json.dumps(document()))
CHANNELS = channels(DOCUMENT)
FORMATS = FormatChecker([])


@FORMATS.checks("date-time", ValueError)
def _is_a_time(text):
    return not isinstance(text, str) or datetime.fromisoformat(text).tzinfo is not None


def _items(validator, schema, array, whole):
    """Curves hold millions of numbers in all. Those of one curve lie in a range if its least and greatest do."""
    is_range = schema.get("type") == "number" and schema.keys() <= {
        "type",
        "minimum",
        "maximum",
        "x-unit",
        "description",
    }
    if is_range and isinstance(array, list) and set(map(type, array)) == {float} and math.isfinite(sum(array)):
        array = [min(array), max(array)]
    return Draft7Validator.VALIDATORS["items"](validator, schema, array, whole)


_Validator = validators.extend(Draft7Validator, {"items": _items})


def closed(part):
    """The published schemas allow further fields, for later releases. Today's messages may have none."""
    if isinstance(part, list):
        return [closed(each) for each in part]
    if not isinstance(part, dict):
        return part
    inner = {key: closed(value) for key, value in part.items()}
    return inner | {"additionalProperties": False} if "properties" in part else inner


@functools.cache
def channel_of(topic):
    address = address_of(topic, CHANNELS)
    assert address, f"the schema has no topic {topic}"
    return CHANNELS[address]


@functools.cache
def validator_of(topic):
    """A sender may add fields of its own, so only what the gateway publishes is held to the closed schema."""
    channel = channel_of(topic)
    return _Validator(channel.payload if channel.is_incoming else closed(channel.payload), format_checker=FORMATS)


def fits(topic, body):
    return validator_of(topic).is_valid(body)


def check(topic, body):
    if error := best_match(validator_of(topic).iter_errors(body)):
        raise AssertionError(f"{topic} at {error.json_path}: {error.message:.300}\n{body!r:.1000}")


def check_bytes(topic, payload):
    text = payload.decode() if isinstance(payload, bytes) else payload
    check(topic, text if channel_of(topic).content_type == "text/plain" else json.loads(text))
