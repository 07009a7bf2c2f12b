"""Asking a running gateway for a test alert, and following what each target makes of it."""

import secrets
import time
from collections.abc import Iterator
from typing import NamedTuple

from glycast.core.payloads import encode, person_topic
from glycast.domain.errors import GlycastError
from glycast.domain.times import format_time
from glycast.formats.terminal import json_object
from glycast.gateway.alert_test import ANSWER, REQUEST, TEST_KIND, TEST_MESSAGE
from glycast.gateway.mqtt.session import ANSWER_S, Session
from glycast.integrations.common.http_client import SEND_DEADLINE_S, RequestError
from glycast.integrations.notify.ledger import new_handle
from glycast.integrations.notify.services import read_target
from glycast.integrations.notify.targets.interface import Loudness, Push
from glycast.settings import Settings
from glycast.settings.phones import tables_of

SENDING_S = 2 * SEND_DEADLINE_S + 5  # a target may first have to give up on an earlier request


class TargetReport(NamedTuple):
    """What became of the test on one target."""

    target: str  # its table and its service
    state: str  # sent, failed or answered
    reason: str = ""

    def __str__(self) -> str:
        said = {"sent": "took the message", "failed": f"FAILED: {self.reason}", "answered": "its button was pressed"}
        return f"{self.target}: {said[self.state]}"


def through_gateway(settings: Settings, person: str, wait_s: float = 0.0) -> Iterator[TargetReport]:
    """Waits up to `wait_s` more for the buttons. Raises GlycastError, before any report, if no gateway answers."""
    request = secrets.token_hex(6)
    with Session(settings.broker, [person_topic(person, ANSWER)]) as session:
        session.send(person_topic(person, REQUEST), encode({"id": request, "time": format_time(time.time())}))

        def reports(for_s: float) -> Iterator[tuple[str, dict]]:
            for heard in session.listen(for_s):
                if (report := json_object(heard.payload)).get("id") == f"{TEST_KIND}-{request}":
                    yield f"{report.get('target')} ({report.get('name')})", report

        sending, pressable = set[str](), set[str]()
        for target, report in reports(ANSWER_S):
            if report.get("state") == "raised":
                break
            sending.add(target)
        else:
            raise GlycastError(f"no gateway for {person} answered at {settings.broker.url}")
        for target, report in reports(SENDING_S if sending else 0.0):
            if report.get("state") in ("sent", "failed", "answered"):
                sending.discard(target)
                (pressable.add if report.get("can_answer") else pressable.discard)(target)
                yield TargetReport(target, report["state"], str(report.get("reason", "")))
            if not sending:
                break
        yield from (TargetReport(target, "failed", "the gateway did not say") for target in sorted(sending))
        for target, report in reports(wait_s if pressable else 0.0):
            if report.get("state") == "answered":
                pressable.discard(target)
                yield TargetReport(target, "answered")
            if not pressable:
                break


def without_gateway(settings: Settings, person: str) -> Iterator[TargetReport]:
    """Sends the test from this process, which shows at least whether the targets are set up rightly."""
    for table in settings.plugins.get("notify", ()):
        if table.name in tables_of(person, settings):
            target = read_target(table)
            try:
                target.send(Push(new_handle(), "Test alert", TEST_MESSAGE, Loudness.LOUD))
                yield TargetReport(f"{table.name} ({target.name})", "sent")
            except RequestError as error:
                yield TargetReport(f"{table.name} ({target.name})", "failed", str(error))
