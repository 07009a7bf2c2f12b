"""Dates as text. Whether the day or the month comes first is settled once, from the whole file."""

import re
from collections import Counter
from datetime import date
from itertools import pairwise
from statistics import median

from glycast.domain.errors import GlycastError
from glycast_trainer.readers.common.text import folded
from glycast_trainer.readers.common.words import month_number

EPOCH_DAY = date(1970, 1, 1).toordinal()
AS_GIVEN = "as --date-order says"

_NUMERIC = re.compile(r"(?:[^\W\d]+[.,]* +)?(\d{1,4}) ?([-/. ]) ?(\d{1,2}) ?\2 ?(\d{1,4})\.?", re.ASCII)


class AmbiguousDates(GlycastError):
    """The file's own dates do not say whether the day or the month comes first."""


def day_number(text: str, order: str) -> int | None:
    """Days since 1970, or None if there is no such date. `order` matters only for three plain numbers."""
    if match := _NUMERIC.fullmatch(text):
        parts = dict(zip("ymd" if len(match[1]) == 4 else order, (match[1], match[3], match[4]), strict=True))
    elif len(text) == 8 and text.isdecimal():
        parts = {"y": text[:4], "m": text[4:6], "d": text[6:]}
    else:
        parts = _with_month_name(text)
    if not parts or len(parts["y"]) not in (2, 4):
        return None
    year = int(parts["y"])
    year += 0 if len(parts["y"]) == 4 else 2000 if year < 70 else 1900
    try:
        return date(year, int(parts["m"]), int(parts["d"])).toordinal() - EPOCH_DAY if 1900 < year < 2100 else None
    except ValueError:
        return None


def settle_order(row_counts: Counter[str], given: str | None) -> tuple[str, str]:
    """Returns the date order and the reason for it, or "" if no date depends on it. The file overrules `given`."""
    matches = {text: match for text in row_counts if (match := _NUMERIC.fullmatch(text)) and len(match[1]) < 4}
    if given == "ymd" and all(len(match[4]) <= 2 for match in matches.values()):
        return "ymd", AS_GIVEN if matches else ""
    days = {order: {text: day_number(text, order) for text in matches} for order in ("dmy", "mdy")}
    if days["dmy"] == days["mdy"]:
        return "dmy", ""
    by_year = {day_number(text, "ymd") for text in matches}
    if (
        given is None
        and len(by_year) >= 3
        and _runs_daily(by_year)
        and not any(_runs_daily(set(d.values())) for d in days.values())
    ):
        raise GlycastError(
            f"dates such as {next(iter(matches))} seem to have the year first; if so, add --date-order ymd"
        )
    only = {
        order: [text for text in matches if days[order][text] is not None and days[other][text] is None]
        for order, other in (("dmy", "mdy"), ("mdy", "dmy"))
    }
    likelier, other = sorted(only, key=lambda order: -len(only[order]))
    if len(only[other]) * 10 > len(only[likelier]):  # too many dates disagree to be typing errors
        raise GlycastError(
            f"some dates have the day first ({only['dmy'][0]}) and some the month ({only['mdy'][0]}); "
            "export it again, without saving it from a spreadsheet"
        )
    if only[likelier]:
        return likelier, f"as {only[likelier][0]} shows"
    if given in days:
        return given, AS_GIVEN
    if len(matches) >= 3 or row_counts.total() >= 24:
        daily = [order for order in days if _runs_daily(set(days[order].values()))]
        if len(daily) == 1:
            return daily[0], "as only then do the days follow each other"
    if all(match[2] == "." for match in matches.values()):
        return "dmy", "as is usual with dots"
    example = next(text for text in matches if days["dmy"][text] != days["mdy"][text])
    raise AmbiguousDates(
        f"no date shows whether {example} has the day or the month first; add --date-order dmy or --date-order mdy"
    )


def _runs_daily(days: set[int | None]) -> bool:
    known = sorted(day for day in days if day is not None)
    return len(known) > 1 and median(later - earlier for earlier, later in pairwise(known)) == 1


def _with_month_name(text: str) -> dict[str, str]:
    """Parses `Aug 7, 2017` or `mardi 3 mars 2026`. The last name is the month, as a weekday may look like one."""
    words = re.findall(r"[a-z]+|[0-9]+", folded(text))
    months = [number for word in words if (number := month_number(word))]
    numbers = [word for word in words if word.isdecimal()]
    if not months or len(numbers) != 2 or max(map(len, numbers)) > 4:
        return {}
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return {"y": year, "m": str(months[-1]), "d": day}
