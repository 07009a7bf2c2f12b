"""Copying a journal whole while the gateway writes to it, and checking that a copy is sound."""

import contextlib
import os
import sqlite3
import tempfile
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import IO, NamedTuple

from glycast.domain.errors import GlycastError
from glycast.domain.zones import find_zone
from glycast.gateway.storage.database import FILE_NAME, open_read_only
from glycast.gateway.storage.reading import reading_journal


class JournalSpan(NamedTuple):
    """How much a journal holds. The times are 0 if it has no events."""

    events: int
    first_s: float
    last_s: float

    def described(self) -> str:
        if not self.events:
            return "no events"
        count = "1 event" if self.events == 1 else f"{self.events:,} events"
        last = datetime.fromtimestamp(self.last_s, find_zone(None))
        return f"{count} up to {last.day} {last:%B %Y at %H:%M}"


@contextlib.contextmanager
def journal_snapshot(state: Path, scratch: Path) -> Iterator[tuple[IO[bytes], JournalSpan]]:
    """The journal as it was at one moment, in a file under `scratch` that has no name."""
    with contextlib.ExitStack() as cleanup:
        with reading_journal(state) as journal:
            span = _checked_span(journal)
            descriptor, name = tempfile.mkstemp(prefix=".glycast-", dir=scratch)
            cleanup.callback(Path(name).unlink, missing_ok=True)
            file = cleanup.enter_context(os.fdopen(descriptor, "rb"))
            _copy(journal, Path(name))
        yield file, span


def sound_span(folder: Path) -> JournalSpan:
    """Raises sqlite3.Error if the folder's journal is damaged, and GlycastError if it is of a later version."""
    with contextlib.closing(open_read_only(folder / FILE_NAME, "mode=rw")) as journal:
        return _checked_span(journal)


def _checked_span(journal: sqlite3.Connection) -> JournalSpan:
    if (verdict := journal.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
        raise sqlite3.DatabaseError(" ".join(verdict.split()))
    sql = "SELECT count(*), coalesce(min(time_s), 0), coalesce(max(time_s), 0) FROM events"
    return JournalSpan(*journal.execute(f"{sql} WHERE NOT deleted").fetchone())


def _copy(journal: sqlite3.Connection, empty_file: Path) -> None:
    """The file loses its name before it gets a byte, so that nothing is left if the process is killed."""
    try:
        with contextlib.closing(sqlite3.connect(empty_file)) as copy:
            copy.execute("PRAGMA journal_mode = OFF")  # a rollback journal would need the file's name
            copy.execute("PRAGMA synchronous = OFF")
            with contextlib.suppress(PermissionError):  # Windows cannot remove a file that is open
                empty_file.unlink()
            journal.backup(copy)
    except sqlite3.OperationalError as error:
        raise GlycastError(f"cannot copy the journal to {empty_file.parent} ({error}); make room there") from None
