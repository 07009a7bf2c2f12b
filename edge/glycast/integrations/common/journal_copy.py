"""Keeps the ledger in step with another system's records as they are edited, deleted or put back."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from math import inf
from typing import NamedTuple

from glycast.domain.errors import GlycastError, NotStoredError
from glycast.domain.events import READING_KINDS, Event
from glycast.domain.parsing import parse_event
from glycast.domain.times import DAY_S, HOUR_S
from glycast.formats.raw_event import RawEvent
from glycast.gateway.plugins.interface import Host
from glycast.ledger.claims import Claim, Source

BATCH_EVENTS = 250  # for one turn of the gateway's loop, so that a backfill delays nobody's alert
OFFERS_KEPT_S = 8 * DAY_S
MISDATED_WAIT_S = HOUR_S
# Release 0.2 stored a record that came back after its deletion as `x~1`, then `x~2`, and noted the count.
_WITHDRAWN = "withdrawn:"
_COUNTED_ID = re.compile(r"(.*)~(\d+)")

Statements = Mapping[RawEvent, Source]  # records, each with an id, and who made each


class Difference(NamedTuple):
    """How the source's records differ from the journal. Ids here are the source's own, without the `~1` above."""

    changed: dict[RawEvent, Source]  # new or edited
    missing: dict[str, Claim]  # in the journal, but not among the records. That alone is no reason to withdraw one


class _Offer(NamedTuple):
    """What was last submitted under an id."""

    record: RawEvent
    again_s: float = inf  # when to offer it again, should the journal have refused it
    is_stored: bool = False  # the journal has since been seen to hold this very record


class JournalCopy:
    """The claims of one person whose ids start with `prefix`. It is for one thread at a time, except `store`."""

    def __init__(self, host: Host, person: str, prefix: str, route: str) -> None:
        self._host, self._person, self._prefix, self._route = host, person, prefix, route
        self.state = host.state(f"{prefix}{person}")
        noted = self.state.items(_WITHDRAWN)
        self._counts: dict[str, int] = {key.removeprefix(_WITHDRAWN): count for key, (count, _) in noted.items()}
        self._offered: dict[str, _Offer] = {}

    def standing(self, since_s: float, until_s: float = inf) -> dict[str, Claim]:
        """The journal's claims in that span, by the source's id."""
        return self._by_id(self._host.claims(self._person, since_s, until_s))

    def starting_with(self, prefixes: Sequence[str]) -> dict[str, Claim]:
        """The claims whose ids start with one of these prefixes, of any age, and deleted ones too."""
        parts = (prefixes[first : first + BATCH_EVENTS] for first in range(0, len(prefixes), BATCH_EVENTS))
        return self._by_id([claim for part in parts for claim in self._host.claims_by_id(self._person, part)])

    def compare(
        self,
        records: Statements,
        since_s: float,
        until_s: float = inf,
        is_covered: Callable[[str], bool] = bool,
    ) -> Difference:
        """`records` are all that is known of the source in that span, among the ids for which `is_covered` holds."""
        now_s = self._host.now_s()
        self._offered = {key: one for key, one in self._offered.items() if one.record.time_s > now_s - OFFERS_KEPT_S}
        standing = self.standing(since_s, until_s)
        changed, stated, usable = {}, set(), set()
        for record, source in records.items():
            stated.add(key := record.id or "")
            claim, offer = standing.get(key), self._offered.get(key)
            if claim and offer and offer.is_stored and offer.record == record:
                usable.add(key)  # it need not be parsed again
                continue
            event = _as_event(record._replace(id=self._journal_id(key)))
            usable.update([key] if event else [])
            if claim is None or claim.event != event or source not in claim.sources:
                if offer is None or offer.record != record or offer.again_s <= now_s:
                    changed[record] = source
            elif claim.event.is_reading:
                self._offered.pop(key, None)  # readings are too many to remember, and the journal has this one
            else:
                self._offered[key] = _Offer(record, is_stored=True)
        # A record that an edit has made unusable counts as missing, since a first read would not have stored it.
        missing = {key: claim for key, claim in standing.items() if key not in usable}
        for key, offer in self._offered.items():
            if key not in stated and key not in missing and (event := _as_event(offer.record)):
                missing[key] = Claim(event, (Source(self._route),))
        # The span's first second is left out, since the source's query may have rounded the start.
        within = {key: claim for key, claim in missing.items() if since_s + 1 <= claim.event.time_s <= until_s}
        return Difference(changed, {key: claim for key, claim in within.items() if is_covered(key)})

    def apply(
        self, changed: Statements, withdrawn: Collection[str] = (), also: Callable[[], None] | None = None
    ) -> None:
        """Store what `compare` found, so that it does not find it again."""
        if changed or withdrawn or also:
            self.store(changed, withdrawn, also)
            now_s = self._host.now_s()
            self._offered.update({record.id or "": _Offer(record, _again_s(record, now_s)) for record in changed})

    def store(
        self, records: Statements, withdrawn: Collection[str] = (), also: Callable[[], None] | None = None
    ) -> None:
        """Returns once the journal has it all. Withdrawals, `also` and the oldest records share one transaction.

        On a full disk everything still takes effect in memory, and NotStoredError is raised at the end.
        """
        ordered, failure = sorted(records.items(), key=lambda item: item[0].time_s), None
        for first in range(0, max(len(ordered), 1), BATCH_EVENTS):
            batch = dict(ordered[first : first + BATCH_EVENTS])
            try:
                self._host.durably(partial(self._store_batch, batch, withdrawn, also))
            except NotStoredError as error:
                failure = error
            withdrawn, also = (), None
        if failure:
            raise failure

    def _store_batch(self, records: Statements, withdrawn: Collection[str], also: Callable[[], None] | None) -> None:
        items = [{"id": self._journal_id(key), "deleted": True} for key in withdrawn]
        items += [record._replace(id=self._journal_id(record.id or "")).fields() for record in records]
        sources = [Source(self._route)] * len(withdrawn) + list(records.values())
        if items:
            by_id: dict[str | None, Source] = {str(item["id"]): one for item, one in zip(items, sources, strict=True)}
            self._host.submit(self._person, items, sources=by_id)
        for key in withdrawn:
            self._offered.pop(key, None)
        if also:
            also()

    def _by_id(self, claims: Sequence[Claim]) -> dict[str, Claim]:
        found = {}
        for claim in sorted(claims, key=lambda claim: claim.stands):
            if (key := claim.event.id) and key.startswith(self._prefix):
                if counted := _COUNTED_ID.fullmatch(key):
                    key = counted[1]
                    self._counts[key] = max(int(counted[2]), self._counts.get(key, 0))
                found[key] = claim
        return found

    def _journal_id(self, key: str) -> str:
        return f"{key}~{count}" if (count := self._counts.get(key)) else key


def _again_s(record: RawEvent, now_s: float) -> float:
    """When to offer a refused record again. Only one that is dated in the future can fare better at a second try."""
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
