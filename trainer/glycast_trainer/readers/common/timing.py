"""The time of each row of a table."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, tzinfo

from glycast_trainer.readers.common.dates import AS_GIVEN
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.numbers import split_amount
from glycast_trainer.readers.common.options import DATE_ORDERS
from glycast_trainer.readers.common.stamps import read_stamps
from glycast_trainer.readers.common.table import MISSING, Table
from glycast_trainer.readers.common.wall_clock import offsets_s, second_pass


def timed_rows(
    table: Table,
    book: Logbook,
    date: int,
    clock: int = MISSING,
    *,
    series: Sequence[int] = (),
    trace: int = MISSING,
    order: str | None = None,
    zone: tzinfo | None = None,
) -> Iterator[tuple[int, float, list[str]]]:
    """Line, time in UTC and cells of each row that has a usable time; the others are skipped.

    Rows that agree in the `series` columns are in order among themselves. `trace` is as in second_pass.
    """
    clocks = None if clock == MISSING else table.cells(clock)
    stamps, settled, why = read_stamps(table.cells(date), clocks, order or book.options.date_order or book.date_order)
    if why and settled != order:
        book.date_order = settled
        why = "as in the rest of the export" if why == AS_GIVEN and not book.options.date_order else why
        book.note(f"dates are read {DATE_ORDERS[settled]}, {why}")
    if zone is None and {date, clock} & set(table.columns(r"\b(utc|gmt|zulu)\b")):
        zone = UTC
    local = zone or book.options.zone
    times_s: dict[int, float] = {}
    walls_s: dict[int, float] = {}
    repeated, skipped_over = set(), 0
    for index, stamp in enumerate(stamps):
        if isinstance(stamp, str):
            book.skip(table.rows[index][0], stamp)
        elif stamp.offset_s is not None:
            times_s[index] = stamp.wall_s - stamp.offset_s
        else:
            before_s, after_s = offsets_s(local, stamp.wall_s)
            times_s[index], walls_s[index] = stamp.wall_s - before_s, stamp.wall_s
            if before_s > after_s:
                repeated.add(index)
            skipped_over += before_s < after_s
    if walls_s and zone is None:
        _note_zone(book)
    if skipped_over:
        book.note(f"{skipped_over} times fall in an hour that the clocks of {local} skipped; check the zone")
    if repeated:
        later = _second_pass(table, walls_s, repeated, series, trace)
        times_s.update((index, walls_s[index] - offsets_s(local, walls_s[index])[1]) for index in later)
        book.note(f"{len(repeated)} times fall in the repeated autumn hour; {len(later)} are from its second pass")
    for index, time_s in times_s.items():
        line, cells = table.rows[index]
        yield line, time_s, cells


def _second_pass(
    table: Table, walls_s: dict[int, float], repeated: set[int], series: Sequence[int], trace: int
) -> list[int]:
    groups = defaultdict(list)
    for index in walls_s:
        cells = table.rows[index][1]
        groups[tuple([cells[column] for column in series])].append(index)
    later: list[int] = []
    for group in groups.values():
        if positions := [position for position, index in enumerate(group) if index in repeated]:
            amounts = (split_amount(table.rows[index][1][trace]) for index in group)
            values = [amount[0] if amount else None for amount in amounts]
            later += (group[at] for at in second_pass([walls_s[index] for index in group], positions, values))
    return later


def _note_zone(book: Logbook) -> None:
    whose = "" if book.options.zone_is_given else ", this machine's zone; --timezone names another"
    book.note(f"times without a zone are read in {book.options.zone.key}{whose}")
