"""Finds a present low in a message, so that it need not wait behind a backfill."""

from collections.abc import Sequence

from glycast.core.intake import check_items
from glycast.core.monitor import LIVE_S
from glycast.domain.errors import GlycastError
from glycast.domain.times import parse_time

_LOOKED_AT = 250  # at each end of an array: senders sort by time, one way or the other


def live_lows(items: Sequence[object], now_s: float, low_mg_dl: float) -> list[object]:
    """If a reading of the last minutes is low, returns all of those readings: a later one may show that it is over."""
    live, is_low = [], False
    for item in items if len(items) <= 2 * _LOOKED_AT else [*items[:_LOOKED_AT], *items[-_LOOKED_AT:]]:
        if _is_old(item, now_s):
            continue
        for event in check_items([item], now_s).events:
            if event.is_reading and not event.deleted and abs(now_s - event.time_s) <= LIVE_S:
                live.append(item)
                is_low |= event.value < low_mg_dl
    return live if is_low else []


def _is_old(item: object, now_s: float) -> bool:
    """Nearly all of a backfill is old, and reading only the time is much quicker than checking the whole event."""
    try:
        return isinstance(item, dict) and parse_time(item.get("time")) < now_s - LIVE_S
    except GlycastError:
        return False
