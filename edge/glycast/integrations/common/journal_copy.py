"""Keeps the journal's copy of another system's records equal to them, through edits, deletions and returns.

In the journal a deletion is final, so that a late copy of a message cannot bring a dose back. A site or an app may
well state a record again after deleting it. The record then gets a new id: `x`, then `x~1`, then `x~2`. The count
rises only when the source withdraws a record, so what a person deletes in glycast itself stays deleted.
"""

import re
from collections.abc import Callable, Collection, Sequence
from functools import partial
from math import inf
from typing import NamedTuple

from glycast.errors import GlycastError, NotStoredError
from glycast.events import READING_KINDS, Event
from glycast.gateway.plugins.interface import Host
from glycast.integrations.common.raw_event import RawEvent
from glycast.parsing import parse_event
from glycast.times import DAY_S, HOUR_S

BATCH_EVENTS = 250  # for one turn of the gateway's loop, so that a backfill delays nobody's alert
OFFERS_KEPT_S = 8 * DAY_S
WITHDRAWALS_KEPT_S = 90 * DAY_S
MISDATED_WAIT_S = HOUR_S
_WITHDRAWN = "withdrawn:"
_COUNTED_ID = re.compile(r"(.*)~(\d+)")


class Difference(NamedTuple):
    """Between the source's records and the journal. Ids here are the source's, without a count."""

    changed: list[RawEvent]  # new or edited
    missing: dict[str, Event]  # in the journal, but no longer at the source


class JournalCopy:
    """The events of one person whose ids start with `prefix`. It is for one thread at a time, except `store`."""

    def __init__(self, host: Host, person: str, prefix: str) -> None:
        self._host, self._person, self._prefix = host, person, prefix
        self.state = host.state(f"{prefix}{person}")
        self._withdrawals: dict[str, int] = {}
        # What was last submitted under each id, and when to offer it again should the journal have refused it.
        self._offered: dict[str, tuple[RawEvent, float]] = {}
        now_s = host.now_s()
        for key, (count, withdrawn_s) in self.state.items(_WITHDRAWN).items():
            if withdrawn_s < now_s - WITHDRAWALS_KEPT_S:
                self.state.delete(key)
            else:
                self._withdrawals[key.removeprefix(_WITHDRAWN)] = count

    def standing(self, since_s: float, until_s: float = inf) -> dict[str, Event]:
        """The journal's events from this source, by the source's id."""
        found = {}
        for event in self._host.events(self._person, since_s, until_s):
            if (key := event.id) and key.startswith(self._prefix):
                if counted := _COUNTED_ID.fullmatch(key):
                    key = counted[1]
                    self._withdrawals[key] = max(int(counted[2]), self._withdrawals.get(key, 0))
                found[key] = event
        return found

    def compare(
        self,
        records: Sequence[RawEvent],
        since_s: float,
        until_s: float = inf,
        is_covered: Callable[[str], bool] = bool,
    ) -> Difference:
        """`records` are all that the source has in that span, among the ids for which `is_covered` holds."""
        now_s = self._host.now_s()
        self._offered = {key: offer for key, offer in self._offered.items() if offer[0].time_s > now_s - OFFERS_KEPT_S}
        standing = self.standing(since_s, until_s)
        changed, stated, usable = [], set(), set()
        for record in records:
            key = record.id or ""
            event = _as_event(record._replace(id=self._journal_id(key)))
            stated.add(key)
            usable.update([key] if event else [])
            if event is None or event != standing.get(key):
                offered, again_s = self._offered.get(key, (None, inf))
                changed += [record] if offered != record or again_s <= now_s else []
            elif event.is_reading:
                self._offered.pop(key, None)  # there are too many to keep, and the journal has this one
            else:
                self._offered[key] = record, inf
        # An edit that makes a record unusable removes it, as a fresh read would not have it.
        missing = {key: event for key, event in standing.items() if key not in usable}
        for key, (record, _) in self._offered.items():
            if key not in stated and key not in missing and (event := _as_event(record)):
                missing[key] = event
        # A second in, as a source's query is only as exact as a millisecond.
        within = {key: event for key, event in missing.items() if since_s + 1 <= event.time_s <= until_s}
        return Difference(changed, {key: event for key, event in within.items() if is_covered(key)})

    def apply(
        self, changed: Sequence[RawEvent], withdrawn: Collection[str] = (), also: Callable[[], None] | None = None
    ) -> None:
        """Store what `compare` found, so that it does not find it again."""
        if changed or withdrawn or also:
            self.store(changed, withdrawn, also)
            now_s = self._host.now_s()
            self._offered.update({record.id or "": (record, _again_s(record, now_s)) for record in changed})

    def store(
        self, records: Sequence[RawEvent], withdrawn: Collection[str] = (), also: Callable[[], None] | None = None
    ) -> None:
        """Returns once the journal has it all. Withdrawals, `also` and the oldest records share one transaction.

        On a full disk everything still takes effect in memory, and NotStoredError is raised at the end.
        """
        ordered, failure = sorted(records, key=lambda record: record.time_s), None
        for first in range(0, max(len(ordered), 1), BATCH_EVENTS):
            try:
                self._host.durably(partial(self._store_batch, ordered[first : first + BATCH_EVENTS], withdrawn, also))
            except NotStoredError as error:
                failure = error
            withdrawn, also = (), None
        if failure:
            raise failure

    def _store_batch(
        self, records: Sequence[RawEvent], withdrawn: Collection[str], also: Callable[[], None] | None
    ) -> None:
        now_s = self._host.now_s()
        deletions = [{"id": self._journal_id(key), "deleted": True} for key in withdrawn]
        events = [record._replace(id=self._journal_id(record.id or "")).fields() for record in records]
        if deletions or events:
            self._host.submit(self._person, deletions + events)
        for key in withdrawn:
            self._withdrawals[key] = self._withdrawals.get(key, 0) + 1
            self.state.put(_WITHDRAWN + key, [self._withdrawals[key], now_s])
            self._offered.pop(key, None)
        if also:
            also()

    def _journal_id(self, key: str) -> str:
        return f"{key}~{count}" if (count := self._withdrawals.get(key)) else key


def _again_s(record: RawEvent, now_s: float) -> float:
    """Only a record that is dated ahead can fare better at a second try."""
    if record.time_s <= now_s:
        return inf
    # A reading from a clock that is ahead was measured before it came. Taken when its date comes round, it would pass
    # for the present, and could call off a low that has begun since.
    return record.time_s + (MISDATED_WAIT_S if record.kind in READING_KINDS else 0.0)


def _as_event(record: RawEvent) -> Event | None:
    try:
        return parse_event(record.fields())
    except GlycastError:
        return None
