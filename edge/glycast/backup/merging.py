"""A journal that is already there may know of doses and deletions that came after the backup. None may be lost."""

import contextlib
import sqlite3
from pathlib import Path
from typing import NamedTuple

from glycast.backup.journals import JournalSpan, sound_span
from glycast.gateway.storage.database import FILE_NAME, Database

# These say what one gateway was in the middle of, so rows from two would not fit together. Every other table is a
# record of the past, and gains the rows that it lacks.
_RUNNING_STATE = ("checkpoints", "alert_states", "outbox", "plugin_states")
# A checkpoint sums up the events before it, so it goes when one of those changes.
_DROP_CHECKPOINTS = """
CREATE TEMP TRIGGER after_{change} AFTER {change} ON main.events BEGIN
    DELETE FROM checkpoints WHERE person = {row}.person AND time_s >= {row}.time_s;
END"""
# As everywhere, a deletion is final. Of two other versions, the one in the newer journal stands.
_DROP_OVERRULED = """
DELETE FROM main.events AS own WHERE NOT deleted AND CASE id
    WHEN '' THEN EXISTS (
        SELECT 1 FROM other.events AS theirs WHERE deleted
        AND (person, time_s, kind, value, id) = (own.person, own.time_s, own.kind, own.value, ''))
    ELSE EXISTS (
        SELECT 1 FROM other.events AS theirs WHERE person = own.person AND id = own.id AND id != ''
        AND (deleted OR :other_is_newer AND (time_s, kind, value, detail, minutes)
            IS NOT (own.time_s, own.kind, own.value, own.detail, own.minutes)))
    END"""


class MergedJournal(NamedTuple):
    """The outcome."""

    folder: Path  # the one of the two whose journal now has the events of both
    span: JournalSpan


def merge_journals(backed_up: Path, present: Path) -> MergedJournal:
    """Both are folders with a sound copy of a journal, which may be changed."""
    then, now = sound_span(backed_up), sound_span(present)
    is_newer = now.last_s >= then.last_s
    # If this is the backup's own journal, only later, its snoozes and its feeds' bookkeeping are the ones to go on
    # with. If it is a new machine's first hours, the backup's are.
    is_same_but_later = is_newer and 0 < now.first_s <= then.first_s
    kept, other = (present, backed_up) if is_same_but_later else (backed_up, present)
    for folder in (kept, other):
        Database(folder).close()  # gives a journal of an earlier release today's tables
    with contextlib.closing(sqlite3.connect(kept / FILE_NAME)) as journal:
        journal.execute("ATTACH ? AS other", (str(other / FILE_NAME),))
        for change, row in (("INSERT", "new"), ("DELETE", "old")):
            journal.execute(_DROP_CHECKPOINTS.format(change=change, row=row))
        with journal:
            journal.execute(_DROP_OVERRULED, {"other_is_newer": is_newer and not is_same_but_later})
            for table in _records(journal):
                journal.execute(f"INSERT OR IGNORE INTO main.{table} SELECT * FROM other.{table}")
    return MergedJournal(kept, sound_span(kept))


def _records(journal: sqlite3.Connection) -> list[str]:
    tables = "SELECT name FROM {}.sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
    in_both = journal.execute(f"{tables.format('main')} INTERSECT {tables.format('other')}")
    return [f'"{name}"' for (name,) in in_both if name not in _RUNNING_STATE and name.isidentifier()]
