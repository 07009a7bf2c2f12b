"""The check of the API secret, which every request must carry."""

import hashlib
import hmac
import threading
import time
from http import HTTPStatus

from glycast.gateway.token_bucket import TokenBucket
from glycast.integrations.common.http_server import HttpRefusal
from glycast.integrations.upload.mistakes import LastMistake

PROMPT_REFUSALS, PROMPT_REFUSALS_A_SECOND = 5, 1 / 60  # a mistyped secret is told at once; more tries wait
DELAY_S = 1.0
MOST_DELAYED = 2  # a delayed refusal takes up one of the server's threads; the others stay free for the right secret


class ApiSecret:
    """Admits the right secret always, and answers wrong ones slowly."""

    def __init__(self, secret: str) -> None:
        self._sha1 = _sha1(secret)
        self._prompt = TokenBucket(PROMPT_REFUSALS, PROMPT_REFUSALS_A_SECOND)
        self._delayed = threading.Semaphore(MOST_DELAYED)
        self._lock = threading.Lock()
        self._last_wrong = LastMistake()

    def check(self, given: str, sender: str) -> None:
        """Apps send the secret's SHA-1 in hex. Some watch faces can only put the secret itself in the address."""
        if hmac.compare_digest(given.lower().encode(), self._sha1) | hmac.compare_digest(_sha1(given), self._sha1):
            self._last_wrong.forget(sender)
            return
        if not given:
            raise HttpRefusal(HTTPStatus.UNAUTHORIZED, "send the SHA-1 of the secret in the api-secret header")
        with self._lock:
            is_prompt = self._prompt.take(1, time.monotonic())
        self._last_wrong.note(sender, "sends a wrong secret, so its uploads are refused; enter the secret there again")
        if not is_prompt:
            if not self._delayed.acquire(blocking=False):
                raise HttpRefusal(HTTPStatus.TOO_MANY_REQUESTS, "too many wrong secrets at once")
            time.sleep(DELAY_S)
            self._delayed.release()
        raise HttpRefusal(HTTPStatus.UNAUTHORIZED, "that is not the secret")

    @property
    def problem(self) -> str:
        return self._last_wrong.problem


def _sha1(text: str) -> bytes:
    return hashlib.sha1(text.encode()).hexdigest().encode()
