"""Finds likely mistakes in newly arrived doses and meals. The `check_dose` alert then asks the person about them."""

from collections.abc import Iterator, Sequence
from datetime import tzinfo

from glycast.core.evidence.arrivals import DoseQuestion
from glycast.core.intake import Admitted
from glycast.core.store import Store
from glycast.domain import doses
from glycast.domain.events import Event, event_key, is_mirrored
from glycast.domain.times import HOUR_S, MINUTE_S

STILL_ACTING_S = 6 * HOUR_S  # an older mistake no longer moves the forecast much
AHEAD_S = 55 * MINUTE_S  # just under an hour, the usual error of a wrong time zone
LATE_S = 8 * MINUTE_S  # an entry dated further from now than this is checked for a wrong clock
MOVED_S = 30 * MINUTE_S  # an edit that changes the amount and moves it this far may be a reused id
_SERIES_GAP_S = 16 * MINUTE_S  # an extended bolus is stored as a series of small ones, which reaches into the future
_RESEND_LASTS_S = 10 * MINUTE_S
_SAME_CAUSE_PAUSE_S = 6 * HOUR_S  # a wrong clock spoils every dose, but deserves only one alert
_MOST_CHECKED = 50  # only this many of the largest entries in one delivery are checked


class DoseQuestioner:
    """Compares each delivery of doses and meals with those already stored."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._late: set[Event] = set()  # kept between deliveries, as a history may be resent one message at a time
        self._late_s = 0.0
        self._asked_s: dict[str, float] = {}

    def ask(self, admitted: Admitted, now_s: float, zone: tzinfo) -> DoseQuestion | None:
        for cause, event, text in self._doubts(admitted, now_s, zone):
            if cause == "amount" or abs(now_s - self._asked_s.get(cause, 0.0)) >= _SAME_CAUSE_PAUSE_S:
                self._asked_s[cause] = now_s
                return DoseQuestion(now_s, event_key(event), text)
        return None

    def _doubts(self, admitted: Admitted, now_s: float, zone: tzinfo) -> Iterator[tuple[str, Event, str]]:
        since_s = now_s - STILL_ACTING_S
        new = [each for each in admitted.added if each.kind in doses.AMOUNT_RULES and each.time_s > since_s]
        new = sorted(new, key=lambda each: -each.value)[:_MOST_CHECKED]
        large = [each for each in new if each.value >= doses.AMOUNT_RULES[each.kind].least]
        history = self._store.inputs_since(since_s - doses.HISTORY_S) if large else []
        for event in large:
            if text := doses.too_large(event, [each for each in history if each.time_s < event.time_s], zone):
                yield "amount", event, f"{text}. If it is a slip, correct it. If it was really taken, get help now"
        if untimely := [each for each in new if abs(now_s - each.time_s) > LATE_S and each.kind != "basal_rate"]:
            yield from self._misdated(untimely, now_s, zone)
        for event in admitted.renamed:
            text = f"the id of a {event.kind} entry was in use for another kind. Both are kept"
            yield "id", event, f"{text}; give each sender ids of its own"
        replaced = {each.id: each for each in admitted.removed if each.id and each.kind in ("bolus", "basal", "carbs")}
        for event in new:
            old = replaced.get(event.id) if event.id and not is_mirrored(event) else None
            is_new = abs(now_s - event.time_s) <= LATE_S
            if old and is_new and old.value != event.value and abs(event.time_s - old.time_s) > MOVED_S:
                text = (
                    f"{doses.described(event, zone)} has replaced {doses.described(old, zone)}, as it has the same id"
                )
                yield "id", event, f"{text}. If both were taken, log the first again"

    def _misdated(self, untimely: Sequence[Event], now_s: float, zone: tzinfo) -> Iterator[tuple[str, Event, str]]:
        if abs(now_s - self._late_s) > _RESEND_LASTS_S:
            self._late.clear()
        self._late.update(untimely)
        self._late_s = now_s
        near = self._store.inputs_since(now_s - STILL_ACTING_S - doses.LONGEST_SHIFT_S)
        for copy, text in doses.shifted_copies(near, zone, self._late):
            yield "copies", copy, f"{text}. They count twice until one set is deleted"
        for event in untimely:
            if event.kind != "carbs" and event.time_s - now_s >= AHEAD_S and not _ends_a_series(event, near, now_s):
                text = f"{doses.described(event, zone)} is dated {(event.time_s - now_s) / MINUTE_S:.0f} min ahead"
                cure = "If it has been taken, correct its time, and the sender's clock or time zone"
                yield "ahead", event, f"{text}, and counts only from then. {cure}"


def _ends_a_series(event: Event, near: Sequence[Event], now_s: float) -> bool:
    """Whether an unbroken series of doses leads from now to this future dose, as in an extended bolus."""
    reached_s = now_s
    for each in near:
        if each.kind == event.kind and 0 < each.time_s - reached_s <= _SERIES_GAP_S:
            reached_s = each.time_s
    return reached_s >= event.time_s
