"""From what was sent to what is stored: it is checked, and then entered in the ledger."""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from glycast.core.evidence.clock import SKEW_S
from glycast.core.outputs import Rejection
from glycast.core.store import Store
from glycast.domain.errors import GlycastError
from glycast.domain.events import Event, event_key
from glycast.domain.parsing import AmbiguousValue, RefusedReading, ambiguous_value, event_fields, parse_event
from glycast.domain.times import DAY_S, MINUTE_S, format_time
from glycast.ledger.claims import MIRRORED_ROUTES, MQTT, Source
from glycast.ledger.entry import Change, LedgerEntry, Outcome
from glycast.ledger.pairing import SAME_AMOUNT, WIZARD_S

PLANNED_S = DAY_S  # a meal or dose may be logged this far ahead; it counts once its time comes
HELD_EVENTS = 300  # how many events from the future are kept, in case the clock is put forward
STAYS_DELETED = "this event was deleted, and stays so; to log it anew, give it a new id"

Sources = Source | Mapping[str | None, Source]  # one source for a whole delivery, or a source for each event's id
BY_MQTT = Source(MQTT)


class Checked(NamedTuple):
    """What parsing made of one delivery."""

    events: list[Event]
    rejections: list[Rejection]
    refused: list[RefusedReading]  # the rejections that were meant as readings
    ambiguous: dict[Event, AmbiguousValue]  # very low readings that would be highs in mmol/L


class Admitted(NamedTuple):
    """What one delivery changed in the store."""

    added: list[Event]  # events that count from now on
    removed: list[Event]  # the old versions of events that were edited or deleted
    exchanged: list[Event]  # events that swapped places with a copy from another source, so nothing new happened
    ahead: list[Event]  # events that were refused because they are dated in the future
    renamed: list[Event]  # added events that were given a new id, because theirs belonged to another kind of event
    rejections: list[Rejection]


def check_items(items: Iterable[object], now_s: float) -> Checked:
    """Parses and checks a delivery, in which each item is an Event or its JSON form."""
    checked = Checked([], [], [], {})
    for item in items:
        try:
            event = item if isinstance(item, Event) else parse_event(item)
        except GlycastError as error:
            checked.rejections.append(Rejection(now_s, str(error), item))
            if isinstance(error, RefusedReading):
                checked.refused.append(error)
            continue
        checked.events.append(event)
        if sent := ambiguous_value(event, item):
            checked.ambiguous[event] = sent
    return checked


class Intake:
    """Puts checked events into the store."""

    def __init__(self, store: Store) -> None:
        self._store = store
        # Events refused as future, with their arrival times. They are admitted if our clock turns out to be behind.
        self._held: deque[tuple[Event, Source, float]] = deque(maxlen=HELD_EVENTS)

    def admit(self, events: Iterable[Event], sources: Sources, now_s: float, retained: bool) -> Admitted:
        stated = ((event, sources if isinstance(sources, Source) else sources[event.id]) for event in events)
        return self._admit(stated, now_s, retained)

    def release(self, jump_s: float, now_s: float) -> Admitted:
        """Admits the held events that a jump of the clock shows to have been on time."""
        held, released = list(self._held), []
        self._held.clear()
        for event, source, came_s in held:
            if _is_ahead(event, came_s + jump_s):
                self._held.append((event, source, came_s + jump_s))
            else:
                released.append((event, source))
        return self._admit(released, now_s, retained=False)

    def _admit(self, stated: Iterable[tuple[Event, Source]], now_s: float, retained: bool) -> Admitted:
        admitted, entry, news = Admitted([], [], [], [], [], []), LedgerEntry(self._store), set()
        for sent, source in stated:
            if _is_ahead(sent, now_s):
                self._held.append((sent, source, now_s))
                reason = (
                    f"it is dated {(sent.time_s - now_s) / MINUTE_S:.0f} minutes in the future (the gateway's clock "
                    f"says {format_time(now_s // 1)}); check the sender's clock and time zone"
                )
                admitted.ahead.append(sent)
                admitted.rejections.append(Rejection(now_s, reason, event_fields(sent)))
                continue
            # A broker resends a retained message at every subscription, so it must not overwrite a later edit.
            event, outcome = entry.enter(sent, source, may_replace=not retained)
            if outcome in (Outcome.ADDED, Outcome.REPLACED):
                news.add(event_key(event))
                admitted.renamed.extend([event] if event is not sent else [])
            elif outcome is Outcome.LEFT_DELETED and not retained and source.route not in MIRRORED_ROUTES:
                admitted.rejections.append(Rejection(now_s, STAYS_DELETED, event_fields(event)))
        _sort_changes(entry.finish(), news, admitted)
        return admitted


def _sort_changes(changes: list[Change], news: set[str], admitted: Admitted) -> None:
    """Sorts the ledger's changes into `admitted`. `news` has the keys of the events that were added or edited."""
    displaced = []
    for before, after in changes:
        if before and before.stands and before.event.is_watched:
            if before.event != after.event or not after.stands:
                admitted.removed.append(before.event)
            elif before.counts and not after.counts:
                displaced.append(before.event)
    for before, after in changes:
        event = after.event
        if after.counts and event.is_watched and not (before and before.counts and before.event == event):
            # A dose that a second source repeats is not new, so the person is not asked about it a second time.
            is_known = event_key(event) not in news or (not event.is_reading and _has_twin(event, displaced))
            (admitted.exchanged if is_known else admitted.added).append(event)
    admitted.exchanged.extend(displaced)


def _has_twin(event: Event, others: list[Event]) -> bool:
    return any(
        other.kind == event.kind
        and abs(other.value - event.value) <= SAME_AMOUNT
        and abs(other.time_s - event.time_s) <= WIZARD_S
        for other in others
    )


def _is_ahead(event: Event, now_s: float) -> bool:
    return not event.deleted and event.time_s > now_s + (SKEW_S if event.is_reading else PLANNED_S)
