"""The daemon's connection to the broker. paho's thread only hands things over; the loop does the work."""

import contextlib
import sys
import threading
from typing import Any, NamedTuple, Protocol

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from glycast.gateway.mqtt import KEEPALIVE_S, new_client, why_refused, why_unreachable
from glycast.settings import BrokerSettings

SESSION_S = 14 * 86400  # how long the broker keeps events for a gateway that is off
_FILTERS_A_PACKET = 200


class Delivery(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    mid: int
    qos: int
    connection: int


class Listener(Protocol):
    """Called on paho's thread."""

    def subscribed(self) -> None: ...

    def received(self, delivery: Delivery) -> None: ...

    def sent(self, mid: int) -> None: ...


class Link:
    def __init__(self, broker: BrokerSettings, client_id: str, status_topic: str, listener: Listener) -> None:
        self._broker, self._client_id, self._status_topic, self._listener = broker, client_id, status_topic, listener
        self.is_ready = False  # connected and subscribed
        self.problem = ""
        self.refusal = ""  # of a subscription or a message, by the broker's access list
        self._filters: list[str] = []
        self._lock = threading.Lock()
        self._connection = 0
        self._awaited: set[int | None] = set()
        self._thread: threading.Thread | None = None
        # MQTT 5 lets a client have more than 20 messages unacknowledged. Without that, a broker drops the end of
        # a fast backfill, and sends nothing more while the disk is full.
        self._is_v5, self._protocol_failed = not broker.embedded, False
        self._client = self._new_client()

    def start(self) -> None:
        options: dict[str, Any] = {}
        if self._is_v5:
            properties = Properties(PacketTypes.CONNECT)
            properties.SessionExpiryInterval, properties.ReceiveMaximum = SESSION_S, 65535
            options = {"clean_start": False, "properties": properties}
        self._client.connect_async(self._broker.host, self._broker.port, KEEPALIVE_S, **options)
        self._client.loop_start()
        self._thread = self._client._thread  # paho goes on saying "connected" after this thread has died

    def is_alive(self) -> bool:
        """Call it regularly: it also tries the other MQTT version on a broker that hung up on this one."""
        if self._protocol_failed:
            self._halt()
            self._is_v5, self._protocol_failed = not self._is_v5, False
            self._client = self._new_client()
            self.start()
        return self._thread is not None and self._thread.is_alive()

    def stop(self) -> None:
        if self.is_ready:
            with contextlib.suppress(RuntimeError, ValueError):
                self._client.publish(self._status_topic, "offline", 1, retain=True).wait_for_publish(2)
        self._halt()

    def subscribe(self, topic_filter: str) -> None:
        with self._lock:
            self._filters.append(topic_filter)
        if self._client.is_connected():
            self._client.subscribe(topic_filter, 1)

    def publish(self, topic: str, payload: str | bytes, qos: int, retain: bool) -> int | None:
        """The message's number, or None if it was dropped because the broker is away."""
        return self._client.publish(topic, payload, qos, retain).mid if self._client.is_connected() else None

    def acknowledge(self, delivery: Delivery) -> None:
        # After a reconnect the same number may mean another message.
        if delivery.connection == self._connection:
            self._client.ack(delivery.mid, delivery.qos)

    def _halt(self) -> None:
        self._client.on_disconnect = None
        self._client.disconnect()
        self._client.loop_stop()
        self.is_ready = False

    def _new_client(self) -> Client:
        options: dict[str, Any] = {"protocol": MQTTProtocolVersion.MQTTv5} if self._is_v5 else {"clean_session": False}
        client = new_client(self._broker, self._client_id, manual_ack=True, **options)
        client.will_set(self._status_topic, "offline", 1, retain=True)
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_subscribe, client.on_disconnect = self._on_subscribe, self._on_disconnect
        client.on_message, client.on_publish = self._on_message, self._on_publish
        self._was_answered = False
        return client

    def _on_connect(self, client: Client, _: Any, __: Any, reason: Any, ___: Any) -> None:
        self._was_answered |= reason != "Unsupported protocol version"
        if reason.is_failure:
            self.problem = why_refused(self._broker, reason)
            return
        self._connection += 1
        self.refusal = ""
        with self._lock:
            wanted = [(topic_filter, 1) for topic_filter in self._filters]
        starts = range(0, len(wanted), _FILTERS_A_PACKET)
        self._awaited = {client.subscribe(wanted[start : start + _FILTERS_A_PACKET])[1] for start in starts}

    def _on_subscribe(self, _: Client, __: Any, mid: int, reasons: list[Any], ___: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            self.refusal = "the broker refused a subscription; check its access list"
        if mid in self._awaited:
            self._awaited.remove(mid)
            if not self._awaited:
                self.is_ready, self.problem = True, ""
                self._listener.subscribed()

    def _on_connect_fail(self, _: Client, __: Any) -> None:
        self.problem = why_unreachable(self._broker, sys.exception())

    def _on_disconnect(self, *_: Any) -> None:
        if self.is_ready:
            self.problem = f"the connection to the broker at {self._broker.url} was lost"
        elif not self._was_answered:
            self.problem = f"{self._broker.url} hung up without an answer; check whether it wants TLS or a certificate"
            self._protocol_failed = not self._broker.embedded
        self.is_ready = False
        self._connection += 1

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        payload, retained = bytes(message.payload), bool(message.retain)
        self._listener.received(Delivery(topic, payload, retained, message.mid, message.qos, self._connection))

    def _on_publish(self, _: Client, __: Any, mid: int, reason: Any, ___: Any) -> None:
        if reason.is_failure:
            self.refusal = f"the broker refused a message ({reason}); check its access list"
        self._listener.sent(mid)
