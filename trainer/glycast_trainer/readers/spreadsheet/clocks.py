"""Times of day as a logbook has them: `7.30`, `noon`, the name of a meal, or a 12-hour clock with no am or pm."""

import re
from functools import lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from glycast.domain.times import DAY_S, HOUR_S
from glycast_trainer.readers.common.event_list import Floats, Mask, distinct
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.options import MEAL_TIMES_MIN
from glycast_trainer.readers.common.stamps import split_stamp
from glycast_trainer.readers.common.text import narrowed
from glycast_trainer.readers.common.words import is_word, read_phrase
from glycast_trainer.readers.spreadsheet.columns import Column
from glycast_trainer.readers.spreadsheet.handwriting import is_blank
from glycast_trainer.readers.spreadsheet.headings import meal_in

AFTER_MEAL_MIN = 120  # a reading "after" a meal is assumed to be this long after it
HALF_DAY_S = DAY_S / 2
_DOTTED = re.compile(r"(\d\d?)[.,](\d+)")
_UNMARKED = re.compile(r"(\d\d?)([:.,h]?\d\d)?(:\d\d)?")
_LIKE_A_TIME = re.compile(r"[0-2]?\d([:.,h ]\d.*|\d\d| ?h| ?[ap]\.? ?m?\.?| ?uhr|)|0?[.,]\d+", re.IGNORECASE)
_BESIDE_A_MEAL = {"before", "after", "filler", "purpose", "clock", "meal", "hours", "minutes", "reading"}
_MOST_LOGBOOK_ROWS_A_DAY = 24


class RowClock(NamedTuple):
    """Where some amounts get their time of day. With no column, meal or minutes, it comes from the date's cell."""

    column: Column | None
    meal: str = ""  # the meal whose usual time is assumed if the column gives none
    stated_min: int | None = None  # a time that the heading gives
    is_after: bool = False  # whether the amounts are from after the meal
    is_next_day: bool = False  # true for a night column at the end of a row
    own: Column | None = None  # a column of times for these amounts alone, which overrules `column`


def is_time_of_day(cell: str) -> bool:
    day, clock = split_stamp(cell)
    is_on_no_day = bool(clock) and bool(re.search("1899|190[04]", day))  # how a spreadsheet may write a time alone
    return (
        is_on_no_day or bool(_LIKE_A_TIME.fullmatch(cell)) or meal_named(cell) is not None or is_word(cell, "midnight")
    )


@lru_cache(maxsize=1024)
def meal_named(cell: str) -> tuple[str, bool] | None:
    """For a cell such as `2 h after lunch`, returns the meal and whether the cell says "after"."""
    phrase = read_phrase(cell)
    meal = meal_in(phrase.meanings)
    if not meal or phrase.unknown or re.fullmatch(r"[\d:. ]+[ap]\.?m\.?", cell.strip(), re.IGNORECASE):
        return None
    is_plain = all(word & {*_BESIDE_A_MEAL, *MEAL_TIMES_MIN} for word in phrase.words)
    return (meal, "after" in phrase.meanings) if is_plain else None


def clock_cells(clock: RowClock, dates: list[str], book: Logbook) -> list[str] | None:
    """Each row's time of day in a form that stamps.py reads. None where the dates have their own."""
    if clock.column is None and clock.own is None and not clock.meal and clock.stated_min is None:
        return None
    if clock.column:
        cells = _plain_times(clock.column.cells, book)
    else:
        cells = [""] * len(dates) if clock.meal or clock.stated_min is not None else [split_stamp(d)[1] for d in dates]
    if clock.own:
        cells = [
            row if is_blank(own) else own for own, row in zip(_plain_times(clock.own.cells, book), cells, strict=True)
        ]
    if clock.meal or clock.stated_min is not None:
        cells = [_meal_time(cell, clock, book) for cell in cells]
    return cells


def half_days_s(walls_s: Floats, clocks: list[str], book: Logbook) -> Floats:
    """Returns the seconds to add to each time if the file uses a 12-hour clock without am or pm. NaN is unknown."""
    shifts_s = np.zeros(len(walls_s))
    texts, places = distinct(clocks)
    hours = [int(match[1]) if (match := _UNMARKED.fullmatch(text.strip())) else None for text in texts]
    if not any(hours) or any(hour is not None and not 1 <= hour <= 12 for hour in hours):
        return shifts_s
    is_unmarked = np.array([hour is not None for hour in hours])[places]
    timed = np.flatnonzero(~np.isnan(walls_s)).tolist()
    days = [list(rows) for _, rows in groupby(timed, key=lambda row: walls_s[row] // DAY_S)]
    if not days or max(map(len, days)) > _MOST_LOGBOOK_ROWS_A_DAY:
        return shifts_s

    def steps_back(direction: int) -> int:
        return sum(walls_s[b] < walls_s[a] for day in days for a, b in pairwise(day[::direction]))

    # On a 12-hour clock, each day's times step back once. If the newest day is first, its rows may run either way.
    busy_days, days_forward = (
        sum(len(day) > 1 for day in days),
        walls_s[timed[-1]] // DAY_S - walls_s[timed[0]] // DAY_S,
    )
    direction = 1
    if days_forward <= 0 and steps_back(1):
        direction = -1 if steps_back(-1) <= (busy_days if days_forward else 0) else 1
    if steps_back(direction) < max(busy_days / 2, 1):
        return shifts_s
    book.note("the times are on a 12-hour clock with no am or pm, so each day's rows are taken to run from morning on")
    for day in days:
        shifts_s[day[::direction]] = _through_the_day(walls_s[day[::direction]] % DAY_S, is_unmarked[day[::direction]])
    return shifts_s


def _through_the_day(stated_s: Floats, is_unmarked: Mask) -> Floats:
    """Reads each unmarked time as the first matching time after the row above. Returns the seconds to add."""
    times_s = stated_s.copy()
    for row in range(1, len(times_s)):
        if is_unmarked[row]:
            times_s[row] = times_s[row - 1] + (stated_s[row] - times_s[row - 1]) % HALF_DAY_S
    if times_s[-1] < HALF_DAY_S:  # the day never passes noon, so any row but an early breakfast may be am or pm
        is_open = is_unmarked.copy()
        is_open[0] &= not 5 * HOUR_S <= times_s[0] < 10 * HOUR_S
        times_s[is_open] = np.nan
    return times_s - stated_s


def after_midnight_s(walls_s: Floats, is_undated: Mask, book: Logbook) -> Floats:
    """Returns a day to add for each undated row that took the date above it but is from after midnight."""
    rows, walls_s = np.flatnonzero(~np.isnan(walls_s)).tolist(), walls_s.copy()
    shifts_s = np.zeros(len(walls_s))
    steps_s = [walls_s[row] - walls_s[above] for above, row in pairwise(rows) if is_undated[row]]
    if sum(step_s > 0 for step_s in steps_s) * 2 < len(steps_s):
        return shifts_s  # the rows run from newest to oldest
    for above, row in pairwise(rows):
        if is_undated[row] and walls_s[row] <= walls_s[above] + shifts_s[above] - HALF_DAY_S:
            shifts_s[row] = DAY_S
            book.note("an undated row whose time is 12 hours or more before the row above is after midnight")
    return shifts_s


def _plain_times(cells: list[str], book: Logbook) -> list[str]:
    texts = set(cells)
    dotted = {text: match for text in texts if (match := _DOTTED.fullmatch(narrowed(text)))}
    plain = {text: _in_words(text, book) for text in texts if text[:1].isalpha() or "h " in text}
    # If all are under 1, they are fractions of a day. Otherwise 7.3 may be 7.30, as a spreadsheet stores it.
    if any(int(match[1]) for match in dotted.values()):
        are_hours = sum(len(match[2]) > 2 or match[2][0] > "5" for match in dotted.values()) > len(dotted) / 10
        for text, match in dotted.items():
            minutes = round(float(f"0.{match[2]}") * (60 if are_hours else 100))
            plain[text] = f"{int(match[1]) + minutes // 60}:{minutes % 60:02}" if are_hours or minutes < 60 else text
        if are_hours or any(len(match[2]) == 1 for match in dotted.values()):
            book.note(f"a time such as 7.5 is read as {'7:30, in hours' if are_hours else '7:50, typed as 7.50'}")
    return [plain.get(cell, cell) for cell in cells] if plain else cells


def _in_words(text: str, book: Logbook) -> str:
    if (is_word(text, "noon") and not is_word(text, "lunch")) or text.strip().lower() in ("noon", "midday"):
        return "12:00 pm"
    if is_word(text, "midnight"):
        return "24:00 h"
    named = meal_named(text)
    return _assumed(*named, book) if named else text


def _meal_time(cell: str, clock: RowClock, book: Logbook) -> str:
    if clock.stated_min is not None and is_blank(cell):
        return _marked(clock.stated_min)
    if is_blank(cell):
        return _assumed(clock.meal, clock.is_after, book)
    if not (match := re.fullmatch(r"(\d\d?):(\d\d)(:00)?", cell.strip())) or not clock.meal:
        return cell
    # Dinner at 6:30 is in the evening.
    minutes, usual_min = int(match[1]) * 60 + int(match[2]), MEAL_TIMES_MIN[clock.meal]
    is_afternoon = 60 <= minutes < 12 * 60 and abs(minutes + 720 - usual_min) < min(abs(minutes - usual_min), 300)
    return _marked(minutes + 720 * is_afternoon + AFTER_MEAL_MIN * clock.is_after)


def _assumed(meal: str, is_after: bool, book: Logbook) -> str:
    minutes = book.options.meal_times_min.get(meal, MEAL_TIMES_MIN[meal]) + AFTER_MEAL_MIN * is_after
    book.assumed_min[f"after {meal}" if is_after else meal] = minutes
    return _marked(minutes)


def _marked(minutes: int) -> str:
    """Formats a time with a trailing `h`, so that it is not taken for a time on a 12-hour clock."""
    return f"{min(minutes, 24 * 60) // 60}:{min(minutes, 24 * 60) % 60:02} h"
