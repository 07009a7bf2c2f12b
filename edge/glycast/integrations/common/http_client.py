"""Requests to a server that the user has named, within limits of time and size. No message holds more than its host.

JsonClient is for reading a feed. `fetch` and `stream_lines` are for sending, where anything but a plain success fails.
"""

import json
import urllib.request
import zlib
from collections.abc import Generator, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from http.client import HTTPException
from typing import Any, NamedTuple
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit

from glycast import __version__
from glycast.domain.errors import GlycastError
from glycast.integrations.common.deadline import Conversation, within

TIMEOUT_S = 30.0
TIMEOUTS_FOR_A_REPLY = 4  # a server that trickles its reply is given up on after so many times the timeout
SEND_TIMEOUT_S = 10.0  # after this much silence, the server's next address is tried
SEND_DEADLINE_S = 30.0  # for the whole call
MAX_RECEIPT_BYTES = 2**16  # only this much is read of the reply to something that was sent
_USER_AGENT = {"User-Agent": f"glycast/{__version__}"}


class FeedUnavailable(GlycastError):
    """Trouble that may pass by itself, and how long to leave the server alone."""

    def __init__(self, reason: str, retry_after_s: float = 0.0) -> None:
        super().__init__(reason)
        self.retry_after_s = retry_after_s


class RequestError(GlycastError):
    """A request that failed. `status` is the server's, or 0 if it gave none."""

    def __init__(self, reason: str, status: int = 0, body: bytes = b"") -> None:
        super().__init__(reason)
        self.status, self.body = status, body

    @property
    def may_pass(self) -> bool:
        """Whether the same request may work a little later."""
        # A router that wants a login answers with a temporary redirect. 501 means "not implemented".
        return self.status in (0, 302, 303, 307, 408, 429, 500) or self.status > 501


def not_from(service: str) -> RequestError:
    """The error for a reply that has a good status, but is not the service's own receipt."""
    return RequestError(f"the reply is not from {service}; check the address, and whether the network wants a login")


class JsonReply(NamedTuple):
    """A server's answer, whatever its status."""

    status: int
    body: Any  # None if it is not JSON
    retry_after_s: float  # 0 unless the server named a wait


class _SameSiteRedirects(urllib.request.HTTPRedirectHandler):
    """Follows a redirect only within the site, or to its HTTPS address, since a token may go along."""

    def redirect_request(self, request: Any, fp: Any, code: int, msg: str, headers: Any, newurl: str) -> Any:
        old, new = urlsplit(request.full_url), urlsplit(newurl)
        stays = (new.scheme, new.netloc) in ((old.scheme, old.netloc), ("https", old.hostname))
        return super().redirect_request(request, fp, code, msg, headers, newurl) if stays else None


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """urllib would follow a POST with a GET that carries nothing, and call its 200 a success."""

    def redirect_request(self, *_: Any) -> None:
        return None


class JsonClient:
    """Asks one service, which messages call `name`."""

    def __init__(self, name: str, timeout_s: float, max_reply_bytes: int) -> None:
        self._name, self._timeout_s, self._max_bytes = name, timeout_s, max_reply_bytes
        self._opener = urllib.request.build_opener(_SameSiteRedirects)

    def ask(self, url: str, posted: object = None, headers: Mapping[str, str] | None = None) -> JsonReply:
        """A GET, or a POST if there is something to post. Raises FeedUnavailable if no whole answer comes."""
        usual = {"Accept": "application/json", "Accept-Encoding": "gzip", **_USER_AGENT}
        if posted is not None:
            usual["Content-Type"] = "application/json"
        data = None if posted is None else json.dumps(posted).encode()
        try:
            request = urllib.request.Request(url, data, {**usual, **(headers or {})})
            return within(TIMEOUTS_FOR_A_REPLY * self._timeout_s, self._name, partial(self._reply, request))
        except (OSError, HTTPException, ValueError, zlib.error) as error:
            raise FeedUnavailable(_unreachable(self._name, error)) from None

    def _reply(self, request: urllib.request.Request) -> JsonReply:
        with self._open(request) as reply:
            wait = reply.headers.get("Retry-After", "")
            return JsonReply(reply.status, _json(self._body(reply)), float(wait) if wait.isdecimal() else 0.0)

    def _open(self, request: urllib.request.Request) -> Any:
        try:
            return self._opener.open(request, timeout=self._timeout_s)
        except HTTPError as error:
            return error  # it is a reply too, and its body may say what is wrong

    def _body(self, reply: Any) -> bytes:
        body = bytearray()
        while len(body) <= self._max_bytes and (chunk := reply.read1(2**16)):
            body += chunk
        is_packed = reply.headers.get("Content-Encoding") == "gzip" and len(body) <= self._max_bytes
        unpacked = zlib.decompressobj(wbits=31).decompress(body, self._max_bytes + 1) if is_packed else bytes(body)
        if len(unpacked) > self._max_bytes:
            raise GlycastError(f"{self._name} sent a reply of over {self._max_bytes >> 20} MB; check the address")
        return unpacked


def fetch(method: str, url: str, body: bytes | None = None, headers: Mapping[str, str] | None = None) -> bytes:
    """Sends a request, and returns the start of the reply's body."""

    def exchange() -> bytes:
        with _open(method, url, body, headers or {}, SEND_TIMEOUT_S) as reply:
            return reply.read(MAX_RECEIPT_BYTES)

    with _talking_to(url) as conversation:
        return conversation.within(SEND_DEADLINE_S, exchange)


def stream_lines(url: str, headers: Mapping[str, str], line_s: float) -> Generator[bytes, None, None]:
    """The lines of a reply that stays open. Each must arrive whole within `line_s`."""
    with (
        _talking_to(url) as conversation,
        conversation.within(SEND_DEADLINE_S, partial(_open, "GET", url, None, headers, line_s)) as reply,
    ):
        while line := conversation.within(line_s, partial(reply.readline, MAX_RECEIPT_BYTES)):
            yield line


@contextmanager
def _talking_to(url: str) -> Iterator[Conversation]:
    host = urlsplit(url).netloc
    try:
        with Conversation(host) as conversation:
            yield conversation
    except (OSError, HTTPException, UnicodeError) as error:
        raise RequestError(_unreachable(host, error)) from None


def _open(method: str, url: str, body: bytes | None, headers: Mapping[str, str], timeout_s: float) -> Any:
    request = urllib.request.Request(url, body, {**_USER_AGENT, **headers}, method=method)
    try:
        return urllib.request.build_opener(_NoRedirects).open(request, timeout=timeout_s)
    except HTTPError as error:
        raise _refusal(urlsplit(url).netloc, error) from None


def _refusal(host: str, error: HTTPError) -> RequestError:
    with error:
        try:
            body = error.read(MAX_RECEIPT_BYTES)
        except (OSError, HTTPException):
            body = b""
    if error.code == 429:
        problem = "takes no more requests for now"
    elif error.code >= 500:
        problem = "is not available"
    elif error.code < 400:
        problem = "points to another address; give that one, perhaps with https, or log in to the network"
    else:
        problem = "refused the request; check the address"
    return RequestError(f"{host} {problem} (HTTP {error.code})", error.code, body)


def _unreachable(name: str, error: Exception) -> str:
    cause = error.reason if isinstance(error, URLError) else error
    reason = "timed out" if isinstance(cause, TimeoutError) else getattr(cause, "strerror", None)
    return f"cannot reach {name}: {reason or 'bad reply'}"


def _json(body: bytes) -> Any:
    try:
        return json.loads(body)
    except (ValueError, RecursionError):
        return None
