"""Calls an address every few minutes for as long as the gateway could raise an alert and deliver it."""

import threading

from glycast.errors import GlycastError
from glycast.gateway.plugins.interface import Host, Plugin
from glycast.integrations.common.http_client import RequestError, fetch
from glycast.integrations.common.web_address import secret_address, split_address
from glycast.integrations.notify.dispatcher import CANNOT_RING
from glycast.integrations.notify.options import tables_of
from glycast.settings import Settings, SettingsSection
from glycast.times import MINUTE_S

RETRY_S = 20.0
FAILURES_TO_REPORT = 3


class Heartbeat(Plugin):
    """The calls to one watcher, such as healthchecks.io or Uptime Kuma."""

    def __init__(self, table: SettingsSection, settings: Settings) -> None:
        self._url = secret_address(table)
        self.host_name = split_address(table, self._url, "https://hc-ping.com/your-id").netloc
        self._every_s = table.number("every_min", 2.0, 0.01, 60, "minutes") * MINUTE_S
        self._targets = [set(tables) for person in settings.people if (tables := tables_of(person, settings))]
        self._problem = ""
        self._stopping = threading.Event()

    def start(self, host: Host) -> None:
        threading.Thread(target=self._beat, args=(host,), name="heartbeat", daemon=True).start()

    def problems(self) -> list[str]:
        return [self._problem] if self._problem else []

    def stop(self) -> None:
        self._stopping.set()

    def _beat(self, host: Host) -> None:
        wait_s, failures = 0.0, 0
        while not self._stopping.wait(wait_s):
            try:
                if self._can_ring(host):
                    fetch("GET", self._url)
                wait_s, failures, self._problem = self._every_s, 0, ""
            except RequestError as error:
                wait_s, failures = min(RETRY_S, self._every_s), failures + 1
                if failures >= FAILURES_TO_REPORT or not error.may_pass:
                    self._problem = f"the heartbeat does not arrive: {error}"
            except GlycastError:
                return  # the gateway has stopped

    def _can_ring(self, host: Host) -> bool:
        """False if all of someone's targets fail: the watcher is then the only one left to tell."""
        host.latest(next(iter(host.settings.people)))  # answered by the loop, so a hung one stops the heartbeat
        failing = {each["source"] for each in host.problems() if each["message"].startswith(CANNOT_RING)}
        return not any(targets <= failing for targets in self._targets)
