"""A short visit to the broker, for the commands that talk to a running gateway."""

import queue
import secrets
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from glycast.domain.errors import GlycastError
from glycast.gateway.mqtt.client import KEEPALIVE_S, new_client, why_refused, why_unreachable
from glycast.settings import BrokerSettings

ANSWER_S = 10.0


class Heard(NamedTuple):
    """A message that a command has received."""

    topic: str  # empty when the connection was lost
    payload: bytes
    retained: bool


class Session:
    """Connected and subscribed inside `with`. It reconnects by itself."""

    def __init__(self, broker: BrokerSettings, topics: Sequence[str]) -> None:
        self._broker, self._topics = broker, topics
        self._heard: queue.SimpleQueue[Heard] = queue.SimpleQueue()
        self._outcomes: queue.SimpleQueue[str] = queue.SimpleQueue()  # why connecting failed, or "" if it worked
        self._client = client = new_client(broker, f"glycast-{secrets.token_hex(6)}")
        client.on_connect = self._on_connect
        client.on_subscribe = lambda *_: self._outcomes.put("")
        client.on_disconnect = self._on_disconnect
        client.on_message = lambda _, __, message: self._heard.put(
            Heard(message.topic, bytes(message.payload), message.retain)
        )

    def __enter__(self) -> "Session":
        try:
            self._client.connect(self._broker.host, self._broker.port, KEEPALIVE_S)
        except OSError as error:
            raise GlycastError(why_unreachable(self._broker, error)) from None
        self._client.loop_start()
        try:
            problem = self._outcomes.get(timeout=ANSWER_S)
        except queue.Empty:
            problem = why_unreachable(self._broker, None)
        if problem:
            self.__exit__()
            raise GlycastError(problem)
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, topic: str, payload: str) -> None:
        """Returns once the broker has it."""
        sending = self._client.publish(topic, payload, qos=1)
        if not sending.rc:
            sending.wait_for_publish(ANSWER_S)
        if sending.rc or not sending.is_published():
            raise GlycastError(f"the broker at {self._broker.url} did not confirm the message; check it and try again")

    def listen(self, for_s: float) -> Iterator[Heard]:
        deadline_s = time.monotonic() + for_s
        while (left_s := deadline_s - time.monotonic()) > 0:
            try:
                yield self._heard.get(timeout=left_s)
            except queue.Empty:
                return

    def _on_connect(self, client: Any, _: Any, __: Any, reason: Any, ___: Any) -> None:
        if reason.is_failure:
            self._outcomes.put(why_refused(self._broker, reason))
        else:
            client.subscribe([(topic, 1) for topic in self._topics])

    def _on_disconnect(self, *_: Any) -> None:
        self._outcomes.put(f"{self._broker.url} hung up; check whether it wants TLS or a certificate")
        self._heard.put(Heard("", b"", False))
