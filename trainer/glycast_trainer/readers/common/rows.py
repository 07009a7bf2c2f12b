"""Text as numbered rows of cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, compress, count, repeat

from glycast.domain.errors import GlycastError

Row = tuple[int, list[str]]  # the number of the line on which the row starts, and its cells
MAX_LINES = 6_000_000  # eleven years of one-minute readings

_SEPARATORS = "\t;|,"  # the comma comes last, as it may be only the decimal mark
_BLOCK_LINES = 2000
_BLANK = ' \t\r\n"\xa0'
_OTHER_LINE_ENDS = "\v\f\x1c\x1d\x1e\x85\u2028\u2029"
_QUOTED = re.compile(r'"[^"]*"')
_SWALLOWED_ROW = re.compile(r"[\r\n][^\r\n]*\d:\d\d[^\r\n]*[,;\t|]")


def separators(sample: str) -> list[str]:
    """Returns the separators that the text may use, the likeliest first."""
    lines = [_QUOTED.sub("", line) for line in sample.splitlines()[:200]]
    counts = {mark: sum(mark in line for line in lines) for mark in _SEPARATORS}
    return sorted((mark for mark in counts if counts[mark]), key=lambda mark: counts[mark] < max(counts.values()) / 2)


def text_rows(text: str, separator: str) -> Iterator[Row]:
    """Yields the rows that are not empty. A quote that is never closed spoils only its own row."""
    if max(text.count(mark) if mark in text else 0 for mark in "\r\n") > MAX_LINES:
        raise GlycastError(f"the file has over {MAX_LINES:,} lines; export it in parts")
    # splitlines is quicker and smaller, but it also ends a line at characters that a cell may hold.
    is_plain = not any(mark in text for mark in _OTHER_LINE_ENDS)
    lines = text.splitlines(keepends=True) if is_plain else io.StringIO(text, newline="").readlines()
    return chain.from_iterable(_blocks(lines, separator))


def _blocks(lines: list[str], separator: str) -> Iterator[Iterable[Row]]:
    """Reads blocks of lines in one fast call each, and falls back to `_careful_rows` if a line is not one row."""
    done = 0
    while done < len(lines):
        block = lines[done : done + _BLOCK_LINES]
        try:
            rows = list(csv.reader(block, delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error:
            rows = []
        if len(rows) == len(block):
            yield compress(zip(count(done + 1), rows), map(str.strip, block, repeat(separator + _BLANK)))
            lines[done : done + len(block)] = repeat("", len(block))  # frees these lines' memory for the next rows
            done += len(block)
        else:
            careful, done = _careful_rows(lines, done, done + len(block), separator)
            yield careful


def _careful_rows(lines: list[str], done: int, until: int, separator: str) -> tuple[list[Row], int]:
    """Reads the rows that start between lines `done` and `until`. Also returns the number of lines now read."""
    rows: list[Row] = []
    while done < until:
        start = done
        rest = (lines[index] for index in range(start, len(lines)))
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                joined = "".join(cells)
                if start + reader.line_num > done + 1 and _SWALLOWED_ROW.search(joined):
                    raise csv.Error
                if joined.strip():
                    rows.append((done + 1, cells))
                if (done := start + reader.line_num) >= until:
                    break
        except csv.Error:
            rows.append((done + 1, _loose_cells(lines[done], separator)))
            done += 1
    return rows, done


def _loose_cells(line: str, separator: str) -> list[str]:
    line = line.rstrip("\r\n")[: csv.field_size_limit()]
    return next(csv.reader([line.replace('"', "") if line.count('"') % 2 else line], delimiter=separator), [])
