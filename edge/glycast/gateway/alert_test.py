"""A test alert: it leaves by the same way as a real one, but is never active, and has nothing to clear or snooze."""

from collections.abc import Mapping
from typing import Any

from glycast.core.outputs import Alert
from glycast.domain.errors import GlycastError
from glycast.domain.times import MINUTE_S, parse_time
from glycast.gateway.requests import request_id

TEST_KIND = "test"
TEST_MESSAGE = "This is a test of glycast's alerts. Nothing is wrong."
REQUEST, ANSWER = "test-alert", "test-alert/answer"
_LATEST_S = 2 * MINUTE_S  # a request that waited at the broker must not wake anyone hours later


def requested_test(body: Any, now_s: float) -> Alert:
    if not isinstance(body, Mapping) or not (request := request_id(body)):
        raise GlycastError('a test alert needs an id, as in {"id": "1"}')
    if "time" in body and now_s - parse_time(body["time"]) > _LATEST_S:
        raise GlycastError("a test alert was asked for too long ago; if it was just now, check the clocks")
    return Alert(now_s // 1, f"{TEST_KIND}-{request}", TEST_KIND, "raised", TEST_MESSAGE, is_loud=True)
