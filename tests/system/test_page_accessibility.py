"""Contrast and labels, in each state of the page and in each of its three themes."""

import pytest

from support.accessibility import accessibility_faults
from support.families import PASSWORDS, Family, open_both, sign_in, switch_to
from support.homes import NOON_S, running_home
from support.pages import BERLIN, PAGE, backfill, event, live_through, readings

expect = pytest.importorskip("playwright.sync_api").expect


class Faults(list):
    """What was found, each with the page's state. All states are looked at before a test fails."""

    def look(self, tab, state, sign):
        """`sign` is something that shows only in that state."""
        expect(tab.locator(sign).first).to_be_visible()
        self.extend(f"{state}, {fault}" for fault in accessibility_faults(tab))


def test_the_check_finds_faint_text_also_in_a_chart_and_a_field_with_no_label(tmp_path, broker, tab):
    with running_home(tmp_path, broker, PAGE) as home:
        tab.goto(home.page.url)
        expect(tab.locator("#chart .hour").first).to_be_visible()
        tab.evaluate("""() => {
            document.styleSheets[0].insertRule("footer, #chart .hour { opacity: .3 }");
            document.body.append(document.createElement("input"));
        }""")
        found = "\n".join(accessibility_faults(tab, ["night"]))
    assert "color-contrast: footer" in found and "label: " in found and ':00" in text' in found


def test_one_person_s_day(tmp_path, broker, tab):
    faults = Faults()
    with running_home(tmp_path, broker, PAGE, zone=BERLIN) as home:
        tab.goto(home.page.url)
        faults.look(tab, "empty", "#next-step")

        logged = {"carbs": 30, "bolus": 2, "basal": 14, "exercise": 20, "ketones": 0.8, "sensor_start": 30}
        backfill(home, *(event(NOON_S - 5400, kind, value) for kind, value in logged.items()))
        backfill(home, event(NOON_S - 5400, "note", 0, detail="Swimming"), *readings(NOON_S - 4 * 3600, NOON_S - 300))
        live_through(home, readings(NOON_S, NOON_S + 900))
        expect(tab.locator("#age")).to_contain_text("13:15")
        tab.locator("#chart").press("End")
        faults.look(tab, "calm, with a point touched", "#hindsight table")
        tab.click("#earlier")
        tab.click("#ask-name")
        faults.look(tab, "looking back, and asking for a name", "#looking-back")
        tab.click("#to-now")

        tab.click("#ask-what-if")
        tab.fill("#what-if [name=bolus]", "12")
        tab.click("#what-if .primary")
        faults.look(tab, "what if", "#what-if-answer")
        tab.keyboard.press("Escape")
        tab.click("#entries >> text=30 g")
        tab.fill("#editor [name=amount]", "lots")
        tab.click("#editor [name=save]")
        faults.look(tab, "a refused correction", "#editor .error")
        tab.keyboard.press("Escape")

        home.clock.time_s += 60
        home.send("fingerstick", 290)
        faults.look(tab, "quiet alerts", ".alert:not(.loud)[data-kind=high]")
        home.send("ketones", 2.5)
        tab.click("#alarm button")
        faults.look(tab, "a loud amber alert", ".alert.loud:not(.grave)")
        home.clock.time_s += 60
        home.send("fingerstick", 45)
        home.host.snooze("me", "urgent_high", 30)
        faults.look(tab, "a loud red alert", ".alert.loud.grave")
        tab.locator("footer").scroll_into_view_if_needed()
        faults.look(tab, "scrolled away from an alert", "footer")
        tab.evaluate("scrollTo(0, 0)")
    faults.look(tab, "an urgent low, and no contact", "#lost")
    assert not faults, "\n".join(faults)


def test_a_notice_a_snooze_and_the_report(tmp_path, broker, tab):
    faults = Faults()
    with running_home(tmp_path, broker, PAGE, zone=BERLIN) as home:
        live_through(home, readings(NOON_S, NOON_S + 600))
        home.clock.time_s = NOON_S + 7200
        backfill(home, *readings(NOON_S + 900, NOON_S + 7200, lambda t: 50 if 1800 < t - NOON_S < 3600 else 120))
        home.clock.time_s += 61  # the gateway waits a little for the rest of a backfill
        tab.goto(home.page.url)
        faults.look(tab, "a notice", ".alert.notice")
        tab.click(".alert.notice >> text=Got it")
        home.clock.time_s += 60
        home.send("fingerstick", 45)
        home.host.snooze("me", "urgent_low", 30, "Dad")
        faults.look(tab, "a snoozed low, and a notice that was seen", ".alert.grave.snoozed")
        tab.click("#open-report")
        faults.look(tab, "the report", "#report-sheets .report")
    assert not faults, "\n".join(faults)


def test_the_login_and_two_children(tmp_path, broker, tab):
    faults = Faults()
    with Family(tmp_path, broker).running() as family:
        family.send("anna", "cgm", 111)
        family.send("boris", "fingerstick", 48)
        tab.goto(family.url("anna"))
        sign_in(tab, "a guess")
        faults.look(tab, "the login", "#login .error")
        open_both(tab, family)
        faults.look(tab, "two children", "#people .flag.loud")
        switch_to(tab, "Boris")
        tab.click("#sign-out")
        faults.look(tab, "signing out", "#signing-out")
        family.set_password("boris", PASSWORDS["boris"].upper())
        family.wait_for(lambda: tab.locator("#login").is_visible())
        faults.look(tab, "one child signed out", "#people .flag")
    assert not faults, "\n".join(faults)
