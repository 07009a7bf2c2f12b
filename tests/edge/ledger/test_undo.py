"""Taking back a deletion on the page, for doses that came from an app by two routes."""

import random
from zoneinfo import ZoneInfo

import pytest

from glycast.domain.errors import GlycastError
from glycast.domain.times import format_time
from household.dosing.apps import Loop, SiteAddress, XDripPlus
from household.dosing.home import DosingHome
from support.feeds import NOON_S

DOSED_S = NOON_S - 1800


@pytest.fixture
def home(tmp_path):
    with DosingHome(tmp_path, NOON_S, ZoneInfo("UTC"), follows_site=True) as home:
        yield home


def units(home):
    home.catch_up(86400)
    return [event.value for event in home.journal() if event.kind == "bolus"]


def deleted_dose(home, kind=XDripPlus):
    app = kind(random.Random(0), [home.upload, SiteAddress(home.site)])
    record = app.add(DOSED_S, "bolus", 4)
    assert units(home) == [4]
    home.delete_on_page(shown := home.shown_on_page()[0])
    assert units(home) == []
    return app, record, shown


@pytest.mark.parametrize("kind", [Loop, XDripPlus])
def test_the_dose_counts_once_again_and_still_follows_its_app(home, kind):
    app, record, shown = deleted_dose(home, kind)
    home.delete_on_page(shown)  # each is sent again, as after a lost answer
    home.restart()
    home.undo_on_page(shown)
    home.undo_on_page(shown)
    app.upload_again(0, 10)
    assert units(home) == [4] and home.shown_on_page() == [shown]
    app.stop_bolus(record, 2.5)
    assert units(home) == [2.5]
    app.delete(record)
    assert units(home) == []


def test_a_correction_from_before_the_deletion_still_stands(home):
    app, _, shown = deleted_dose(home)
    home.undo_on_page(shown)
    home.correct_on_page(shown, "a", value=3)
    home.delete_on_page(shown)
    home.undo_on_page(shown)
    app.upload_again(0, 10)
    assert units(home) == [3]


def test_a_dose_without_an_id_comes_back(home):
    home.send({"time": format_time(DOSED_S), "kind": "bolus", "value": 4})
    home.delete_on_page(shown := home.shown_on_page()[0])
    home.undo_on_page(shown)
    assert units(home) == [4]


def test_a_dose_that_was_logged_again_is_not_doubled(home):
    _, _, shown = deleted_dose(home)
    home.type_on_page("again", "bolus", 4, DOSED_S + 300)
    with pytest.raises(GlycastError, match="would count twice"):
        home.undo_on_page(shown)
    assert units(home) == [4]


def test_a_deletion_of_over_an_hour_ago_stays(home):
    _, _, shown = deleted_dose(home)
    home.clock.time_s += 3660
    with pytest.raises(GlycastError, match="no longer be undone"):
        home.undo_on_page(shown)
    assert units(home) == []
