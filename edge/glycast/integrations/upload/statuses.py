"""The devicestatus collection: what a loop, a pump or a phone says of itself, passed on to followers unchanged.

A follower warns of a stalled loop when the times in the loop's last status have grown old. So no time in a status is
ever renewed, and glycast adds no status of its own: either would pass for a loop that works.

The recent statuses are kept in memory, as text, which takes far less room than parsed documents. Only the loop's last
one is also in the journal, so that a restart cannot hide a loop that has stalled.
"""

import contextlib
import json
import threading
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from operator import attrgetter
from typing import NamedTuple

from glycast.core.evidence.clock import SKEW_S
from glycast.domain.errors import GlycastError, NotStoredError
from glycast.domain.times import DAY_S
from glycast.formats.timestamps import iso_milliseconds, read_moment
from glycast.gateway.plugins.interface import Host
from glycast.integrations.nightscout.client import Document
from glycast.integrations.upload.documents import checked_text, describe_refusals
from glycast.integrations.upload.identity import text_of
from glycast.integrations.upload.query import DocumentQuery
from glycast.ledger.claims import short_mark

DEFAULT_COUNT = 10
MOST_STATUSES, MOST_CHARS = 300, 2**20  # about a day of one loop
LOOP_LEADS_S = DAY_S  # after so long a silence the loop has been given up, or its stall is known
LOOP_FIELDS = ("loop", "openaps")  # Trio, iAPS and OpenAPS use the second
_KEY, _VERSION = "last_of_loop", 1


class DeviceStatus(NamedTuple):
    """One uploaded status."""

    time_s: float  # its created_at
    mark: str  # a hash of what was uploaded, by which a repeat is known
    is_of_loop: bool
    text: str  # the JSON to serve


class UploadedStatuses:
    """One person's statuses. Any thread may call it."""

    def __init__(self, host: Host, person: str) -> None:
        self._host, self._person = host, person
        self._state = host.state(f"up:status:{person}")
        self._lock = threading.Lock()
        # Newest first. It is replaced whole, so that a follower never waits for an upload to reach the disk.
        self._held = _restored(self._state.get(_KEY))
        self._stored = _last_of_loop(self._held)

    def put(self, documents: Sequence[Document]) -> list[Document]:
        """Returns an answer for each document, as Loop demands."""
        replies: list[Document] = []
        now_s, reasons = self._host.now_s(), []
        with self._lock:
            by_mark, kinds = {one.mark: one for one in reversed(self._held)}, set()
            for document in documents:
                try:
                    status = _read_status(document, now_s)
                except GlycastError as error:
                    replies.append({})
                    reasons.append(str(error))
                    continue
                replies.append({"_id": text_of(document, "_id") or status.mark})
                kinds.add(status.is_of_loop)
                # A loop's status that comes twice keeps its first time. A battery's level may truly be the same again.
                if not (status.is_of_loop and status.mark in by_mark):
                    by_mark[status.mark] = status
            # One that came while the gateway's clock was ahead would stay the newest, so it gives way to a successor.
            usable = (one for one in by_mark.values() if one.time_s <= now_s + SKEW_S or one.is_of_loop not in kinds)
            self._held = _within_limits(usable)
            self._store()
        if reasons:
            self._host.reject(self._person, describe_refusals("device status", reasons))
        return replies

    def find(self, query: DocumentQuery) -> list[str]:
        """The JSON of those that match, newest first."""
        held = self._held
        if query.fields:
            held = tuple(one for one in held if query.matches(json.loads(one.text)))
        # LoopFollow asks for one status and takes it for the loop's. Another app's report of its battery must not
        # take that place, or a LoopFollow that starts afresh would never learn that the loop has stalled.
        elif query.limit == 1 and (last := _last_of_loop(held)) and self._host.now_s() - last.time_s < LOOP_LEADS_S:
            return [last.text]
        return [one.text for one in islice(held, query.limit or DEFAULT_COUNT)]

    def since(self, since_s: float) -> Iterator[Document]:
        """Newest first."""
        return (json.loads(one.text) for one in self._held if one.time_s >= since_s)

    def _store(self) -> None:
        if (last := _last_of_loop(self._held)) and last != self._stored:
            stored = {"version": _VERSION, "mark": last.mark, "status": json.loads(last.text)}
            # A refusal would make Loop send the same statuses again and again, and hold back the newer ones.
            with contextlib.suppress(NotStoredError):
                self._host.durably(partial(self._state.put, _KEY, stored))
                self._stored = last


def _read_status(posted: Document, now_s: float) -> DeviceStatus:
    """Adds only what a site adds: an _id, and the time of arrival if there is no created_at."""
    mark, created = short_mark(checked_text(posted), 24), posted.get("created_at")
    time_s = now_s if created is None else read_moment(created)
    if time_s > now_s + SKEW_S:
        raise GlycastError("it is dated in the future, and would hide a loop that stalls; check the phone's clock")
    is_iso = isinstance(created, str) and "-" in created  # followers cannot read a count of milliseconds here
    document = posted | {"_id": text_of(posted, "_id") or mark}
    document["created_at"] = created if is_iso else iso_milliseconds(time_s)
    is_of_loop = any(isinstance(posted.get(name), dict) for name in LOOP_FIELDS)
    return DeviceStatus(time_s, mark, is_of_loop, json.dumps(document, separators=(",", ":"), allow_nan=False))


def _restored(stored: object) -> tuple[DeviceStatus, ...]:
    """What is damaged, or from a later release, is passed over: the loop's next status replaces it."""
    if isinstance(stored, dict) and stored.get("version") == _VERSION and isinstance(stored.get("status"), dict):
        with contextlib.suppress(GlycastError, ValueError):
            # The clock is not asked, since a Pi's is often behind just after it starts.
            status = _read_status(stored["status"], read_moment(stored["status"].get("created_at")))
            return (status._replace(mark=text_of(stored, "mark") or status.mark),)
    return ()


def _last_of_loop(newest_first: Iterable[DeviceStatus]) -> DeviceStatus | None:
    return next((one for one in newest_first if one.is_of_loop), None)


def _within_limits(in_order_of_arrival: Iterable[DeviceStatus]) -> tuple[DeviceStatus, ...]:
    """The newest that fit, and the loop's last status however many others have come since."""
    newest_first = sorted(in_order_of_arrival, key=attrgetter("time_s"))[::-1]
    last, chars, kept = _last_of_loop(newest_first), 0, []
    for number, status in enumerate(newest_first, 1):
        chars += len(status.text)
        if status is last or (number <= MOST_STATUSES and chars <= MOST_CHARS):
            kept.append(status)
    return tuple(kept)
