"""An EventList as a diary: the text that `write_diary` gives, with each distinct part made only once."""

import io
from dataclasses import replace
from typing import TextIO

import numpy as np

from glycast.domain.times import DAY_S, format_time
from glycast.formats.diary import write_diary
from glycast_trainer.readers.common.event_list import EventList, distinct_whole

_DAY_MS = round(DAY_S * 1000)
_DATE_CHARS = len("2026-03-01T")
_ROWS_AT_ONCE = 2**16


def write_event_list(events: EventList, out: TextIO) -> None:
    codes, code_of = distinct_whole(events.codes())
    write_diary([replace(events.templates[code], time_s=0.0) for code in codes.tolist()], sample := io.StringIO())
    header, *rows, _ = sample.getvalue().split("\n")
    out.write(f"{header}\n")
    after_time = np.array([row[row.index(",") :] + "\n" for row in rows], object)
    days, clocks_ms = np.divmod(np.rint(events.times_s() * 1000).astype(np.int64), _DAY_MS)
    step_ms = 1 if (clocks_ms % 1000).any() else 1000
    (days, day_of), (clocks, clock_of) = distinct_whole(days), distinct_whole(clocks_ms // step_ms)
    dates = np.array([format_time(day * DAY_S)[:_DATE_CHARS] for day in days.tolist()], object)
    clocks = np.array([format_time(ms / 1000)[_DATE_CHARS:] for ms in (clocks * step_ms).tolist()], object)
    for start in range(0, len(events), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        cells = np.column_stack([dates[day_of[part]], clocks[clock_of[part]], after_time[code_of[part]]])
        out.write("".join(cells.ravel().tolist()))
