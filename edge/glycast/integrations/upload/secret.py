"""The check of the API secret or the followers' token. Every request must carry one of them."""

import hashlib
import hmac
import threading
import time
from collections.abc import Callable
from functools import cached_property
from http import HTTPStatus
from typing import NoReturn

from glycast.gateway.token_bucket import TokenBucket
from glycast.integrations.common.http_server import HttpRefusal
from glycast.integrations.upload.follower_token import new_token
from glycast.integrations.upload.mistakes import LastMistake
from glycast.settings import SettingsSection

PROMPT_REFUSALS, PROMPT_REFUSALS_A_SECOND = 5, 1 / 60  # a mistyped secret is told at once; more tries wait
DELAY_S = 1.0
MOST_DELAYED = 2  # a delayed refusal takes up one of the server's threads; the others stay free for the right secret


class ApiSecret:
    """Admits the right secret always and the followers' token to read, and answers wrong ones slowly."""

    def __init__(self, secret: str, follower_token: Callable[[], str] = new_token) -> None:
        self._sha1, self._follower_token = _sha1(secret), follower_token
        self._prompt = TokenBucket(PROMPT_REFUSALS, PROMPT_REFUSALS_A_SECOND)
        self._delayed = threading.Semaphore(MOST_DELAYED)
        self._lock = threading.Lock()
        # They are kept apart so that a follower that works cannot hide a failing uploader on the same phone.
        self._cannot_write, self._cannot_read = LastMistake(), LastMistake()

    def check(self, given: str, sender: str, is_writing: bool) -> bool:
        """Raises unless the request is allowed. Returns whether its sender may also write."""
        if _matches(given, self._sha1):
            self._cannot_write.forget(sender)
            self._cannot_read.forget(sender)
            return True
        if not given:
            reason = "send the SHA-1 of the secret in the api-secret header; or, to read, the follower token as ?token="
            raise HttpRefusal(HTTPStatus.UNAUTHORIZED, reason)
        # py-nightscout sends a token as "token=TOKEN".
        if not _matches(given.removeprefix("token="), self._token_sha1):
            self._refuse_wrong(sender, is_writing)
        if is_writing:
            mistake = "tries to write with the follower token, which can only read, so what it sent was not stored"
            self._cannot_write.note(sender, f"{mistake}; an app that uploads needs the secret")
            # It is 401, as on a site, and not 403: Nightguard has taken any other status for a success.
            reason = "the follower token can only read, so nothing was changed; an app that uploads needs the secret"
            raise HttpRefusal(HTTPStatus.UNAUTHORIZED, reason)
        self._cannot_read.forget(sender)
        return False

    @property
    def problem(self) -> str:
        return self._cannot_write.problem or self._cannot_read.problem

    @cached_property
    def _token_sha1(self) -> bytes:
        return _sha1(self._follower_token())

    def _refuse_wrong(self, sender: str, is_writing: bool) -> NoReturn:
        with self._lock:
            is_prompt = self._prompt.take(1, time.monotonic())
        if is_writing:
            mistake = "sends a wrong secret, so its uploads are refused; enter the secret there again"
            self._cannot_write.note(sender, mistake)
        else:
            mistake = "sends a wrong secret or follower token, so it is refused; enter it there again"
            self._cannot_read.note(sender, f"{mistake} (`glycast followers` shows the token)")
        if not is_prompt:
            if not self._delayed.acquire(blocking=False):
                raise HttpRefusal(HTTPStatus.TOO_MANY_REQUESTS, "too many wrong secrets at once")
            time.sleep(DELAY_S)
            self._delayed.release()
        raise HttpRefusal(HTTPStatus.UNAUTHORIZED, "that is not the secret, nor the follower token")


def read_secret(table: SettingsSection) -> str:
    if not (secret := (table.secret("secret") or "").strip()):
        raise table.error("secret_file", "or secret_env must give a secret; apps call it the API secret")
    return secret


def _matches(given: str, sha1: bytes) -> bool:
    """Most apps send the SHA-1 in hex. Others send the text itself, as a watch face must in its address."""
    return hmac.compare_digest(given.lower().encode(), sha1) | hmac.compare_digest(_sha1(given), sha1)


def _sha1(text: str) -> bytes:
    return hashlib.sha1(text.encode()).hexdigest().encode()
