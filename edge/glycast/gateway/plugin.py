"""How an integration sits beside the core.

A plug-in runs when the settings file has its table: once for [name], or once for each [[name]]. Its hooks and
its MQTT handlers are called on the gateway's loop, so they must not block; slow work belongs on its own thread.
An exception in one is logged and reported as a problem, and the gateway goes on.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from zoneinfo import ZoneInfo

    from glycast.core.payloads import Message, Problem
    from glycast.events import Event
    from glycast.settings import Settings, Table

# The table's name, and "module:class". A module is imported only when its table is there.
PLUGINS: dict[str, str] = {
    "mappings": "glycast.integrations.mappings:TopicMapping",
    "nightscout": "glycast.integrations.nightscout:Follower",
    "page": "glycast.integrations.page:LivePage",
    "home_assistant": "glycast.integrations.home_assistant:HomeAssistant",
}

Handler = Callable[[str, bytes, bool], None]  # topic, payload, whether the broker had retained it


class Host(Protocol):
    """What the gateway offers. Any thread may call it; once it has stopped, calls raise GlycastError."""

    settings: Settings

    def now_s(self) -> float:
        """The gateway's clock, which the demo runs fast. Use it in place of time.time()."""

    def zone(self, person: str) -> ZoneInfo: ...

    def subscribe(self, topic_filter: str, handler: Handler) -> None:
        """Kept over reconnects. A message is acknowledged once the handler has returned and its events are stored."""

    def publish(self, topic: str, payload: str | bytes, *, retain: bool = False, qos: int = 0) -> None:
        """Dropped while the broker is away: send state again in on_connect."""

    def submit(self, person: str, events: Sequence[Event | Mapping[str, Any]], *, retained: bool = False) -> list[str]:
        """Store events, or their JSON forms, and return the reasons for any that were rejected.

        Repeats cost nothing. With `retained`, an event never replaces a known one. Give a sensor's error code
        in its JSON form, so that it raises the sensor alert.
        """

    def reject(self, person: str, reason: str) -> None:
        """Say on the person's `rejected` topic why something was not taken."""

    def snooze(self, person: str, kind: str, minutes: float) -> None:
        """0 minutes ends a snooze. Raises GlycastError for an unknown kind or too long a time."""

    def what_if(self, person: str, events: Sequence[Mapping[str, Any]]) -> Mapping[str, Any]:
        """The payload of what-if/answer for these events, whose `time` may be left out."""

    def events(self, person: str, since_s: float) -> list[Event]:
        """The stored events from that time on, in event_order."""

    def latest(self, person: str) -> dict[str, Any]:
        """The retained payloads so far, by name: forecast, outlook, alerts."""

    def problems(self) -> list[Problem]:
        """All that is wrong now, as on the health topic."""


class Plugin:
    def __init__(self, table: Table, settings: Settings) -> None:
        """Read and check the table, and start nothing. Keys that were not asked for are refused afterwards."""

    def start(self, host: Host) -> None:
        """Before the first connection. A GlycastError here, such as a port in use, stops the gateway starting."""

    def on_connect(self) -> None:
        """The gateway has subscribed, for the first time or again."""

    def on_message(self, message: Message) -> None:
        """Each message of the core and each change of health, also while the broker is away. Do not alter it."""

    def problems(self) -> list[str]:
        """What is wrong now, one line each, without secrets. Asked about once a second."""
        return []

    def stop(self) -> None: ...


def load_plugins(settings: Settings) -> dict[str, Plugin]:
    """The plug-ins that the settings ask for, checked but not started, by their tables' names."""
    plugins = {}
    for name, tables in settings.plugins.items():
        module, _, class_name = PLUGINS[name].partition(":")
        for table in tables:
            plugins[table.name] = getattr(importlib.import_module(module), class_name)(table, settings)
            table.finish()
    return plugins
