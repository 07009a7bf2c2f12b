"""Restoring where a journal already is: the events of both stand, once each, and so do the deletions of both."""

import contextlib
import shutil
from dataclasses import replace

import numpy as np
import pytest

from glycast.backup import merging
from glycast.core.evidence.screening import SensorQuality
from glycast.core.experience import Experience
from glycast.core.store import Checkpoint
from glycast.domain.events import Event
from glycast.gateway.storage.journal import Journal
from glycast.gateway.storage.reading import stored_events
from glycast.ledger.claims import PAGE, SITE, UPLOAD, Source
from support.backups import SAMPLE_BUNDLES, START_S, all_rows, deletion, log, readings, succeed

TYPO = Event(START_S + 9000, "bolus", 40.0, id="typo")
LATER = Event(START_S + 90_000, "bolus", 2.0, id="later")


def doses(state):
    return [event.value for event in stored_events(state, "me") if event.kind == "bolus"]


def set_alert_state(state, word):
    with contextlib.closing(Journal(state)) as journal:
        journal.store("me").save_alert_state({"from": word})


def alert_state(state):
    with contextlib.closing(Journal(state)) as journal:
        return journal.store("me").alert_state()["from"]


def test_a_deleted_dose_stays_deleted_when_it_is_sent_again(new, backup):
    succeed("restore", backup, *new.flags)
    log(new.state, [TYPO])
    assert doses(new.state) == [4]


def test_an_old_backup_undoes_nothing_that_happened_since(old, backup):
    log(old.state, [*readings(288, 20), LATER, deletion("taken")])
    set_alert_state(old.state, "since")
    before = all_rows(old.state)
    assert "is kept too" in succeed("restore", backup, *old.flags).out
    assert (doses(old.state), alert_state(old.state)) == ([2], "since")
    assert all_rows(old.state / "before-restore-1") == before == all_rows(old.state)


@pytest.mark.parametrize("time_s", [START_S - 9000, START_S + 90_000], ids=["first", "last"])
def test_a_journal_whose_first_or_last_event_was_deleted_is_still_the_later_one(old, file, time_s):
    log(old.state, [Event(time_s, "bolus", 6.0, id="up:1")], Source(UPLOAD))
    succeed("backup", file, *old.flags)
    log(old.state, [deletion("up:1")], Source(UPLOAD))
    set_alert_state(old.state, "since")
    succeed("restore", file, *old.flags)
    assert (doses(old.state), alert_state(old.state)) == ([4], "since")


def test_a_new_machines_first_days_join_the_past(old, new, file, monkeypatch):
    monkeypatch.setattr(merging, "_ROWS_AT_ONCE", 7)
    set_alert_state(old.state, "the old machine")
    succeed("backup", file, *old.flags)
    log(new.state, [*readings(280, 30), LATER, TYPO, Event(START_S + 1000, "bolus", 4.5, id="taken")])
    log(new.state, readings(0, 9), person="bo")
    set_alert_state(new.state, "the new machine")
    ran = succeed("restore", file, *new.flags)
    assert str(new.state / "before-restore-1") in ran.out
    assert [event for event in stored_events(new.state, "me") if event.is_reading] == readings(0, 310)
    assert (doses(new.state), alert_state(new.state)) == ([4.5, 2], "the old machine")
    assert stored_events(new.state, "bo") == readings(0, 9)
    assert doses(new.state / "before-restore-1") == [4.5, 40, 2]


def test_a_newer_backup_wins_over_an_older_journal(old, new, file):
    shutil.copytree(old.state, new.state)
    log(old.state, [*readings(288, 20), Event(START_S + 1000, "bolus", 3.0, id="taken")])
    succeed("backup", file, *old.flags)
    succeed("restore", file, *new.flags)
    assert stored_events(new.state, "me") == stored_events(old.state, "me")


def test_a_dose_that_each_machine_has_from_another_source_counts_once(old, new, file):
    log(old.state, [Event(START_S + 80_000, "bolus", 6.0, id="up:1")], Source(UPLOAD))
    succeed("backup", file, *old.flags)
    log(new.state, [*readings(288, 5), Event(START_S + 80_020, "bolus", 6.0, id="ns:1")], Source(SITE))
    succeed("restore", file, *new.flags)
    assert doses(new.state) == [4, 6]


def test_a_correction_outlasts_the_feeds_backfill_on_the_new_machine(old, new, file):
    as_the_site_has_it = Event(START_S + 80_000, "bolus", 60.0, id="ns:1")
    log(old.state, [as_the_site_has_it], Source(SITE))
    log(old.state, [replace(as_the_site_has_it, value=6.0)], Source(PAGE))
    succeed("backup", file, *old.flags)
    log(new.state, [*readings(288, 5), as_the_site_has_it], Source(SITE))
    succeed("restore", file, *new.flags)
    assert doses(new.state) == [4, 6]


def test_a_checkpoint_that_did_not_know_of_a_joined_dose_is_dropped(old, new, file):
    with contextlib.closing(Journal(old.state)) as journal:
        store = journal.store("me")
        for after_s in (10_000, 50_000):
            store.save_checkpoint(Checkpoint(START_S + after_s, "model", np.zeros(1), SensorQuality(), Experience()))
    succeed("backup", file, *old.flags)
    log(new.state, [Event(START_S + 30_000, "bolus", 1.0)])
    succeed("restore", file, *new.flags)
    with contextlib.closing(Journal(new.state)) as journal:
        assert journal.store("me").checkpoint_before(START_S + 99_000, "model").time_s == START_S + 10_000


def test_what_a_killed_gateway_left_in_its_log_is_joined_too(new, backup, tmp_path):
    with contextlib.closing(Journal(tmp_path / "running")) as journal:
        row = ("me", LATER.time_s, "bolus", 2.0, "", "", None, 0)
        assert journal.database.write(lambda sql: sql.execute("INSERT INTO events VALUES (?,?,?,?,?,?,?,?)", row))
        shutil.copytree(tmp_path / "running", new.state)
    succeed("restore", backup, *new.flags)
    assert (doses(new.state), doses(new.state / "before-restore-1")) == ([4, 2], [2])


def test_a_journal_of_the_first_release_is_joined(new, backup):
    new.state.mkdir(parents=True)
    shutil.copy(SAMPLE_BUNDLES.parents[1] / "release-0.1.0" / "journal.sqlite", new.state)
    anns = stored_events(new.state, "ann")
    succeed("restore", backup, *new.flags)
    assert (stored_events(new.state, "ann"), doses(new.state)) == (anns, [4])


def test_a_damaged_journal_is_kept_aside_and_a_second_restore_keeps_the_first_ones(old, backup):
    (old.state / "journal.sqlite").write_bytes(b"torn" * 999)
    assert "only kept aside" in succeed("restore", backup, *old.flags).err
    assert "before-restore-2" in succeed("restore", backup, *old.flags).out
    assert (old.state / "before-restore-1" / "journal.sqlite").read_bytes() == b"torn" * 999
    assert doses(old.state) == [4]
