"""Finds the lows that a backfill reveals: their readings came too late to ring, and no alarm showed them."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from glycast.core.evidence.arrivals import PRESENT_S
from glycast.core.evidence.measurements import Measurements
from glycast.core.evidence.missed_lows import MissedLows, PastLow
from glycast.core.evidence.screening import UNBROKEN_S
from glycast.domain.events import Event
from glycast.domain.times import DAY_S

OLDEST_S = 3 * DAY_S  # long enough for a weekend away
_PAUSE_S = 30.0  # a backfill may come in many parts, and is taken to be complete after a pause of this length


class MissedLowLog:
    """Lists every recent low as its readings arrive. One that is never the present reading was missed."""

    def __init__(self) -> None:
        self.is_unsaved = False
        self._lows: list[PastLow] = []
        self._watched_since_s = math.inf  # when the first live reading came; all that is older is imported history
        self._began_in_this_run = False
        self._number, self._told_s, self._backfilled_s = 0, 0.0, 0.0

    def note(
        self, added: Iterable[Event], removed: Iterable[Event], now_s: float, is_low: Callable[[Event], bool]
    ) -> None:
        self._tell(now_s)
        readings = [event for event in added if event.is_reading]
        for gone in (event for event in removed if event.is_reading):
            is_edited = any(each.id == gone.id and is_low(each) for each in readings if each.id)
            self._keep([low for low in self._lows if not _goes_with(low, gone, is_edited)])
        for reading in readings:
            age_s = now_s - reading.time_s
            if age_s > PRESENT_S:
                self._backfilled_s = now_s
            elif now_s < self._watched_since_s:
                self._watched_since_s, self._began_in_this_run, self.is_unsaved = now_s, True, True
            if reading.time_s >= self._watched_since_s and age_s < OLDEST_S and is_low(reading):
                self._add(reading, now_s)

    def note_shown(self, known: Measurements) -> None:
        """If the alerts have just been shown a low reading, they speak for that reading's whole run."""
        if known.excess_mg_dl("low") <= 0 or not (known.age_s <= PRESENT_S or known.ended_on_a_low):
            return
        # The two differ if the sender's clock is wrong, or if a fingerstick overrules the sensor.
        for shown in filter(None, (known.reading, known.stored)):
            if not any(_adjoins(low, shown) for low in self._lows):  # the very first reading is dated before it came
                self._add(shown, known.now_s)
            self._keep(
                [low._replace(shown_mg_dl=low.lowest_mg_dl) if _adjoins(low, shown) else low for low in self._lows]
            )

    def at(self, now_s: float) -> MissedLows:
        self._tell(now_s)
        lows = tuple(low for low in self._lows if low.notice == self._number) if self._number else ()
        return MissedLows(self._number, self._told_s, lows)

    def shift(self, jump_s: float) -> None:
        self._told_s, self._backfilled_s = self._told_s + jump_s, self._backfilled_s + jump_s
        if self._began_in_this_run:  # a time that an earlier run saved was not read from this clock
            self._watched_since_s += jump_s

    def saved(self) -> dict[str, Any]:
        since_s = None if math.isinf(self._watched_since_s) else self._watched_since_s
        return {"watched_since_s": since_s, "number": self._number, "told_s": self._told_s, "lows": self._lows}

    def restore(self, saved: Any, now_s: float) -> None:
        try:
            lows = [PastLow(*low) for low in saved["lows"]]
            since_s, told_s = float(saved["watched_since_s"] or math.inf), min(saved["told_s"], now_s)
            self._lows, self._watched_since_s, self._number, self._told_s = lows, since_s, int(saved["number"]), told_s
        except (KeyError, TypeError, ValueError):
            return  # nothing was saved, or it is damaged; watching begins again with the next live reading
        self._backfilled_s = now_s  # the rest of an interrupted backfill may follow

    def _add(self, reading: Event, now_s: float) -> None:
        alone = PastLow(reading.time_s, reading.time_s, reading.value, reading.time_s, reading.detail)
        parts = [alone, *(low for low in self._lows if _adjoins(low, reading))]
        joined = min(parts, key=lambda low: (low.lowest_mg_dl, low.lowest_s))._replace(
            start_s=min(low.start_s for low in parts),
            end_s=max(low.end_s for low in parts),
            shown_mg_dl=min(low.shown_mg_dl for low in parts),
            notice=max(low.notice for low in parts),
        )
        self._keep(sorted([joined, *(low for low in self._lows if low not in parts and now_s - low.end_s < OLDEST_S)]))
        self._backfilled_s = now_s

    def _tell(self, now_s: float) -> None:
        if now_s - self._backfilled_s >= _PAUSE_S and any(low.is_news for low in self._lows):
            self._number, self._told_s = self._number + 1, now_s
            self._keep([low._replace(notice=self._number) if low.is_news else low for low in self._lows])

    def _keep(self, lows: list[PastLow]) -> None:
        self.is_unsaved |= lows != self._lows
        self._lows = lows


def _goes_with(low: PastLow, gone: Event, is_edited: bool) -> bool:
    """Whether to forget a low when its lowest reading is removed.

    If the low rang, deleting that reading says that the alarm was false, so late readings of it are news again. An edit
    that leaves it low does not. A low that never rang is kept if it has other readings.
    """
    if (low.lowest_s, low.lowest_mg_dl) != (gone.time_s, gone.value):
        return False
    return not is_edited if low.has_rung else low.start_s == low.end_s


def _adjoins(low: PastLow, reading: Event) -> bool:
    return low.start_s - UNBROKEN_S <= reading.time_s <= low.end_s + UNBROKEN_S
