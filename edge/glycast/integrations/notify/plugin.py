"""One [[notify]] table at work: it sends, listens for answers and checks its target, all without the broker."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable
from functools import partial

from glycast.core.payloads import Message
from glycast.errors import NotStoredError
from glycast.gateway.plugins.interface import Host, Plugin, Result
from glycast.integrations.common.http_client import RequestError
from glycast.integrations.notify.dispatcher import CANNOT_RING, DeliveryJob, Dispatcher
from glycast.integrations.notify.options import read_options, read_target, tables_of
from glycast.settings import Settings, SettingsSection
from glycast.times import HOUR_S, MINUTE_S

LOOK_S = 1.0  # between looks at the ledger's timers
RETRY_S = 5.0  # Pushover asks for no less, also between two questions about a receipt
LONGEST_RETRY_S = 15.0
REFUSED_RETRY_S = 2 * MINUTE_S  # services block a sender that keeps repeating a refused request
CHECK_EVERY_S = HOUR_S  # so that a broken target is found before the night on which it is needed
CHECK_AGAIN_S = MINUTE_S
UNREACHABLE_CHECKS = 5  # with nothing to send, a short outage is no problem

log = logging.getLogger(__name__)


class Notifier(Plugin):
    """Delivers one person's alerts to one target."""

    def __init__(self, table: SettingsSection, settings: Settings) -> None:
        self.options, self.target = read_options(table, settings), read_target(table)
        self._name = table.name
        self._others = set(tables_of(self.options.person, settings)) - {table.name}
        self._news, self._stopping = threading.Event(), threading.Event()
        self._send_problem = self._check_problem = self._answer_problem = ""
        self._failed_sends = self._failed_checks = 0
        self._was_refused = False
        self._retry_s = self._check_s = 0.0

    def start(self, host: Host) -> None:
        self._host, self._dispatcher = host, Dispatcher(host, self._name, self.target, self.options)
        # Apart, so that a check or a listener that hangs cannot hold up an alert.
        for step in (self._send_next, self._listen, self._check):
            threading.Thread(target=self._repeat, args=(step,), name=self._name, daemon=True).start()

    def on_message(self, message: Message) -> None:
        if message.name == "health":
            failing = [each for each in message.payload["problems"] if each["message"].startswith(CANNOT_RING)]
            self._dispatcher.on_others_failing([each for each in failing if each["source"] in self._others])
        elif message.person == self.options.person and message.name == "alert":
            self._dispatcher.on_alert(message.payload)
            self._retry_s = 0.0
        elif message.person == self.options.person and message.name == "alerts":
            self._dispatcher.on_alerts(message.payload)
        else:
            return
        self._news.set()

    def problems(self) -> list[str]:
        if problem := self._send_problem or self._check_problem:
            return [f"{CANNOT_RING} by {self.target.name}: {problem}"]
        return [f"cannot hear a snooze by {self.target.name}: {self._answer_problem}"] if self._answer_problem else []

    def stop(self) -> None:
        self._stopping.set()
        self._news.set()

    def _repeat(self, step: Callable[[], None]) -> None:
        has_logged = False
        while not self._stopping.is_set():
            try:
                step()
            except Exception as error:
                if self._stopping.wait(RETRY_S):
                    return  # the gateway had stopped, and so refused the call
                self._send_problem = f"an internal error, which the log shows: {type(error).__name__}"
                if not has_logged:
                    log.error("%s: an internal error", self._name, exc_info=error)
                has_logged = True

    def _on_loop(self, function: Callable[[], Result]) -> Result:
        """Returns once its changes are in the journal. A full disk must not keep a phone from ringing."""
        results: list[Result] = []
        with contextlib.suppress(NotStoredError):
            self._host.durably(lambda: results.append(function()))
        return results[0]

    def _send_next(self) -> None:
        self._news.clear()
        may_send = time.monotonic() >= self._retry_s and not self._dispatcher.ledger.is_idle
        if (job := self._on_loop(self._dispatcher.next_job) if may_send else None) is None:
            self._news.wait(LOOK_S)
            return
        try:
            receipt = self._carry_out(job)
        except RequestError as error:
            self._failed_sends += 1
            self._send_problem, self._was_refused = str(error), not error.may_pass or error.status == 429
            longest_s = REFUSED_RETRY_S if self._was_refused else LONGEST_RETRY_S
            wait_s = min(self._failed_sends * RETRY_S, longest_s) if error.may_pass else longest_s
            self._retry_s, self._check_s = time.monotonic() + wait_s, time.monotonic() + CHECK_AGAIN_S
            self._on_loop(partial(self._dispatcher.fail, job, str(error)))
        else:
            self._failed_sends = 0
            self._on_loop(partial(self._dispatcher.finish, job, receipt))

    def _carry_out(self, job: DeliveryJob) -> str:
        if job.push:
            receipt = self.target.send(job.push)
            self._send_problem = self._check_problem = ""
            return receipt
        try:
            self.target.withdraw(job.handle)
        except RequestError as error:
            if error.may_pass:  # else the server is too old to withdraw, which no second try will change
                raise
        return ""

    def _listen(self) -> None:
        if not self._dispatcher.awaited:
            self._answer_problem = ""
            self._stopping.wait(LOOK_S)
            return
        try:
            for answer in self.target.answers(lambda: {} if self._stopping.is_set() else self._dispatcher.awaited):
                self._answer_problem = ""
                if answer and answer.token in self._dispatcher.awaited:
                    self._on_loop(partial(self._dispatcher.on_answer, answer))
        except RequestError as error:
            self._answer_problem = str(error)
        self._stopping.wait(RETRY_S if not self._answer_problem else LONGEST_RETRY_S)

    def _check(self) -> None:
        if time.monotonic() < self._check_s:
            self._stopping.wait(RETRY_S)
            return
        try:
            self.target.check()
        except RequestError as error:
            self._failed_checks += 1
            if self._failed_checks >= UNREACHABLE_CHECKS or not error.may_pass:
                self._check_problem = str(error)
            self._check_s = time.monotonic() + (CHECK_AGAIN_S if error.may_pass else CHECK_EVERY_S)
        else:
            self._failed_checks, self._check_problem = 0, ""
            self._check_s = time.monotonic() + (
                CHECK_AGAIN_S if self._send_problem and not self._was_refused else CHECK_EVERY_S
            )
            # A check shows that the server is back, but not that it would now take a message which it refused.
            if self.target.can_be_checked and not self._was_refused and self._dispatcher.ledger.is_idle:
                self._send_problem = ""
