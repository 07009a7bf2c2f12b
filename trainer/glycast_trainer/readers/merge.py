"""Several files as one list of events, with each real event once.

A diary is the user's own record, so nothing in one is ever dropped as a near copy. Exports overlap each other, and
repeat themselves.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter

from glycast.events import READING_KINDS, Event, event_order, settle
from glycast_trainer.readers.common.logbook import Logbook

SAME_FILE_S = 30.0  # two uploaders leave copies seconds apart, and one-minute sensors must keep every reading
OTHER_FILE_READING_S = 60.0  # some exports drop the seconds
OTHER_FILE_INPUT_S = 120.0
SAME_GLUCOSE_MG_DL = 1.5  # what rounding in both units can do
SAME_AMOUNT = 0.005
FAR_APART = 0.25  # of the glucose; more than two sensors on one person differ
_TIME = attrgetter("time_s")


@dataclass
class Outcome:
    """What became of one file's events."""

    repeated: list[int] = field(default_factory=list)  # origins, as are the next two
    in_other_files: list[int] = field(default_factory=list)
    replaced: list[int] = field(default_factory=list)
    agreeing: int = 0  # readings that share a moment with another file's
    disagreeing: int = 0


def merge(books: Sequence[Logbook]) -> tuple[list[Event], list[Outcome]]:
    outcomes = [Outcome() for _ in books]
    # Exports have ids too, so that the gateway's own copy of a Nightscout treatment is known for the same one.
    standing = settle(event for book in books for event in book.events if book.is_diary or event.id is not None)
    if all(book.is_diary for book in books) and len(standing) == sum(len(book.events) for book in books):
        return standing, outcomes
    stands = set(map(id, standing))
    kept: dict[str, list[Event]] = defaultdict(list)
    for book, outcome in sorted(zip(books, outcomes, strict=True), key=lambda pair: not pair[0].is_diary):
        places: dict[str, list[int]] = defaultdict(list)
        for place, event in enumerate(book.events):
            if (book.is_diary or event.id is not None) and id(event) not in stands:
                outcome.replaced.append(book.origins[place])
            else:
                places[event.kind].append(place)
        for kind, chosen in places.items():
            if not book.is_diary:
                chosen = _not_in(kept[kind], _once(book, chosen, outcome), book, outcome)
            kept[kind] += (book.events[place] for place in chosen)
            kept[kind].sort(key=_TIME)
    events = [event for of_kind in kept.values() for event in of_kind]
    return _in_event_order(events), outcomes


def _once(book: Logbook, places: list[int], outcome: Outcome) -> list[int]:
    events, kind = book.events, book.events[places[0]].kind
    tolerance = _tolerance(kind)
    if kind == "basal_rate" and events[places[0]].time_s > events[places[-1]].time_s:
        places.reverse()
    places.sort(key=lambda place: events[place].time_s)
    once: list[int] = []
    for place in places:
        event, back = events[place], len(once) - 1
        if kind == "basal_rate":
            # A pump runs one rate at a time: of two at one moment, the later in the file's own order stands.
            if once and events[once[-1]].time_s == event.time_s:
                outcome.repeated.append(book.origins[once.pop()])
            once.append(place)
            continue
        while back >= max(len(once) - 20, 0) and event.time_s - events[once[back]].time_s < SAME_FILE_S:
            if abs(events[once[back]].value - event.value) <= tolerance:
                outcome.repeated.append(book.origins[place])
                break
            back -= 1
        else:
            once.append(place)
    return once


def _not_in(known: list[Event], places: list[int], book: Logbook, outcome: Outcome) -> list[int]:
    """Each known event answers for one copy at most."""
    if not known:
        return places
    is_reading, tolerance = known[0].is_reading, _tolerance(known[0].kind)
    window_s = OTHER_FILE_READING_S if is_reading else OTHER_FILE_INPUT_S
    times_s, matched, new = list(map(_TIME, known)), set(), []
    for place in places:
        event = book.events[place]
        near = range(
            bisect_left(times_s, event.time_s - window_s + 0.001), bisect_left(times_s, event.time_s + window_s)
        )
        differences = {index: abs(known[index].value - event.value) for index in near[:50]}
        twins = [index for index, by in differences.items() if by <= tolerance and index not in matched]
        # A time cut to the minute is nearer to the last minute's reading than to its own, half of the time.
        twin = next(
            (index for index in twins if times_s[index] // 60 == event.time_s // 60), twins[0] if twins else None
        )
        if twin is None:
            new.append(place)
        else:
            matched.add(twin)
            outcome.in_other_files.append(book.origins[place])
        if is_reading and differences:
            is_far = min(differences.values()) > FAR_APART * event.value
            outcome.disagreeing += is_far
            outcome.agreeing += not is_far
    return new


def _tolerance(kind: str) -> float:
    return SAME_GLUCOSE_MG_DL if kind in READING_KINDS else SAME_AMOUNT


def _in_event_order(events: list[Event]) -> list[Event]:
    """As sorting by event_order, without holding a key for each of millions of events at once."""
    events.sort(key=_TIME)
    start = 0
    for end in range(1, len(events) + 1):
        if end == len(events) or events[end].time_s != events[start].time_s:
            if end - start > 1:
                events[start:end] = sorted(events[start:end], key=event_order)
            start = end
    return events
