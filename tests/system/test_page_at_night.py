"""The page in a dark room: no white flash, and an alarm that says what stops it. Also its first steps."""

import re

import pytest

from support.families import PASSWORDS, Family, open_both, sign_in, switch_to
from support.homes import NOON_S, running_home
from support.pages import PAGE
from support.push_servers import NtfyStandIn

expect = pytest.importorskip("playwright.sync_api").expect

BLACK, NIGHT_S = "rgb(0, 0, 0)", NOON_S + 14 * 3600
# Notes the page's colour in each frame that is drawn, from the first.
WATCH = """window.grounds = new Set();
requestAnimationFrame(function note() {
    if (document.body) grounds.add(getComputedStyle(document.body).backgroundColor);
    requestAnimationFrame(note);
});"""


def grounds(tab):
    return tab.evaluate("new Promise((drawn) => requestAnimationFrame(() => drawn([...grounds])))")


def double_tap(tab, selector):
    """On one spot, once the button has been there long enough to take a tap."""
    tab.locator(selector).wait_for()
    tab.wait_for_function("() => !document.getAnimations().length")
    box = tab.locator(selector).bounding_box()
    tab.mouse.dblclick(box["x"] + box["width"] - 20, box["y"] + 20, delay=60)


def test_at_night_no_frame_is_white_at_the_login_or_after_a_reload(tmp_path, broker, tab):
    tab.add_init_script(WATCH)
    with Family(tmp_path, broker).running() as family:
        family.clock.time_s = NIGHT_S
        # Before any style has come, the browser paints its own ground in the scheme that the page names.
        assert '<meta name="color-scheme" content="dark">' in family.ask("anna", "/")[1]
        tab.goto(family.url("anna"))
        sign_in(tab, PASSWORDS["anna"])
        expect(tab.locator("main")).to_be_visible()
        assert grounds(tab) == [BLACK]
        tab.reload()
        tab.click("#sign-out")
        tab.click("#signing-out [name=confirm]")
        expect(tab.locator("#login")).to_be_visible()
        assert grounds(tab) == [BLACK]


def test_chosen_colours_hold_from_the_first_frame_and_an_open_login_turns_dark(tmp_path, broker, tab):
    with Family(tmp_path, broker).running() as family:
        tab.clock.install()
        tab.goto(family.url("anna"))
        expect(tab.locator("#login h2")).to_have_text("Anna's page")
        expect(tab.locator("html")).to_have_attribute("data-theme", "light")
        family.clock.time_s = NIGHT_S
        tab.clock.fast_forward(61_000)
        expect(tab.locator("body")).to_have_css("background-color", BLACK)
        tab.click("#theme")
        family.clock.time_s = NOON_S + 24 * 3600
        tab.route("**/main.js", lambda route: route.abort())  # as while the modules are still loading
        tab.reload()
        expect(tab.locator("body")).to_have_css("background-color", BLACK)


def test_a_double_tap_does_not_disarm_and_a_lost_alarm_says_what_stops_it(tmp_path, broker, phone):
    with running_home(tmp_path, broker, PAGE) as home:
        phone.goto(home.page.url)
        double_tap(phone, "#alarm button")
        expect(phone.locator("#alarm")).to_contain_text("Armed. ")
        home.send("fingerstick", 45)
        expect(phone.locator("#alarm")).to_contain_text("Sounding. Urgent low. A snooze stops it.")
    expect(phone.locator("#alarm")).to_contain_text("Sounding. Urgent low, and then no contact. Only Disarm stops it.")
    double_tap(phone, "#alarm button")
    expect(phone.locator("#alarm")).to_contain_text("Not armed")


def test_an_empty_page_says_what_to_do_next_and_calls_nobody_me(tmp_path, broker, tab):
    with running_home(tmp_path, broker, PAGE) as home:
        tab.goto(home.page.url)
        expect(tab.locator("#next-step")).to_contain_text(
            re.compile("No sensor app is connected.*No phone gets alerts")
        )
        tab.click("#next-step >> text=Log a meter reading")
        tab.fill("#editor [name=amount]", "104")
        tab.click("#editor [name=save]")
        expect(tab.locator("#next-step")).to_be_hidden()
        expect(tab).to_have_title(re.compile("^104"))
        assert not re.search(r"(?i)\bme\b|sign out|add another", tab.inner_text("body"))


def test_an_empty_page_goes_by_its_own_child_s_feed_and_phone(tmp_path, broker, tab):
    family = Family(tmp_path, broker)
    with NtfyStandIn() as ntfy:
        tables = f'[[notify]]\nperson = "anna"\nservice = "ntfy"\nurl = "{ntfy.url}/topic"\n'
        family.write(more=tables + '[[upload]]\nperson = "anna"\nport = 0\nsecret_file = "anna.password"')
        with family.running():
            open_both(tab, family)
            expect(tab.locator("#next-step")).to_contain_text("waiting for the sensor's app")
            expect(tab.locator("#next-step")).not_to_contain_text("No phone")
            switch_to(tab, "Boris")
            expect(tab.locator("#next-step")).to_contain_text(re.compile("No sensor app.*No phone"))
