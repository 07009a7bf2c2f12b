import contextlib
import sqlite3

import numpy as np
import pytest

from glycast.core.screening import Screen
from glycast.core.store import Checkpoint
from glycast.errors import GlycastError
from glycast.events import Event
from glycast.gateway.journal import Journal, stored_events

EVENTS = [Event(1768478400.0 + 300 * index, "cgm", 100.0 + index % 50) for index in range(3000)]


@pytest.fixture
def path(tmp_path):
    with contextlib.closing(Journal(tmp_path)) as journal:
        store = journal.store("me")
        for event in EVENTS:
            store.put(event, None)
    return tmp_path / "journal.sqlite"


def test_a_file_that_is_no_journal_is_set_aside(path):
    path.write_bytes(b"not a database" * 100)
    with pytest.raises(GlycastError, match="damaged"):
        stored_events(path.parent, "me")
    with contextlib.closing(Journal(path.parent)) as journal:
        journal.store("me").put(EVENTS[0], None)
        assert "damaged" in journal.database.damage
    assert [file.read_bytes() for file in path.parent.glob("damaged-*.sqlite")] == [b"not a database" * 100]
    assert stored_events(path.parent, "me") == EVENTS[:1]


def test_one_bad_page_costs_only_its_own_events(path):
    data = bytearray(path.read_bytes())
    data[15 * 4096 : 16 * 4096] = b"\xff" * 4096
    path.write_bytes(data)
    with contextlib.closing(Journal(path.parent)) as journal:
        recovered = journal.store("me").page(0.0, 10**6)
    assert len(EVENTS) - 200 < len(recovered) < len(EVENTS) and set(recovered) < set(EVENTS)
    assert (recovered[0], recovered[-1]) == (EVENTS[0], EVENTS[-1])
    assert [file.read_bytes() == data for file in path.parent.glob("damaged-*.sqlite")] == [True]


def test_a_newer_journal_is_refused_and_left_alone(path):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA user_version = 2")
    with pytest.raises(GlycastError, match=r"version 2.*upgrade"):
        Journal(path.parent)
    assert [file.name for file in path.parent.iterdir()] == [path.name]


def test_checkpoints_stay_few_and_a_damaged_one_is_passed_over(path):
    with contextlib.closing(Journal(path.parent)) as journal:
        store = journal.store("me")
        for quarter in range(1, 400):
            store.save_checkpoint(Checkpoint(quarter * 21600.0, "model", np.full(4, float(quarter)), Screen()))
            journal.flush(everything=True)
        assert journal.database.query("SELECT count(*) FROM checkpoints")[0][0] <= 14
        journal.database.write(
            lambda db: db.execute("UPDATE checkpoints SET state = zeroblob(32) WHERE time_s = 399 * 21600")
        )
        assert store.checkpoint_before(1e12, "model").state.tolist() == [398.0] * 4
        assert store.checkpoint_before(1e12, "another model") is None


def test_a_disk_that_is_full_from_the_start_can_be_read_and_later_written(path):
    resource = pytest.importorskip("resource")
    limits, new = resource.getrlimit(resource.RLIMIT_FSIZE), Event(2e9, "cgm", 55.0)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        journal = Journal(path.parent)
        store = journal.store("me")
        store.put(new, None)
        was_written, seen = journal.flush(), store.page(EVENTS[-1].time_s, 5)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    journal.close()
    assert (was_written, seen) == (False, [EVENTS[-1], new])
    assert stored_events(path.parent, "me") == [*EVENTS, new]
