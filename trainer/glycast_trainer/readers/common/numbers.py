"""Parses amounts as people type them. None reaches a thousand, so a point or comma is always the decimal mark."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice
from statistics import median

from glycast.domain.errors import GlycastError
from glycast.domain.units import MG_DL, MMOL_L
from glycast_trainer.readers.common.text import folded, narrowed

G_L = "g/L"  # the usual unit in France; 1 g/L is 100 mg/dL
NOTHING = {"", "-", "--", "\u2013", "\u2014", "N/A", "n/a", "NA", "#N/A", "NaN", "nan", "null", "NULL", "None"}

_AMOUNT = re.compile(r"'?([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,2})?)\s*(\D*)", re.ASCII)
_CLOCK_SPAN = re.compile(r"(\d{1,4}):(\d\d)(?::(\d\d))?", re.ASCII)


@lru_cache(maxsize=8192)
def split_amount(text: str) -> tuple[float, str] | None:
    """The number and the unit typed after it, folded: `4,5 U` gives (4.5, "u")."""
    match = _AMOUNT.fullmatch(narrowed(text).replace("\u2212", "-"))
    return (float(match[1].replace(",", ".")), folded(match[2]) or match[2]) if match else None


def number(text: str) -> float | None:
    """Parses a cell's number. An empty cell gives None."""
    if text.strip() in NOTHING:
        return None
    amount = split_amount(text)
    if amount is None:
        raise GlycastError(f"{text.strip()!r:.24} is not a number")
    return amount[0]


def minutes_in(text: str) -> float:
    """Parses a duration such as `45` or `0:45:00` as minutes. An empty cell gives 0."""
    if match := _CLOCK_SPAN.fullmatch(text.strip()):
        return int(match[1]) * 60 + int(match[2]) + int(match[3] or 0) / 60
    return number(text) or 0.0


@lru_cache(maxsize=256)
def unit_named(words: str) -> str | None:
    """The glucose unit in a folded header or cell."""
    if re.search(r"\bg l\b", words):
        return G_L
    is_mmol, is_mg = "mmol" in words, bool(re.search(r"mg ?(dl|100 ?ml)|\bmg\b", words))
    return None if is_mmol == is_mg else MMOL_L if is_mmol else MG_DL


def typical(cells: Iterable[str]) -> float | None:
    """The median of a column's positive numbers, leaving out those that bring their own unit."""
    amounts = map(split_amount, filter(None, cells))
    numbers = list(islice((amount[0] for amount in amounts if amount and amount[0] > 0 and not amount[1]), 20_000))
    return median(numbers) if numbers else None
