"""From what was sent to what is stored: checks, repeats, edits and deletions."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from glycast.core.evidence.clock import SKEW_S
from glycast.core.outputs import Rejection
from glycast.core.store import Store
from glycast.errors import GlycastError
from glycast.events import Event, is_other_event, supersedes, with_own_id
from glycast.parsing import AmbiguousValue, RefusedReading, ambiguous_value, event_fields, parse_event
from glycast.times import DAY_S, MINUTE_S, format_time

PLANNED_S = DAY_S  # a meal or dose may be logged this far ahead; it counts once its time comes
HELD_EVENTS = 300


class Checked(NamedTuple):
    """What parsing made of one delivery."""

    events: list[Event]
    rejections: list[Rejection]
    refused: list[RefusedReading]  # the rejections that were meant as readings
    ambiguous: dict[Event, AmbiguousValue]  # very low readings that would be highs in mmol/L


class Admitted(NamedTuple):
    """What one delivery changed in the store."""

    added: list[Event]  # they now stand
    removed: list[Event]  # they no longer do
    ahead: list[Event]  # refused, as dated in the future
    renamed: list[Event]  # among the added: their id was another event's
    rejections: list[Rejection]


def check_items(items: Iterable[object], now_s: float) -> Checked:
    """Each item is an Event or its JSON form."""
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
        # Events from the future, and when they came. If it was the clock that was wrong, they were good.
        self._held: deque[tuple[Event, float]] = deque(maxlen=HELD_EVENTS)

    def admit(self, events: Iterable[Event], now_s: float, retained: bool) -> Admitted:
        admitted = Admitted([], [], [], [], [])
        for sent in events:
            if _is_ahead(sent, now_s):
                self._held.append((sent, now_s))
                reason = (
                    f"it is dated {(sent.time_s - now_s) / MINUTE_S:.0f} minutes in the future (the gateway's clock "
                    f"says {format_time(now_s // 1)}); check the sender's clock and time zone"
                )
                admitted.ahead.append(sent)
                admitted.rejections.append(Rejection(now_s, reason, event_fields(sent)))
                continue
            event, known = sent, self._store.find(sent)
            if known and is_other_event(sent, known):
                event = with_own_id(sent)
                known = self._store.find(event)
            # A broker sends its retained message again at every subscription, long after any edit.
            is_old_news = retained and known is not None and not event.deleted
            if supersedes(event, known) and not is_old_news:
                self._store.put(event, known)
                if not event.deleted and event.is_modelled:
                    admitted.added.append(event)
                if known and known.is_modelled:
                    admitted.removed.append(known)
                    if known in admitted.added:  # it came in this very delivery, and no longer stands
                        admitted.added.remove(known)
                if event is not sent:
                    admitted.renamed.append(event)
            elif known and known.deleted and not event.deleted and not retained:
                reason = "this event was deleted, and stays so; to log it anew, give it a new id"
                admitted.rejections.append(Rejection(now_s, reason, event_fields(event)))
        return admitted

    def release(self, jump_s: float) -> list[Event]:
        """The held events that a jump of the clock shows to have been on time."""
        held, released = list(self._held), []
        self._held.clear()
        for event, came_s in held:
            if _is_ahead(event, came_s + jump_s):
                self._held.append((event, came_s + jump_s))
            else:
                released.append(event)
        return released


def _is_ahead(event: Event, now_s: float) -> bool:
    return not event.deleted and event.time_s > now_s + (SKEW_S if event.is_reading else PLANNED_S)
