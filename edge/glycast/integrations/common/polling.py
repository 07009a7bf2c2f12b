"""A feed that asks a server again and again: its thread, its waits after trouble, and its line in the health report."""

import logging
import threading

from glycast.domain.errors import GlycastError
from glycast.domain.times import MINUTE_S
from glycast.gateway.plugins.interface import Host, Plugin
from glycast.integrations.common.http_client import FeedUnavailable

LONGEST_WAIT_S = 5 * MINUTE_S
LONGEST_ASKED_WAIT_S = 15 * MINUTE_S

log = logging.getLogger(__name__)


def wait_s(poll_s: float, failures: int, asked_s: float = 0.0, longest_asked_s: float = LONGEST_ASKED_WAIT_S) -> float:
    """The wait doubles with each failure, but stays short: while glycast waits, nobody is warned of a low."""
    doubled_s = min(poll_s * 2 ** min(max(failures - 1, 0), 10), max(LONGEST_WAIT_S, poll_s))
    return max(doubled_s, min(asked_s, longest_asked_s))


class PollingFeed(Plugin):
    """Calls `poll` on a thread of its own for as long as the gateway runs. Messages call the server `name`."""

    longest_asked_wait_s = LONGEST_ASKED_WAIT_S

    def __init__(self, name: str, poll_s: float) -> None:
        self._name, self._poll_s = name, poll_s
        self._failures = 0
        self._problem: str | None = None
        self._stopping = threading.Event()

    def poll(self, host: Host) -> float | None:
        """Fetch and submit what is new. May return the seconds for which nothing more is expected."""
        raise NotImplementedError

    def start(self, host: Host) -> None:
        threading.Thread(target=self._follow, args=(host,), name=self._name, daemon=True).start()

    def problems(self) -> list[str]:
        return [self._problem] if self._problem else []

    def stop(self) -> None:
        self._stopping.set()

    def try_polling(self, host: Host) -> float:
        """One poll, whose failure becomes the feed's problem. Returns the seconds to wait before the next."""
        try:
            quiet_s = self.poll(host) or 0.0
        except Exception as error:  # this may be the person's only source of readings, so it must go on
            # Only glycast's own messages are known to be free of tokens and passwords.
            is_ours = isinstance(error, GlycastError)
            problem = str(error) if is_ours else f"following {self._name} failed: {type(error).__name__}"
            self._failures, self._problem = self._failures + 1, problem
            asked_s = error.retry_after_s if isinstance(error, FeedUnavailable) else 0.0
            return wait_s(self._poll_s, self._failures, asked_s, self.longest_asked_wait_s)
        if self._problem:
            log.info("%s answers again", self._name)
        self._failures, self._problem = 0, None
        return max(self._poll_s, quiet_s)

    def _follow(self, host: Host) -> None:
        while not self._stopping.is_set():
            self._stopping.wait(self.try_polling(host))
