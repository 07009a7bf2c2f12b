"""A plain paho client that sends, and keeps all that it hears."""

import contextlib
import json
import secrets
import socket
import threading
from typing import Any, NamedTuple

import paho.mqtt.client as mqtt

from support.broker import PATIENCE_S, wait_until


class Heard(NamedTuple):
    topic: str
    body: Any  # parsed, if it is JSON
    retained: bool


class Listener:
    def __init__(self, port, topics=("glycast/+/+", "glycast/+/what-if/answer"), prepare=None):
        self.heard = []
        subscribed = threading.Event()
        # A lasting session, so that a broker restart costs it no alert.
        self.client = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, secrets.token_hex(8), clean_session=False)
        client.on_connect = lambda *_: client.subscribe([(topic, 1) for topic in topics])
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_socket_open = lambda _, __, sock: sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.on_message = self._on_message
        client.reconnect_delay_set(0.1, 0.2)
        if prepare:
            prepare(client)
        client.connect_async("127.0.0.1", port)
        client.loop_start()
        assert subscribed.wait(PATIENCE_S)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def send(self, topic, body, retain=False, wait=True):
        sending = self.client.publish(topic, body if isinstance(body, str | bytes) else json.dumps(body), 1, retain)
        if wait and not sending.rc:
            sending.wait_for_publish(PATIENCE_S)
        return sending

    def bodies(self, topic):
        return [heard.body for heard in list(self.heard) if heard.topic == topic]

    def wait_for(self, topic, wanted=lambda body: True):
        """The first message on the topic, heard already or yet to come, that is wanted."""
        return wait_until(lambda: [body for body in self.bodies(topic) if wanted(body)], f"a message on {topic}")[0]

    def wait_for_last(self, topic, wanted):
        return wait_until(lambda: [body for body in self.bodies(topic)[-1:] if wanted(body)], f"the last on {topic}")[0]

    def _on_message(self, _, __, message):
        body = message.payload.decode(errors="replace")
        with contextlib.suppress(ValueError, RecursionError):
            body = json.loads(body)
        self.heard.append(Heard(message.topic, body, message.retain))
