"""The glucose report on the live page, in Chromium, against the real daemon."""

import sys
import threading
import urllib.error
import urllib.request
from zoneinfo import ZoneInfo

import pytest

from glycast.domain.events import Event
from glycast.integrations.page import child, report
from glycast.integrations.page.access import PageAccess
from support.broker import PATIENCE_S, wait_until
from support.homes import NOON_S, running_home
from support.printing import printed_pages

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.slow

PASSWORD = "open sesame"
NOTE = "<img src=x onerror=alert(1)> & </style>"


@pytest.fixture
def home(tmp_path, broker, monkeypatch):
    monkeypatch.setenv("PAGE_PASSWORD", PASSWORD)
    # At its real priority, the child would get no time on a machine that is busy with other tests.
    monkeypatch.setattr("glycast.gateway.learning.process._lower_priority", lambda pid: None)
    tables = {"page": {"port": 0, "password_env": "PAGE_PASSWORD"}}
    with running_home(tmp_path, broker, tables, zone=ZoneInfo("Europe/Berlin")) as running:
        yield running


def wear_sensor(home):
    """Four days, with a quarter of each at 200 mg/dL and the rest at 120."""
    readings = [Event(NOON_S - 900 * ago, "cgm", (200 if ago % 96 >= 72 else 120) + ago % 2) for ago in range(384)]
    assert home.host.submit("me", [*readings[::-1], Event(NOON_S - 60, "note", 0.0, NOTE, id="n")]) == []


def open_report(home, tab):
    tab.goto(home.page.url)
    tab.fill("[name=password]", PASSWORD)
    tab.click("#login button")
    tab.click("#open-report")
    expect(tab.locator(".report h1")).to_have_text("Glucose report")


def ask(home, query, token):
    request = urllib.request.Request(
        f"{home.page.url}api/report?{query}", headers={"X-Glycast": token} if token else {}
    )
    try:
        reply = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=PATIENCE_S)
    except urllib.error.HTTPError as refusal:
        reply = refusal
    with reply:
        return reply.status, reply.read().decode()


def token_of(home):
    return PageAccess(PASSWORD, home.host.settings.state).log_in(PASSWORD)


def test_it_is_viewed_in_the_pages_unit_saved_and_printed(home, tab):
    wear_sensor(home)
    asked, complaints = [], []
    tab.on("request", lambda request: asked.append(request.url))
    tab.on("console", lambda message: "Content Security Policy" in message.text and complaints.append(message.text))
    tab.set_viewport_size({"width": 320, "height": 640})
    open_report(home, tab)
    sheets = tab.locator(".report")
    expect(sheets).to_contain_text("14 days: 16 Feb 2026, 13:00 to 2 Mar 2026, 13:00")
    expect(sheets.locator(".ranges .main b")).to_have_text("75.0%")
    expect(sheets.locator(".caution")).to_contain_text("Too little data")
    expect(sheets.locator(".remark span")).to_have_text(NOTE)
    expect(sheets.locator(".median")).to_have_css("stroke-width", "2.4px")
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")

    tab.click("#report >> text=90 days")
    tab.click("#report >> text=7 days")
    tab.click("#unit")
    expect(sheets).to_contain_text("7.8 mmol/L")
    expect(sheets).to_contain_text("7 days: 23 Feb 2026")
    with tab.expect_download() as saving:
        tab.click("#save-report")
    assert saving.value.suggested_filename == "Glucose-report-7-days-to-2026-03-02.html"
    assert saving.value.path().read_text() == ask(home, "days=7&unit=mmol/L", token_of(home))[1]

    tab.click("#theme")
    expect(sheets).to_have_css("color", "rgb(207, 154, 98)")
    tab.evaluate("() => { window.print = () => (window.wasPrinted = true); }")  # a test cannot close the real dialog
    tab.click("#print-report")
    assert tab.evaluate("window.wasPrinted")
    first, second = printed_pages(tab, "Letter")
    assert first.startswith("Glucose report")
    assert "Lows by time of day" in second
    assert (first + second).lower().count("not a medical device") == 1
    tab.emulate_media(media="print")
    expect(sheets).to_have_css("color", "rgb(0, 0, 0)")
    expect(tab.locator("body")).to_have_css("background-color", "rgb(255, 255, 255)")
    tab.emulate_media(media="screen")

    tab.click("#close-report")
    expect(tab.locator("#chart .band").first).to_be_visible()
    expect(sheets).to_have_count(0)
    assert not complaints
    assert all(url.removeprefix("blob:").startswith(home.page.url) for url in asked)


def test_an_alert_sounds_and_is_snoozed_while_the_report_is_open(home, tab):
    wear_sensor(home)
    open_report(home, tab)
    tab.click("#alarm button")
    tab.locator(".report footer").scroll_into_view_if_needed()
    home.clock.time_s += 60
    home.send("fingerstick", 45)
    expect(tab.locator(".alert.grave")).to_be_in_viewport(ratio=0.9)
    expect(tab.locator("#alarm")).to_contain_text("Sounding")
    tab.click(".alert.grave >> text=30 min")
    expect(tab.locator("#alarm")).to_contain_text("Armed")
    expect(tab.locator(".report")).to_be_visible()
    tab.go_back()
    expect(tab.locator("#reading")).to_be_visible()
    expect(tab.locator("#alarm")).to_contain_text("Armed")


def test_an_empty_gateway_says_so_and_a_meter_gets_a_logbook(home, tab):
    open_report(home, tab)
    expect(tab.locator(".report")).to_contain_text("no glucose readings yet")
    home.send("fingerstick", 122, ago_min=10)
    tab.click("#report >> text=30 days")
    expect(tab.locator(".logbook .line")).to_have_text("12:50122")
    expect(tab.locator(".report")).not_to_contain_text("GMI")


def test_it_needs_the_password_and_leaves_the_screen_without_it(home, tab):
    assert [ask(home, "days=14", token)[0] for token in (None, "none")] == [403, 401]
    for query in ("", "days=15", "days=14&unit=stone"):
        assert ask(home, query, token_of(home))[0] == 400
    home.send("fingerstick", 122)
    open_report(home, tab)
    tab.evaluate("localStorage.setItem('token', 'outdated')")
    expect(tab.locator("#login")).to_be_visible()
    expect(tab.locator(".report")).to_have_count(0)


def test_a_child_that_hangs_holds_up_no_alert_and_is_given_up(home, monkeypatch):
    real, started, answers = child.run_in_background, threading.Event(), []

    def hanging(command, *others):
        started.set()
        return real([sys.executable, "-c", "import time; time.sleep(600)"], *others)

    monkeypatch.setattr(child, "run_in_background", hanging)
    waiting = threading.Thread(target=lambda: answers.append(ask(home, "days=14", token_of(home))))
    waiting.start()
    assert started.wait(PATIENCE_S)
    assert ask(home, "days=7", token_of(home))[0] == 429
    home.send("fingerstick", 45)
    wait_until(lambda: home.host.latest("me")["alerts"]["active"])
    home.page._reports.stop()
    waiting.join()
    monkeypatch.setattr(report, "LONGEST_S", 0.05)
    answers.append(ask(home, "days=14", token_of(home)))
    assert [(status, "too busy" in text) for status, text in answers] == [(503, True)] * 2
    monkeypatch.setattr(child, "run_in_background", real)
    monkeypatch.setattr(report, "LONGEST_S", PATIENCE_S)
    assert ask(home, "days=14", token_of(home))[0] == 200
