"""The time of each row of a table."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from itertools import compress
from operator import itemgetter

import numpy as np

from glycast.domain.times import DAY_S
from glycast.domain.units import MG_DL
from glycast.domain.zones import find_zone
from glycast_trainer.readers.common.dates import AS_GIVEN
from glycast_trainer.readers.common.event_list import Floats, Mask, Places, distinct, distinct_whole
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.numbers import split_amount
from glycast_trainer.readers.common.options import DATE_ORDERS
from glycast_trainer.readers.common.sheet import MISSING, Sheet, glucose_unit
from glycast_trainer.readers.common.stamps import WallTimes, read_wall_times
from glycast_trainer.readers.common.wall_clock import offsets_s, second_pass, steady_offset_s

_ROWS_FOR_DIRECTION = 2000  # enough to tell whether a file runs forwards or backwards


@dataclass(frozen=True)
class TimedRows:
    """The rows that have a usable time. Iterating gives each row's line number, time in UTC and cells."""

    table: Sheet
    lines: Places
    times_s: Floats
    rows: list[list[str]]

    def __iter__(self) -> Iterator[tuple[int, float, list[str]]]:
        return zip(self.lines.tolist(), self.times_s.tolist(), self.rows, strict=True)

    def cells(self, column: int) -> list[str]:
        return list(map(itemgetter(column), self.rows))

    def test(self, column: int, wanted: Callable[[str], object]) -> Mask:
        """Applies `wanted` to each row's cell in this column, calling it only once for each distinct text."""
        texts, places = distinct(self.cells(column))
        return np.array([bool(wanted(text)) for text in texts], bool)[places]

    def are_filled(self, *columns: int) -> Mask:
        """Whether each row has something in any of these columns."""
        return np.fromiter(map(any, map(itemgetter(MISSING, *columns), self.rows)), bool, len(self.rows))

    def only(self, wanted: Mask) -> "TimedRows":
        if wanted.all():
            return self
        rows = list(compress(self.rows, wanted.tolist())) if wanted.any() else []
        return TimedRows(self.table, self.lines[wanted], self.times_s[wanted], rows)

    def add(self, book: Logbook, kind: str, column: int, unit: str = "") -> None:
        """Adds an event of this kind for each cell of the column."""
        self.table.account_for(column)
        if column != MISSING and any(cells := self.cells(column)):
            book.note_column(self.table.header[column], kind)
            book.add_column(self.lines, self.times_s, kind, cells, unit)

    def add_readings(self, book: Logbook, kind: str, column: int) -> str:
        """Like `add`, for glucose. It works out the column's unit and returns it."""
        self.table.account_for(column)
        if column == MISSING or not any(cells := self.cells(column)):
            return MG_DL
        book.note_column(heading := self.table.header[column], kind)
        book.add_column(self.lines, self.times_s, kind, cells, unit := glucose_unit(book, heading, cells))
        return unit

    def note_columns(self, book: Logbook, meanings: Mapping[int, str]) -> None:
        """Records what each column was read as, for a reader that adds its events row by row."""
        self.table.account_for(*meanings)
        for column, meaning in meanings.items():
            if column != MISSING and any(cells[column] for cells in self.rows):
                book.note_column(self.table.header[column], meaning)


def timed_rows(
    table: Sheet,
    book: Logbook,
    date: int,
    clock: int = MISSING,
    *,
    series: Sequence[int] = (),
    trace: int = MISSING,
    order: str | None = None,
    zone: tzinfo | None = None,
) -> TimedRows:
    """Rows without a usable time are skipped. `series` and `trace` are as in utc_times."""
    rows = list(map(itemgetter(1), table.rows))
    lines = np.fromiter(map(itemgetter(0), table.rows), np.int64, len(rows))
    clocks = None if clock == MISSING else list(map(itemgetter(clock), rows))
    stated = wall_times(book, list(map(itemgetter(date), rows)), clocks, order)
    for index, problem in stated.problems.items():
        book.skip(int(lines[index]), problem)
    times_s = utc_times(book, stated, rows, series, trace, zone or zone_in_headings(table, date, clock))
    timed = TimedRows(table, lines, times_s, rows).only(~np.isnan(times_s))
    table.account_for(date, clock, *series)
    table.row_times.append((timed.lines, timed.times_s))
    return timed


def rows_in_their_zones(table: Sheet, book: Logbook, date: int, clock: int, zone: int) -> list[TimedRows]:
    """Calls timed_rows for each zone, in a table with a column of zone names or of offsets such as GMT+02:00."""
    table.account_for(zone)
    parts: dict[tzinfo | None, Sheet] = defaultdict(lambda: replace(table, rows=[]))
    for line, cells in table.rows:
        name, cells = cells[zone].strip(), list(cells)
        with book.skipping(line):
            if "/" not in name:
                cells[date if clock == MISSING else clock] += f" {name}".rstrip()
            parts[find_zone(name) if "/" in name else None].rows.append((line, cells))
    return [timed_rows(part, book, date, clock, zone=local) for local, part in parts.items()]


def zone_in_headings(table: Sheet, *columns: int) -> tzinfo | None:
    return UTC if set(columns) & set(table.columns(r"\b(utc|gmt|zulu)\b")) else None


def wall_times(
    book: Logbook, dates: Sequence[str], clocks: Sequence[str] | None, order: str | None = None
) -> WallTimes:
    stated = read_wall_times(dates, clocks, order or book.options.date_order or book.date_order)
    if stated.why and stated.order != order:
        is_from_others = stated.why == AS_GIVEN and not book.options.date_order
        if not (is_from_others and any(note.startswith("dates are read") for note in book.notes)):
            why = "as in the rest of the export" if is_from_others else stated.why
            book.note(f"dates are read {DATE_ORDERS[stated.order]}, {why}")
        book.date_order = stated.order
    return stated


def utc_times(
    book: Logbook, stated: WallTimes, rows: list[list[str]], series: Sequence[int], trace: int, zone: tzinfo | None
) -> Floats:
    """Converts each row's time to UTC, or NaN if it has none. `series` and `trace` only matter in the hour that repeats
    in autumn: rows with equal `series` cells are in order among themselves, and `trace` is as in second_pass."""
    local, times_s = zone or book.options.zone, stated.walls_s - stated.offsets_s
    zoneless = np.flatnonzero(np.isnan(stated.offsets_s) & ~np.isnan(stated.walls_s))
    if len(zoneless) and zone is None:
        whose = "" if book.options.zone_is_given else ", this machine's zone; --timezone names another"
        book.note(f"times without a zone are read in {book.options.zone.key}{whose}")
    days, day_of = distinct_whole(np.floor(stated.walls_s[zoneless] / DAY_S))
    steady_s = np.array([steady_offset_s(local, day) for day in days.tolist()], float)[day_of]
    times_s[zoneless] = stated.walls_s[zoneless] - steady_s
    repeated, skipped_over = {}, 0
    for index in zoneless[np.isnan(steady_s)].tolist():
        wall_s = float(stated.walls_s[index])
        before_s, after_s = offsets_s(local, wall_s)
        times_s[index] = wall_s - before_s
        if before_s > after_s:
            repeated[index] = wall_s - after_s
        skipped_over += before_s < after_s
    if skipped_over:
        book.note(f"{skipped_over} times fall in an hour that the clocks of {local} skipped; check the zone")
    if repeated:
        is_sampled = np.arange(len(zoneless)) % (len(zoneless) // _ROWS_FOR_DIRECTION + 1) == 0
        walls_s = {index: float(stated.walls_s[index]) for index in zoneless[np.isnan(steady_s) | is_sampled].tolist()}
        later = _second_pass(rows, walls_s, set(repeated), series, trace)
        times_s[later] = [repeated[index] for index in later]
        book.note(f"{len(repeated)} times fall in the repeated autumn hour; {len(later)} are from its second pass")
    return times_s


def _second_pass(
    rows: list[list[str]], walls_s: dict[int, float], repeated: set[int], series: Sequence[int], trace: int
) -> list[int]:
    groups = defaultdict(list)
    for index in walls_s:
        groups[tuple([rows[index][column] for column in series])].append(index)
    later: list[int] = []
    for group in groups.values():
        if positions := [position for position, index in enumerate(group) if index in repeated]:
            amounts = (split_amount(rows[index][trace]) for index in group)
            values = [amount[0] if amount else None for amount in amounts]
            later += (group[at] for at in second_pass([walls_s[index] for index in group], positions, values))
    return later
