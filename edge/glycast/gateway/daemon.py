"""The gateway: one loop that stores what arrives, acknowledges it, and lets each person's core work in turn.

gateway = Gateway(settings)
gateway.run()   # until another thread or a signal handler calls gateway.stop()
"""

import hashlib
import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial

from glycast.core.monitor import Monitor
from glycast.core.payloads import Problem, person_topic, status_topic
from glycast.errors import GlycastError
from glycast.gateway.clock import Clock, SystemClock
from glycast.gateway.embedded import EmbeddedBroker
from glycast.gateway.health import Health
from glycast.gateway.inbox import Inbox
from glycast.gateway.journal import Journal
from glycast.gateway.link import Delivery, Link
from glycast.gateway.models import Models
from glycast.gateway.plugin import Plugin, load_plugins
from glycast.gateway.plugins import Parts, PluginHost, Plugins
from glycast.gateway.publisher import Publisher
from glycast.gateway.ward import Ward
from glycast.gateway.watchdog import Watchdog
from glycast.settings import Settings
from glycast.zones import find_zone

TURN_S = 0.02  # the longest that storing goes on before forecasting has its turn, and the other way round
ROUND_S = 1.0  # between looks at timers, bundles and health
_INCOMING = ("event", "snooze", "what-if")

log = logging.getLogger(__name__)


class Gateway(Parts):
    def __init__(
        self,
        settings: Settings,
        clock: Clock | None = None,
        *,
        plugins: Mapping[str, Plugin] | None = None,
        watchdog: Watchdog | None = None,
        strict_models: bool = True,
        on_compiled: Callable[[], None] = lambda: None,
    ) -> None:
        """`plugins` run beside those of the settings. Unless `strict_models`, a damaged bundle does not stop it."""
        self.settings, self.clock = settings, clock or SystemClock()
        self.plugins = Plugins({**load_plugins(settings), **(plugins or {})})
        self.inbox = Inbox()
        self.ready = threading.Event()  # set when it first says `online`
        self._watchdog, self._strict_models, self._on_compiled = watchdog, strict_models, on_compiled
        self._routes = {person_topic(person, name): (person, name) for person in settings.people for name in _INCOMING}
        self._unacknowledged: list[Delivery] = []
        self._is_stopping = False

    def run(self) -> None:
        self.inbox.claim()
        with ExitStack() as cleanup:
            self._start(cleanup)
            round_s = timers_s = 0.0
            while not self._is_stopping:
                self.inbox.run(0.0 if self.ward.has_work else min(round_s, timers_s) - time.monotonic(), TURN_S)
                self._store_and_acknowledge()
                if time.monotonic() >= timers_s:
                    timers_s = time.monotonic() + min(ROUND_S, max(20 / self.clock.speed, 0.01))
                    self.ward.wake_due()
                self.ward.work(TURN_S)
                self._journal.flush()
                if time.monotonic() >= round_s:
                    self._make_round()
                    round_s = time.monotonic() + ROUND_S
                    timers_s = round_s if self.clock.speed == 1 else timers_s

    def stop(self) -> None:
        self._is_stopping = True
        self.inbox.put(lambda: None)

    def subscribed(self) -> None:
        self.inbox.put(self._announce)

    def received(self, delivery: Delivery) -> None:
        self.inbox.put_when_room(partial(self._receive, delivery), len(delivery.payload))

    def sent(self, mid: int) -> None:
        self.inbox.put(partial(self.publisher.sent, mid))

    def _start(self, cleanup: ExitStack) -> None:
        settings = self.settings
        cleanup.callback(setattr, self.inbox, "is_closed", True)
        self._embedded = EmbeddedBroker(settings.broker.port) if settings.broker.embedded else None
        self.link = Link(settings.broker, _client_id(settings), status_topic(settings.name), self)
        self._journal = Journal(settings.state)
        cleanup.callback(self._journal.close)
        log.info("loading the model; the first start compiles it, which takes a while")
        self._models = Models(settings.people.values(), self._strict_models)
        cleanup.callback(self._models.close)
        if self._models.were_compiled and not self._is_stopping:
            self._on_compiled()
        if self._embedded:
            self._embedded.start()
            cleanup.callback(self._embedded.stop)
        self.publisher = Publisher(self.link, self._journal, self.plugins.on_message)
        self.health = Health(settings.name, self.publisher.publish)
        self.ward = Ward({name: self._monitor(name) for name in settings.people}, self.clock, self.publisher.publish)
        for topic in self._routes:
            self.link.subscribe(topic)
        cleanup.callback(self.link.stop)
        for name, plugin in self.plugins.by_name.items():
            plugin.start(PluginHost(name, self))
            cleanup.callback(self.plugins.fenced, name, plugin.stop)
        # First of all, so that a plug-in's thread which waits for the loop lets go before it is joined.
        cleanup.callback(setattr, self.inbox, "is_closed", True)
        self.link.start()
        if self._watchdog:
            self._watchdog.ready()
            cleanup.callback(self._watchdog.stop)

    def _monitor(self, name: str) -> Monitor:
        person, model = self.settings.people[name], self._models.of[name].model
        zone = model.forecaster.zone if model else person.zone or find_zone(None)
        return Monitor(person, zone, model, self._journal.store(name), self.clock.now())

    def _announce(self) -> None:
        self._review_health()
        self.publisher.catch_up()
        self.link.publish(status_topic(self.settings.name), "online", qos=1, retain=True)
        log.info("online at %s, for %s", self.settings.broker.url, _few(list(self.settings.people)))
        self.plugins.on_connect()
        self.ready.set()

    def _receive(self, delivery: Delivery) -> None:
        if route := self._routes.get(delivery.topic):
            self.ward.receive(*route, delivery.payload, delivery.retained)
        self.plugins.deliver(delivery)
        if delivery.qos:
            self._unacknowledged.append(delivery._replace(payload=b""))

    def _store_and_acknowledge(self) -> None:
        # While the disk is full, the broker keeps what is not acknowledged. The embedded one ends with this
        # process, so holding back would save nothing, and would soon make it stop sending.
        if self._journal.flush() or self._embedded:
            for delivery in self._unacknowledged:
                self.link.acknowledge(delivery)
            self._unacknowledged.clear()
        self.inbox.answer()

    def _make_round(self) -> None:
        if not self.link.is_alive():
            raise GlycastError("the MQTT thread has died, so the gateway stops; start it again")
        if self._watchdog:
            self._watchdog.beat()
        if self._embedded and not self._embedded.is_running and not self._is_stopping:
            log.warning("the embedded broker has ended; starting it again")
            self._embedded.start()
        if (slot := self._models.poll()) and slot.model:
            log.info("taking up the new bundle %s", slot.path)
            for name in slot.people:
                self.ward.monitors[name].change_model(slot.model, slot.model.forecaster.zone)
                self.ward.wake(name)
        self._journal.flush(everything=not self.ward.has_work)
        self._review_health()

    def _review_health(self) -> None:
        self.health.review(list(self._find_problems()), self.clock.now().wall_s)

    def _find_problems(self) -> Iterator[Problem]:
        database = self._journal.database
        disk = f"cannot write {database.path} ({database.failure}); alerts go on from memory"
        clock = "the system clock has not been synchronised since it booted"
        for source, message in (
            ("broker", self.link.problem or self.link.refusal),
            ("disk", database.failure and disk),
            ("journal", database.damage),
            ("clock", clock if self.clock.now().synchronized is False else ""),
        ):
            if message:
                yield Problem(source=source, person=None, message=message)
        for slot in self._models.slots:
            if slot.problem:
                yield Problem(
                    source="model", person=slot.people[0] if len(slot.people) == 1 else None, message=slot.problem
                )
        yield from self.ward.problems()
        yield from self.plugins.problems()


def _client_id(settings: Settings) -> str:
    """The same at each start, so that the broker keeps events meanwhile; short enough for any broker."""
    return "glycast-" + hashlib.sha256(f"{settings.name} {settings.state.resolve()}".encode()).hexdigest()[:14]


def _few(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= 5 else f"{len(names)} people"
