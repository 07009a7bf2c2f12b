"""Text as rows of cells, and cells as numbers."""

import re

import numpy as np

from glycast.domain.errors import GlycastError
from glycast_trainer.readers.common.rows import Row, separators, text_rows
from glycast_trainer.readers.common.text import narrowed

GAPS = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d{1,2})?", re.ASCII | re.IGNORECASE)


def cell_number(text: str) -> float | None:
    text = narrowed(text).replace("\u2212", "-")
    return np.nan if text.lower() in GAPS else float(text.replace(",", ".")) if NUMBER.fullmatch(text) else None


def split_rows(text: str) -> list[Row]:
    lines = [(number, line) for number, line in enumerate(text.splitlines(), 1) if not _is_comment(line)]
    filled = [(number, line) for number, line in lines if line.strip()]
    if not filled:
        raise GlycastError("it is empty")
    sample = [line for _, line in filled[:200]]
    mark = next(iter(separators("\n".join(sample))), None)
    if mark and all(mark in line for line in sample[:2]) and (mark != "," or _has_columns(sample)):
        return [row for row in text_rows(text, mark) if not _is_comment(row[1][0])]
    if len(cells := sample[-1].split()) > 1 and None not in map(cell_number, cells):
        return [(number, line.split()) for number, line in filled]
    # There is one column. An empty line is a missing sample, unless the whole file is double-spaced.
    if len(lines) < 1.9 * len(filled):
        filled = [(number, line) for number, line in lines if filled[0][0] <= number <= filled[-1][0]]
    return [(number, [line.strip().strip('"')]) for number, line in filled]


def _has_columns(sample: list[str]) -> bool:
    """A comma, as in `71,5`, separates columns only if the first column counts upward. Otherwise it is decimal."""
    if any(cell_number(line) is None for line in sample if "," in line):
        return True
    firsts = np.array([cell_number(line.split(",")[0]) for line in sample], dtype=np.float64)
    return bool((np.diff(firsts) > 0).all())


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("#") and line.strip().lower() not in GAPS
