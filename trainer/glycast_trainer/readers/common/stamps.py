"""A column of dates and times as seconds on the wall clock, with the offset from UTC where the text gives one."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from glycast.feeds.moments import EARLIEST_EPOCH_S
from glycast.times import DAY_S, LATEST_S
from glycast_trainer.readers.common.dates import day_number, settle_order
from glycast_trainer.readers.common.text import narrowed

SPREADSHEET_EPOCH_DAY = 25569  # 1970 as a spreadsheet's serial number

_CLOCK_START = re.compile(r"(?<=\d)[T_](?=\d)|[, ]+(?=\d\d?(?: ?[:h]|\.\d\d$| ?[ap]\.? ?m|\s*uhr))", re.IGNORECASE)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?: ?[:.,h]? ?(?P<minute>\d\d|(?<=:)\d(?!\d))(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)? ?(?:h|uhr)?"
    r" ?(?:(?P<half>[ap])\.? ?m?\.?)? ?(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<east>\d\d?):?(?P<east_min>\d\d)?)?",
    re.ASCII,
)
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:e[-+]?\d\d?)?", re.ASCII | re.IGNORECASE)


class Stamp(NamedTuple):
    wall_s: float
    offset_s: float | None


def read_stamps(
    dates: Sequence[str], clocks: Sequence[str] | None, given_order: str | None
) -> tuple[list[Stamp | str], str, str]:
    """For each row its stamp or why it has none; then the date order and how that is known.

    Without `clocks`, each date carries its own time of day.
    """
    parts = [_split(text) for text in dates]
    if clocks is not None:
        as_fraction = all(_is_fraction(text) for text in set(clocks) if text.strip())
        clock_of = cache(lambda text: _clock_cell(text, as_fraction))
        parts = [(day, clock_of(clock)) for (day, _), clock in zip(parts, clocks, strict=True)]
    order, why = settle_order(Counter(day for day, _ in parts), given_order)
    day_of = cache(lambda text: day_number(text, order))
    stamps: list[Stamp | str] = []
    for day_text, clock_text in parts:
        day, clock = day_of(day_text), _read_clock(clock_text)
        if day is None and _NUMBER.fullmatch(day_text):
            stamps.append(_from_number(day_text, None if clocks is None else clock or _problem("time", clock_text)))
        elif day is None or clock is None:
            stamps.append(_problem("date", day_text) if day is None else _problem("time", clock_text))
        else:
            stamps.append(Stamp(day * DAY_S + clock[0], clock[1]))
    return stamps, order, why


def _split(text: str) -> tuple[str, str]:
    text = narrowed(text)
    if len(text) > 10 and text[10] in "T " and text[4] == text[7] == "-":
        return text[:10], text[11:]
    match = _CLOCK_START.search(text[:80])
    return (text[: match.start()], text[match.end() :]) if match else (text, "")


def _is_fraction(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.strip())) and float(text.replace(",", ".")) < 1


def _clock_cell(text: str, as_fraction: bool) -> str:
    """A spreadsheet may write a time of day as a fraction of one, or with a date such as 1899-12-30 before it."""
    if as_fraction and text.strip():
        minutes, seconds = divmod(round(float(text.replace(",", ".")) * DAY_S), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    day, clock = _split(text)
    return clock if clock and len(day) > 5 else narrowed(text)


@lru_cache(maxsize=2**17)
def _read_clock(text: str) -> Stamp | None:
    match = _CLOCK.fullmatch(text.strip().lower())
    if match is None:
        return None
    hour, minute, second = int(match["hour"]), int(match["minute"] or 0), (match["second"] or "0").replace(",", ".")
    if match["half"]:
        if hour > 12 and match["half"] == "a":
            return None
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    seconds = hour * 3600 + minute * 60 + round(float(second), 3)
    east_s = int(match["east"] or 0) * 3600 + int(match["east_min"] or 0) * 60
    if minute > 59 or float(second) >= 61 or seconds > DAY_S or east_s > 14 * 3600:
        return None
    return Stamp(seconds, (-east_s if match["sign"] == "-" else east_s) if match["utc"] or match["sign"] else None)


def _from_number(text: str, clock: Stamp | str | None) -> Stamp | str:
    """A spreadsheet's serial number, or seconds or milliseconds since 1970."""
    number = float(text.replace(",", "."))
    if 20_000 <= number < SPREADSHEET_EPOCH_DAY + LATEST_S / DAY_S:
        if clock is None:
            return Stamp(round((number - SPREADSHEET_EPOCH_DAY) * DAY_S), None)
        midnight_s = (int(number) - SPREADSHEET_EPOCH_DAY) * DAY_S
        return clock if isinstance(clock, str) else Stamp(midnight_s + clock.wall_s, clock.offset_s)
    time_s = number / 1000 if number > LATEST_S else number
    # 1.77542E+12 is what is left of a time that a spreadsheet rounded.
    is_rounded = "e" in text.lower() and len(text) < 15
    return (
        Stamp(round(time_s, 3), 0.0)
        if EARLIEST_EPOCH_S <= time_s < LATEST_S and not is_rounded
        else _problem("date", text)
    )


def _problem(what: str, text: str) -> str:
    if not text:
        return f"there is no {'date' if what == 'date' else 'time of day'}"
    # A stray title row may hold a name or a serial number, so only what looks like a date or time is repeated.
    shown = f" {text!r}" if re.fullmatch(r"\d{1,4}[-/.: ][-/.:+\w ]{1,16}", text) else ""
    return f"the {what}{shown} is not possible or not understood"
