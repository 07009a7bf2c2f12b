"""Who may read and post.

The page holds its token in the browser's storage and sends it as a header. Unlike a cookie, that is never sent on
another site's behalf, nor to another port of the same machine.
"""

import contextlib
import hmac
import ipaddress
import os
import secrets
import threading
import time
from collections.abc import Mapping
from http import HTTPStatus
from pathlib import Path
from urllib.parse import urlsplit

from glycast.gateway.token_bucket import TokenBucket
from glycast.integrations.common.http_server import HttpRefusal

LEAST_PASSWORD_CHARS = 8
BURST_LOGINS, LOGINS_A_SECOND = 10, 1 / 6
KEY_FILE, KEY_BYTES = "page.key", 32


class PageAccess:
    """The checks on a request, and the login that gives a browser its token."""

    def __init__(self, password: str | None, state: Path) -> None:
        self._key = _lasting_key(state / KEY_FILE) if password else b""
        self._token = self._token_for(password) if password else None
        self._logins = TokenBucket(BURST_LOGINS, LOGINS_A_SECOND)
        self._lock = threading.Lock()

    @property
    def has_password(self) -> bool:
        return self._token is not None

    def id_of(self, person: str) -> str:
        """Stands for the person in an address. Nobody can guess it, and it outlasts a new password."""
        return hmac.new(self._key, b"\xff" + person.encode(), "sha256").hexdigest()[:32]  # no password has that byte

    def accepts(self, token: str) -> bool:
        return self._token is None or hmac.compare_digest(token.encode(errors="replace"), self._token.encode())

    def check_name(self, headers: Mapping[str, str]) -> None:
        """Another site can point its own name at 127.0.0.1. With no password, only the name tells it apart."""
        if self._token is None and not is_loopback_name(headers.get("Host", "")):
            raise HttpRefusal(
                HTTPStatus.FORBIDDEN, "without a password, the page answers only as localhost or 127.0.0.1"
            )

    def check_origin(self, headers: Mapping[str, str]) -> None:
        """A browser lets another site add a header only after asking the server, and this one never agrees."""
        if "X-Glycast" not in headers or headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
            raise HttpRefusal(HTTPStatus.FORBIDDEN, "only the page itself may ask this")

    def check_token(self, headers: Mapping[str, str]) -> None:
        if not self.accepts(headers.get("X-Glycast", "")):
            raise HttpRefusal(HTTPStatus.UNAUTHORIZED, "enter the page's password")

    def log_in(self, password: object) -> str:
        with self._lock:
            if not self._logins.take(1, time.monotonic()):
                raise HttpRefusal(HTTPStatus.TOO_MANY_REQUESTS, "too many attempts; wait a minute")
        token = self._token_for(password if isinstance(password, str) else "")
        if self._token and not hmac.compare_digest(token, self._token):
            raise HttpRefusal(HTTPStatus.UNAUTHORIZED, "that is not the password")
        return token

    def _token_for(self, password: str) -> str:
        return hmac.new(self._key, password.encode(errors="replace"), "sha256").hexdigest()


def is_loopback_name(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False


def _lasting_key(path: Path) -> bytes:
    """The key is stored, so that a restart in the night signs no bedside phone out. Losing it costs only a login."""
    with contextlib.suppress(OSError):
        if len(key := path.read_bytes()) == KEY_BYTES:
            return key
    key = secrets.token_bytes(KEY_BYTES)
    with contextlib.suppress(OSError), open(path, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(key)
    return key
