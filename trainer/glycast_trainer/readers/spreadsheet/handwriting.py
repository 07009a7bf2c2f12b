"""Cells as people write them in a paper logbook: `30+15`, `4½`, `14 Lantus`, a ditto mark."""

import re
import unicodedata
from functools import lru_cache

from glycast_trainer.readers.common.numbers import NOTHING, split_amount
from glycast_trainer.readers.common.words import is_word

_DITTO = re.compile(r"""[-\u2013 ]*(["\u201c\u201d\u201e\u2033\u3003]+|''|\u2019\u2019|,,|//)[-\u2013 ]*""")
_FRACTION = re.compile(r"(?<![\d/.,])(?:(\d{1,3}) ?)?([¼½¾⅓⅔])|(?<![\d/.,])(?:(\d{1,3})[ -])?(1/[24]|3/4)(?![\d/])")
_TIMES = re.compile(r"(?<![\d.,])([2-9]) ?[x*\u00d7] ?(\d+(?:[.,]\d+)?)")
_NAME_FIRST = re.compile(r"([^\W\d][^\d]{2,30}?)[ :]+([\d.,]+ ?\w{0,5})")
_LONGEST_CELL = 80


def without_dittos(cells: list[str]) -> list[str]:
    """Replaces each ditto mark with the last thing written above it."""
    dittos = {cell for cell in set(cells) if cell and not cell[0].isdecimal() and _is_ditto(cell)}
    if not dittos:
        return cells
    filled, above = [], ""
    for cell in cells:
        above = above if cell in dittos or not cell.strip() else cell
        filled.append(above if cell in dittos else cell)
    return filled


def is_blank(cell: str) -> bool:
    return cell.strip() in NOTHING


@lru_cache(maxsize=8192)
def terms(cell: str) -> tuple[tuple[float, str], ...] | None:
    """The amounts that a cell adds up, each with the folded words beside it. None if it is not such a sum."""
    if len(cell) > _LONGEST_CELL:
        return None
    found = []
    cell = _TIMES.sub(lambda match: "+".join([match[2]] * int(match[1])), cell)
    for term in re.split(r"(?<![eE])\+|(?<=[^\W\d]{2})\+", _FRACTION.sub(_decimal, cell).strip().lstrip("~\u2248+")):
        named = _NAME_FIRST.fullmatch(term.strip())
        amount = split_amount(f"{named[2]} {named[1]}" if named else term)
        if amount is None:
            return None
        found.append(amount)
    return tuple(found)


def without_remark(cell: str) -> str:
    """Removes the remark after the number in cells such as `112 (after a walk)`, `6.4*` and `112 ↑`."""
    return re.sub(r"(?<=[\w)]) ?(\((?![^)]*(?:mg|mmol|g/l))[^\d)]{3,}\)|[*!?\u2190-\u2199]+) ?$", "", cell, flags=re.I)


def _is_ditto(cell: str) -> bool:
    return len(cell) < 12 and bool(_DITTO.fullmatch(cell) or is_word(cell, "ditto"))


def _decimal(match: re.Match[str]) -> str:
    part = unicodedata.numeric(match[2]) if match[2] else int(match[4][0]) / int(match[4][2])
    return f"{int(match[1] or match[3] or 0) + part:.3f}"
