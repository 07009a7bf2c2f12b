"""Stores millions of events compactly. A year of readings has half a million times, but few distinct values."""

from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from glycast.domain.events import Event

Floats = NDArray[np.float64]
Places = NDArray[np.int64]
Mask = NDArray[np.bool_]


class EventList:
    """Stores each event as a time and a code. The code is the index of a template, an Event with the other fields."""

    def __init__(self, events: Iterable[Event] = ()) -> None:
        self.templates: list[Event] = []
        self._code_of: dict[int, int] = {}  # keyed by the template's id(), which is far faster than its hash
        self._times_s, self._codes = array("d"), array("q")
        for event in events:
            self.append(event.time_s, event)

    @classmethod
    def joined(cls, lists: Sequence["EventList"]) -> "EventList":
        whole = cls()
        for part in lists:
            whole.extend(part.times_s(), part.codes() + len(whole.templates))
            whole.templates += part.templates
        return whole

    def code(self, template: Event) -> int:
        code = self._code_of.setdefault(id(template), len(self.templates))
        if code == len(self.templates):
            self.templates.append(template)
        return code

    def append(self, time_s: float, template: Event) -> None:
        self._times_s.append(time_s)
        self._codes.append(self.code(template))

    def set_template(self, place: int, template: Event) -> None:
        self._codes[place] = self.code(template)

    def extend(self, times_s: Floats, codes: Places) -> None:
        self._times_s.frombytes(times_s.astype(np.float64).tobytes())
        self._codes.frombytes(codes.astype(np.int64).tobytes())

    def taken(self, places: Places | Mask, times_s: Floats | None = None) -> "EventList":
        """Returns the events at these indices, in that order. If given, `times_s` has new times for the whole list."""
        part = EventList()
        part.templates = list(self.templates)
        part.extend((self.times_s() if times_s is None else times_s)[places], self.codes()[places])
        return part

    def times_s(self) -> Floats:
        return np.array(self._times_s)

    def codes(self) -> Places:
        return np.array(self._codes)

    def values(self) -> Floats:
        return self.each(lambda event: event.value, np.float64)

    def are(self, *kinds: str) -> Mask:
        return self.each(lambda event: event.kind in kinds, np.bool_)

    def each(self, field: Callable[[Event], object], dtype: type) -> NDArray[Any]:
        """Returns `field` for every event. It is computed once for each template, so it must not use the time."""
        return np.array(list(map(field, self.templates)), dtype)[self.codes()]

    def __len__(self) -> int:
        return len(self._codes)

    def __getitem__(self, place: int) -> Event:
        return _at(self._times_s[place], self.templates[self._codes[place]])

    def __iter__(self) -> Iterator[Event]:
        return map(_at, self._times_s, map(self.templates.__getitem__, self._codes))


def distinct(cells: Sequence[str]) -> tuple[list[str], Places]:
    """Returns a column's distinct texts and each cell's index among them, so that each text is parsed only once."""
    if cells and not any(cells):
        return [""], np.zeros(len(cells), np.int64)
    place_of = {text: place for place, text in enumerate(dict.fromkeys(cells))}
    return list(place_of), np.fromiter(map(place_of.__getitem__, cells), np.int64, len(cells))


def distinct_whole(numbers: NDArray[Any]) -> tuple[NDArray[Any], Places]:
    """Like `distinct`, for whole numbers in rising order. Numbers that lie close together are counted, not sorted."""
    if not len(numbers) or np.ptp(numbers) > 10 * len(numbers):
        return np.unique(numbers, return_inverse=True)
    above_least = (numbers - numbers.min()).astype(np.int64)
    is_present = np.bincount(above_least) > 0
    return np.flatnonzero(is_present) + numbers.min(), (np.cumsum(is_present) - 1)[above_least]


def _at(time_s: float, like: Event) -> Event:
    return Event(time_s, like.kind, like.value, like.detail, like.minutes, like.id, like.deleted)
