"""Reading from a site. The token travels in the query, so no message here ever holds a request's address."""

import json
import time
import urllib.request
import zlib
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from http.client import HTTPException, HTTPResponse
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import parse_qs, urlencode, urlsplit

from glycast import __version__
from glycast.errors import GlycastError
from glycast.feeds.nightscout.entries import entry_time_s
from glycast.feeds.nightscout.treatments import document_id, treatment_time_s

TOKEN_VARIABLE = "GLYCAST_NIGHTSCOUT_TOKEN"
PAGE_SIZE = 2000
LARGEST_PAGE_SIZE = 32_000
PROFILE_COUNT = 500
MAX_REPLY_BYTES = 64 * 2**20
TIMEOUT_S = 30.0

Document = dict[str, Any]


class SiteUnavailable(GlycastError):
    """Trouble that may pass by itself."""

    def __init__(self, reason: str, retry_after_s: float = 0.0) -> None:
        super().__init__(reason)
        self.retry_after_s = retry_after_s


class _SameSiteRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, request: Any, fp: Any, code: int, msg: str, headers: Any, newurl: str) -> Any:
        old, new = urlsplit(request.full_url), urlsplit(newurl)
        stays = (new.scheme, new.netloc) in ((old.scheme, old.netloc), ("https", old.hostname))
        return super().redirect_request(request, fp, code, msg, headers, newurl) if stays else None


class Site:
    def __init__(self, address: str, token: str | None = None, timeout_s: float = TIMEOUT_S) -> None:
        """The address may be any that the browser shows, with its ?token=."""
        try:
            parts = urlsplit(address.strip())
            is_usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_usable = False
        if not is_usable:
            raise GlycastError("the Nightscout address is not understood; write it like https://my-site.example")
        if parts.username is not None:
            raise GlycastError("the Nightscout address holds the API secret; remove it and use a read-only token")
        self.name = parts.netloc
        self._root = f"{parts.scheme}://{parts.netloc}{parts.path.partition('/api/')[0].rstrip('/')}/api/v1"
        self._token = token or parse_qs(parts.query).get("token", [""])[0]
        self._timeout_s = timeout_s
        self._opener = urllib.request.build_opener(_SameSiteRedirects)

    def entries(self, start_s: float, end_s: float) -> Iterator[Document]:
        return self._pages("entries", "date", lambda time_s: str(round(time_s * 1000)), entry_time_s, start_s, end_s)

    def treatments(self, start_s: float, end_s: float) -> Iterator[Document]:
        return self._pages("treatments", "created_at", _iso, treatment_time_s, start_s, end_s)

    def switches(self, before_s: float) -> list[Document]:
        """The last few profile switches, one of which may have been in force for months."""
        query = {"find[eventType]": "Profile Switch", "find[created_at][$lt]": _iso(before_s), "count": "20"}
        return self.get("treatments", query)

    def profiles(self, count: int = PROFILE_COUNT) -> list[Document]:
        return self.get("profile", {"count": str(count)})

    def get(self, collection: str, query: dict[str, str]) -> list[Document]:
        signed = query | ({"token": self._token} if self._token else {})
        headers = {"Accept": "application/json", "Accept-Encoding": "gzip", "User-Agent": f"glycast/{__version__}"}
        try:
            request = urllib.request.Request(f"{self._root}/{collection}.json?{urlencode(signed)}", headers=headers)
            with self._opener.open(request, timeout=self._timeout_s) as reply:
                documents = json.loads(self._body(reply))
        except HTTPError as error:
            error.close()
            raise self._refusal(error) from None
        except (OSError, HTTPException, zlib.error) as error:
            cause = error.reason if isinstance(error, URLError) else error
            reason = "timed out" if isinstance(cause, TimeoutError) else getattr(cause, "strerror", None)
            raise SiteUnavailable(f"cannot reach Nightscout at {self.name}: {reason or 'bad reply'}") from None
        except (ValueError, RecursionError):
            documents = None
        if not isinstance(documents, list):
            raise SiteUnavailable(f"{self.name} did not answer as Nightscout does; check the address")
        return [document for document in documents if isinstance(document, dict)]

    def _pages(
        self,
        collection: str,
        field: str,
        written: Callable[[float], str],
        time_of: Callable[[Document], float],
        start_s: float,
        end_s: float,
    ) -> Iterator[Document]:
        """Newest first. There is no cursor, so each page ends at the oldest time of the one before, and overlaps it."""
        count, seen = PAGE_SIZE, set[str]()
        while True:
            span = {f"find[{field}][$gte]": written(start_s), f"find[{field}][$lte]": written(end_s)}
            page = self.get(collection, span | {"count": str(count)})
            keys = [document_id(document) or json.dumps(document, sort_keys=True) for document in page]
            yield from (document for key, document in zip(keys, page, strict=True) if key not in seen)
            seen.update(keys)
            if len(page) < count:
                return
            oldest_s = _oldest_s(page, time_of, end_s)
            if oldest_s < start_s:
                return
            if oldest_s < end_s:
                end_s = oldest_s
            elif count < LARGEST_PAGE_SIZE:
                count *= 4  # an uploader repeated one record more than a page's worth of times
            else:
                raise GlycastError(f"{self.name} has over {count} {collection} at one moment, or ignores dates")

    def _body(self, reply: HTTPResponse) -> bytes:
        deadline, body = time.monotonic() + 4 * self._timeout_s, bytearray()
        while len(body) <= MAX_REPLY_BYTES and (chunk := reply.read1(2**16)):
            body += chunk
            if time.monotonic() > deadline:
                raise TimeoutError
        is_packed = reply.headers.get("Content-Encoding") == "gzip" and len(body) <= MAX_REPLY_BYTES
        unpacked = zlib.decompressobj(wbits=31).decompress(body, MAX_REPLY_BYTES + 1) if is_packed else bytes(body)
        if len(unpacked) > MAX_REPLY_BYTES:
            raise GlycastError(f"{self.name} sent a reply of over {MAX_REPLY_BYTES >> 20} MB; check the address")
        return unpacked

    def _refusal(self, error: HTTPError) -> GlycastError:
        if error.code in (401, 403):
            problem = "refused the token" if self._token else "needs a token"
            return GlycastError(
                f"Nightscout at {self.name} {problem}; make one with the role `readable` in Admin Tools"
            )
        if error.code >= 500 or error.code in (408, 429):
            wait = error.headers.get("Retry-After", "")
            reason = f"Nightscout at {self.name} is not available (HTTP {error.code})"
            return SiteUnavailable(reason, float(wait) if wait.isdecimal() else 0.0)
        problem = "sends glycast to another site" if error.code < 400 else "has no Nightscout API there"
        return GlycastError(f"{self.name} {problem} (HTTP {error.code}); check the address")


def _iso(time_s: float) -> str:
    """The server compares these as text, so they are written exactly as it stores them."""
    return datetime.fromtimestamp(time_s + 0.0005, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


def _oldest_s(page: list[Document], time_of: Callable[[Document], float], otherwise_s: float) -> float:
    for document in reversed(page):
        try:
            return time_of(document)
        except GlycastError:
            continue
    return otherwise_s
