"""The gateway: one loop that takes what arrives, lets each person's core work, commits, and only then answers.

gateway = Gateway(settings)
gateway.run()   # until another thread or a signal handler calls gateway.stop()
"""

import hashlib
import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial

from glycast.core.monitor import Monitor
from glycast.core.payloads import SETTINGS, Problem, health_topic, person_topic, status_topic
from glycast.core.timeline import Model
from glycast.domain.answerers import SETTINGS_FILE, Answerer
from glycast.domain.therapy import Therapy
from glycast.domain.zones import find_zone
from glycast.gateway import settings_log
from glycast.gateway.backlog import Backlog, Job
from glycast.gateway.clock import Clock, SystemClock
from glycast.gateway.downtime import Downtime
from glycast.gateway.health import Health
from glycast.gateway.inbox import Inbox
from glycast.gateway.learning.timer import LearningTimer
from glycast.gateway.models import Models, with_therapy
from glycast.gateway.mqtt.connection import BrokerConnection, Delivery
from glycast.gateway.mqtt.embedded_broker import EmbeddedBroker
from glycast.gateway.mqtt.publisher import Publisher
from glycast.gateway.plugins.interface import Plugin
from glycast.gateway.plugins.running import GatewayParts, PluginHost, Plugins
from glycast.gateway.plugins.starting import PluginStarter, TableRun
from glycast.gateway.recorder import Recorder
from glycast.gateway.scheduler import PersonScheduler
from glycast.gateway.settings_follower import SettingsFollower
from glycast.gateway.storage.journal import Journal
from glycast.gateway.therapy_settings import STATE_OWNER, keep_profile, therapy_of
from glycast.gateway.twin import TwinWatch
from glycast.gateway.watchdog import Watchdog
from glycast.settings import Settings
from glycast.settings.last_good import WorkingSettings

TURN_S = 0.02  # the longest that one kind of work goes on before the next has its turn
READ_S = 0.5  # reading from the broker gets a longer turn, since one person's low may be behind another's burst
ROUND_S = 1.0  # between looks at timers, bundles and health
_INCOMING = ("event", "snooze", "what-if", "test-alert")

log = logging.getLogger(__name__)


class Gateway(GatewayParts):
    """The daemon. All that arrives within one turn of its loop shares one commit."""

    def __init__(
        self,
        settings: Settings,
        clock: Clock | None = None,
        *,
        plugins: Mapping[str, Plugin] | None = None,
        watchdog: Watchdog | None = None,
        strict_models: bool = True,
        wait_for_compiler: bool = True,
        working: WorkingSettings | None = None,
        connect: Callable[..., BrokerConnection] = BrokerConnection,
    ) -> None:
        """`plugins` run in addition to those of the settings, or in place of those of the same name.

        Unless `strict_models`, a damaged bundle does not stop it. With `working`, neither does a plug-in's table.
        """
        self.clock = clock or SystemClock()
        self.plugins = Plugins()
        self._given = plugins or {}
        self._working, self._connect = working or WorkingSettings(settings), connect
        self._starter = PluginStarter(settings, self._working.last_good, self.plugins, self._start_plugin, self._given)
        if not working:
            self._starter.open_all()
        self.follower = SettingsFollower(self._working, self._prepare_settings, lambda: self._starter.has_mistakes)
        self.inbox = Inbox()
        self.ready = threading.Event()  # set when it first says `online`
        self._watchdog, self._strict_models, self._wait_for_compiler = watchdog, strict_models, wait_for_compiler
        self._routes = {person_topic(person, name): (person, name) for person in settings.people for name in _INCOMING}
        self._backlog = Backlog()
        self._is_stopping = False

    @property
    def settings(self) -> Settings:
        return self.follower.settings

    def run(self) -> None:
        with self.started():
            round_s = timers_s = 0.0
            while not self._is_stopping:
                self.inbox.clear_wake_socket()
                wait_s = 0.0 if self.has_work else min(round_s, timers_s) - time.monotonic()
                self.connection.wait(wait_s, self.inbox.wake_socket)
                if timers_are_due := time.monotonic() >= timers_s:
                    timers_s = time.monotonic() + min(ROUND_S, max(20 / self.clock.speed, 0.01))
                self.turn(timers_are_due)
                if time.monotonic() >= round_s:
                    self.make_round()
                    round_s = time.monotonic() + ROUND_S
                    timers_s = round_s if self.clock.speed == 1 else timers_s

    @contextmanager
    def started(self) -> Iterator[None]:
        """Starts and stops the gateway. Within it, `run` or a simulation calls `turn` and `make_round`."""
        self.inbox.claim()
        with ExitStack() as cleanup:
            self._start(cleanup)
            yield

    @property
    def has_work(self) -> bool:
        return self._backlog.has_work or self.scheduler.has_work or self.inbox.has_work

    def turn(self, with_timers: bool = True) -> None:
        self._take_news()
        self._commit_and_answer()
        if with_timers:
            self.scheduler.wake_due()
        if self.scheduler.work_in_background(TURN_S):
            self._commit_and_answer()

    def stop(self) -> None:
        self._is_stopping = True
        self.wake()

    def wake(self) -> None:
        self.inbox.put(lambda: None)

    def subscribed(self) -> None:
        self.inbox.put(self._announce)
        for owner, job in self.plugins.connect_jobs():
            self._backlog.add(owner, job)

    def received(self, delivery: Delivery) -> bool:
        jobs: list[tuple[str, Job]] = self.plugins.delivery_jobs(delivery)
        if delivery.topic == health_topic(self.settings.name) and self._twins.must_change_id(delivery):
            self.inbox.put(self._change_id)
        if route := self._routes.get(delivery.topic):
            if route[1] == "event" and self._backlog.is_waiting(route[0]):
                self.scheduler.look_ahead(route[0], delivery.payload, delivery.retained)
            jobs.append((route[0], self.scheduler.receive(*route, delivery.payload, delivery.retained)))
        self._backlog.add_delivery(delivery, jobs)
        return self._backlog.has_room

    def sent(self, mid: int) -> None:
        self.publisher.sent(mid)

    def use_profile(self, person: str, profile: Therapy) -> None:
        is_changed = keep_profile(self.settings.people[person], self.journal.plugin_state(STATE_OWNER), profile)
        if is_changed and (shared := self._models.of[person].model):
            log.info("%s: taking up the therapy settings of a feed's profile", person)
            self._change_model(person, shared)

    def _start(self, cleanup: ExitStack) -> None:
        settings = self.settings
        cleanup.callback(self.inbox.close)
        self._embedded = EmbeddedBroker(settings.broker.port) if settings.broker.embedded else None
        self.journal = Journal(settings.state)
        cleanup.callback(self.journal.close)
        self._twins = TwinWatch(
            settings.name, _client_id(settings), self.journal.plugin_state("client ids"), self.clock.now().wall_s
        )
        self.connection = self._connect(settings.broker, self._twins.client_id, status_topic(settings.name), self)
        self._learning = LearningTimer(settings, lambda: self.clock.now().wall_s)
        self._models = Models(self._learning.people, self._strict_models, self._wait_for_compiler)
        if self._embedded:
            self._embedded.start()
            cleanup.callback(self._embedded.stop)
        self.publisher = Publisher(self.connection, self.journal, self.plugins.on_message)
        self.health = Health(settings.name, self._twins.instance, self.publisher.publish)
        monitors = {name: self._monitor(name) for name in settings.people}
        self.recorders = {name: Recorder(self.journal, monitor) for name, monitor in monitors.items()}
        self.scheduler = PersonScheduler(
            monitors,
            self.clock,
            self.publisher.publish,
            self.plugins.on_alerts,
            lambda person, outputs: self.recorders[person].record(outputs),
        )
        self._downtime = Downtime(self.journal.plugin_state("downtime"), self.clock)
        cleanup.callback(lambda: self._downtime.note(self.scheduler.now_s()))
        for topic in (*self._routes, health_topic(settings.name)):
            self.connection.subscribe(topic)
        cleanup.callback(self.connection.stop)
        cleanup.callback(self.plugins.stop)
        for name, plugin in self._given.items():
            self._start_plugin(name, plugin)
        self._starter.start_waiting(self.clock.now().steady_s)
        self.follower.note_start(self._working.content)
        self._tell_changes(Answerer(SETTINGS_FILE))
        # Clean-up runs backwards, so this frees a plug-in's thread that waits for the loop before it is joined.
        cleanup.callback(setattr, self.inbox, "is_closed", True)
        self._learning.start()
        cleanup.callback(self._learning.stop)
        if self._watchdog:
            self._watchdog.ready()
            cleanup.callback(self._watchdog.stop)

    def _start_plugin(self, name: str, plugin: Plugin) -> None:
        self.plugins.add(name, plugin, PluginHost(name, self))
        if self.connection.is_ready:
            self.plugins.call_hook(name, plugin.on_connect)
        self.scheduler.say_again()  # a plug-in that starts late must learn of the alerts that are already active

    def _prepare_settings(self, settings: Settings) -> Callable[[Answerer], None]:
        return partial(self._take_up_settings, self._starter.prepare(settings))

    def _take_up_settings(self, runs: list[TableRun], by: Answerer) -> None:
        self._starter.follow(self.settings, runs, self.clock.now().steady_s)
        self.plugins.on_settings()
        for name, person in self.settings.people.items():
            if (earlier := self.scheduler.monitors[name].person) != person:
                self.scheduler.change_person(person)
                if earlier.therapy != person.therapy and (shared := self._models.of[name].model):
                    self._change_model(name, shared)
        self._learning.follow(self.settings)
        self._tell_changes(by)

    def _tell_changes(self, by: Answerer) -> None:
        now_s, summaries = self.scheduler.now_s(), self.journal.plugin_state(settings_log.STATE_OWNER)
        for name, recorder in self.recorders.items():
            if changes := settings_log.log_changes(self.settings, name, by, now_s, summaries, recorder.alerts):
                self.plugins.on_changes(name, changes, by)

    def _change_id(self) -> None:
        self.connection.change_id(self._twins.client_id)

    def _monitor(self, name: str) -> Monitor:
        person, model = self.settings.people[name], self._models.of[name].model
        zone = model.forecaster.zone if model else person.zone or find_zone(None)
        model = model and with_therapy(model, self._therapy(name))
        return Monitor(person, zone, model, self.journal.store(name), self.clock.now())

    def _therapy(self, name: str) -> Therapy:
        return therapy_of(self.settings.people[name], self.journal.plugin_state(STATE_OWNER))

    def _change_model(self, name: str, shared: Model) -> None:
        zone = self.settings.people[name].zone or shared.forecaster.zone  # a model for a new zone may still be loading
        self.scheduler.monitors[name].change_model(with_therapy(shared, self._therapy(name)), zone)
        self.scheduler.wake(name)

    def _announce(self) -> None:
        self._review_health()
        self.publisher.catch_up()
        self.connection.publish(status_topic(self.settings.name), "online", qos=1, retain=True)
        log.info("online at %s, for %s", self.settings.broker.url, _few(list(self.settings.people)))
        self.ready.set()

    def _take_news(self) -> None:
        if self._backlog.has_room:
            self.connection.read(READ_S)
        self.inbox.run(TURN_S)
        self._backlog.work(TURN_S)
        self.scheduler.work_on_news(TURN_S)

    def _commit_and_answer(self) -> None:
        is_stored = self.journal.flush()
        self.connection.write()
        # While the disk is full, the broker keeps what is not acknowledged. The embedded one ends with this
        # process, so holding back would save nothing, and would soon make it stop sending.
        if is_stored or self._embedded:
            for receipt in self._backlog.take_handled():
                self.connection.acknowledge(receipt.mid, receipt.connection)
            self.connection.write()
        self.inbox.answer("" if is_stored else self.journal.database.failure or "the last write failed")

    def make_round(self) -> None:
        self.follower.look(self.clock.now().steady_s)
        self._learning.is_paused = self.follower.is_file_broken
        self._starter.start_waiting(self.clock.now().steady_s)
        self.connection.keep_alive()
        if self._watchdog:
            self._watchdog.beat()
        if self._embedded and not self._embedded.is_running and not self._is_stopping:
            log.warning("the embedded broker has ended; starting it again")
            self._embedded.start()
        self._models.follow(self._learning.people)
        if (slot := self._models.poll()) and slot.model:
            log.info("taking up the new bundle %s", slot.path or "of the population")
            for name in slot.people:
                self._change_model(name, slot.model)
        if downtime := self._downtime.look(self.scheduler.now_s()):
            for recorder in self.recorders.values():
                recorder.record_downtime(*downtime)
        self.journal.flush(everything=not self.scheduler.has_work)
        self._review_health()

    def _review_health(self) -> None:
        problems = list(self._find_problems())
        self.health.review(problems, self._learning.rounds, self.follower.digest, self.clock.now().wall_s)

    def _find_problems(self) -> Iterator[Problem]:
        database = self.journal.database
        disk = f"cannot write {database.path} ({database.failure}); alerts go on from memory"
        clock = "the system clock has not been synchronised since it booted"
        yield from self.follower.problems()
        for source, message in (
            ("broker", self.connection.problem or self.connection.refusal),
            ("disk", database.failure and disk),
            ("journal", database.damage),
            ("clock", clock if self.clock.now().synchronized is False else ""),
        ):
            if message:
                yield Problem(source=source, person=None, message=message)
        for slot in self._models.slots:
            if slot.problem:
                source = SETTINGS if slot.path is not None and slot.contents is None else "model"
                is_everyones = 1 < len(slot.people) == len(self.settings.people)
                for person in [None] if is_everyones else slot.people:
                    yield Problem(source=source, person=person, message=slot.problem)
        yield from self._starter.problems()
        yield from self._twins.problems()
        yield from self._learning.problems()
        yield from self.scheduler.problems()
        yield from self.plugins.problems(self.settings)


def _client_id(settings: Settings) -> str:
    """The id is the same at each start, so that the broker keeps events for a stopped gateway. Any broker takes it."""
    return "glycast-" + hashlib.sha256(f"{settings.name} {settings.state.resolve()}".encode()).hexdigest()[:14]


def _few(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= 5 else f"{len(names)} people"
