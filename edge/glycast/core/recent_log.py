"""Keeps a copy of the end of one person's store, so that the rules can look back every minute without a query."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Collection, Iterable

from glycast.core.evidence.recent import DAY_KEPT_S, KEPT_S, WEEK_KEPT_S, Recent
from glycast.core.intake import Admitted
from glycast.core.store import Store
from glycast.domain.events import Event, between, event_order, time_of

_MOST_IN_A_DAY = 20_000  # two one-minute sensors and an automated pump give under 4,000 events a day


class RecentLog:
    """Reads the store once, and then follows each change to it."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._recent: Recent | None = None

    def at(self, now_s: float) -> Recent:
        if self._recent is None:
            day_s = now_s - DAY_KEPT_S
            earlier = [event for event in self._store.inputs_since(now_s - WEEK_KEPT_S) if event.time_s < day_s]
            today = self._store.page(max(day_s, self._store.start_of_last(_MOST_IN_A_DAY)), _MOST_IN_A_DAY)
            self._recent = _changed(Recent(), [*earlier, *today], (), now_s)
        return self._recent

    def note(self, admitted: Admitted, now_s: float) -> None:
        recent, self._recent = self._recent, None  # if the change fails, the store is read again
        if recent is None:
            return
        # An event that swapped places with its copy has either stopped counting or begun to.
        displaced = {event for event in admitted.exchanged if _holds(recent, event)}
        added = [*admitted.added, *(event for event in admitted.exchanged if event not in displaced)]
        self._recent = _changed(recent, added, displaced.union(admitted.removed), now_s)

    def forget(self) -> None:
        self._recent = None


def _holds(recent: Recent, event: Event) -> bool:
    kept = KEPT_S.get(event.kind)
    return kept is not None and event in between(getattr(recent, kept[0]), event.time_s, event.time_s)


def _changed(recent: Recent, added: Iterable[Event], removed: Collection[Event], now_s: float) -> Recent:
    for name in {KEPT_S[event.kind][0] for event in removed if _holds(recent, event)}:
        recent = recent._replace(**{name: tuple(event for event in getattr(recent, name) if event not in removed)})
    by_field: dict[tuple[str, float], list[Event]] = defaultdict(list)
    for event in added:
        if (kept := KEPT_S.get(event.kind)) and event.time_s >= now_s - kept[1] and event.is_watched:
            by_field[kept].append(event)
    for (name, kept_s), new in by_field.items():
        old = getattr(recent, name)
        events = list(old[bisect_left(old, now_s - kept_s, key=time_of) :])
        for event in new:
            insort(events, event, bisect_left(events, event.time_s, key=time_of), key=event_order)
        recent = recent._replace(**{name: tuple(events)})
    return recent
