"""What happened to a person: a reading, a dose, a meal, exercise, what their watch measured, or a note."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

MG_DL_PER_MMOL_L = 18.016
READING_KINDS = ("cgm", "fingerstick")
INPUT_KINDS = ("bolus", "basal", "basal_rate", "carbs", "exercise")
WRIST_KINDS = ("steps", "heart_rate")
CARE_KINDS = ("ketones", "sensor_start", "note")  # they move no forecast, though the first two can move an alert
EVENT_KINDS = READING_KINDS + INPUT_KINDS + WRIST_KINDS + CARE_KINDS
MAX_ID_CHARS = 128
PRIMING = "prime"  # the detail of a bolus that filled a tube or a needle, and never entered the body
USUAL_MEAL = "Ate as usual"  # the text of the note that stands for a meal whose carbs were not counted
time_of = attrgetter("time_s")


@dataclass(frozen=True, slots=True)
class Event:
    """One row of a diary."""

    time_s: float  # seconds since 1970, UTC
    kind: str
    value: float  # mg/dL for readings; else units, units an hour, grams, minutes, steps, beats a minute or mmol/L
    detail: str = ""  # for a note, its text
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
    def is_usual_meal(self) -> bool:
        return self.kind == "note" and self.detail == USUAL_MEAL

    @property
    def is_modelled(self) -> bool:
        """Whether forecasts depend on this event."""
        return self.kind not in WRIST_KINDS and self.kind not in CARE_KINDS and self.detail != PRIMING

    @property
    def is_watched(self) -> bool:
        """Whether forecasts, alerts or the assessment depend on this event. Others are only stored and shown."""
        return self.is_modelled or self.kind in ("ketones", "sensor_start") or self.is_usual_meal


def event_order(event: Event) -> tuple[float, bool, str, float, str, float, str]:
    """The sort key for feeding a model. At equal times, readings come last, so their forecast includes the meal."""
    return (event.time_s, event.is_reading, event.kind, event.value, event.detail, event.minutes or 0.0, event.id or "")


def between(events: Sequence[Event], since_s: float, until_s: float) -> Sequence[Event]:
    """The events from `since_s` to `until_s`, both included. They must be in order of time."""
    return events[bisect_left(events, since_s, key=time_of) : bisect_right(events, until_s, key=time_of)]


def event_key(event: Event) -> str:
    """Events with the same key are versions of one event. Journals store the key, so its format must not change."""
    if event.id is not None:
        return f"id:{event.id}"
    return f"{event.kind}:{event.time_s:.3f}:{event.value:.6f}"


def is_other_event(new: Event, known: Event) -> bool:
    """Whether two events share an id by accident, as when two senders both count from 1.

    A real correction may change the time, or the kind of entry (say from a bolus to a meal), but not both at once.
    """
    if new.deleted or known.deleted or _subject(new) == _subject(known) or is_mirrored(new):
        return False
    return new.is_reading != known.is_reading or new.time_s != known.time_s


def is_mirrored(event: Event) -> bool:
    """Whether the event copies a record of Nightscout or an uploading app. Their ids are never used twice."""
    return event.id is not None and event.id.startswith(("ns:", "up:"))


def with_own_id(event: Event) -> Event:
    """Gives a new id to an event whose id is taken. It derives from the old id, so repeats and edits get it too."""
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
    # Copies without an id share their time, kind and value. The one that sorts last wins, whichever arrived first.
    return event_order(new) > event_order(known)


def settle(events: Iterable[Event]) -> list[Event]:
    """Applies repeats, edits and deletions, and returns the remaining events in event_order."""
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
