"""What the live page says when an answer is lost or an action refused, and that no alert or snooze is out of sight."""

import pytest

from support.accessibility import accessibility_faults
from support.families import Family, open_both
from support.homes import running_home
from support.pages import BERLIN, PAGE
from support.taps import losing

expect = pytest.importorskip("playwright.sync_api").expect
UNKNOWN = "may or may not have taken effect"


@pytest.fixture
def home(tmp_path, broker, monkeypatch):
    monkeypatch.setattr("glycast.integrations.page.view.QUIET_S", 0.5)
    with running_home(tmp_path, broker, PAGE, zone=BERLIN) as running:
        yield running


def log_dose(tab, units):
    tab.click("text=+ Insulin")
    tab.fill("[name=amount]", units)
    tab.click("[name=save]")


def test_a_lost_snooze_is_unknown_until_the_state_tells(home, tab):
    home.send("fingerstick", 50)
    tab.goto(home.page.url)
    card = tab.locator(".alert")
    with losing(tab, "snooze", arrives=False), losing(tab, "state?*", arrives=False):
        tab.click(".alert >> text=30 min")
        expect(card).to_contain_text(UNKNOWN)
    expect(card).to_contain_text("does not show this change")
    with losing(tab, "snooze", arrives=True):
        tab.click(".alert >> text=30 min")
        expect(card).to_contain_text("Snoozed until 13:30")
        expect(tab.locator(".result")).to_have_count(0)
        tab.click("text=End snooze")
        expect(card.locator("button")).to_have_text(["30 min", "1 h"])
        expect(tab.locator(".result")).to_have_count(0)


def test_a_lost_sensor_off_is_told_where_it_was_tapped(home, tab):
    home.send("cgm", 130)
    tab.goto(home.page.url)
    with losing(tab, "snooze", arrives=False):
        tab.click("#ask-sensor-off")
        tab.click("text=A day")
        expect(tab.locator("#sensor-off")).to_contain_text("does not show this change")
    home.host.snooze("me", "sensor_off", 60)
    expect(tab.locator("#sensor-off")).to_contain_text("Sensor off until 14:00")
    expect(tab.locator(".result")).to_have_count(0)


def test_a_dose_is_logged_deleted_and_brought_back_once_with_every_answer_lost(home, tab):
    tab.goto(home.page.url)
    with losing(tab, "save", arrives=False):
        log_dose(tab, "4")
        expect(tab.locator("#editor .error")).to_contain_text("does not show this change")
    with losing(tab, "save", arrives=True):
        tab.click("[name=save]")
        expect(tab.locator("#receipt")).to_contain_text("Logged: Insulin 4 U at 13:00")
    with losing(tab, "delete", arrives=True):
        tab.click("#entries button")
        tab.click("[name=remove]")
        tab.click("text=Really delete")
        expect(tab.locator("#editor")).to_be_hidden()
    assert home.stored() == []
    tab.reload()
    with losing(tab, "undo", arrives=True):
        tab.click("#deleted >> text=Undo")
        expect(tab.locator("#receipt")).to_contain_text("Brought back: Insulin 4 U")
    with losing(tab, "usual-meal", arrives=True):
        tab.click("#log-usual-meal")
        expect(tab.locator("#receipt")).to_contain_text("Logged: Ate as usual at 13:00. It adds no carbs")
    with tab.expect_response("**/api/usual-meal"):
        tab.click("#log-usual-meal")
    assert home.stored() == [(0, "bolus", 4, ""), (0, "note", 0, "Ate as usual")]
    expect(tab.locator("#totals")).to_have_text("In all: 4 U rapid.")


def test_whoever_gives_up_on_a_lost_answer_still_learns_that_the_dose_was_logged(home, tab):
    tab.goto(home.page.url)
    tab.click("text=+ Insulin")
    tab.fill("[name=amount]", "4")
    with losing(tab, "state?*", arrives=False), losing(tab, "save", arrives=True):
        expect(tab.locator("#lost")).to_be_visible()
        tab.click("[name=save]")
        expect(tab.locator("#editor .error")).to_contain_text(UNKNOWN)
        tab.click("#editor [name=cancel]")
        expect(tab.locator("#receipt")).to_contain_text(UNKNOWN)
    expect(tab.locator("#receipt")).to_contain_text("Logged: Insulin 4 U")


def test_an_undo_that_would_double_a_dose_is_refused_beside_its_button(home, tab):
    home.send("bolus", 4, ago_min=5, id="first")
    tab.goto(home.page.url)
    tab.click("#entries button")
    tab.click("[name=remove]")
    tab.click("text=Really delete")
    log_dose(tab, "4")
    tab.click("#deleted >> text=Undo")
    expect(tab.locator("#deleted")).to_contain_text("Not done: the same entry has been logged again")
    assert accessibility_faults(tab, ["light", "night"]) == []
    assert home.stored() == [(0, "bolus", 4, "")]


def test_a_lost_what_if_and_a_lost_report_say_so(home, tab):
    home.send("cgm", 130)
    tab.goto(home.page.url)
    with losing(tab, "what-if", arrives=False):
        tab.click("#ask-what-if")
        tab.fill("#what-if [name=carbs]", "20")
        tab.click("#what-if .primary")
        expect(tab.locator("#what-if .error")).to_contain_text("did not answer")
    tab.fill("#what-if [name=bolus]", "450")
    tab.click("#what-if .primary")
    expect(tab.locator("#what-if .error")).to_have_text("450 U is too much for a dose; check the number")
    tab.click("#what-if [name=close]")
    with losing(tab, "report?*/*", arrives=False):
        tab.click("#open-report")
        expect(tab.locator("#report .error")).to_contain_text("did not answer")


def test_a_snooze_made_ahead_of_time_is_shown_and_can_be_ended(home, tab):
    home.send("cgm", 130)
    home.host.snooze("me", "high", 90)
    tab.goto(home.page.url)
    expect(tab.locator("#snoozes-ahead")).to_contain_text("High: snoozed until 14:30")
    tab.click("text=End snooze")
    expect(tab.locator("#snoozes-ahead")).to_be_hidden()
    assert home.host.latest("me")["alerts"]["snoozed"] == {}


def test_an_alert_is_in_sight_when_the_page_is_scrolled_or_a_form_is_open(home, tab):
    home.send("cgm", 130, ago_min=5)
    tab.goto(home.page.url)
    expect(tab.locator("#outlook")).to_be_visible()
    tab.locator("footer").scroll_into_view_if_needed()
    home.send("fingerstick", 50)
    strip = tab.locator("#pinned .strip")
    expect(strip).to_contain_text("Urgent low")
    expect(strip).to_be_in_viewport(ratio=1)
    tab.click("#pinned >> text=Show")
    expect(tab.locator(".alert.grave")).to_be_in_viewport(ratio=1)
    expect(strip).to_have_count(0)
    tab.click("text=+ Meal")
    tab.fill("[name=amount]", "15")
    tab.click("#editor >> text=Snooze 30 min")
    expect(strip).to_have_text("Urgent low (snoozed)")
    expect(tab.locator("[name=amount]")).to_have_value("15")


def test_the_other_child_s_alert_is_in_sight_too(tmp_path, broker, tab):
    with Family(tmp_path, broker).running() as family:
        family.send("anna", "cgm", 130)
        open_both(tab, family)
        expect(tab.locator("#outlook")).to_be_visible()
        tab.locator("footer").scroll_into_view_if_needed()
        family.send("boris", "fingerstick", 50)
        expect(tab.locator("#pinned")).to_contain_text("Boris: Urgent low")
        tab.click("#pinned >> text=Show")
        expect(tab.locator(".alert strong")).to_have_text("Boris: Urgent low")
        expect(tab.locator(".alert")).to_be_in_viewport()
