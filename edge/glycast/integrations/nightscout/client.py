"""Reading from a site. The token travels in the query, so no message here ever holds a request's address."""

import json
from collections.abc import Callable, Iterator
from typing import Any
from urllib.parse import parse_qs, urlencode, urlsplit

from glycast.domain.errors import GlycastError
from glycast.formats.nightscout.entries import entry_time_s
from glycast.formats.nightscout.treatments import document_id, treatment_time_s
from glycast.formats.timestamps import iso_milliseconds
from glycast.integrations.common.http_client import TIMEOUT_S, FeedUnavailable, JsonClient, JsonReply

TOKEN_VARIABLE = "GLYCAST_NIGHTSCOUT_TOKEN"
PAGE_SIZE = 2000
LARGEST_PAGE_SIZE = 32_000
PROFILE_COUNT = 500
MAX_REPLY_BYTES = 64 * 2**20

Document = dict[str, Any]


class Site:
    """One site's collections, read with a token or without."""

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
        self._client = JsonClient(f"Nightscout at {self.name}", timeout_s, MAX_REPLY_BYTES)

    def entries(self, start_s: float, end_s: float) -> Iterator[Document]:
        return self._pages("entries", "date", lambda time_s: str(round(time_s * 1000)), entry_time_s, start_s, end_s)

    def treatments(self, start_s: float, end_s: float) -> Iterator[Document]:
        return self._pages("treatments", "created_at", iso_milliseconds, treatment_time_s, start_s, end_s)

    def switches(self, before_s: float) -> list[Document]:
        """The last profile switches, one of which may have been in force for months."""
        query = {
            "find[eventType]": "Profile Switch",
            "find[created_at][$lt]": iso_milliseconds(before_s),
            "count": "100",
        }
        return self.get("treatments", query)

    def profiles(self, count: int = PROFILE_COUNT) -> list[Document]:
        return self.get("profile", {"count": str(count)})

    def get(self, collection: str, query: dict[str, str]) -> list[Document]:
        signed = query | ({"token": self._token} if self._token else {})
        reply = self._client.ask(f"{self._root}/{collection}.json?{urlencode(signed)}")
        if reply.status >= 300:
            raise self._refusal(reply)
        if not isinstance(reply.body, list):
            raise FeedUnavailable(f"{self.name} did not answer as Nightscout does; check the address")
        return [document for document in reply.body if isinstance(document, dict)]

    def _pages(
        self,
        collection: str,
        field: str,
        written: Callable[[float], str],
        time_of: Callable[[Document], float],
        start_s: float,
        end_s: float,
    ) -> Iterator[Document]:
        """Newest first. The API has no cursor, so each request goes on from the oldest time in the previous page."""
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

    def _refusal(self, reply: JsonReply) -> GlycastError:
        if reply.status in (401, 403):
            problem = "refused the token" if self._token else "needs a token"
            return GlycastError(
                f"Nightscout at {self.name} {problem}; make one with the role `readable` in Admin Tools"
            )
        if reply.status >= 500 or reply.status in (408, 429):
            reason = f"Nightscout at {self.name} is not available (HTTP {reply.status})"
            return FeedUnavailable(reason, reply.retry_after_s)
        problem = "sends glycast to another site" if reply.status < 400 else "has no Nightscout API there"
        return GlycastError(f"{self.name} {problem} (HTTP {reply.status}); check the address")


def _oldest_s(page: list[Document], time_of: Callable[[Document], float], otherwise_s: float) -> float:
    for document in reversed(page):
        try:
            return time_of(document)
        except GlycastError:
            continue
    return otherwise_s
