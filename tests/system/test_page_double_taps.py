"""Every control of the live page is tapped twice, on a touch screen, against the real daemon."""

import pytest

from support.broker import wait_until
from support.homes import NOON_S, running_home
from support.pages import BERLIN, PAGE, backfill, readings
from support.taps import Finger

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture
def home(tmp_path, broker):
    with running_home(tmp_path, broker, PAGE, zone=BERLIN) as running:
        yield running


@pytest.fixture
def finger(phone):
    return Finger(phone)


@pytest.fixture
def twice(phone, finger):
    def tap_twice(selector, then_shown):
        """The second tap comes once the page shows the first one's effect, which is when it could do harm."""
        point = finger.tap(selector)
        phone.locator(then_shown).first.wait_for()
        assert not finger.is_taken(point), f"a second tap on {selector} was taken"

    return tap_twice


def snoozed(home):
    return list(home.host.latest("me")["alerts"]["snoozed"])


def test_the_alarm_and_its_snoozes(home, phone, twice):
    home.send("fingerstick", 50)
    phone.goto(home.page.url)
    twice("#alarm button", "#alarm >> text=Sounding")
    twice(".alert >> text=30 min", "text=End snooze")
    assert snoozed(home) == ["urgent_low"]
    twice("text=Add your name", "#browser-name")
    twice("#browser-name button", "#now")
    twice("text=End snooze", ".alert >> text=30 min")
    assert snoozed(home) == []
    expect(phone.locator("#alarm")).to_contain_text("Sounding")
    twice("#alarm button", "#alarm >> text=Not armed")


def test_logging_deleting_and_undoing(home, phone, twice):
    phone.goto(home.page.url)
    twice("#log-more", "#log-others")
    twice("text=+ Insulin", "#editor")
    phone.fill("[name=amount]", "4")
    twice("[name=save]", "#receipt >> text=Logged: Insulin 4 U at 13:00")
    twice("#receipt [aria-label=Close]", "#entries button")
    twice("#entries button", "#editor")
    twice("[name=remove]", "text=Really delete")
    assert home.stored() == [(0, "bolus", 4, "")]
    twice("[name=remove]", "#deleted >> text=Insulin 4 U")
    assert home.stored() == []
    twice("#receipt >> text=Undo", "#totals >> text=4 U rapid")
    twice("#log-usual-meal", "#entries >> text=Ate as usual")
    assert [kind for _, kind, _, _ in home.stored()] == ["bolus", "note"]
    twice("#receipt >> text=Undo", "#deleted >> text=Ate as usual")
    twice("#receipt [aria-label=Close]", "#deleted")
    twice("#deleted >> text=Undo", "#entries >> text=Ate as usual")
    twice("text=+ Glucose", "#editor")
    phone.fill("[name=amount]", "12.5")
    twice("[name=save]", "#unit-question")
    twice("#unit-question >> text=12.5 mmol/L", "#value >> text=225")
    twice("text=+ Meal", "#editor")
    twice("#editor [name=cancel]", "#now")
    assert [value for _, _, value, _ in home.stored()] == [4, 0, 225.2]


def test_sensor_off_and_the_question_about_a_dose(home, phone, twice):
    home.send("cgm", 130)
    home.clock.time_s += 1800
    phone.goto(home.page.url)
    twice(".alert >> text=Sensor off for now", ".alert >> text=A day")
    twice(".alert >> text=A day", "#sensor-is-off >> text=Sensor off until 3 Mar, 13:30")
    expect(phone.locator("#sensor-is-off")).to_be_in_viewport()
    twice("#sensor-is-off button", "#ask-sensor-off")
    twice("#ask-sensor-off", "#sensor-off >> text=2 hours")
    twice("#sensor-off >> text=2 hours", "#sensor-off >> text=Sensor off until 15:30")
    expect(phone.locator("#sensor-off")).to_be_in_viewport()
    assert home.host.latest("me")["alerts"]["sensor_off_until"] == "2026-03-02T14:30:00Z"
    home.send("carbs", 900)
    twice("text=Got it", "text=Check dose (seen)")


def test_the_view_the_what_if_and_the_report(home, phone, finger, twice):
    home.clock.time_s += 600  # on the hour, the page could round its first step back either way
    backfill(home, *readings(NOON_S - 7200, NOON_S + 600))
    phone.goto(home.page.url)
    twice("#unit", "#value-unit >> text=mmol/L")
    twice("#theme", "html[data-theme=night]")
    twice("#periods >> text=12 h", "[data-hours='12'][aria-pressed=true]")
    twice("#periods >> text=3 h", "[data-hours='3'][aria-pressed=true]")
    earlier = finger.tap("#earlier")
    assert finger.is_taken(earlier) and finger.is_taken(earlier)
    expect(phone.locator("#shown-period")).to_contain_text("02:00 to 05:00")
    twice("#to-now", "#later:disabled")
    twice("#ask-what-if", "#what-if")
    phone.fill("#what-if [name=carbs]", "20")
    twice("#what-if .primary", "#what-if-answer")
    twice("#what-if [name=close]", "#now")
    twice("#open-report", "#report")
    twice("[data-days='7']", "#save-report:enabled")
    twice("#close-report", "#now")
    assert phone.url.startswith(home.page.url)


def test_a_slow_answer_and_a_new_alert_put_nothing_under_the_finger(home, phone, finger):
    home.send("fingerstick", 300)
    phone.goto(home.page.url)
    waiting = []
    phone.route("**/api/snooze", lambda route: waiting.append(route))
    finger.tap(".alert >> text=30 min")
    expect(phone.locator(".alert")).to_contain_text("Sending…")
    finger.aim(".alert >> text=30 min")
    waiting[0].continue_()
    box = phone.locator("text=End snooze").bounding_box()
    assert not finger.is_taken((box["x"] + 20, box["y"] + 20))

    finger.aim("text=End snooze")
    home.send("fingerstick", 50, ago_min=-1)
    box = phone.locator(".alert.grave >> text=30 min").bounding_box()
    assert not finger.is_taken((box["x"] + 20, box["y"] + 20))
    assert len(waiting) == 1


def test_the_wait_ends_by_itself_and_never_holds_back_a_key(home, phone):
    home.send("fingerstick", 50)
    phone.goto(home.page.url)
    phone.tap(".alert >> text=30 min")
    phone.tap("text=End snooze")
    expect(phone.locator(".alert button")).to_have_text(["30 min", "1 h"])
    phone.evaluate("document.documentElement.style.setProperty('--hold-ms', 3600000)")
    phone.press(".alert >> text=1 h", "Enter")
    wait_until(lambda: snoozed(home))
    phone.press("text=End snooze", "Enter")
    wait_until(lambda: not snoozed(home))
