"""The running plug-ins, fenced in so that none can stop the gateway, and the host that they are given."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any
from zoneinfo import ZoneInfo

from paho.mqtt.client import topic_matches_sub

from glycast.core.payloads import Message, Problem
from glycast.errors import GlycastError
from glycast.events import Event
from glycast.gateway.clock import Clock
from glycast.gateway.health import Health
from glycast.gateway.inbox import Inbox
from glycast.gateway.link import Delivery, Link
from glycast.gateway.plugin import Handler, Plugin
from glycast.gateway.publisher import Publisher
from glycast.gateway.ward import Ward
from glycast.parsing import event_fields
from glycast.settings import Settings

_ERROR_LASTS_S = 600.0
_ALL_EVENTS = 10**9

log = logging.getLogger(__name__)


class Plugins:
    def __init__(self, plugins: Mapping[str, Plugin]) -> None:
        self.by_name = plugins
        self._handlers: list[tuple[str, str, Handler]] = []
        self._errors: dict[str, tuple[float, str]] = {}

    def add_handler(self, name: str, topic_filter: str, handler: Handler) -> None:
        self._handlers.append((name, topic_filter, handler))

    def deliver(self, delivery: Delivery) -> None:
        for name, topic_filter, handler in self._handlers:
            if topic_filter == delivery.topic or (
                _has_wildcard(topic_filter) and topic_matches_sub(topic_filter, delivery.topic)
            ):
                self.fenced(name, handler, delivery.topic, delivery.payload, delivery.retained)

    def on_connect(self) -> None:
        for name, plugin in self.by_name.items():
            self.fenced(name, plugin.on_connect)

    def on_message(self, message: Message) -> None:
        for name, plugin in self.by_name.items():
            self.fenced(name, plugin.on_message, message)

    def problems(self) -> Iterator[Problem]:
        for name, plugin in self.by_name.items():
            time_s, error = self._errors.get(name, (0.0, ""))
            recent = [error] if error and time.monotonic() - time_s < _ERROR_LASTS_S else []
            for message in [*(self.fenced(name, plugin.problems) or ()), *recent]:
                yield Problem(source=name, person=None, message=message)

    def fenced(self, name: str, hook: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return hook(*arguments)
        except Exception as error:
            is_bug = not isinstance(error, GlycastError)
            message = f"an internal error, which the log shows: {type(error).__name__}" if is_bug else str(error)
            if is_bug and self._errors.get(name, (0.0, ""))[1] != message:
                log.error("%s: an internal error", name, exc_info=error)
            self._errors[name] = (time.monotonic(), message)
            return None


class Parts:
    """What a host reaches into."""

    settings: Settings
    clock: Clock
    inbox: Inbox
    link: Link
    publisher: Publisher
    plugins: Plugins
    ward: Ward
    health: Health


class PluginHost:
    """glycast.gateway.plugin.Host, for one plug-in."""

    def __init__(self, name: str, gateway: Parts) -> None:
        self._name, self._gateway = name, gateway
        self._call, self._ward = gateway.inbox.call, gateway.ward
        self.settings = gateway.settings

    def now_s(self) -> float:
        # Where the clock is known to be behind, it is behind for everyone.
        behind_s = min(monitor.clock.behind_s for monitor in self._ward.monitors.values())
        return self._gateway.clock.now().wall_s + behind_s

    def zone(self, person: str) -> ZoneInfo:
        return self._ward.monitor(person).zone

    def subscribe(self, topic_filter: str, handler: Handler) -> None:
        levels = topic_filter.split("/")
        if not topic_filter or "#" in levels[:-1] or any(_has_wildcard(level) and len(level) > 1 for level in levels):
            raise GlycastError(f"{self._name}: {topic_filter!r} is not an MQTT topic; + and # stand for whole levels")
        self._call(lambda: self._gateway.plugins.add_handler(self._name, topic_filter, handler))
        self._gateway.link.subscribe(topic_filter)

    def publish(self, topic: str, payload: str | bytes, *, retain: bool = False, qos: int = 0) -> None:
        self._gateway.link.publish(topic, payload, qos, retain)

    def submit(self, person: str, events: Sequence[Event | Mapping[str, Any]], *, retained: bool = False) -> list[str]:
        # Through the JSON form, so that a plug-in's events pass the same checks as anyone's.
        items = [event_fields(event) if isinstance(event, Event) else event for event in events]
        return self._call(lambda: self._ward.submit(person, items, retained))

    def reject(self, person: str, reason: str) -> None:
        self._call(lambda: self._ward.reject(person, reason))

    def snooze(self, person: str, kind: str, minutes: float) -> None:
        self._call(lambda: self._ward.snooze(person, kind, minutes))

    def what_if(self, person: str, events: Sequence[Mapping[str, Any]]) -> Mapping[str, Any]:
        return self._call(lambda: self._ward.what_if(person, events))

    def events(self, person: str, since_s: float) -> list[Event]:
        return self._call(lambda: self._ward.monitor(person).store.page(since_s, _ALL_EVENTS))

    def latest(self, person: str) -> dict[str, Any]:
        return self._call(lambda: self._gateway.publisher.latest(person))

    def problems(self) -> list[Problem]:
        return list(self._gateway.health.problems)


def _has_wildcard(topic_filter: str) -> bool:
    return "+" in topic_filter or "#" in topic_filter
