"""The daemon's connection to the broker.

The gateway's loop drives paho itself: a second thread would contend with it for the interpreter at every system call.
Only connecting, which can block for seconds on a name or a TLS handshake, is done on another thread.
"""

import logging
import selectors
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import MQTTException, Properties

from glycast.domain.errors import GlycastError
from glycast.gateway.mqtt.client import KEEPALIVE_S, LARGEST_PACKET_BYTES, new_client, why_refused, why_unreachable
from glycast.settings import BrokerSettings

SESSION_S = 14 * 86400  # how long the broker keeps events for a gateway that is off
SHORTEST_RETRY_S, LONGEST_RETRY_S = 0.5, 8.0
GOODBYE_S = 2.0
_FILTERS_A_PACKET = 200
# The default selector, epoll, would take several system calls to set up for each wait. Windows has only select.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)

log = logging.getLogger(__name__)


class Delivery(NamedTuple):
    """A message from the broker."""

    topic: str
    payload: bytes
    retained: bool
    mid: int
    qos: int
    connection: int


class ConnectionListener(Protocol):
    """Told what the broker says, from within `BrokerConnection.read`."""

    def subscribed(self) -> None: ...

    def received(self, delivery: Delivery) -> bool:
        """Takes a message, and returns whether there is room for another."""

    def sent(self, mid: int) -> None: ...

    def wake(self) -> None:
        """End the present `wait`. This alone is called from another thread."""


class BrokerConnection:
    """Call wait, read and write in turn, all on one thread. Nothing leaves before `write`."""

    def __init__(self, broker: BrokerSettings, client_id: str, status_topic: str, listener: ConnectionListener) -> None:
        self._broker, self._client_id, self._status_topic, self._listener = broker, client_id, status_topic, listener
        self.is_ready = False  # connected and subscribed
        self.problem = ""
        self.refusal = ""  # says so if the broker's access list has refused a subscription or a message
        self.on_new_client: Callable[[], None] = lambda: None  # a new client repeats nothing that the old one was given
        self._filters: list[str] = []
        self._connection = 0
        self._awaited: set[int | None] = set()
        self._is_connected = self._is_connecting = self._may_read_on = False
        self._connect_at_s, self._retry_s = 0.0, SHORTEST_RETRY_S
        # MQTT 5 lets a client have more than 20 messages unacknowledged. Without that, a broker drops the end of
        # a fast backfill, and sends nothing more while the disk is full.
        self._is_v5, self._protocol_failed = not broker.embedded, False
        self._client = self._new_client()

    def wait(self, for_s: float, other: socket.socket | None = None) -> None:
        """Waits until there is something to read here or on `other`, or room for what is still to be written."""
        selector = _Selector()
        if other:
            selector.register(other, selectors.EVENT_READ)
        if sock := self._socket():
            selector.register(sock, selectors.EVENT_READ | (selectors.EVENT_WRITE if self._client.want_write() else 0))
            if self._broker.tls and sock.pending():  # a selector cannot see bytes that TLS has already decrypted
                return
        elif not self._is_connecting:
            if time.monotonic() < self._connect_at_s:
                for_s = min(for_s, self._connect_at_s - time.monotonic())
            else:
                self._start_connecting()
        selector.select(for_s)

    def read(self, for_s: float) -> None:
        deadline_s = time.monotonic() + for_s
        while self._socket():
            self._may_read_on = False
            try:
                is_unreadable = self._client.loop_read() == MQTTErrorCode.MQTT_ERR_PROTOCOL
            except MQTTException:
                is_unreadable = True
            except Exception as error:
                raise GlycastError(
                    f"the MQTT client failed ({error!r}), so the gateway stops; start it again"
                ) from error
            if is_unreadable and self._is_v5:
                # paho refuses some MQTT 5 properties that brokers pass on, such as text with a byte order mark. The
                # message would come first on every new connection. Over MQTT 3.1.1 it comes without its properties.
                log.warning("a message from the broker could not be read; connecting again with MQTT 3.1.1")
                self._is_v5 = False
                self._replace_client()
            if not self._may_read_on or time.monotonic() > deadline_s:
                return

    def write(self) -> None:
        if (sock := self._socket()) and self._client.want_write():
            # While it writes, paho would report each message of QoS 0 as confirmed. Only the broker's word counts.
            self._client.on_publish = None
            _hold_back(sock, True)
            self._client.loop_write()
            _hold_back(sock, False)
            self._client.on_publish = self._on_publish

    def keep_alive(self) -> None:
        """Call it about once a second."""
        if self._socket():
            self._client.loop_misc()

    def stop(self) -> None:
        if self.is_ready:
            goodbye = self._client.publish(self._status_topic, "offline", 1, retain=True)
            deadline_s = time.monotonic() + GOODBYE_S
            while self.is_ready and not (goodbye.rc or goodbye.is_published()) and time.monotonic() < deadline_s:
                self.wait(deadline_s - time.monotonic())
                self.write()
                self.read(0.0)
        if sock := self._socket():
            self._client.disconnect()
            self.write()
            sock.close()

    def change_id(self, client_id: str) -> None:
        """Connect under a new id, and leave the old session at the broker to the other gateway that uses it."""
        self._client_id, self._connect_at_s = client_id, 0.0
        self._replace_client()

    def subscribe(self, topic_filter: str) -> None:
        self._filters += [] if topic_filter in self._filters else [topic_filter]
        if self._is_connected:
            self._client.subscribe(topic_filter, 1)

    def publish(self, topic: str, payload: str | bytes, qos: int, retain: bool) -> int | None:
        """Returns the message's number, or None if it has QoS 0 or was dropped because the broker is away."""
        if not self._is_connected:
            return None
        sending = self._client.publish(topic, payload, qos, retain)
        return sending.mid if qos else None

    def acknowledge(self, mid: int, connection: int) -> None:
        # After a reconnect the same number may mean another message.
        if connection == self._connection:
            self._client.ack(mid, qos=1)

    def _socket(self) -> Any:
        return None if self._is_connecting else self._client.socket()

    def _replace_client(self) -> None:
        if sock := self._socket():
            sock.close()
        self.is_ready = self._is_connected = self._protocol_failed = False
        self._connection += 1
        self._client = self._new_client()
        self.on_new_client()

    def _start_connecting(self) -> None:
        if self._protocol_failed:
            self._is_v5 = not self._is_v5
            self._replace_client()
        self._is_connecting = True
        threading.Thread(target=self._connect, name="mqtt-connect", daemon=True).start()

    def _connect(self) -> None:
        try:
            self._client.reconnect()
        except Exception as error:
            self.problem = why_unreachable(self._broker, error)
            self._retry_later()
        self._is_connecting = False
        self._listener.wake()

    def _retry_later(self) -> None:
        self._connect_at_s = time.monotonic() + self._retry_s
        self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)

    def _new_client(self) -> Client:
        options: dict[str, Any] = {"protocol": MQTTProtocolVersion.MQTTv5} if self._is_v5 else {"clean_session": False}
        client = new_client(self._broker, self._client_id, manual_ack=True, reconnect_on_failure=False, **options)
        client.will_set(self._status_topic, "offline", 1, retain=True)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_message, client.on_publish = self._on_message, self._on_publish
        client.on_subscribe = self._on_subscribe
        client.on_socket_register_write = lambda *_: None  # with this set, paho leaves all writing to loop_write
        session: dict[str, Any] = {}
        if self._is_v5:
            properties = Properties(PacketTypes.CONNECT)
            properties.SessionExpiryInterval, properties.ReceiveMaximum = SESSION_S, 65535
            properties.MaximumPacketSize = LARGEST_PACKET_BYTES
            session = {"clean_start": False, "properties": properties}
        client.connect_async(self._broker.host, self._broker.port, KEEPALIVE_S, **session)
        self._was_answered = False
        return client

    def _on_connect(self, client: Client, _: Any, __: Any, reason: Any, ___: Any) -> None:
        self._was_answered |= reason != "Unsupported protocol version"
        if reason.is_failure:
            self.problem = why_refused(self._broker, reason)
            return
        self._connection += 1
        self._is_connected, self.refusal = True, ""
        wanted = [(topic_filter, 1) for topic_filter in self._filters]
        starts = range(0, len(wanted), _FILTERS_A_PACKET)
        self._awaited = {client.subscribe(wanted[start : start + _FILTERS_A_PACKET])[1] for start in starts}

    def _on_subscribe(self, _: Client, __: Any, mid: int, reasons: list[Any], ___: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            self.refusal = "the broker refused a subscription; check its access list"
        if mid in self._awaited:
            self._awaited.remove(mid)
            if not self._awaited:
                self.is_ready, self.problem, self._retry_s = True, "", SHORTEST_RETRY_S
                self._listener.subscribed()

    def _on_disconnect(self, *_: Any) -> None:
        if self.is_ready:
            self.problem = f"the connection to the broker at {self._broker.url} was lost"
        elif not self._was_answered:
            self.problem = f"{self._broker.url} hung up without an answer; check whether it wants TLS or a certificate"
            self._protocol_failed = not self._broker.embedded
        self.is_ready = self._is_connected = False
        self._connection += 1
        self._retry_later()

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:  # MQTT forbids such a topic. The message is acknowledged, so that it stays away
            topic = ""
        # A broker without MQTT 5 cannot be told the limit. What is kept here is still enough to be refused for size.
        payload = bytes(message.payload[:LARGEST_PACKET_BYTES])
        delivery = Delivery(topic, payload, message.retain, message.mid, message.qos, self._connection)
        self._may_read_on = self._listener.received(delivery)

    def _on_publish(self, _: Client, __: Any, mid: int, reason: Any, ___: Any) -> None:
        if reason.is_failure:
            self.refusal = f"the broker refused a message ({reason}); check its access list"
        self._may_read_on = True
        self._listener.sent(mid)


def _hold_back(sock: socket.socket, is_held: bool) -> None:
    """paho writes each packet by itself, which wakes the broker each time. Linux can send them together on release."""
    if hasattr(socket, "TCP_CORK"):
        with suppress(OSError):  # paho has closed it
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, is_held)
