"""A paho client that reads and writes in bulk, so that another person's low does not wait behind a burst.

paho makes a system call for each packet that it writes and three for each that it reads, and builds its tables of
MQTT 5 properties anew each time. This overrides some of its private methods, so the project asks for paho below 3.
The packets are those of MQTT 5.0, sections 3.3 (PUBLISH) and 3.4 (PUBACK).
"""

import io
from collections.abc import Callable
from typing import Any

from paho.mqtt.client import PUBACK, PUBLISH, Client
from paho.mqtt.enums import MQTTErrorCode, MQTTProtocolVersion

from glycast.domain.parsing import MAX_PAYLOAD_BYTES

BUFFER_BYTES = 2**16
# Above the limit for a payload, so that one which is a little too large gets a reason. An MQTT 5 broker sends none
# that is larger. Of one from an older broker only this much is kept, which is then refused for its size.
LARGEST_PACKET_BYTES = 2 * MAX_PAYLOAD_BYTES


class BufferedClient(Client):
    """For manual acknowledgement at QoS 0 and 1. Messages go to `on_delivery`, in place of `on_message`."""

    on_delivery: Callable[[str, bytes, bool, int, int], None]  # topic, payload, retained, mid, QoS

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._empty_buffers()

    @property
    def has_buffered(self) -> bool:
        return self._buffer.tell() < self._buffered_bytes

    def reconnect(self) -> MQTTErrorCode:
        self._empty_buffers()
        return super().reconnect()

    def publish_at_most_once(self, topic: str, payload: bytes, retain: bool) -> None:
        if not topic or "+" in topic or "#" in topic:
            raise ValueError(f"cannot publish on {topic!r}")
        name, no_properties = topic.encode(), b"\0" * (self._protocol == MQTTProtocolVersion.MQTTv5)
        body = b"".join((len(name).to_bytes(2), name, no_properties, payload))
        self._outgoing.append(PUBLISH | retain)
        self._pack_remaining_length(self._outgoing, len(body))
        self._outgoing += body

    def acknowledge(self, mid: int) -> None:
        self._outgoing += bytes((PUBACK, 2, mid >> 8, mid & 255))

    def want_write(self) -> bool:
        return bool(self._outgoing) or super().want_write()

    def loop_write(self) -> MQTTErrorCode:
        self._queue_outgoing()
        return super().loop_write()

    def _empty_buffers(self) -> None:
        self._buffer, self._buffered_bytes, self._outgoing = io.BytesIO(), 0, bytearray()

    def _queue_outgoing(self) -> None:
        """As one packet, of a kind after which paho has nothing more to do."""
        if self._outgoing:
            packets, self._outgoing = bytes(self._outgoing), bytearray()
            super()._packet_queue(PUBACK, packets, 0, 1)

    def _packet_queue(self, *arguments: Any, **options: Any) -> MQTTErrorCode:
        self._queue_outgoing()  # so that everything leaves in the order in which it was given
        return super()._packet_queue(*arguments, **options)

    def _sock_recv(self, bufsize: int) -> bytes:
        if len(packet := self._in_packet["packet"]) > LARGEST_PACKET_BYTES:
            del packet[LARGEST_PACKET_BYTES:]
        bufsize = min(bufsize, 16 * BUFFER_BYTES)  # paho asks for all that is left, and room is made for that each time
        if data := self._buffer.read(bufsize):
            return data
        data = super()._sock_recv(max(bufsize, BUFFER_BYTES))
        if len(data) <= bufsize:
            return data
        self._buffer, self._buffered_bytes = io.BytesIO(data), len(data)
        return self._buffer.read(bufsize)

    def _handle_publish(self) -> MQTTErrorCode:
        """After the header come the topic, the packet identifier, the properties and the payload."""
        flags, packet = self._in_packet["command"], bytes(self._in_packet["packet"])
        qos, end = flags >> 1 & 3, 2 + int.from_bytes(packet[:2])
        topic, mid = packet[2:end].decode(errors="replace"), 0
        if qos:
            mid, end = int.from_bytes(packet[end : end + 2]), end + 2
        if self._protocol == MQTTProtocolVersion.MQTTv5:
            end = _after_properties(packet, end)
        if qos > 1 or end > len(packet):
            return MQTTErrorCode.MQTT_ERR_PROTOCOL  # paho then drops the connection
        self.on_delivery(topic, packet[end:], bool(flags & 1), mid, qos)
        return MQTTErrorCode.MQTT_ERR_SUCCESS


def _after_properties(packet: bytes, start: int) -> int:
    """They begin with their length, in up to four bytes of seven bits each. Past the packet's end if it is cut."""
    length = 0
    for count, byte in enumerate(packet[start : start + 4]):
        length |= (byte & 127) << 7 * count
        if byte < 128:
            return start + count + 1 + length
    return len(packet) + 1
