"""What an import found, merged and skipped, in words."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from glycast.events import INPUT_KINDS, READING_KINDS, Event
from glycast.times import format_time
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.merge import Outcome

MOST_RANGES = 12
_TOTAL_UNITS = {"bolus": "U", "basal": "U", "carbs": "g", "exercise": "min"}


def file_account(book: Logbook, outcome: Outcome) -> Iterator[str]:
    yield f"{book.name}: {book.format}; found {contents(book.events)}"
    yield from (f"  {note}" for note in book.notes)
    for origins, what in (
        (outcome.repeated, "listed twice"),
        (outcome.in_other_files, "also in another file"),
        (outcome.replaced, "repeated, edited or deleted"),
    ):
        if origins:
            yield f"  merged {len(origins):,} {what} ({places(book.place, origins)})"
    for reason, origins in book.skipped.values():
        count = f" (the first of {len(origins):,} like it)" if len(origins) > 1 else ""
        yield f"  skipped {places(book.place, origins)}: {reason}{count}"
    if unused := _unused(book):
        yield f"  passed over {len(unused):,} that add no event ({places(book.place, unused)})"
    if outcome.disagreeing > max(10, outcome.agreeing / 4):
        yield (
            f"  warning: {outcome.disagreeing:,} readings are far from another file's at the same moment; "
            "check --timezone, and that the files are one person's"
        )


def contents(events: Iterable[Event]) -> str:
    counts, totals = defaultdict[str, int](int), defaultdict[str, float](float)
    for event in events:
        counts[event.kind] += 1
        totals[event.kind] += event.value
    sums = {kind: f" ({round(totals[kind], 2):,.10g} {unit})" for kind, unit in _TOTAL_UNITS.items()}
    parts = [f"{counts[kind]:,} {kind}{sums.get(kind, '')}" for kind in READING_KINDS + INPUT_KINDS if kind in counts]
    return ", ".join(parts) or "no events"


def whole_account(events: Sequence[Event]) -> str:
    return f"in all: {contents(events)}, from {format_time(events[0].time_s)} to {format_time(events[-1].time_s)}"


def places(place: str, origins: Iterable[int]) -> str:
    """Such as `lines 3, 7-9`."""
    ranges: list[list[int]] = []
    for origin in sorted(origins):
        if ranges and origin <= ranges[-1][1] + 1:
            ranges[-1][1] = origin
        else:
            ranges.append([origin, origin])
    listed = ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in ranges[:MOST_RANGES])
    return f"{place}{'' if listed.isdecimal() else 's'} {listed}{', ...' if len(ranges) > MOST_RANGES else ''}"


def _unused(book: Logbook) -> list[int]:
    used = bytearray(max(book.read, default=0) + 1)
    for origins in (book.origins, *(origins for _, origins in book.skipped.values())):
        for origin in origins:
            used[origin] = 1
    return [origin for origin in book.read if not used[origin]]
