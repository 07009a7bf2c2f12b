"""The [home_assistant] table, and when discovery and state are sent.

State is never retained: a broker would hand an old glucose to a restarted Home Assistant as if it were new.
"""

import contextlib
import re
import threading
from functools import partial
from typing import Any

from glycast.core.payloads import Message, encode
from glycast.domain.errors import GlycastError
from glycast.gateway.plugins.interface import Host, Plugin
from glycast.integrations.home_assistant.controls import Controls
from glycast.integrations.home_assistant.discovery import RESEND_S, command_topic, device_id, discovery, state_topic
from glycast.integrations.home_assistant.missed_alerts import MissedAlerts
from glycast.integrations.home_assistant.state import entity_values
from glycast.settings import Settings, SettingsSection

SUBSCRIBED_S = 3.0  # how long Home Assistant may take from reading a discovery to subscribing to its state


class HomeAssistant(Plugin):
    """Describes each person's device, keeps its state fresh, and takes its commands."""

    def __init__(self, table: SettingsSection, settings: Settings) -> None:
        self._prefix = table.text("discovery_prefix", "homeassistant")
        if not re.fullmatch(r"[\w.-]+(/[\w.-]+)*", self._prefix):
            raise table.error("discovery_prefix", "must be a plain topic, such as homeassistant")
        names = table.texts("people")
        if unknown := [name for name in names or () if name not in settings.people]:
            raise table.error("people", f"holds {unknown[0]!r}, who is not among this gateway's people")
        self._people = {name: settings.people[name] for name in (settings.people if names is None else names)}
        self._latest: dict[str, dict[str, Any]] = {name: {} for name in self._people}
        self._controls: dict[str, Controls] = {}
        self._wanted_soon, self._stopping = threading.Event(), threading.Event()

    def start(self, host: Host) -> None:
        self._host, self._missed = host, MissedAlerts(host)
        host.subscribe(f"{self._prefix}/status", self._on_status)
        for name, person in self._people.items():
            self._controls[name] = Controls(host, person)
            host.subscribe(command_topic(name, "+"), partial(self._on_command, name))
        threading.Thread(target=self._resend, name="home-assistant", daemon=True).start()

    def on_connect(self) -> None:
        self._describe()
        # Home Assistant may have come back while the gateway itself was away.
        self._missed.resend_soon(filter(self._missed.is_confirming, self._people))

    def on_message(self, message: Message) -> None:
        if message.person in self._controls and message.name in ("assessment", "forecast", "outlook", "alerts"):
            self._latest[message.person][message.name] = message.payload
            self._send_state(message.person)
        elif message.person in self._controls and message.name == "alert":
            self._missed.note_alert(message.person, message.payload)
        elif message.name == "health":
            self._wanted_soon.set()

    def on_settings(self) -> None:
        earlier, self._people = self._people, {name: self._host.settings.people[name] for name in self._people}
        if changed := [name for name, person in self._people.items() if person.unit != earlier[name].unit]:
            # A fingerstick that was typed in the old unit goes with the old controls.
            self._controls |= {name: Controls(self._host, self._people[name]) for name in changed}
            self._describe()

    def stop(self) -> None:
        self._missed.stop()
        self._stopping.set()
        self._wanted_soon.set()

    def _describe(self) -> None:
        for name, person in self._people.items():
            described = encode(discovery(person, self._host.settings.name))
            self._host.publish(f"{self._prefix}/device/{device_id(name)}/config", described, retain=True, qos=1)
            self._send_state(name)
        self._wanted_soon.set()

    def _on_status(self, _: str, payload: bytes, retained: bool) -> None:
        if payload == b"online" and not retained:
            self._describe()
            self._missed.resend_soon(self._people)

    def _on_command(self, person: str, topic: str, payload: bytes, retained: bool) -> None:
        control = topic.rpartition("/")[2]
        if retained:
            return  # an old press, which the broker repeats at every subscription
        if control == "heard":
            self._missed.note_confirmation(person, payload)
        else:
            self._controls[person].operate(control, payload)
            self._send_state(person)

    def _resend(self) -> None:
        """Repeats the state, since values grow old without any message, and entities expire if nothing comes."""
        while not self._stopping.is_set():
            if self._wanted_soon.wait(RESEND_S):
                self._wanted_soon.clear()
                self._stopping.wait(SUBSCRIBED_S)
            for name in self._people:
                # Sent from the loop, so that it cannot replace a newer state. It is sent even if the disk is full.
                with contextlib.suppress(GlycastError):
                    self._host.durably(partial(self._send_state, name))

    def _send_state(self, name: str) -> None:
        host, unit = self._host, self._people[name].unit
        if any(payload.get("unit", unit) != unit for payload in self._latest[name].values()):
            return  # the unit has just changed, and the gateway is about to say everything again in the new one
        problems = [each["message"] for each in host.problems() if each["person"] in (name, None)]
        values = entity_values(self._latest[name], host.now_s())
        values |= {"problem": ("ON" if problems else "OFF", {"problems": problems})}
        state = {key: value for key, (value, _) in values.items()} | self._controls[name].values()
        state["attributes"] = {key: attributes for key, (_, attributes) in values.items()}
        host.publish(state_topic(name), encode(state))
