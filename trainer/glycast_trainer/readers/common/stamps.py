"""A column of dates and times as seconds on the wall clock, with the offset from UTC where the text gives one."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import repeat
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from glycast.domain.times import DAY_S, LATEST_S
from glycast.formats.timestamps import EARLIEST_EPOCH_S
from glycast_trainer.readers.common.dates import day_number, settle_order
from glycast_trainer.readers.common.event_list import Floats, Places, distinct
from glycast_trainer.readers.common.text import narrowed

SPREADSHEET_EPOCH_DAY = 25569  # 1970 as a spreadsheet's serial number

_CLOCK_START = re.compile(
    r"(?<=\d)[T_](?=\d)|(?<=\d),? (?=\d\d?\.\d\d\.\d\d$)"
    r"|[, ]+(?:(?:at|um|à|klo?\.?|-) )?(?=\d\d?(?: ?[:h]|\.\d\d$| ?[ap]\.? ?m|\s*uhr))",
    re.IGNORECASE,
)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?: ?[:.,h]? ?(?P<minute>\d\d|(?<=:)\d(?!\d))(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)? ?(?:h|uhr)?"
    r" ?(?:(?P<half>[ap])\.? ?m?\.?)? ?(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<east>\d\d?):?(?P<east_min>\d\d)?)?",
    re.ASCII,
)
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:e[-+]?\d\d?)?", re.ASCII | re.IGNORECASE)
_ROWS_AT_ONCE = 2000
_PLAIN_DAY = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}", re.ASCII)
_PLAIN_CLOCK = re.compile(r"\d\d?:\d\d", re.ASCII)


class Stamp(NamedTuple):
    """A time as a file states it."""

    wall_s: float
    offset_s: float | None


class WallTimes(NamedTuple):
    """The times of a table's rows, as the file states them."""

    walls_s: Floats  # NaN for a row whose time could not be read
    offsets_s: Floats  # NaN where the text gives none
    problems: dict[int, str]  # why a row's time could not be read, by the row's index
    order: str
    why: str  # how the date order is known; empty if no date depends on it


def read_wall_times(dates: Sequence[str], clocks: Sequence[str] | None, given_order: str | None) -> WallTimes:
    """Parses each distinct day and time of day once. Without `clocks`, each date must include its time of day."""
    if clocks is None and (epochs_s := _all_epochs_s(dates)) is not None:
        return WallTimes(epochs_s, np.zeros(len(dates)), {}, given_order or "dmy", "")
    day_texts, day_codes, clock_texts, clock_codes = _days_and_clocks(dates, clocks)
    row_counts = Counter[str]()
    for text, rows in zip(day_texts, np.bincount(day_codes, minlength=len(day_texts)).tolist(), strict=True):
        row_counts[text] += rows
    order, why = settle_order(row_counts, given_order)
    days = [day_number(text, order) for text in day_texts]
    read = list(map(_read_clock, clock_texts))
    # numpy turns None into NaN.
    walls_s = np.array(days, float)[day_codes] * DAY_S + np.array([c and c.wall_s for c in read], float)[clock_codes]
    offsets_s = np.array([clock and clock.offset_s for clock in read], float)[clock_codes]
    problems = {}
    for index in np.flatnonzero(np.isnan(walls_s)).tolist():
        day_text, clock = day_texts[day_codes[index]], read[clock_codes[index]]
        stamp = clock or _problem("time", clock_texts[clock_codes[index]])
        if days[day_codes[index]] is None:
            is_number = _NUMBER.fullmatch(day_text)
            stamp = (
                _from_number(day_text, None if clocks is None else stamp) if is_number else _problem("date", day_text)
            )
        if isinstance(stamp, str):
            problems[index] = stamp
        else:
            walls_s[index], offsets_s[index] = stamp
    return WallTimes(walls_s, offsets_s, problems, order, why)


def split_stamp(text: str) -> tuple[str, str]:
    """The day and the time of day, which is empty if there is none."""
    text = narrowed(text)
    if len(text) > 10 and text[10] in "T " and text[4] == text[7] == "-":
        return text[:10], text[11:]
    match = _CLOCK_START.search(text[:80])
    return (text[: match.start()], text[match.end() :]) if match else (text, "")


def _all_epochs_s(texts: Sequence[str]) -> Floats | None:
    if not texts or not texts[0].isdecimal() or set(map(len, texts)) not in ({10}, {13}):
        return None
    if not (joined := "".join(texts)).isascii() or not joined.isdecimal():
        return None
    times_s = np.array(texts, float) / (1000 if len(texts[0]) == 13 else 1)
    return times_s if times_s.min() >= EARLIEST_EPOCH_S and times_s.max() < LATEST_S else None


def _days_and_clocks(dates: Sequence[str], clocks: Sequence[str] | None) -> tuple[list[str], Places, list[str], Places]:
    """Returns the distinct days, each row's index among them, and then the same two for times of day."""
    if clocks is not None:
        (day_texts, day_codes), (clock_texts, clock_codes) = distinct(dates), distinct(clocks)
        as_fraction = all(_is_fraction(text) for text in clock_texts if text.strip())
        clock_texts = [_clock_cell(text, as_fraction) for text in clock_texts]
        return [split_stamp(text)[0] for text in day_texts], day_codes, clock_texts, clock_codes
    mark = "T" if dates and dates[len(dates) // 2][10:11] == "T" else " "
    days, times, shared = list[str](), list[str](), dict[str, str]()
    for start in range(0, len(dates), _ROWS_AT_ONCE):
        parts = list(map(str.partition, dates[start : start + _ROWS_AT_ONCE], repeat(mark)))
        for column, texts in ((days, list(map(itemgetter(0), parts))), (times, list(map(itemgetter(2), parts)))):
            column += map(shared.setdefault, texts, texts)  # one copy of each text, to spare memory
    odd_days = {day for day in set(days) if not _PLAIN_DAY.fullmatch(day)}
    odd_times = {time for time in set(times) if not _PLAIN_CLOCK.match(time) or not time.isascii()}
    if odd_days or odd_times:
        for index, text in enumerate(dates):
            if days[index] in odd_days or times[index] in odd_times:
                days[index], times[index] = split_stamp(text)
    return *distinct(days), *distinct(times)


def _is_fraction(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.strip())) and float(text.replace(",", ".")) < 1


def _clock_cell(text: str, as_fraction: bool) -> str:
    """A spreadsheet may write a time of day as a fraction of a day, or after a dummy date such as 1899-12-30."""
    if as_fraction and text.strip():
        minutes, seconds = divmod(round(float(text.replace(",", ".")) * DAY_S), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    day, clock = split_stamp(text)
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
    """Reads a date that is a number: a spreadsheet's serial number, or seconds or milliseconds since 1970."""
    number = float(text.replace(",", "."))
    if 20_000 <= number < SPREADSHEET_EPOCH_DAY + LATEST_S / DAY_S:
        if clock is None:
            return Stamp(round((number - SPREADSHEET_EPOCH_DAY) * DAY_S), None)
        midnight_s = (int(number) - SPREADSHEET_EPOCH_DAY) * DAY_S
        return clock if isinstance(clock, str) else Stamp(midnight_s + clock.wall_s, clock.offset_s)
    time_s = number / 1000 if number > LATEST_S else number
    # A number such as 1.77542E+12 is a time that a spreadsheet has rounded too far to be usable.
    is_rounded = "e" in text.lower() and len(text) < 15
    return (
        Stamp(round(time_s, 3), 0.0)
        if EARLIEST_EPOCH_S <= time_s < LATEST_S and not is_rounded
        else _problem("date", text)
    )


def _problem(what: str, text: str) -> str:
    if not text:
        return f"there is no {'date' if what == 'date' else 'time of day'}"
    # A stray title row may hold a name or serial number, so text is quoted only if it looks like a date or time.
    shown = f" {text!r}" if re.fullmatch(r"\d{1,4}[-/.: ][-/.:+\w ]{1,16}", text) else ""
    return f"the {what}{shown} is not possible or not understood"
