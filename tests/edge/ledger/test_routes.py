"""The same doses by an upload, a site, a diary and a backup, through the real journal."""

import contextlib
import random
import sqlite3
from zoneinfo import ZoneInfo

import pytest

from glycast.integrations.upload import therapy
from household.dosing.apps import Loop, Record, SiteAddress, Trio, XDripPlus
from household.dosing.home import DosingHome
from household.dosing.truth import basal_units
from support.feeds import NOON_S
from support.nightscout_site import iso

UTC, HOUR_S, DAY_S = ZoneInfo("UTC"), 3600, 86400


@pytest.fixture
def home(tmp_path):
    with DosingHome(tmp_path, NOON_S, UTC, follows_site=False) as home:
        yield home


def app_of(kind, home):
    return kind(random.Random(0), [home.upload, SiteAddress(home.site)])


def totals(home, hours=6):
    """The boluses, the carbs and the basal of the last hours."""
    home.catch_up(DAY_S)
    events = home.journal()
    amounts = (sum(event.value for event in events if event.kind == kind) for kind in ("bolus", "carbs"))
    return tuple(round(total, 2) for total in (*amounts, basal_units(events, NOON_S - hours * HOUR_S, NOON_S)))


def morning(kind, home):
    """7 U, 40 g, and six hours at 1 U/h of which two were suspended across a step of the schedule."""
    app = app_of(kind, home)
    app.upload_profile(NOON_S - DAY_S, UTC, {0: 1.0, 9: 1.0})
    app.add(NOON_S - 6 * HOUR_S, "note")  # a file's rates start with its first treatment
    app.suspend(NOON_S - 4 * HOUR_S)
    app.resume(NOON_S - 2 * HOUR_S)
    for minutes, what, value in ((90, "bolus", 3), (30, "bolus", 4), (29, "carbs", 40)):
        app.add(NOON_S - 60 * minutes, what, value)
    assert totals(home) == (7, 40, 4)
    return app


@pytest.mark.parametrize("kind", [Loop, Trio])
@pytest.mark.parametrize("loss", ["export", "import", "damage"])
def test_without_their_documents_a_note_a_profile_and_a_second_upload_leave_the_doses_alone(home, kind, loss):
    app = morning(kind, home)
    if loss == "damage":
        home.damage("plugin_states", random.Random(0))
    else:
        home.restore_diary(home.export() if loss == "export" else home.import_site(), is_new_gateway=True)
    app.add(NOON_S - 5, "note")
    assert totals(home) == (7, 40, 4)
    app.upload_profile(NOON_S, UTC, {0: 2.0, 9: 3.0})
    assert totals(home) == (7, 40, 4)
    app.upload_again(0, 100)
    assert totals(home) == (7, 40, 4)
    app.delete(app.records[-2])
    assert totals(home) == (7, 0, 4)


@pytest.mark.slow
def test_two_weeks_of_a_loop_uploaded_twice_count_once(home):
    app = Loop(random.Random(0), [home.upload])
    app.upload_profile(NOON_S - 15 * DAY_S, UTC, {0: 1.0})
    for step in range(14 * 288, 0, -1):
        app.records.append(Record(f"rate {step}", NOON_S - 300 * step, "rate", 0.5, 5))
        app.records += [Record(f"bolus {step}", NOON_S - 300 * step + 2, "bolus", 0.25)] * (step % 3 == 0)
    for _ in range(2):
        app.upload_again(0, 1000)
        assert totals(home, 14 * 24) == (336, 0, 168)
        home.restart()


@pytest.mark.parametrize("kind", [Loop, Trio, XDripPlus])
def test_an_app_can_delete_a_meal_whose_document_is_no_longer_kept(home, kind, monkeypatch):
    monkeypatch.setitem(therapy.KEPT_COUNTS, therapy.TREATMENTS, 2)
    app = app_of(kind, home)
    meals = [app.add(NOON_S - hours * HOUR_S, "carbs", 10 * hours) for hours in (4, 3, 2, 1)]
    app.delete(meals[0])
    app.edit(meals[1], meals[1].time_s, 35)
    assert totals(home)[1] == 65


@pytest.mark.parametrize("way_back", ["backup", "old backup", "old export", "import"])
def test_a_deleted_dose_stays_deleted(home, way_back):
    app = morning(Loop, home)
    old_backup, old_export = home.back_up(), home.export()
    home.delete_on_page(next(event for event in home.shown_on_page() if event.value == 4))
    home.catch_up(0)
    if "backup" in way_back:
        home.restore_backup(home.back_up() if way_back == "backup" else old_backup, way_back == "backup")
    else:
        home.restore_diary(old_export if way_back == "old export" else home.import_site(), is_new_gateway=False)
    app.upload_again(0, 100)
    assert totals(home) == (3, 40, 4)


def test_a_site_that_never_had_a_restored_dose_does_not_delete_it(tmp_path):
    with DosingHome(tmp_path, NOON_S, UTC, follows_site=True) as home:
        app = XDripPlus(random.Random(0), [SiteAddress(home.site)])
        app.add(NOON_S - HOUR_S, "bolus", 4)
        diary, home.site.treatments = home.import_site(), []
        home.restore_diary(diary, is_new_gateway=True)
        app.add(NOON_S - 2 * HOUR_S, "bolus", 1)
        assert totals(home)[0] == 5


def test_the_release_s_random_ids_pair_with_a_second_upload_and_its_two_equal_doses_stay_two(home, tmp_path):
    app = app_of(Trio, home)
    home.restart()
    with contextlib.closing(sqlite3.connect(next(tmp_path.glob("*/journal.sqlite")))) as journal, journal:
        for name, at_s in (("a", -600), ("b", -540)):
            row = ("me", NOON_S + at_s, "bolus", 2.0, f"up:therapy:{name * 24}:insulin", "", None, 0)
            journal.execute("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)
    home.restart()
    for at_s in (-600, -540):
        app.add(NOON_S + at_s, "bolus", 2.0)
        assert totals(home)[0] == 4


@pytest.mark.parametrize("kind", [Loop, Trio])
def test_a_bolus_that_was_stopped_is_corrected_and_a_second_pen_at_its_moment_is_another_dose(home, kind):
    app = kind(random.Random(0), [home.upload])
    app.stop_bolus(app.add(NOON_S - 60, "bolus", 4), 2.5)
    app.add(NOON_S - 60, "bolus", 3)
    assert totals(home)[0] == 5.5


def test_a_correction_of_the_time_outlasts_an_upload_that_does_not_reach_its_document(home):
    app = app_of(XDripPlus, home)
    app.add(NOON_S - HOUR_S, "bolus", 4)
    home.correct_on_page(home.shown_on_page()[0], "new", time=iso(NOON_S - 3 * HOUR_S))
    app.add(NOON_S - 26 * HOUR_S, "carbs", 10)
    app.upload_again(0, 100)
    assert totals(home)[0] == 4 and home.journal()[-1].time_s == NOON_S - 3 * HOUR_S


def test_a_forgotten_suspension_is_not_taken_for_part_of_a_rate_that_ends_a_day_later(home, monkeypatch):
    monkeypatch.setitem(therapy.KEPT_COUNTS, therapy.TREATMENTS, 1)
    app = app_of(Trio, home)
    app.upload_profile(NOON_S - 2 * DAY_S, UTC, {0: 1.0})
    app.suspend(NOON_S - 25 * HOUR_S)
    app.resume(NOON_S - 23 * HOUR_S)
    app.set_rate(NOON_S - 1.5 * HOUR_S, 3.0, 30)
    app.add(NOON_S - 20 * HOUR_S, "note")
    assert totals(home, 30)[2] == 29
