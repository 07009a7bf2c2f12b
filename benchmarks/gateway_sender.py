"""Just enough MQTT 3.1.1 to load a gateway. A paho client would use as much of the machine as the gateway does."""

import json
import socket
import struct
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

_CONNECT, _PUBLISH, _PUBLISH_QOS_1, _SUBSCRIBE, _SUBACK = 0x10, 0x30, 0x32, 0x82, 0x90
PATIENCE_S = 300


class Sender:
    """Sends at QoS 1 without waiting for the broker's answers, and listens at QoS 0."""

    def __init__(self, port: int, topics: Sequence[str]) -> None:
        self._socket = socket.create_connection(("127.0.0.1", port), PATIENCE_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._incoming, self._numbers = self._socket.makefile("rb"), count()
        # The embedded broker insists on a client's name and on a keep-alive, which here is the longest possible.
        self.send(
            _packet(_CONNECT, _text("MQTT") + b"\x04\x02\xff\xff" + _text(f"sender{self._socket.getsockname()[1]}"))
        )
        self.send(_packet(_SUBSCRIBE, b"\x00\x01" + b"".join(_text(topic) + b"\x00" for topic in topics)))
        while self._read()[0] != _SUBACK:
            pass

    def message(self, topic: str, body: Any) -> bytes:
        """Ready to send, so that making it need not be timed."""
        number = struct.pack("!H", next(self._numbers) % 65535 + 1)
        return _packet(_PUBLISH_QOS_1, _text(topic) + number + json.dumps(body).encode())

    def send(self, messages: bytes) -> None:
        self._socket.sendall(messages)

    def heard(self) -> Iterator[tuple[str, bytes]]:
        while True:
            kind, body = self._read()
            if kind == _PUBLISH:  # and so not retained from before
                end = 2 + int.from_bytes(body[:2])
                yield body[2:end].decode(), body[end:]

    def close(self) -> None:
        self._incoming.close()
        self._socket.close()

    def _read(self) -> tuple[int, bytes]:
        kind, size = self._incoming.read(1)[0], 0
        for shift in count(0, 7):
            digit = self._incoming.read(1)[0]
            size |= (digit & 127) << shift
            if digit < 128:
                break
        return kind, self._incoming.read(size)


def _text(text: str) -> bytes:
    return struct.pack("!H", len(text.encode())) + text.encode()


def _packet(kind: int, body: bytes) -> bytes:
    header, size = bytearray([kind]), len(body)
    while size > 127:
        header.append(size & 127 | 128)
        size >>= 7
    return bytes([*header, size]) + body
