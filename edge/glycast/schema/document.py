"""Puts the topics and their payloads' schemas together as an AsyncAPI 3 document."""

import re
from typing import Any

from glycast import __version__
from glycast.schema.from_types import NamedSchemas
from glycast.schema.home_assistant import home_assistant_topics
from glycast.schema.topic import TopicDescription
from glycast.schema.topics import own_topics

_MQTT_BINDING = "0.2.0"
_DESCRIPTION = """\
The MQTT topics of a glycast gateway, which forecasts glucose and raises alerts. `send` and `receive` are what the
gateway does.

**Stale is not fine.** A retained message outlives its gateway. Show nothing past its `expires`, or while the
gateway's status is not `online`.

**QoS and retain.** Each operation's binding has them. What is soon out of date goes at QoS 0, so that no broker
queues it. Publish to the gateway at QoS 1, so that the broker keeps your messages while the gateway is away.

**Empty payloads.** The gateway never publishes one. Subscribers get one when somebody clears a retained topic, and
should then treat that topic as unknown. The gateway refuses one on `event`, and deletes nothing.

**Later releases** may add topics, fields, and words to an enum, and take none away. So every object allows further
fields. Treat an alert of an unknown kind as its `loud` says, and an unknown state as `unknown`.

**Units.** Each number has an `x-unit`. Published glucose is in the person's unit, which the message's `unit` names.

**Incoming messages.** The schemas say what to send. The gateway forgives more, such as capitals and other forms of
ISO 8601. It also checks what a schema cannot: how a time lies to its clock, the range of a number sent as text,
unprintable characters, and the range of a dose whose `detail` names the other kind of insulin.

**Not described** are the topics of `[[mappings]]` tables. The user chooses them, and their formats are other
programs'.
"""
_PARAMETERS: dict[str, dict[str, Any]] = {
    "person": {"description": "A person's name in the settings. It is never status or health.", "examples": ["me"]},
    "gateway": {"description": "The gateway's name in the settings.", "examples": ["pi"]},
    "prefix": {"description": "The `discovery_prefix` of the settings.", "default": "homeassistant"},
    "device": {"description": "`glycast_` and the person's name, made plain.", "examples": ["glycast_me"]},
    "button": {"description": "The button's key."},
}
_SERVER = {
    "host": "{host}:{port}",
    "protocol": "mqtt",
    "description": "The broker of the gateway's settings. It may ask for a login and TLS.",
    "variables": {"host": {"default": "localhost"}, "port": {"default": "1883"}},
}
_OWN_TAG = {"name": "gateway", "description": "Every gateway has these topics."}
_HOME_ASSISTANT_TAG = {"name": "home-assistant", "description": "Only with a [home_assistant] table in the settings."}


def document() -> dict[str, Any]:
    schemas = NamedSchemas()
    tagged = [(topic, _OWN_TAG) for topic in own_topics()]
    tagged += [(topic, _HOME_ASSISTANT_TAG) for topic in home_assistant_topics(schemas)]
    return {
        "asyncapi": "3.0.0",
        "id": "urn:glycast:gateway",
        "info": {
            "title": "glycast",
            "version": __version__,
            "description": "\n\n".join(" ".join(part.split()) for part in _DESCRIPTION.split("\n\n")),
            "license": {"name": "MIT"},
            "tags": [_OWN_TAG, _HOME_ASSISTANT_TAG],
        },
        "defaultContentType": "application/json",
        "servers": {"broker": _SERVER},
        "channels": {topic.name: _channel(topic, schemas) for topic, _ in tagged},
        "operations": {topic.name: _operation(topic, tag["name"]) for topic, tag in tagged},
        "components": {"schemas": dict(sorted(schemas.by_name.items()))},
    }


def _channel(topic: TopicDescription, schemas: NamedSchemas) -> dict[str, Any]:
    parameters = {
        name: _PARAMETERS[name] | ({"enum": list(topic.choices[name])} if name in topic.choices else {})
        for name in re.findall(r"\{(\w+)\}", topic.address)
    }
    message = {
        "name": topic.name,
        "contentType": "text/plain" if topic.is_text else "application/json",
        "payload": schemas.of(topic.payload),
        "examples": [{"payload": each} for each in topic.examples],
    }
    return {
        "address": topic.address,
        "description": topic.summary,
        "parameters": parameters,
        "messages": {topic.name: message},
    }


def _operation(topic: TopicDescription, tag: str) -> dict[str, Any]:
    retain = {} if topic.is_incoming else {"retain": topic.retain}
    return {
        "action": "receive" if topic.is_incoming else "send",
        **_on_channel(topic.name),
        **({"reply": _on_channel(topic.answered_on)} if topic.answered_on else {}),
        "tags": [{"name": tag}],
        "bindings": {"mqtt": {"qos": topic.qos, **retain, "bindingVersion": _MQTT_BINDING}},
    }


def _on_channel(name: str) -> dict[str, Any]:
    return {"channel": {"$ref": f"#/channels/{name}"}, "messages": [{"$ref": f"#/channels/{name}/messages/{name}"}]}
