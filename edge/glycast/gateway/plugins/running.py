"""The running plug-ins, whose errors are caught so that none can stop the gateway, and the host that they are given."""

import logging
import math
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

from paho.mqtt.client import topic_matches_sub

from glycast.core.intake import Sources
from glycast.core.outputs import ActiveAlerts, Alert
from glycast.core.payloads import Message, Problem
from glycast.domain.answerers import HOME_ASSISTANT, MQTT, PAGE, PHONE, Answerer, answerer_name
from glycast.domain.errors import GlycastError
from glycast.domain.events import Event
from glycast.domain.parsing import event_fields
from glycast.domain.therapy import Therapy
from glycast.domain.times import DAY_S
from glycast.gateway.alert_test import requested_test
from glycast.gateway.backlog import Job
from glycast.gateway.clock import Clock
from glycast.gateway.health import Health
from glycast.gateway.inbox import Inbox
from glycast.gateway.mqtt.connection import BrokerConnection, Delivery
from glycast.gateway.mqtt.publisher import Publisher
from glycast.gateway.plugins.interface import Handler, Host, Plugin, PluginState, Result
from glycast.gateway.recorder import Recorder
from glycast.gateway.scheduler import PersonScheduler
from glycast.gateway.settings_follower import SettingsFollower
from glycast.gateway.storage.journal import Journal
from glycast.history.changes import SettingChanged
from glycast.history.entries import LogEntry
from glycast.history.forecasts import PastForecast
from glycast.ledger.claims import Claim, Source
from glycast.settings import Settings
from glycast.settings.page_changes import SettingsChange

_ERROR_LASTS_S = 600.0
_PAGE_EVENTS = 2000
_QUICK_STOP_S = 0.1  # most plug-ins stop within this, so that their successor misses no message
_ROUTE_OF_TABLE = {"notify": PHONE, "page": PAGE, "home_assistant": HOME_ASSISTANT}

log = logging.getLogger(__name__)


class Plugins:
    """Passes messages to every plug-in, and turns their exceptions into health problems."""

    def __init__(self) -> None:
        self.by_name: dict[str, Plugin] = {}
        self._handlers: list[tuple[str, str, Handler]] = []
        self._errors: dict[str, tuple[float, str]] = {}
        self._leaving: list[Plugin] = []
        self._stoppers: list[threading.Thread] = []

    @property
    def is_stopping_one(self) -> bool:
        return any(thread.is_alive() for thread in self._stoppers)

    def add(self, name: str, plugin: Plugin, host: Host) -> None:
        for earlier in [each for each in self._leaving if each.identity == plugin.identity]:
            self._leaving.remove(earlier)
            self.call_hook(name, earlier.stop)  # its last words are no longer true
        try:
            plugin.start(host)
        except Exception:
            self._forget(name)
            raise
        self.by_name[name] = plugin

    def remove(self, name: str) -> None:
        plugin = self.by_name.pop(name)
        if self.call_hook(name, plugin.take_leave):
            self._leaving.append(plugin)
        else:
            # Stopping may wait for threads that are themselves waiting for the loop.
            stopper = threading.Thread(target=plugin.stop, name=f"stopping {name}", daemon=True)
            stopper.start()
            stopper.join(_QUICK_STOP_S)
            self._stoppers = [thread for thread in (*self._stoppers, stopper) if thread.is_alive()]
        self._forget(name)

    def rename(self, new_names: Mapping[str, str]) -> None:
        """A table's name gives its place in the file, which changes when one before it is removed."""
        self.by_name = {new_names.get(name, name): plugin for name, plugin in self.by_name.items()}
        self._handlers = [(new_names.get(name, name), topic, handler) for name, topic, handler in self._handlers]
        self._errors = {new_names.get(name, name): error for name, error in self._errors.items()}

    def add_handler(self, name: str, topic_filter: str, handler: Handler) -> None:
        self._handlers.append((name, topic_filter, handler))

    def delivery_jobs(self, delivery: Delivery) -> list[tuple[str, Job]]:
        """One job for the backlog for each handler of this message's topic."""
        return [
            (_queue_name(name), self._job(name, handler, delivery.topic, delivery.payload, delivery.retained))
            for name, topic_filter, handler in self._handlers
            if topic_filter == delivery.topic
            or (_has_wildcard(topic_filter) and topic_matches_sub(topic_filter, delivery.topic))
        ]

    def connect_jobs(self) -> list[tuple[str, Job]]:
        """Jobs for the backlog, so that each plug-in learns of a reconnect after the messages that came before it."""
        return [(_queue_name(name), self._job(name, plugin.on_connect)) for name, plugin in self.by_name.items()]

    def on_alerts(self, person: str, news: Alert | ActiveAlerts) -> None:
        for name, plugin in self.by_name.items():
            self.call_hook(name, plugin.on_alert if isinstance(news, Alert) else plugin.on_alerts, person, news)

    def on_message(self, message: Message) -> None:
        for name, plugin in self.by_name.items():
            self.call_hook(name, plugin.on_message, message)

    def on_settings(self) -> None:
        for name, plugin in self.by_name.items():
            self.call_hook(name, plugin.on_settings)

    def on_changes(self, person: str, changes: Sequence[SettingChanged], by: Answerer) -> None:
        for name, plugin in self.by_name.items():
            self.call_hook(name, plugin.on_changes, person, changes, by)

    def stop(self) -> None:
        for plugin in self._leaving:
            self.call_hook("a removed table", plugin.stop)
        for name, plugin in reversed(self.by_name.items()):
            self.call_hook(name, plugin.stop)

    def problems(self, settings: Settings) -> Iterator[Problem]:
        whose = {table.name: settings.whose(table) for tables in settings.plugins.values() for table in tables}
        for name, plugin in self.by_name.items():
            time_s, error = self._errors.get(name, (0.0, ""))
            recent = [error] if error and time.monotonic() - time_s < _ERROR_LASTS_S else []
            for message in [*(self.call_hook(name, plugin.problems) or ()), *recent]:
                yield Problem(source=name, person=whose.get(name), message=message)

    def call_hook(self, name: str, hook: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return hook(*arguments)
        except Exception as error:
            is_bug = not isinstance(error, GlycastError)
            message = f"an internal error, which the log shows: {type(error).__name__}" if is_bug else str(error)
            if is_bug and self._errors.get(name, (0.0, ""))[1] != message:
                log.error("%s: an internal error", name, exc_info=error)
            self._errors[name] = (time.monotonic(), message)
            return None

    def _forget(self, name: str) -> None:
        self._handlers = [handler for handler in self._handlers if handler[0] != name]
        self._errors.pop(name, None)

    def _job(self, name: str, hook: Callable[..., Any], *arguments: Any) -> Job:
        steps = self.call_hook(name, hook, *arguments)
        while isinstance(steps, Iterator) and self.call_hook(name, _take_step, steps):
            yield None


class GatewayParts:
    """The parts of a gateway that a PluginHost uses."""

    follower: SettingsFollower
    clock: Clock
    inbox: Inbox
    connection: BrokerConnection
    journal: Journal
    publisher: Publisher
    plugins: Plugins
    scheduler: PersonScheduler
    recorders: Mapping[str, Recorder]
    health: Health

    def use_profile(self, person: str, profile: Therapy) -> None:
        raise NotImplementedError


class PluginHost:
    """glycast.gateway.plugins.interface.Host, for one plug-in."""

    def __init__(self, name: str, gateway: GatewayParts) -> None:
        self._name, self._gateway, self._source = name, gateway, Source(name)
        self._call, self._scheduler = gateway.inbox.call, gateway.scheduler

    @property
    def settings(self) -> Settings:
        return self._gateway.follower.settings

    def now_s(self) -> float:
        return self._scheduler.now_s()

    def zone(self, person: str) -> ZoneInfo:
        return self._scheduler.monitor(person).zone

    def subscribe(self, topic_filter: str, handler: Handler) -> None:
        levels = topic_filter.split("/")
        if not topic_filter or "#" in levels[:-1] or any(_has_wildcard(level) and len(level) > 1 for level in levels):
            raise GlycastError(f"{self._name}: {topic_filter!r} is not an MQTT topic; + and # stand for whole levels")
        self._call(lambda: self._gateway.plugins.add_handler(self._name, topic_filter, handler))
        self._call(lambda: self._gateway.connection.subscribe(topic_filter))

    def publish(self, topic: str, payload: str | bytes, *, retain: bool = False, qos: int = 0) -> None:
        send = partial(self._gateway.connection.publish, topic, payload, qos, retain)
        if self._gateway.inbox.is_on_loop:
            send()
        else:
            self._gateway.inbox.put(partial(self._gateway.plugins.call_hook, self._name, send))

    def submit(
        self,
        person: str,
        events: Sequence[Event | Mapping[str, Any]],
        *,
        retained: bool = False,
        sources: Sources | None = None,
    ) -> list[str]:
        reasons: list[str] = []
        steps = self._scheduler.submit_in_parts(person, _as_items(events), sources or self._source, retained, reasons)
        while self._call(partial(_take_step, steps)):
            pass
        return reasons

    def submit_in_parts(
        self, person: str, events: Sequence[Event | Mapping[str, Any]], *, retained: bool = False
    ) -> Iterator[None]:
        return self._scheduler.submit_in_parts(person, _as_items(events), self._source, retained, [])

    def durably(self, change: Callable[[], Result]) -> Result:
        return self._call(change, must_be_stored=True)

    def state(self, owner: str) -> PluginState:
        return _StateOnLoop(self._call(lambda: self._gateway.journal.plugin_state(owner)), self._gateway.inbox)

    def reject(self, person: str, reason: str) -> None:
        self._call(lambda: self._scheduler.reject(person, reason))

    def snooze(self, person: str, kind: str, minutes: float, by: str = "") -> None:
        self._call(lambda: self._scheduler.snooze(person, kind, minutes, self._answerer(by)))

    def log(self, person: str, entry: LogEntry) -> None:
        self._call(lambda: self._gateway.recorders[person].alerts.add(entry))

    def alert_log(self, person: str, since_s: float, until_s: float = math.inf) -> list[LogEntry]:
        return self._call(lambda: self._gateway.recorders[person].alerts.between(since_s, until_s))

    def alert_log_since_s(self, person: str) -> float:
        return self._call(lambda: self._gateway.recorders[person].alerts.since_s) or self.now_s()

    def past_forecasts(self, person: str, since_s: float, until_s: float = math.inf) -> list[PastForecast]:
        return self._call(lambda: self._gateway.recorders[person].forecasts.between(since_s, until_s))

    def what_if(self, person: str, events: Sequence[Mapping[str, Any]]) -> Mapping[str, Any]:
        return self._call(lambda: self._scheduler.what_if(person, events))

    def events(self, person: str, since_s: float, until_s: float = math.inf) -> list[Event]:
        found: list[Event] = []
        while True:
            page = self._call(lambda: self._scheduler.monitor(person).store.page(since_s, _PAGE_EVENTS))  # noqa: B023
            found += [event for event in page if event.time_s <= until_s]
            if len(page) < _PAGE_EVENTS or page[-1].time_s >= until_s:
                return found
            since_s = math.nextafter(page[-1].time_s, math.inf)  # a page is never cut within one time

    def claims(self, person: str, since_s: float, until_s: float = math.inf) -> list[Claim]:
        store, found = self._scheduler.monitor(person).store, []
        while since_s <= until_s:
            end_s = until_s if since_s > self.now_s() else min(since_s + DAY_S, until_s)
            found += [claim for claim in self._call(partial(store.claims, since_s, end_s)) if claim.stands]
            if end_s == until_s:
                break
            since_s = math.nextafter(end_s, math.inf)
        return found

    def claims_by_id(self, person: str, prefixes: Sequence[str]) -> list[Claim]:
        return self._call(lambda: self._scheduler.monitor(person).store.claims_by_id(prefixes))

    def use_profile(self, person: str, profile: Therapy) -> None:
        self._call(lambda: self._gateway.use_profile(person, profile))

    def change_settings(self, person: str, change: SettingsChange, by: str = "") -> None:
        self._call(lambda: self._gateway.follower.change(person, change, self._answerer(by)))

    def test_alert(self, person: str, phone: str) -> str:
        def ring() -> str:
            if (table := self.settings.phones_of(person).get(phone)) is None:
                raise GlycastError("that phone has been removed meanwhile")
            if (plugin := self._gateway.plugins.by_name.get(table.name)) is None:
                raise GlycastError("that phone cannot ring, because its settings have a mistake")
            test = requested_test({"id": secrets.token_hex(6)}, self.now_s())
            self._gateway.recorders[person].record([test])
            self._gateway.plugins.call_hook(table.name, plugin.on_alert, person, test)
            return test.id

        return self._call(ring)

    def latest(self, person: str) -> dict[str, Any]:
        return self._call(lambda: self._gateway.publisher.latest(person))

    def problems(self) -> list[Problem]:
        return list(self._gateway.health.problems)

    def _answerer(self, name: str) -> Answerer:
        return Answerer(_ROUTE_OF_TABLE.get(self._name.partition("[")[0], MQTT), answerer_name(name))


class _StateOnLoop:
    """A plug-in's state for any thread: each call is run on the loop, which alone may touch the journal."""

    def __init__(self, state: PluginState, inbox: Inbox) -> None:
        self._state, self._call = state, inbox.call

    def get(self, key: str, default: Any = None) -> Any:
        return self._call(lambda: self._state.get(key, default))

    def items(self, prefix: str = "") -> dict[str, Any]:
        return self._call(lambda: self._state.items(prefix))

    def put(self, key: str, value: Any) -> None:
        self._call(lambda: self._state.put(key, value))

    def delete(self, key: str) -> None:
        self._call(lambda: self._state.delete(key))


def _as_items(events: Sequence[Event | Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """Turns events into their JSON forms, so that a plug-in's events pass the same checks as anyone's."""
    return [event_fields(event) if isinstance(event, Event) else event for event in events]


def _take_step(steps: Iterator[object]) -> bool:
    """Runs the next step, and returns False if there was none left."""
    return any(True for _ in steps)


def _queue_name(plugin: str) -> str:
    return f"plug-in/{plugin}"  # no person's name holds a slash


def _has_wildcard(topic_filter: str) -> bool:
    return "+" in topic_filter or "#" in topic_filter
