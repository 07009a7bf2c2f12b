"""From what was sent to what is stored: checks, repeats, edits and deletions."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from glycast.core.outputs import Rejection
from glycast.core.person_clock import SKEW_S
from glycast.core.store import Store
from glycast.errors import GlycastError
from glycast.events import Event, supersedes
from glycast.parsing import SensorFault, event_fields, parse_event
from glycast.times import DAY_S, MINUTE_S, format_time

PLANNED_S = DAY_S  # a meal or dose may be logged this far ahead; it counts once its time comes
HELD_EVENTS = 300


class Checked(NamedTuple):
    events: list[Event]
    rejections: list[Rejection]
    fault_s: float  # of the newest error code that is not dated in the future


def check_items(items: Iterable[object], now_s: float) -> Checked:
    """Each item is an Event or its JSON form."""
    events, rejections, fault_s = [], [], 0.0
    for item in items:
        try:
            events.append(item if isinstance(item, Event) else parse_event(item))
        except GlycastError as error:
            rejections.append(Rejection(now_s, str(error), item))
            if isinstance(error, SensorFault) and error.time_s <= now_s + SKEW_S:
                fault_s = max(fault_s, error.time_s)
    return Checked(events, rejections, fault_s)


class Intake:
    def __init__(self, store: Store) -> None:
        self._store = store
        # Events from the future, and when they came. If it was the clock that was wrong, they were good.
        self._held: deque[tuple[Event, float]] = deque(maxlen=HELD_EVENTS)

    def admit(
        self, events: Iterable[Event], now_s: float, retained: bool
    ) -> tuple[list[Event], list[Event], list[Rejection]]:
        """Store what is new. Returns the events that now stand, those that no longer do, and the rejections."""
        added, removed, rejections = [], [], []
        for event in events:
            if _is_ahead(event, now_s):
                self._held.append((event, now_s))
                reason = (
                    f"it is dated {(event.time_s - now_s) / MINUTE_S:.0f} minutes in the future (the gateway's clock "
                    f"says {format_time(now_s // 1)}); check the sender's clock and time zone"
                )
                rejections.append(Rejection(now_s, reason, event_fields(event)))
                continue
            known = self._store.find(event)
            # A broker sends its retained message again at every subscription, long after any edit.
            is_old_news = retained and known is not None and not event.deleted
            if supersedes(event, known) and not is_old_news:
                self._store.put(event, known)
                added += [] if event.deleted else [event]
                removed += [known] if known else []
            elif known and known.deleted and not event.deleted and not retained:
                reason = "this event was deleted, and stays so; to log it anew, give it a new id"
                rejections.append(Rejection(now_s, reason, event_fields(event)))
        return added, removed, rejections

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
