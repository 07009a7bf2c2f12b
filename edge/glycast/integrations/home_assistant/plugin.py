"""The [home_assistant] table, and when discovery and state are sent.

State is never retained: a broker would hand an old glucose to a restarted Home Assistant as if it were new.
"""

import contextlib
import re
import threading
from functools import partial
from typing import Any

from glycast.core.payloads import Message, encode
from glycast.errors import GlycastError
from glycast.gateway.plugin import Host, Plugin
from glycast.integrations.freshness import fresh_for_s
from glycast.integrations.home_assistant.controls import Controls
from glycast.integrations.home_assistant.discovery import RESEND_S, command_topic, device_id, discovery, state_topic
from glycast.integrations.home_assistant.state import entity_values
from glycast.settings import Settings, Table

SUBSCRIBED_S = 3.0  # how long Home Assistant may take from reading a discovery to subscribing to its state


class HomeAssistant(Plugin):
    def __init__(self, table: Table, settings: Settings) -> None:
        self._prefix = table.text("discovery_prefix", "homeassistant")
        if not re.fullmatch(r"[\w.-]+(/[\w.-]+)*", self._prefix):
            raise table.error("discovery_prefix", "must be a plain topic, such as homeassistant")
        names = table.texts("people")
        if unknown := [name for name in names or () if name not in settings.people]:
            raise table.error("people", f"holds {unknown[0]!r}, who is not among this gateway's people")
        self._people = {name: settings.people[name] for name in (settings.people if names is None else names)}
        self._latest: dict[str, dict[str, Any]] = {name: {} for name in self._people}
        self._controls: dict[str, Controls] = {}
        self._lock = threading.Lock()  # state is sent from the gateway's loop and from this plug-in's thread
        self._wanted_soon, self._stopping = threading.Event(), threading.Event()

    def start(self, host: Host) -> None:
        self._host = host
        host.subscribe(f"{self._prefix}/status", self._on_status)
        for name, person in self._people.items():
            self._controls[name] = Controls(host, person)
            host.subscribe(command_topic(name, "+"), partial(self._on_command, name))
        threading.Thread(target=self._resend, name="home-assistant", daemon=True).start()

    def on_connect(self) -> None:
        for name, person in self._people.items():
            described = encode(discovery(person, self._host.settings.name))
            self._host.publish(f"{self._prefix}/device/{device_id(name)}/config", described, retain=True, qos=1)
            self._send_state(name)
        self._wanted_soon.set()

    def on_message(self, message: Message) -> None:
        if message.person in self._controls and message.name in ("forecast", "outlook", "alerts"):
            self._latest[message.person][message.name] = message.payload
            self._send_state(message.person)
        elif message.name == "health":
            self._wanted_soon.set()

    def stop(self) -> None:
        self._stopping.set()
        self._wanted_soon.set()

    def _on_status(self, _: str, payload: bytes, retained: bool) -> None:
        if payload == b"online" and not retained:
            self.on_connect()

    def _on_command(self, person: str, topic: str, payload: bytes, retained: bool) -> None:
        if not retained:  # an old press, which the broker repeats at every subscription
            self._controls[person].operate(topic.rpartition("/")[2], payload)
            self._send_state(person)

    def _resend(self) -> None:
        """Values age without any message, and Home Assistant takes silence for failure."""
        while not self._stopping.is_set():
            if self._wanted_soon.wait(RESEND_S):
                self._wanted_soon.clear()
                self._stopping.wait(SUBSCRIBED_S)
            with contextlib.suppress(GlycastError):  # the gateway has stopped
                for name in self._people:
                    self._send_state(name)

    def _send_state(self, name: str) -> None:
        host, person, now_s = self._host, self._people[name], self._host.now_s()
        fresh_s = fresh_for_s(person.alerts_at(now_s, host.zone(name)))
        # From the journal, so that a reading shows even when no model can forecast from it.
        readings = [event for event in host.events(name, now_s - fresh_s) if event.is_reading]
        problems = [each["message"] for each in host.problems() if each["person"] in (name, None)]
        with self._lock:
            values = entity_values(self._latest[name], readings[-1] if readings else None, person.unit, now_s)
            values |= {"problem": ("ON" if problems else "OFF", {"problems": problems})}
            state = {key: value for key, (value, _) in values.items()} | self._controls[name].values()
            state["attributes"] = {key: attributes for key, (_, attributes) in values.items()}
            host.publish(state_topic(name), encode(state))
