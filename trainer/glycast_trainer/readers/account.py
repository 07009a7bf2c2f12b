"""The report that tells the user what an import found, merged and skipped."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import tzinfo

import numpy as np

from glycast.domain.events import EVENT_KINDS
from glycast.domain.therapy import Therapy
from glycast.domain.times import format_time
from glycast_trainer.readers.common.event_list import EventList
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.days import day_totals
from glycast_trainer.readers.importer import PassedOver
from glycast_trainer.readers.merge import MergeOutcome

MOST_RANGES = 12
MOST_NAMES = 5
_TOTAL_UNITS = {"bolus": "U", "basal": "U", "carbs": "g", "exercise": "min"}
_IN_A_DAY = {"cgm": "", "fingerstick": "", "bolus": " U", "basal": " U", "basal_rate": " U", "carbs": " g"}
_LEAST_RATE_HOURS = 20  # a day counts toward the daily basal only if its rates cover this many hours


def file_account(book: Logbook, outcome: MergeOutcome) -> Iterator[str]:
    yield f"{book.name}: {book.format}; found {contents(book.events)}"
    if book.columns:
        yield f"  columns: {', '.join(book.columns)}"
    if book.assumed_min:
        by_time = sorted(book.assumed_min.items(), key=lambda item: item[1])
        assumed = ", ".join(f"{meal} {minutes // 60:02}:{minutes % 60:02}" for meal, minutes in by_time)
        yield f"  times that were assumed: {assumed}; --meal-time MEAL=HH:MM sets one"
    yield from (f"  {note}" for note in (*book.notes, book.failure) if note)
    if book.unread:
        yield f"  columns not read: {', '.join(book.unread)}; --column ROLE=NAME reads one"
    if reasons := [f"{title} ({why})" for title, why in book.unread.items() if why]:
        yield f"  left out: {'; '.join(reasons)}"
    for origins, what in (
        (outcome.repeated, "listed twice"),
        (outcome.in_other_files, "also in another file"),
        (outcome.sensor_copies, "typed as fingersticks that are the sensor's own values"),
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


def passed_over_account(files: Sequence[PassedOver]) -> str:
    more = f" and {len(files) - MOST_NAMES:,} more" if len(files) > MOST_NAMES else ""
    return f"not exports, so passed over: {', '.join(file.name for file in files[:MOST_NAMES])}{more}"


def why_no_events(books: Sequence[Logbook], passed_over: Sequence[PassedOver]) -> str:
    """Explains why an import gave no events, using the file that came closest to giving some."""
    if book := max(books, key=lambda book: len(book.read), default=None):
        if book.failure:
            return f"{book.name}: {book.failure}"
        if book.events:
            return f"{book.name}: every event in it is deleted"
        if book.skipped:
            reason, origins = max(book.skipped.values(), key=lambda skip: len(skip[1]))
            return f"{book.name}: nothing could be read, as in {places(book.place, origins[:1])}: {reason}"
        if book.read:
            return (
                f"{book.name}: recognised as {book.format}, but no {book.place} has anything where "
                "glycast looks for readings, doses and meals; if it holds some, try an export in English"
            )
    if file := max(passed_over, key=lambda file: file.is_recognised, default=None):
        return f"{file.name}: {file.reason}"
    if book:
        return f"{book.name}: recognised as {book.format}, with no readings, doses or meals; export days that have some"
    return "there is no file in what was named"


def contents(events: EventList) -> str:
    parts, values = [], events.values()
    for kind in filter({event.kind for event in events.templates}.__contains__, EVENT_KINDS):
        if len(of_kind := values[events.are(kind)]):
            total = f" ({round(of_kind.sum(), 2):,.10g} {_TOTAL_UNITS[kind]})" if kind in _TOTAL_UNITS else ""
            parts.append(f"{len(of_kind):,} {kind}{total}")
    return ", ".join(parts) or "no events"


def whole_account(events: EventList, therapy: Therapy, zone: tzinfo) -> Iterator[str]:
    yield f"in all: {contents(events)}, from {format_time(events[0].time_s)} to {format_time(events[-1].time_s)}"
    totals, usual = day_totals(events, zone), []
    for kind in filter(totals.__contains__, _IN_A_DAY):
        _, amounts, counts = totals[kind]
        if len(amounts := amounts[counts >= _LEAST_RATE_HOURS] if kind == "basal_rate" else amounts):
            usual.append(f"{round(np.median(amounts), 1):g}{_IN_A_DAY[kind]} {kind}")
    if usual:
        yield f"a day, as the median of those that have any: {', '.join(usual)}"
    settings = (
        (therapy.isf_mg_dl_per_u, "1 U lowers glucose by {:.0f} mg/dL"),
        (therapy.carb_ratio_g_per_u, "1 U covers {:.3g} g"),
        (therapy.daily_units, "{:.3g} U a day"),
    )
    if therapy:
        yield f"the device's own settings: {', '.join(text.format(value) for value, text in settings if value)}"


def places(place: str, origins: Iterable[int]) -> str:
    """Formats line or record numbers as ranges, such as `lines 3, 7-9`."""
    ranges: list[list[int]] = []
    for origin in sorted(origins):
        if ranges and origin <= ranges[-1][1] + 1:
            ranges[-1][1] = origin
        else:
            ranges.append([origin, origin])
    listed = ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in ranges[:MOST_RANGES])
    return f"{place}{'' if listed.isdecimal() else 's'} {listed}{', ...' if len(ranges) > MOST_RANGES else ''}"


def _unused(book: Logbook) -> list[int]:
    used = np.zeros(max(np.max(book.read, initial=0), np.max(book.origins, initial=0)) + 1, bool)
    for origins in (book.origins, *(origins for _, origins in book.skipped.values())):
        at = np.array(origins, int)
        used[at[at < len(used)]] = True
    read = np.array(book.read)
    return list(read[~used[read]].tolist())
