"""Calls an address every few minutes for as long as the gateway could raise an alert and deliver it."""

import logging
import re
import threading
import time
from collections.abc import Callable, Sequence

from glycast.core.payloads import ALARM, Problem
from glycast.domain.errors import GlycastError
from glycast.domain.times import MINUTE_S
from glycast.formats.terminal import json_object
from glycast.gateway.plugins.interface import Host, Plugin
from glycast.integrations.common import http_client
from glycast.integrations.common.http_client import RequestError, not_from
from glycast.integrations.common.web_address import secret_address, split_address
from glycast.integrations.notify.reachability import CANNOT_HEAR
from glycast.settings import Settings, SettingsSection
from glycast.settings.phones import tables_of

RETRY_S = 20.0
FAILURES_TO_REPORT = 3

log = logging.getLogger(__name__)


class Heartbeat(Plugin):
    """The calls to one watcher, such as healthchecks.io or Uptime Kuma.

    Its one step, `beat`, does what is due by `steady_s`, and neither sleeps nor raises. A thread repeats it; without
    `threads`, the caller does.
    """

    def __init__(
        self,
        table: SettingsSection,
        settings: Settings,
        *,
        steady_s: Callable[[], float] = time.monotonic,
        fetch: Callable[[str, str], bytes] = http_client.fetch,
        threads: bool = True,
    ) -> None:
        self._url = secret_address(table)
        split_address(table, self._url, "https://hc-ping.com/your-id")  # raises if the address is unusable
        self._every_s = table.number("every_min", 2.0, 0.01, 60, "minutes") * MINUTE_S
        self._retry_s = min(RETRY_S, self._every_s)
        self._steady_s, self._fetch, self._has_thread = steady_s, fetch, threads
        self._problem = self._why_silent = ""
        self._failures = 0
        self._stopping = threading.Event()

    def start(self, host: Host) -> None:
        # The first beat waits: no problem has been found yet, and a gateway that crashes at each start would seem well.
        self._host, self._due_s = host, self._steady_s() + self._retry_s
        if self._has_thread:
            threading.Thread(target=self._keep_beating, name="heartbeat", daemon=True).start()

    def problems(self) -> list[str]:
        return [self._problem] if self._problem else []

    def stop(self) -> None:
        self._stopping.set()

    def beat(self) -> None:
        if self._steady_s() < self._due_s:
            return
        wait_s = self._retry_s
        try:
            if self._can_ring():
                _read_receipt(self._fetch("GET", self._url))
                wait_s, self._failures, self._problem = self._every_s, 0, ""
        except RequestError as error:
            self._failures += 1
            if self._failures >= FAILURES_TO_REPORT or not error.may_pass:
                self._problem = f"the heartbeat does not arrive: {error}"
        except Exception as error:
            reason = str(error) if isinstance(error, GlycastError) else f"an internal error: {type(error).__name__}"
            self._problem = f"the heartbeat is not sent: {reason}"
        self._due_s = self._steady_s() + wait_s

    def _keep_beating(self) -> None:
        while not self._stopping.wait(self._due_s - self._steady_s()):
            self.beat()

    def _can_ring(self) -> bool:
        host = self._host
        host.state("heartbeat")  # answered by the loop, so a hung one stops the heartbeat
        if (reason := why_a_low_would_be_missed(host.problems(), host.settings)) != self._why_silent:
            self._why_silent = reason
            log.warning("the heartbeat %s", f"stops, because {reason}" if reason else "goes on")
        return not reason


def why_a_low_would_be_missed(problems: Sequence[Problem], settings: Settings) -> str:
    """Empty if everyone's measured low would reach someone. Otherwise the watcher is the only one left to tell."""
    # Whatever else is wrong with a target counts against it, so that a fault which nobody foresaw is not silent.
    failing = {each["source"] for each in problems if not each["message"].startswith(CANNOT_HEAR)}
    if ALARM in failing:
        return "the alarm itself has failed"
    for person in settings.people:
        if failing.issuperset(tables_of(person, settings) or ["broker"]):
            return f"no alert for {person} can reach anyone"
    return ""


def _read_receipt(reply: bytes) -> None:
    """Each watcher answers in its own way, so only a web page or a known error is refused."""
    if re.search(rb"<(!doctype html|html|head|body|meta|script|form)\b", reply, re.IGNORECASE):
        raise not_from("the watcher")
    # For an unknown check, healthchecks.io answers "OK (not found)" with status 200, and Uptime Kuma {"ok": false}.
    if reply.strip() == b"OK (not found)" or json_object(reply).get("ok") is False:
        raise RequestError("the watcher does not know this check; check the address", 404)
