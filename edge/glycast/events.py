"""What happened to a person: a reading, a dose, a meal or exercise."""

from collections.abc import Iterable
from dataclasses import dataclass

MG_DL_PER_MMOL_L = 18.016
READING_KINDS = ("cgm", "fingerstick")
INPUT_KINDS = ("bolus", "basal", "basal_rate", "carbs", "exercise")


@dataclass(frozen=True, slots=True)
class Event:
    time_s: float  # seconds since 1970, UTC
    kind: str
    value: float  # mg/dL for readings; else units, units an hour, grams or minutes
    detail: str = ""
    minutes: float | None = None  # how long a basal_rate lasts
    id: str | None = None
    deleted: bool = False

    @property
    def is_reading(self) -> bool:
        return self.kind in READING_KINDS


def event_order(event: Event) -> tuple[float, bool, str, float, str, float, str]:
    """The one order in which a model sees events. A reading's forecast knows the meal logged at the same moment."""
    return (event.time_s, event.is_reading, event.kind, event.value, event.detail, event.minutes or 0.0, event.id or "")


def event_key(event: Event) -> str:
    """Events with one key are versions of the same event. Journals store it, so its form is fixed."""
    if event.id is not None:
        return f"id:{event.id}"
    return f"{event.kind}:{event.time_s:.3f}:{event.value:.6f}"


def supersedes(new: Event, known: Event | None) -> bool:
    """Whether `new` takes the place of the version known under its key."""
    if known is None:
        return True
    # A deletion is final, so that a copy which arrives late cannot bring a dose back.
    if known.deleted or new == known:
        return False
    if new.deleted or new.id is not None:
        return True
    # Copies without an id differ in detail at most. The fuller one wins, whichever came first.
    return event_order(new) > event_order(known)


def settle(events: Iterable[Event]) -> list[Event]:
    """The events that stand once repeats, edits and deletions are applied, in event_order."""
    standing: dict[str, Event] = {}
    for event in events:
        key = event_key(event)
        if supersedes(event, standing.get(key)):
            standing[key] = event
    return sorted((event for event in standing.values() if not event.deleted), key=event_order)
