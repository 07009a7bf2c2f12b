"""glycast restore: diaries, such as `glycast export` wrote, into a journal."""

import argparse
import contextlib
import sys
import time
from pathlib import Path
from zoneinfo import ZoneInfo

from glycast.domain.errors import GlycastError
from glycast.domain.events import Event
from glycast.domain.times import DAY_S, format_time
from glycast.domain.zones import find_zone
from glycast.formats.diary import read_diary
from glycast.gateway.storage.journal import Journal
from glycast.ledger.diaries import enter_diaries
from glycast.settings import settings_from_arguments

_SHOWN_BAD_ROWS = 5


def restore_diaries(args: argparse.Namespace) -> int:
    settings = settings_from_arguments(args)
    person = settings.only_person()
    # Every file is read before the journal is touched, so that a mistake in the last one changes nothing.
    diaries = [_read(path, person.zone or find_zone(None)) for path in args.files]
    with contextlib.closing(Journal(settings.state)) as journal:
        counts = enter_diaries(diaries, journal.store(person.name))
        if not journal.flush(everything=True):
            raise GlycastError(f"cannot write {journal.database.path} ({journal.database.failure}); nothing changed")
    told = ", ".join(f"{count} {what}" for what, count in counts.items())
    print(f"Restored {person.name}'s events to {settings.state}: {told or 'there were none'}.")
    return 0


def _read(path: Path, zone: ZoneInfo) -> list[Event]:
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
