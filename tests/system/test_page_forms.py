"""What a form on the live page shows is what is stored. The phone is in Tokyo, and the person in Berlin."""

import pytest

from glycast.domain.times import format_time, parse_time
from glycast.integrations.page import held_lows
from glycast.ledger.claims import UPLOAD, Source
from glycast.settings.page_changes import SettingsChange
from support.accessibility import accessibility_faults
from support.broker import wait_until
from support.families import Family
from support.homes import NOON_S, running_home
from support.pages import BERLIN, PAGE, event

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture
def home(tmp_path, broker, monkeypatch):
    monkeypatch.setattr("glycast.integrations.page.view.QUIET_S", 0.5)
    with running_home(tmp_path, broker, PAGE, zone=BERLIN) as running:
        yield running


def begin(tab, button, amount):
    tab.click(f"#log >> text={button}")
    tab.fill("[name=amount]", amount)


def save(tab):
    tab.click("[name=save]")
    expect(tab.locator("#editor")).to_be_hidden()


def test_minutes_ago_go_by_the_gateway_s_clock_and_the_zone_is_named(home, tab):
    tab.goto(home.page.url)  # the phone's own date is months from the gateway's
    words = tab.locator("#when-words")
    begin(tab, "Insulin", "4")
    tab.fill("[name=ago]", "20")
    expect(words).to_have_text("Today at 12:40, Berlin time: 20 min ago. That is 20:40 where this phone is.")
    expect(tab.locator("[name=when]")).to_have_value("2026-03-02T12:40")
    save(tab)
    begin(tab, "Exercise", "45")
    expect(tab.locator("#ago-label")).to_contain_text("Started")
    tab.click("text=It has just ended")
    expect(words).to_contain_text("from 12:15 until 13:00")
    save(tab)
    begin(tab, "Meal", "30")
    tab.fill("[name=when]", "2026-03-02T07:00")
    expect(tab.locator("[name=ago]")).to_have_value("360")
    save(tab)
    assert home.stored() == [(360, "carbs", 30, ""), (45, "exercise", 45, ""), (20, "bolus", 4, "")]


def test_a_form_left_open_stores_the_time_that_it_shows(home, tab):
    tab.goto(home.page.url)
    tab.click("text=+ Insulin")
    home.clock.time_s += 3600
    expect(tab.locator("[name=when]")).to_have_value("2026-03-02T14:00")
    tab.fill("[name=amount]", "4")
    home.clock.time_s += 3600
    expect(tab.locator("#when-words")).to_contain_text("at 14:00, Berlin time: 1 h 0 min ago")
    expect(tab.locator("[name=ago]")).to_have_value("60")
    save(tab)
    assert home.stored() == [(-60, "bolus", 4, "")]


def test_the_hour_that_comes_twice_and_the_one_that_is_skipped(home, tab):
    home.clock.time_s = parse_time("2026-10-25T02:00Z")  # 03:00, an hour after the clocks went back
    tab.goto(home.page.url)
    begin(tab, "Insulin", "2")
    tab.fill("[name=when]", "2026-03-29T02:30")
    assert "skipped" in tab.locator("[name=when]").evaluate("field => field.validationMessage")
    tab.fill("[name=when]", "2026-10-25T02:30")
    expect(tab.locator("#when-words")).to_contain_text("02:30 (after the clocks went back), Berlin time: 30 min ago")
    tab.click("text=It was 02:30 (before the clocks went back)")
    save(tab)
    assert [format_time(each.time_s) for each in home.host.events("me", 0)] == ["2026-10-25T00:30:00Z"]


def test_a_change_of_unit_and_zone_under_an_open_form_changes_no_meaning(tmp_path, broker, tab):
    family = Family(tmp_path, broker)
    family.write({"anna": ""}, without_password=["anna"])
    with family.running():
        tab.goto(family.url("anna"))
        begin(tab, "Glucose", "110")
        tab.fill("[name=when]", "2026-03-02T11:30")
        change = SettingsChange(values={"unit": "mmol/L", "timezone": "America/New_York"})
        family.host.change_settings("anna", change, "Mum")
        expect(tab.locator("#when-words")).to_contain_text("06:30, New York time: 30 min ago")
        expect(tab.locator("[name=when]")).to_have_value("2026-03-02T06:30")
        expect(tab.locator("#amount-label")).to_have_text("Glucose in mg/dL")
        save(tab)
        assert [(each.time_s, each.value) for each in family.host.events("anna", 0)] == [(NOON_S - 1800, 110)]


def test_an_app_s_rapid_dose_becomes_long_acting_and_a_stale_form_overwrites_nothing(home, tab):
    def upload(units):
        dose = event(NOON_S - 600, "bolus", units, id="up:1", detail="NovoRapid")
        assert home.host.submit("me", [dose], sources=Source(UPLOAD)) == []

    upload(16)
    tab.goto(home.page.url)
    tab.click("#entries >> text=16 U")
    upload(18)
    tab.select_option("[name=type]", label="Long-acting")
    for taps in (["[name=save]"], ["[name=remove]", "text=Really delete"]):
        with tab.expect_response(lambda response: response.status == 400):
            for selector in taps:
                tab.click(selector)
        expect(tab.locator("#editor .error")).to_contain_text("changed or deleted meanwhile")
    tab.click("#editor [name=cancel]")
    tab.click("#entries >> text=18 U")
    tab.select_option("[name=type]", label="Long-acting")
    save(tab)
    upload(18)
    assert home.stored() == [(10, "basal", 18, "")]
    expect(tab.locator("#totals")).to_have_text("In all: 18 U long-acting.")


def test_refusals_are_in_the_user_s_words_and_programs_may_still_send_nothing(home, tab):
    tab.goto(home.page.url)
    for button, amount, words in (
        ("Insulin", "0", "0 U is no dose; check the number, or tap Cancel"),
        ("Meal", "0,0", "0 g is no meal; check the number, or tap Cancel"),
        ("Exercise", "0", "0 min is no exercise; check the number, or tap Cancel"),
        ("Insulin", "450", "450 U is too much for a dose; check the number"),
        ("Insulin", "4 U", "'4 U' is not a number; type only the digits, without a unit"),
        ("Glucose", "1200", "1200 mg/dL is not a possible glucose; check the number"),
    ):
        begin(tab, button, amount)
        tab.click("[name=save]")
        expect(tab.locator("#editor .error")).to_have_text(words)
        tab.click("#editor [name=cancel]")
    assert home.stored() == []
    home.send("bolus", 0)


def test_a_glucose_that_fits_the_other_unit_is_asked_about_and_rings_nobody(home, tab):
    tab.goto(home.page.url)
    begin(tab, "Glucose", "12.5")
    tab.click("[name=save]")
    expect(tab.locator("#unit-question button")).to_contain_text(["12.5 mmol/LThat is 225 mg/dL", "12.5 mg/dL"])
    assert home.stored() == [] and "no answer" not in tab.inner_text("#unit-question")
    tab.click("#unit-question >> text=12.5 mmol/L")
    expect(tab.locator("#value")).to_have_text("225")
    assert home.stored() == [(0, "fingerstick", 225.2, "")]


def test_a_low_whose_unit_is_never_confirmed_rings_all_the_same(home, tab, monkeypatch):
    tab.goto(home.page.url)
    begin(tab, "Glucose", "25")
    tab.click("[name=save]")
    expect(tab.locator("#unit-question")).to_contain_text("With no answer in a minute, it is logged as 25 mg/dL")
    (timer,) = home.page._view.held_lows._timers.values()
    tab.keyboard.press("Escape")
    wait_until(lambda: tab.evaluate("true") and timer.finished.is_set(), "the end of the wait")
    assert home.stored() == []

    monkeypatch.setattr(held_lows, "ANSWER_S", 0.05)
    begin(tab, "Glucose", "2,8")
    tab.click("[name=save]")
    expect(tab.locator("#unit-question")).to_contain_text("It has been logged as 2.8 mmol/L")
    expect(tab.locator("#editor .strip")).to_contain_text("Urgent low")
    assert accessibility_faults(tab, ["light", "night"]) == []
    tab.fill("[name=amount]", "128")
    save(tab)
    assert home.stored() == [(0, "fingerstick", 128, "")]


def test_the_cards_and_forms_name_the_person(tmp_path, broker, tab):
    with running_home(tmp_path, broker, PAGE, people=("ann",), zone=BERLIN) as home:
        home.host.submit("ann", [event(NOON_S, "fingerstick", 50)])
        tab.goto(home.page.url)
        expect(tab.locator(".alert strong")).to_have_text("Ann: Urgent low")
        tab.click("#ask-what-if")
        expect(tab.locator("#what-if h2")).to_contain_text("What if Ann took this now?")
        tab.click("#what-if [name=close]")
        begin(tab, "Meal", "15")
        expect(tab.locator("#editor h2")).to_have_text("Log for Ann: meal")
        save(tab)
        expect(tab.locator("#receipt")).to_contain_text("Logged: Meal 15 g at 13:00, for Ann")
