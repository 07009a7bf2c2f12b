"""One [[notify]] table at work: it sends, listens for answers and checks its target, all without the broker."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from glycast.core.outputs import ActiveAlerts, Alert
from glycast.core.payloads import CANNOT_RING, Message
from glycast.domain.answerers import Answerer
from glycast.domain.errors import GlycastError, NotStoredError
from glycast.domain.times import HOUR_S
from glycast.gateway.plugins.interface import Host, Plugin, Result
from glycast.history.changes import SettingChanged
from glycast.integrations.common.http_client import RequestError
from glycast.integrations.notify.dispatcher import DeliveryJob, Dispatcher
from glycast.integrations.notify.reachability import (
    CANNOT_HEAR,
    LONGEST_RETRY_S,
    RETRY_S,
    Reachability,
)
from glycast.integrations.notify.services import read_target
from glycast.integrations.notify.targets.interface import Target
from glycast.settings import Settings, SettingsSection
from glycast.settings.phones import read_options

LOOK_S = 1.0  # between a thread's looks at its timers
LEAVING_S = HOUR_S  # how long a phone that was removed is tried with the message that says so

log = logging.getLogger(__name__)


class Notifier(Plugin):
    """Delivers one person's alerts to one target.

    Its work is three steps: `send_due`, `listen` and `check`. Each does what is due by `steady_s`, and neither sleeps
    nor raises. Threads repeat them; without `threads`, the caller does.
    """

    def __init__(
        self,
        table: SettingsSection,
        settings: Settings,
        *,
        steady_s: Callable[[], float] = time.monotonic,
        target: Target | None = None,
        threads: bool = True,
    ) -> None:
        self.options, self.target = read_options(table, settings), target or read_target(table)
        self.identity = (self.options.person, self.target.name, self.target.address)
        self._name, self._steady_s, self._has_threads = table.name, steady_s, threads
        self._reach = Reachability(self.target.can_be_checked)
        self._news, self._stopping = threading.Event(), threading.Event()
        self._faults: dict[str, str] = {}  # errors in glycast's own code, by the hook or step whose last run failed
        self._newest: dict[str, Callable[[], None]] = {}  # the latest call of each hook, to repeat if it failed
        self._answer_problem = ""
        self._listen_at_s = self._catch_up_at_s = 0.0
        self._leaves_at_s: float | None = None

    def start(self, host: Host) -> None:
        self._host, self._dispatcher = host, Dispatcher(host, self._name, self.target, self.options, self._steady_s)
        if self._has_threads:
            # Each has its own thread, so that a slow check or listener cannot hold up an alert.
            for work in (self._keep_sending, partial(self._repeat, self.listen), partial(self._repeat, self.check)):
                threading.Thread(target=work, name=self._name, daemon=True).start()

    def on_alert(self, person: str, alert: Alert) -> None:
        if person == self.options.person:
            self._reach.send_at_s = 0.0
            self._take("alert", lambda: self._dispatcher.on_alert(alert))

    def on_alerts(self, person: str, alerts: ActiveAlerts) -> None:
        if person == self.options.person:
            self._take("alerts", lambda: self._dispatcher.on_alerts(alerts))

    def on_message(self, message: Message) -> None:
        if message.name == "health":
            self._take("health", lambda: self._dispatcher.on_problems(message.payload["problems"]))

    def on_changes(self, person: str, changes: Sequence[SettingChanged], by: Answerer) -> None:
        if person == self.options.person:
            self._dispatcher.on_changes(changes, by)
            self._news.set()

    def take_over(self, successor: "Notifier") -> None:
        """It is not started anew, as a message that is on its way just then would be sent twice."""
        self.options, self.target, self._name = successor.options, successor.target, successor._name
        self._dispatcher.follow(self._name, self.options)
        if self._reach.problem:  # the new settings may have mended it
            self._reach.send_at_s = self._reach.check_at_s = 0.0
        self._news.set()

    def take_leave(self) -> bool:
        self._dispatcher.take_leave()
        self._newest.clear()
        self._leaves_at_s, self._reach.send_at_s = self._steady_s() + LEAVING_S, 0.0
        self._news.set()
        return True

    def problems(self) -> list[str]:
        if problem := next(iter(self._faults.copy().values()), self._reach.problem):
            return [f"{CANNOT_RING} by {self.target.name}: {problem}"]
        if self._dispatcher.fails_to_word:
            return [f"sends only an alert's bare message by {self.target.name}: an internal error, which the log shows"]
        return [f"{CANNOT_HEAR} by {self.target.name}: {self._answer_problem}"] if self._answer_problem else []

    def stop(self) -> None:
        self._stopping.set()
        self._news.set()

    def send_due(self) -> None:
        """Sends every message and withdrawal that is due, and stops at the first that fails."""
        if self._steady_s() >= self._reach.send_at_s:
            with self._guard("sending"):
                self._catch_up()
                while not self._stopping.is_set() and self._send_next():
                    pass
            if "sending" in self._faults:
                self._reach.send_at_s = self._steady_s() + RETRY_S
        if self._leaves_at_s is not None and (self._dispatcher.is_idle or self._steady_s() > self._leaves_at_s):
            self.stop()

    def listen(self) -> None:
        """Listens for presses of a button, for as long as the target's `answers` goes on."""
        if self._steady_s() < self._listen_at_s:
            return
        is_awaited = bool(self._dispatcher.awaited)
        with self._guard("listening"):
            self._answer_problem = self._hear_answers() if is_awaited else ""
        if is_awaited:
            self._listen_at_s = self._steady_s() + (LONGEST_RETRY_S if self._answer_problem else RETRY_S)

    def check(self) -> None:
        """Try the target without a message: now and then, and soon after a failure."""
        if self._steady_s() < self._reach.check_at_s:
            return
        needs_proof = bool(self._reach.problem)
        try:
            self._ask_target(self.target.prove if needs_proof else self.target.check)
        except RequestError as error:
            self._reach.check_failed(error, self._steady_s())
        else:
            self._reach.checked(self._steady_s(), needs_proof)

    def _keep_sending(self) -> None:
        while not self._stopping.is_set():
            self._news.clear()
            self.send_due()
            self._news.wait(LOOK_S)

    def _repeat(self, step: Callable[[], None]) -> None:
        while not self._stopping.is_set():
            step()
            self._stopping.wait(LOOK_S)

    def _take(self, name: str, take: Callable[[], None]) -> None:
        self._newest[name] = take
        with self._guard(name):
            take()
        self._news.set()

    def _catch_up(self) -> None:
        """Repeats a hook that failed. Otherwise its fault would stand until its next call, which may be hours away."""

        def take_again() -> None:
            # The list of alerts always comes last, since the alert may have been snoozed meanwhile.
            for name in [name for name in ("health", "alert") if name in self._faults] + ["alerts"]:
                if name in self._newest:
                    self._take(name, self._newest[name])

        if any(name in self._faults for name in tuple(self._newest)) and self._steady_s() >= self._catch_up_at_s:
            self._catch_up_at_s = self._steady_s() + RETRY_S
            self._on_loop(take_again)

    def _send_next(self) -> bool:
        """Does the next job. Returns False if there was none, or if it failed."""
        if self._dispatcher.is_idle or (job := self._on_loop(self._dispatcher.next_job)) is None:
            self._reach.nothing_to_send()
            return False
        try:
            receipt = self._ask_target(partial(self._carry_out, job))
        except RequestError as error:
            self._reach.send_failed(error, self._steady_s())
            self._on_loop(partial(self._dispatcher.fail, job, str(error)))
            return False
        self._reach.sent(is_message=job.push is not None)
        self._on_loop(partial(self._dispatcher.finish, job, receipt))
        return True

    def _carry_out(self, job: DeliveryJob) -> str:
        if job.push:
            return self.target.send(job.push)
        try:
            self.target.withdraw(job.handle)
        except RequestError as error:
            if error.may_pass:  # else the server is too old to withdraw, which no second try will change
                raise
        return ""

    def _hear_answers(self) -> str:
        """Returns what went wrong, if anything."""
        try:
            for answer in self.target.answers(lambda: {} if self._stopping.is_set() else self._dispatcher.awaited):
                self._answer_problem = ""
                if answer and answer.token in self._dispatcher.awaited:
                    self._on_loop(partial(self._dispatcher.on_answer, answer))
                self._faults.pop("listening", None)  # a stream may stay open for as long as the alert lasts
        except RequestError as error:
            return str(error)
        return ""

    def _on_loop(self, function: Callable[[], Result]) -> Result:
        """Returns once its changes are in the journal. A full disk must not keep a phone from ringing."""
        results: list[Result] = []
        with contextlib.suppress(NotStoredError):
            self._host.durably(lambda: results.append(function()))
        return results[0]

    def _ask_target(self, call: Callable[[], Result]) -> Result:
        """A fault in a target's code is retried and reported like a failure of its server."""
        try:
            return call()
        except RequestError:
            raise
        except Exception as error:
            raise RequestError(self._describe(error, self._reach.problem)) from None

    @contextlib.contextmanager
    def _guard(self, place: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._faults[place] = self._describe(error, self._faults.get(place, ""))
        else:
            self._faults.pop(place, None)

    def _describe(self, error: Exception, known: str) -> str:
        """Only glycast's own messages are known to be free of secrets. Any other error is logged, if it is new."""
        if isinstance(error, GlycastError):
            return str(error)
        if (problem := f"an internal error, which the log shows: {type(error).__name__}") != known:
            log.error("%s: an internal error", self._name, exc_info=error)
        return problem
