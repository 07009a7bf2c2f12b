"""The right to change settings. A bedside tablet stays signed in for months, so the password is asked for again."""

import hashlib
import secrets
import threading
import time
from collections.abc import Sequence
from http import HTTPStatus

from glycast.domain.errors import GlycastError
from glycast.domain.times import MINUTE_S
from glycast.integrations.common.http_server import HttpRefusal
from glycast.integrations.page.access import PageAccess
from glycast.integrations.page.settings.refusals import refused
from glycast.integrations.page.siblings import OpenPage
from glycast.settings import Settings

LASTS_S = 10 * MINUTE_S
NO_PASSWORD = (
    "This page has no password, so nothing can be changed here. To give it one, run “glycast setup” on the gateway's "
    "computer, and let phones open the page."
)
_NOBODY_TO_ASK = (
    "A backup holds the data of everyone on this gateway, so it needs each person's page password, and one of them has "
    "no page with a password. Give them one, or run “glycast backup” on the gateway's computer."
)


class ChangeRights:
    """Those who have lately given the password. They are kept only in memory."""

    def __init__(self, page: OpenPage) -> None:
        self._page, self._access = page, page.access
        self._ends_s: dict[bytes, float] = {}  # by the right's digest, so that a look-up's time tells nothing of it
        self._lock = threading.Lock()

    @property
    def can_be_had(self) -> bool:
        return self._access.has_password

    def grant(self, password: object) -> str:
        if not self.can_be_had:
            raise GlycastError(NO_PASSWORD)
        try:
            self._access.log_in(password)
        except HttpRefusal as refusal:  # with its own status, the page would take it that it had been signed out
            raise refused("password", _sentence(refusal)) from None
        right, now_s = secrets.token_urlsafe(24), time.monotonic()
        with self._lock:
            self._ends_s = {digest: end_s for digest, end_s in self._ends_s.items() if end_s > now_s}
            self._ends_s[_digest(right)] = now_s + LASTS_S
        return right

    def check(self, right: object) -> None:
        if not self.can_be_had:
            raise GlycastError(NO_PASSWORD)
        if self._ends_s.get(_digest(right), 0.0) <= time.monotonic():
            raise HttpRefusal(HTTPStatus.FORBIDDEN, "enter the page's password to change anything")

    def other_people(self, settings: Settings) -> list[str]:
        """The file's people count too: `glycast run --person` leaves them out, but a backup does not."""
        return sorted({*settings.people, *settings.origin.file_values.get("people", ())} - {self._page.person})

    def why_no_backup(self, settings: Settings) -> str:
        return "" if all(self._page.locks_of(other) for other in self.other_people(settings)) else _NOBODY_TO_ASK

    def check_everyone_else(self, settings: Settings, passwords: Sequence[object]) -> None:
        """The passwords may come in any order, so that no other person has to be named on this page."""
        if reason := self.why_no_backup(settings):
            raise GlycastError(reason)
        others = self.other_people(settings)
        given = [password for password in passwords[: len(others)] if password]
        for other in others:
            if not any(_opens(lock, each) for lock in self._page.locks_of(other) for each in given):
                raise refused("others", "That is not the password of every other person's page.")


def _opens(lock: PageAccess, password: object) -> bool:
    """It counts as an attempt at that page's own login."""
    try:
        lock.log_in(password)
    except HttpRefusal as refusal:
        if refusal.status == HTTPStatus.TOO_MANY_REQUESTS:
            raise refused("others", _sentence(refusal)) from None
        return False
    return True


def _digest(secret: object) -> bytes:
    return hashlib.sha256(ascii(secret).encode()).digest()


def _sentence(refusal: HttpRefusal) -> str:
    return f"{str(refusal).capitalize()}."
