"""Sends a recording's events over MQTT as their time comes, and keeps what the gateway publishes in return."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from json import dumps
from operator import attrgetter
from typing import Any

from glycast.core.payloads import person_topic
from glycast.domain.errors import GlycastError
from glycast.domain.events import Event
from glycast.domain.parsing import event_fields
from glycast.domain.times import MINUTE_S, parse_time
from glycast.formats.terminal import json_object
from glycast.gateway.mqtt.session import Session
from glycast_trainer.demo.gateway import DemoGateway
from glycast_trainer.demo.recording import DemoRecording

STEP_S = 5 * MINUTE_S
PATIENCE_S = 120.0
_LARGEST_BATCH = 5000

Payload = dict[str, Any]


@dataclass
class StreamProgress:
    """What has been sent so far, and what the gateway has published in return."""

    now_s: float
    sent: list[Event] = field(default_factory=list)
    forecast: Payload | None = None
    assessment: Payload | None = None
    forecasts: list[Payload] = field(default_factory=list)  # one for each streamed reading
    alerts: list[Payload] = field(default_factory=list)
    active: list[Payload] = field(default_factory=list)
    rejections: list[str] = field(default_factory=list)


def stream(
    recording: DemoRecording, gateway: DemoGateway, person: str, seconds: float, show: Callable[[StreamProgress], None]
) -> StreamProgress:
    """Takes about `seconds`, or longer on a slow machine: the clock never runs ahead of the gateway."""
    topics = [person_topic(person, name) for name in ("assessment", "forecast", "alert", "alerts", "rejected")]
    start_s, end_s = recording.live[0].time_s, recording.live[-1].time_s
    with Session(gateway.broker, topics) as session:
        sender = _Sender(session, gateway, person, StreamProgress(start_s))
        known = recording.recent_past
        for first in range(0, len(known), _LARGEST_BATCH):
            sender.send(known[first : first + _LARGEST_BATCH])
        began_s = time.monotonic()
        for time_s, events in _moments(recording.live):
            due_s = began_s + seconds * (time_s - start_s) / max(end_s - start_s, 1.0)
            sender.listen(max(due_s - time.monotonic(), 0.002))
            gateway.clock.time_s = sender.progress.now_s = time_s
            if sender.send(events) and sender.progress.forecast:
                sender.progress.forecasts.append(sender.progress.forecast)
            show(sender.progress)
        sender.listen(0.3)  # the alerts of the last reading
        return sender.progress


def _moments(events: Sequence[Event]) -> Iterator[tuple[float, list[Event]]]:
    """Yields each time that has events, and empty times in a gap, so that the gateway notices the silence."""
    last_s = events[0].time_s
    for time_s, together in groupby(events, attrgetter("time_s")):
        while time_s - last_s > 1.5 * STEP_S:
            last_s += STEP_S
            yield last_s, []
        last_s = time_s
        yield time_s, list(together)


class _Sender:
    """Keeps the stream in step with the gateway."""

    def __init__(self, session: Session, gateway: DemoGateway, person: str, progress: StreamProgress) -> None:
        self._session, self._gateway, self._topic = session, gateway, person_topic(person, "event")
        self.progress = progress

    def send(self, events: Sequence[Event]) -> bool:
        """Waits for the forecast of the newest reading among them, and returns whether there is one."""
        if not events:
            return False
        rejected = len(self.progress.rejections)
        self._session.send(self._topic, dumps([event_fields(event) for event in events]))
        self.progress.sent += events
        if (read_s := max((event.time_s for event in events if event.is_reading), default=None)) is None:
            return False
        deadline_s = time.monotonic() + PATIENCE_S
        while not self._knows(read_s) and len(self.progress.rejections) == rejected:
            if time.monotonic() > deadline_s:
                raise GlycastError(f"the gateway gave no forecast within {PATIENCE_S:.0f} s; is the machine very busy?")
            self.listen(0.005)
        return self._knows(read_s)

    def listen(self, for_s: float) -> None:
        if self._gateway.ended.done():
            self._gateway.ended.result()
        for heard in self._session.listen(for_s):
            body = json_object(heard.payload)
            match heard.topic.rpartition("/")[2]:
                case "forecast":
                    self.progress.forecast = body
                case "assessment":
                    self.progress.assessment = body
                case "alert":
                    self.progress.alerts.append(body)
                case "alerts":
                    self.progress.active = body["active"]
                case "rejected":
                    self.progress.rejections.append(body["reason"])

    def _knows(self, read_s: float) -> bool:
        last = self.progress.forecast and self.progress.forecast["last_reading"]
        return bool(last and parse_time(last["time"]) >= read_s - 0.001)
