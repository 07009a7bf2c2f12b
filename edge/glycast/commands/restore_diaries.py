"""glycast restore: diaries, such as `glycast export` wrote, into a journal."""

import argparse
import contextlib
import sys
import time
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from zoneinfo import ZoneInfo

from glycast.core.store import Store
from glycast.diary import is_diary, read_diary
from glycast.errors import GlycastError
from glycast.events import Event, event_key, supersedes
from glycast.gateway.storage.journal import Journal
from glycast.settings import settings_from_arguments
from glycast.times import DAY_S, format_time
from glycast.zones import find_zone

_SHOWN_BAD_ROWS = 5


def restore_diaries(args: argparse.Namespace) -> int:
    settings = settings_from_arguments(args)
    person = settings.only_person()
    # Every file is read before the journal is touched, so that a mistake in the last one changes nothing.
    events = _last_versions(event for path in args.files for event in _read(path, person.zone or find_zone(None)))
    with contextlib.closing(Journal(settings.state)) as journal:
        counts = _put(events, journal.store(person.name))
        if not journal.flush(everything=True):
            raise GlycastError(f"cannot write {journal.database.path} ({journal.database.failure}); nothing changed")
    told = ", ".join(f"{count} {what}" for what, count in counts.items())
    print(f"Restored {person.name}'s events to {settings.state}: {told or 'there were none'}.")
    return 0


def _read(path: Path, zone: ZoneInfo) -> list[Event]:
    if not is_diary(path):
        raise GlycastError(f"{path} is not a diary; make one of it with `glycast import {path} > diary.csv`")
    events, bad_rows = read_diary(path, zone)
    if bad_rows and not events:
        raise GlycastError(f"{path}, line {bad_rows[0].line}: {bad_rows[0].error}; no row of it could be read")
    for row in bad_rows[:_SHOWN_BAD_ROWS]:
        print(f"{path}, line {row.line} is left out: {row.error}", file=sys.stderr)
    if len(bad_rows) > _SHOWN_BAD_ROWS:
        print(f"{path}: {len(bad_rows) - _SHOWN_BAD_ROWS} more rows are left out", file=sys.stderr)
    # A gateway that is unsure of its clock goes by its newest reading, so one from the future would mislead it.
    latest_s = max((event.time_s for event in events if event.is_reading), default=0.0)
    if latest_s > time.time() + DAY_S:
        raise GlycastError(
            f"{path} has a reading dated {format_time(latest_s)}, in the future; correct it, or this machine's clock"
        )
    return events


def _last_versions(events: Iterable[Event]) -> list[Event]:
    """Unlike events.settle, this keeps deletions: they may be of events that only the journal has."""
    versions: dict[str, Event] = {}
    for event in events:
        if supersedes(event, versions.get(event_key(event))):
            versions[event_key(event)] = event
    return list(versions.values())


def _put(events: Iterable[Event], store: Store) -> Counter[str]:
    counts: Counter[str] = Counter()
    for event in events:
        known = store.find(event)
        if supersedes(event, known):
            store.put(event, known)
            counts["deleted" if event.deleted else "replaced" if known else "added"] += 1
        else:
            counts["left deleted" if known and known.deleted and not event.deleted else "already there"] += 1
    return counts
