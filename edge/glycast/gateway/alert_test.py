"""A test alert: it leaves by the same way as a real one, but is never active, and has nothing to clear or snooze."""

from collections.abc import Mapping
from typing import Any

from glycast.core.payloads import Message, person_topic
from glycast.errors import GlycastError
from glycast.gateway.requests import request_id
from glycast.times import MINUTE_S, format_time, parse_time

TEST_KIND = "test"
TEST_MESSAGE = "This is a test of glycast's alerts. Nothing is wrong."
REQUEST, ANSWER = "test-alert", "test-alert/answer"
_LATEST_S = 2 * MINUTE_S  # a request that waited at the broker must not wake anyone hours later


def alert_test_messages(person: str, body: Any, now_s: float) -> list[Message]:
    """The alert, and then the answer which says that every plug-in has seen it."""
    if not isinstance(body, Mapping) or not (request := request_id(body)):
        raise GlycastError('a test alert needs an id, as in {"id": "1"}')
    if "time" in body and now_s - parse_time(body["time"]) > _LATEST_S:
        raise GlycastError("a test alert was asked for too long ago; if it was just now, check the clocks")
    alert_id = f"{TEST_KIND}-{request}"
    alert = {"time": format_time(now_s // 1), "id": alert_id, "kind": TEST_KIND, "state": "raised"}
    return [
        Message(person_topic(person, "alert"), alert | {"message": TEST_MESSAGE}, person=person, name="alert"),
        Message(person_topic(person, ANSWER), {"id": alert_id, "state": "raised"}, person=person, name=ANSWER),
    ]
