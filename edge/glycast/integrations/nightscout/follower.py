"""When to ask the site, how far back, and how long to wait after trouble."""

import logging
import threading

from glycast.errors import GlycastError
from glycast.feeds.nightscout.client import TIMEOUT_S, Site, SiteUnavailable
from glycast.feeds.whose import fed_person
from glycast.gateway.plugin import Host, Plugin
from glycast.integrations.nightscout.mirror import SWEEP_S, Mirror
from glycast.settings import Settings, Table
from glycast.times import DAY_S, HOUR_S, MINUTE_S

RECENT_S = 3 * HOUR_S
SWEEP_EVERY_POLLS = 15
LONGEST_WAIT_S = 5 * MINUTE_S
LONGEST_ASKED_WAIT_S = 15 * MINUTE_S

log = logging.getLogger(__name__)


def wait_s(poll_s: float, failures: int, asked_s: float = 0.0) -> float:
    """Doubles with each failure, but stays short: while glycast waits, nobody is warned of a low."""
    doubled_s = min(poll_s * 2 ** min(max(failures - 1, 0), 10), max(LONGEST_WAIT_S, poll_s))
    return max(doubled_s, min(asked_s, LONGEST_ASKED_WAIT_S))


class Follower(Plugin):
    def __init__(self, table: Table, settings: Settings) -> None:
        address, self.person = table.required_text("url"), fed_person(table, settings)
        if "token=" in address:
            raise table.error("url", "holds the token; leave it out, and use token_file or token_env")
        others = (other for other in settings.plugins.get("nightscout", ()) if other is not table)
        if any(fed_person(other, settings) == self.person for other in others):
            raise table.error("person", "already follows another site; a person can follow one")
        token, timeout_s = table.secret("token"), table.number("timeout_s", TIMEOUT_S, 1, 300, "seconds")
        try:
            self.site = Site(address, token and token.strip(), timeout_s)
        except GlycastError as error:
            raise table.error("url", f"is wrong: {error}") from None
        self._poll_s = table.number("poll_s", 60.0, 1, 900, "seconds")
        self._backfill_s = table.number("backfill_days", 7.0, 0, 90, "days") * DAY_S
        self._problem: str | None = None
        self._stopping = threading.Event()

    def start(self, host: Host) -> None:
        threading.Thread(target=self._follow, args=(host,), name="nightscout", daemon=True).start()

    def problems(self) -> list[str]:
        return [self._problem] if self._problem else []

    def stop(self) -> None:
        self._stopping.set()

    def _follow(self, host: Host) -> None:
        mirror = Mirror(self.site, host, self.person)
        complete_s = 0.0  # everything up to this time has been fetched
        polls = failures = 0
        while not self._stopping.is_set():
            asked_s = 0.0
            try:
                now_s = host.now_s()
                is_behind = abs(now_s - complete_s) > RECENT_S / 2
                # The present comes first, so that a slow backfill delays no alert.
                mirror.refresh(SWEEP_S if is_behind or polls % SWEEP_EVERY_POLLS == 0 else RECENT_S)
                if (gap_s := min(now_s - complete_s + RECENT_S, self._backfill_s)) > SWEEP_S:
                    mirror.refresh(gap_s)
                if self._problem:
                    log.info("Nightscout at %s answers again", self.site.name)
                complete_s, polls, failures, self._problem = now_s, polls + 1, 0, None
            except Exception as error:  # this thread is the person's only source of readings, so it must go on
                if self._stopping.is_set():
                    return
                failures += 1
                asked_s = error.retry_after_s if isinstance(error, SiteUnavailable) else 0.0
                # Only glycast's own messages are known to be free of the token.
                is_ours = isinstance(error, GlycastError)
                problem = str(error) if is_ours else f"following {self.site.name} failed: {type(error).__name__}"
                if problem != self._problem:
                    log.warning("%s; trying again", problem)
                self._problem = problem
            self._stopping.wait(wait_s(self._poll_s, failures, asked_s))
