"""Samples laid on an even grid by their times, so that a missing row is a gap and shifts nothing."""

import re
from dataclasses import dataclass

import numpy as np

from glycast.domain.errors import GlycastError
from glycast.model.forecast import Floats
from glycast_trainer.readers.common.rows import Row
from glycast_trainer.readers.common.stamps import read_wall_times
from glycast_trainer.readers.common.text import folded
from glycast_trainer.readers.series.cells import cell_number

MAX_GRID = 10_000_000
JITTER = 0.3  # how far, in steps, the gap between two samples may be from a whole number of steps

_DATE_OR_CLOCK = re.compile(r"\d[-/:]\d|\d\.\d+\.\d")
_TIME_NAME = re.compile(r"time|date|zeit|datum|^(t|day|minutes?|seconds?|sample|index|n)\b")


@dataclass(frozen=True)
class Series:
    """Evenly spaced samples, with what it takes to print the times of those that follow."""

    values: Floats  # NaN where a sample is missing
    last: float  # the last sample's time, or its number
    step: float = 1.0
    is_dated: bool = False  # if true, times are seconds since 1970
    has_offset: bool = False  # if false, times are on the file's own wall clock


def time_columns(header: list[str], rows: list[Row]) -> list[int]:
    """Returns the columns that hold the time: none, a single one, or a date and then a time of day."""
    if len(header) < 2:
        return []
    first = [*rows[0][1], *[""] * len(header)][: len(header)]
    dated = [i for i, cell in enumerate(first) if _DATE_OR_CLOCK.search(cell) and cell_number(cell) is None]
    if len(dated) > 1 and ":" not in first[dated[0]] and ":" in first[dated[1]]:
        return dated[:2]
    named = [i for i, name in enumerate(header) if _TIME_NAME.search(folded(name))]
    leading = np.array([cell_number(cells[0]) for _, cells in rows[:200]], dtype=np.float64)
    return (dated or named or [0] * bool((np.diff(leading) > 0).all()))[:1]


def on_grid(rows: list[Row], columns: list[int], values: Floats, date_order: str | None) -> Series:
    texts = [[cells[column] for _, cells in rows] for column in columns]
    times, has_offset = np.array([cell_number(text) for text in texts[0]], dtype=np.float64), False
    is_dated = bool(np.isnan(times).mean() > 0.5)
    if is_dated and len(texts) == 1 and (span := _elapsed(texts[0])) is not None:
        times, is_dated = span, False
    elif is_dated:
        clocks = texts[1] if len(texts) > 1 else None if any(":" in t for t in texts[0]) else ["0:00"] * len(rows)
        stated = read_wall_times(texts[0], clocks, date_order)
        times, has_offset = stated.walls_s - np.nan_to_num(stated.offsets_s), not np.isnan(stated.offsets_s).any()
    if np.isnan(times).any():
        raise GlycastError(f"line {rows[int(np.argmax(np.isnan(times)))][0]} has no time that can be read")
    order = np.argsort(times, kind="stable")
    gaps = np.diff(times[order])
    if not gaps.any():
        raise GlycastError("all its samples have the same time")
    usual = float(np.quantile(gaps[gaps > 0], 0.5, method="lower"))
    steps = gaps / gaps[np.abs(gaps / usual - 1) < 0.6].mean()  # the mean allows for times that were rounded
    uneven = (np.abs(steps - steps.round()) > JITTER) | (steps.round() == 0)
    if uneven.mean() > 0.05:
        line = rows[order[1 + int(np.argmax(uneven))]][0]
        raise GlycastError(f"its times are not evenly spaced, first at line {line}; resample it to one step")
    if steps.sum() > MAX_GRID:
        raise GlycastError(f"its times span over {MAX_GRID:,} steps; check the first and the last")
    slots, known = np.append(0, np.cumsum(steps.round())).astype(np.int64), np.isfinite(values[order])
    sums, counts = (np.bincount(slots, weights) for weights in (np.nan_to_num(values[order]), known))
    grid = np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)
    step = usual if (gaps == usual).mean() > 0.9 else float(np.ptp(times)) / slots[-1]
    return Series(grid, float(times.max()), step, is_dated, has_offset)


def _elapsed(texts: list[str]) -> Floats | None:
    """Parses elapsed times such as `0:01.250`, or times of day that may pass midnight, in units of the last field."""
    texts = [text.strip(" '") for text in texts]
    if not all(re.fullmatch(r"\d{1,4}(:\d\d){1,2}(\.\d+)?", text, re.ASCII) for text in texts):
        return None
    seconds = np.array([sum(float(p) * 60**i for i, p in enumerate(reversed(text.split(":")))) for text in texts])
    day = 24 * 60 ** texts[0].count(":")  # `23:59` may be hours and minutes, and the spacing is even either way
    return np.unwrap(seconds, period=day) if seconds.max() < day else seconds
