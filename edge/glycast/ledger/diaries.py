"""Enters diary files in the ledger."""

from collections import Counter
from collections.abc import Iterable, Sequence

from glycast.domain.events import Event, event_key, is_other_event, supersedes, with_own_id
from glycast.ledger.claims import FILE, Source, short_mark
from glycast.ledger.entry import ClaimStore, LedgerEntry, Outcome

TWINS = "already there from another source"


def enter_diaries(diaries: Sequence[Sequence[Event]], store: ClaimStore) -> Counter[str]:
    """Enters each diary as a separate source. Returns the number of events with each outcome."""
    last = _last_versions(event for diary in diaries for event in diary)
    entry, outcomes = LedgerEntry(store), dict[str, Outcome]()
    for diary in diaries:
        # The source is named after the diary's content, so that restoring a diary twice is the same as once.
        source = Source(FILE, short_mark(f"{len(diary)} {diary[:: len(diary) // 1000 + 1]}"))
        for key, own in _last_versions(diary).items():
            event, outcome = entry.enter(_latest(own, last.get(key)), source)
            outcomes.setdefault(event_key(event), outcome)
    told = {key: outcome.value for key, outcome in outcomes.items()}
    for before, after in entry.finish():
        if before is None and after.stands and not after.counts:
            told[event_key(after.event)] = TWINS
    return Counter(told.values())


def _latest(own: Event, last: Event | None) -> Event:
    """Prefers a later diary's version of an event, unless the two are different events that share an id."""
    return own if last is None or is_other_event(own, last) else last


def _last_versions(events: Iterable[Event]) -> dict[str, Event]:
    """The last version of each event. Unlike `settle`, it keeps deletions, which may apply to the journal's events."""
    versions: dict[str, Event] = {}
    for sent in events:
        known = versions.get(event_key(sent))
        event = with_own_id(sent) if known and is_other_event(sent, known) else sent
        if supersedes(event, versions.get(event_key(event))):
            versions[event_key(event)] = event
    return versions
