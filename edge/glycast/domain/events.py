"""What happened to a person: a reading, a dose, a meal, exercise, or what their watch measured."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

MG_DL_PER_MMOL_L = 18.016
READING_KINDS = ("cgm", "fingerstick")
INPUT_KINDS = ("bolus", "basal", "basal_rate", "carbs", "exercise")
WRIST_KINDS = ("steps", "heart_rate")
EVENT_KINDS = READING_KINDS + INPUT_KINDS + WRIST_KINDS
MAX_ID_CHARS = 128
PRIMING = "prime"  # the detail of a bolus that filled a tube or a needle, and never entered the body


@dataclass(frozen=True, slots=True)
class Event:
    """One row of a diary."""

    time_s: float  # seconds since 1970, UTC
    kind: str
    value: float  # mg/dL for readings; else units, units an hour, grams, minutes, steps or beats a minute
    detail: str = ""
    minutes: float | None = None  # how long a basal_rate lasts, or over how long steps were counted
    id: str | None = None
    deleted: bool = False

    @property
    def is_reading(self) -> bool:
        return self.kind in READING_KINDS

    @property
    def is_wrist(self) -> bool:
        return self.kind in WRIST_KINDS

    @property
    def is_modelled(self) -> bool:
        """Whether a forecast depends on it. The other events are only stored and exported."""
        return self.kind not in WRIST_KINDS and self.detail != PRIMING


def event_order(event: Event) -> tuple[float, bool, str, float, str, float, str]:
    """The one order in which a model sees events. A reading's forecast knows the meal logged at the same moment."""
    return (event.time_s, event.is_reading, event.kind, event.value, event.detail, event.minutes or 0.0, event.id or "")


def event_key(event: Event) -> str:
    """Events with one key are versions of the same event. Journals store it, so its form is fixed."""
    if event.id is not None:
        return f"id:{event.id}"
    return f"{event.kind}:{event.time_s:.3f}:{event.value:.6f}"


def is_other_event(new: Event, known: Event) -> bool:
    """Whether two events share an id by accident, as when two senders both count from 1.

    A correction may change the time, or what was logged, as from a bolus to a meal. It does not change both.
    """
    if new.deleted or known.deleted or _subject(new) == _subject(known) or is_mirrored(new):
        return False
    return new.is_reading != known.is_reading or new.time_s != known.time_s


def is_mirrored(event: Event) -> bool:
    """Whether it copies a record of Nightscout or an uploading app, whose ids are never used twice."""
    return event.id is not None and event.id.startswith(("ns:", "up:"))


def with_own_id(event: Event) -> Event:
    """The event under an id that depends only on its own, so that its repeats and edits still find it."""
    return replace(event, id=f"{_subject(event)}~{event.id}"[:MAX_ID_CHARS])


def _subject(event: Event) -> str:
    return "glucose" if event.is_reading else "insulin" if event.kind in ("bolus", "basal") else event.kind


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
        if (known := standing.get(key)) and is_other_event(event, known):
            key = event_key(own := with_own_id(event))
            if supersedes(own, standing.get(key)):
                standing[key] = own
        elif supersedes(event, known):
            standing[key] = event
    return sorted((event for event in standing.values() if not event.deleted), key=event_order)
