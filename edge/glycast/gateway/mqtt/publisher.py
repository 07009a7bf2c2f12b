"""What the gateway says, and what it says again when the broker comes back."""

import contextlib
import json
from collections.abc import Callable
from typing import Any

import orjson

from glycast.core.payloads import Message, encode
from glycast.gateway.mqtt.connection import BrokerConnection
from glycast.gateway.storage.journal import Journal


class Publisher:
    """Sends messages. Alerts go through the journal's outbox, and retained messages are kept for a reconnect."""

    def __init__(self, connection: BrokerConnection, journal: Journal, observer: Callable[[Message], None]) -> None:
        self._connection, self._journal, self._observer = connection, journal, observer
        # The topic, JSON and QoS of each retained message, by person and name.
        self._retained: dict[str | None, dict[str, tuple[str, str | bytes, int]]] = {}
        self._in_flight: dict[int, int] = {}  # each unconfirmed alert's number in the outbox, by paho's number
        self._handed_over = 0  # the last alert that paho was given; it repeats those itself after a reconnect
        connection.on_new_client = self.start_anew

    def publish(self, message: Message) -> None:
        if message.name == "alert":
            self._journal.post(message.topic, encode(message.payload))
            self._send_alerts()
        else:
            text = _encode_quickly(message)
            if message.retain:
                self._retained.setdefault(message.person, {})[message.name] = (message.topic, text, message.qos)
            self._connection.publish(message.topic, text, message.qos, message.retain)
        self._observer(message)

    def catch_up(self) -> None:
        """The broker is back, and may have forgotten everything."""
        self._send_alerts()
        for messages in self._retained.values():
            for topic, text, qos in messages.values():
                self._connection.publish(topic, text, qos, retain=True)

    def start_anew(self) -> None:
        """The connection has a new client, which knows nothing of what the old one was handed."""
        self._in_flight, self._handed_over = {}, 0

    def sent(self, mid: int) -> None:
        if (number := self._in_flight.pop(mid, None)) is not None:
            self._journal.delivered(number)

    def latest(self, person: str) -> dict[str, Any]:
        return {name: json.loads(text) for name, (_, text, _) in self._retained.get(person, {}).items()}

    def _send_alerts(self) -> None:
        for number, (topic, text) in self._journal.outbox.items():
            if number > self._handed_over:
                if (mid := self._connection.publish(topic, text, qos=1, retain=False)) is None:
                    return
                self._in_flight[mid], self._handed_over = number, number


def _encode_quickly(message: Message) -> str | bytes:
    """The standard encoder takes ten times as long over a curve's hundreds of numbers."""
    if message.name in ("forecast", "outlook"):  # the core has checked that these hold no NaN
        with contextlib.suppress(TypeError):  # a numpy scalar, which only the standard one takes
            return orjson.dumps(message.payload)
    return encode(message.payload)
