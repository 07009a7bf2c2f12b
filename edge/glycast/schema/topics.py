"""The gateway's own topics. A test holds this list to all that a real gateway subscribes to and publishes."""

from typing import Any, Literal

from glycast.core import payloads
from glycast.core.payloads import health_topic, person_topic, status_topic
from glycast.domain.parsing import MAX_PAYLOAD_BYTES
from glycast.gateway.alert_test import ANSWER, REQUEST
from glycast.schema import examples, incoming
from glycast.schema.topic import TopicDescription

_UNLESS_RETAINED = "A retained request is ignored."


def own_topics() -> list[TopicDescription]:
    return [
        _in(
            "event",
            f"One event, or an array of them, in up to {MAX_PAYLOAD_BYTES >> 20} MB. Each that is refused gets a "
            "message on `rejected`, and the others are stored. A retained event never replaces a known one.",
            incoming.events(),
        ),
        _in("snooze", f"The answer comes on `alerts` or `rejected`. {_UNLESS_RETAINED}", incoming.snoozes()),
        _in("what-if", f"Asks for a forecast with planned events. {_UNLESS_RETAINED}", incoming.what_if())._replace(
            answered_on="whatIfAnswer"
        ),
        _in(REQUEST, f"Rings the person's phones. {_UNLESS_RETAINED}", incoming.AlertTestRequestPayload)._replace(
            answered_on="testAlertAnswer"
        ),
        _state(
            "assessment",
            "How things stand. It is published whenever it changes, and at least every six minutes.",
            payloads.AssessmentPayload,
        ),
        _state(
            "forecast",
            "It follows each new reading and each other event that changes it, and is refreshed in between.",
            payloads.ForecastPayload,
        ),
        _state("outlook", "It follows each reading, dose or meal, and is otherwise hourly.", payloads.OutlookPayload),
        _state("record", "How the last two weeks went. It is published from the second day.", payloads.RecordPayload),
        _out("alert", "Each change of an alert. After a crash, a message may come twice.", payloads.AlertPayload),
        _out("alerts", "All that is raised or snoozed at present.", payloads.AlertsPayload)._replace(retain=True),
        _out("rejected", "Why an event, a snooze or a test alert was not taken.", payloads.RejectedPayload),
        _out(
            "what-if/answer",
            "A forecast, or an `error`, with the request's `id`.",
            payloads.WhatIfPayload | payloads.WhatIfRefusalPayload,
        ),
        _out(ANSWER, "What the gateway and each push service made of a test alert.", payloads.AlertTestPayload),
        TopicDescription(
            "status",
            status_topic("{gateway}"),
            False,
            "Whether the gateway runs. `offline` is also its last will. While it is offline, nothing rings.",
            Literal["online", "offline"],
            ["online", "offline"],
            retain=True,
            is_text=True,
        ),
        TopicDescription(
            "health",
            health_topic("{gateway}"),
            False,
            "The gateway's problems. It also reads this topic itself, to notice a copy of itself on the broker.",
            payloads.HealthPayload,
            examples.BY_TOPIC["health"],
            retain=True,
        ),
    ]


def _out(ending: str, summary: str, payload: Any) -> TopicDescription:
    first, *others = ending.replace("/", "-").split("-")
    name = first + "".join(map(str.title, others))
    return TopicDescription(name, person_topic("{person}", ending), False, summary, payload, examples.BY_TOPIC[ending])


def _in(ending: str, summary: str, payload: Any) -> TopicDescription:
    return _out(ending, summary, payload)._replace(is_incoming=True)


def _state(ending: str, summary: str, payload: Any) -> TopicDescription:
    return _out(ending, summary, payload)._replace(qos=0, retain=True)
