"""A short run of the lives of doses, and the faults of a release put back to see that they are found."""

import random
import secrets
import sqlite3
from contextlib import closing
from zoneinfo import ZoneInfo

import pytest

from glycast.backup import journals
from glycast.domain.times import parse_time
from glycast.formats.nightscout import rates
from glycast.formats.nightscout import therapy as documents
from glycast.integrations.upload import collection, therapy_events
from glycast.ledger import pairing
from household.dosing.apps import Trio
from household.dosing.home import DosingHome
from household.dosing.life import DosingLife
from household.judge import Fault

pytestmark = pytest.mark.slow
UTC = ZoneInfo("UTC")


@pytest.mark.parametrize("seed", range(12))
def test_a_life(seed, tmp_path):
    assert DosingLife(seed, tmp_path, days=2).live().doses


@pytest.mark.parametrize("lost", [0, 1, 2], ids=["oldest", "middle", "newest"])
def test_a_lost_profile_changes_no_past_rate_and_the_schedule_goes_on(lost, tmp_path):
    def stored():
        home.catch_up(0)
        return [(one.time_s, one.value) for one in home.journal() if one.kind == "basal_rate"]

    with DosingHome(tmp_path, parse_time("2026-01-12T10:00:00Z"), UTC, follows_site=False) as home:
        app = Trio(random.Random(0), [home.upload])
        for day_u_h in (0.6, 0.9, 1.2):
            app.upload_profile(home.clock.time_s, UTC, {0: 0.5, 6: day_u_h, 13: day_u_h + 0.1, 20: 0.4})
            app.set_rate(home.clock.time_s, 2.0, 30)
            home.clock.time_s += 14 * 3600
            before = stored()
        key = home.upload("GET", "profile")[::-1][lost]["_id"]
        home._page.host.state("up:therapy:me").delete(f"profile:{key}")
        home._gateway.journal.flush()
        home.restart()
        assert len(home.upload("GET", "profile")) == 2
        assert stored() == before
        home.clock.time_s += 24 * 3600
        day_u_h = 0.9 if lost == 2 else 1.2
        assert [value for _, value in stored()[len(before) :]] == pytest.approx([day_u_h, day_u_h + 0.1, 0.4, 0.5])


def a_missing_document_deletes_its_dose(patch):
    patch.setattr(therapy_events, "_is_taken_back", lambda *_: True)


def a_file_s_doses_count_beside_the_app_s(patch):
    real = pairing._is_near
    patch.setattr(pairing, "_is_near", lambda one, two: one.is_only_in_files == two.is_only_in_files and real(one, two))


def a_forgotten_treatment_gets_a_new_id(patch):
    patch.setattr(collection, "derived_id", lambda *_: secrets.token_hex(12))
    patch.setattr(pairing, "REPEAT_S", 0.0)  # or the ledger would still know the repeat by the app's own id
    patch.setattr("household.dosing.life.STEPS", {"dose": 5, "upload_again": 1})  # so that it is this that is found


def a_backup_holds_no_deletions(patch):
    def copy(journal, file):
        with closing(sqlite3.connect(file)) as backup:
            journal.backup(backup)
            backup.executescript("PRAGMA journal_mode = OFF; DELETE FROM events WHERE deleted IN (1, 2)")
        file.unlink()

    patch.setattr(journals, "_copy", copy)


def a_suspension_of_no_length_is_a_cancellation(patch):
    def pump_action(document, real=rates.pump_action):
        return "" if "reason" in document else real(document)

    for module in (rates, documents):
        patch.setattr(module, "pump_action", pump_action)


@pytest.mark.parametrize(
    ("put_back", "promise"),
    [
        (a_missing_document_deletes_its_dose, "every dose counts"),
        (a_file_s_doses_count_beside_the_app_s, "no dose counts that was not taken"),
        (a_forgotten_treatment_gets_a_new_id, "no dose counts that was not taken"),
        (a_backup_holds_no_deletions, "no dose counts that was not taken"),
        (a_suspension_of_no_length_is_a_cancellation, "the basal is what the pump gave"),
    ],
)
def test_it_is_found(put_back, promise, monkeypatch, tmp_path):
    put_back(monkeypatch)
    with pytest.raises(Fault, match=f"^{promise}") as found:
        for seed in range(60):
            DosingLife(seed, tmp_path / str(seed)).live()
    print(f"seed {seed}: {found.value}")
