"""The live page in Chromium, against the real daemon."""

import http.server
import re
import threading
from functools import partial
from zoneinfo import ZoneInfo

import pytest

from glycast.core.payloads import Message
from glycast.domain.times import clock_time, format_time, parse_time
from glycast.integrations.page import routes
from support.broker import free_port, wait_until
from support.hearing import LISTEN, is_heard
from support.homes import NOON_S, running_home

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture
def home(tmp_path, broker):
    with running_home(tmp_path, broker, {"page": {"port": 0}}, zone=ZoneInfo("Europe/Berlin")) as running:
        yield running


def save(tab, amount=None, when=None):
    if amount:
        tab.fill("[name=amount]", amount)
    if when:
        tab.fill("[name=when]", when)
    tab.click("[name=save]")


def test_it_shows_what_the_gateway_publishes_in_either_unit(home, tab):
    asked = []
    tab.on("request", lambda request: asked.append(request.url))
    tab.goto(home.page.url)
    expect(tab.locator("#verdict")).to_contain_text("No reading yet")
    home.send("carbs", 45, ago_min=20)
    home.send("bolus", 4.5, ago_min=20, detail="<img src=x onerror=alert(1)>")
    for ago_min, value in ((15, 120), (10, 127), (5, 136), (0, 144)):
        home.send("cgm", value, ago_min)

    expect(tab.locator("#reading")).to_have_text("144↗mg/dL")
    expect(tab.locator("#age")).to_have_text("Sensor, just now, at 13:00")
    forecast = wait_until(lambda: (f := home.host.latest("me")["forecast"])["last_reading"]["value"] == 144 and f)
    in_an_hour = tab.locator("#ahead b").nth(1)
    expect(in_an_hour).to_have_text(str(int(forecast["untreated"][12] + 0.5)))
    expect(tab.locator("#chart .dot")).to_have_count(4)
    expect(tab.locator("#chart .band")).to_be_visible()
    expect(tab.locator("#chart .mark")).to_have_text(["45 g", "4.5 U"])
    expect(tab.locator("#causes")).to_contain_text(re.compile(r"Food\+\d+Insulin\u2212\d+"))
    expect(tab.locator("#entries")).to_contain_text("<img src=x")
    expect(tab.locator("footer")).to_contain_text("not a medical device")
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")

    tab.click("#unit")
    tab.reload()
    expect(tab.locator("#reading")).to_have_text("8.0↗mmol/L")
    expect(in_an_hour).to_have_text(f"{forecast['untreated'][12] / 18.016:.1f}")
    assert all(url.startswith(home.page.url) for url in asked)


def test_an_old_reading_is_struck_out_and_the_night_is_dim(home, tab):
    home.send("cgm", 110)
    tab.goto(home.page.url)
    expect(tab.locator("#value")).to_have_css("text-decoration-line", "none")
    expect(tab.locator("html")).to_have_attribute("data-theme", "light")
    home.clock.time_s += 10 * 3600
    expect(tab.locator("#age")).to_contain_text("10 h 0 min ago")
    expect(tab.locator("#value")).to_have_css("text-decoration-line", "line-through")
    expect(tab.locator("#alerts")).to_contain_text("No data")
    expect(tab.locator("body")).to_have_css("background-color", "rgb(0, 0, 0)")
    assert "110" not in tab.title()
    expect(tab.locator("#verdict b")).to_have_text("Glucose is not known")
    expect(tab.locator("#ahead b")).to_have_count(0)


def test_the_outlook_shows_until_it_expires(home, tab):
    start, end, expires = (format_time(NOON_S + 3600 * hours) for hours in (10, 18, 1.5))
    curve = {name: [value] * 97 for name, value in (("mean", 140), ("lower", 80), ("upper", 220), ("p_low", 0.02))}
    outlook = curve | {"time": format_time(NOON_S), "expires": expires, "unit": "mg/dL", "step_min": 15}
    night = {"start": start, "end": end, "p_low": 0.1, "threshold": 80, "p_under_threshold": 0.23}
    message = Message("glycast/me/outlook", outlook | {"night": night}, True, 0)
    home.gateway.inbox.call(lambda: home.gateway.publisher.publish(message._replace(person="me", name="outlook")))
    tab.goto(home.page.url)
    expect(tab.locator("#night")).to_have_text("Chance of a low from 23:00 to 07:00, under 80 mg/dL: 23%")
    expect(tab.locator("#outlook-chart .band")).to_be_visible()
    home.clock.time_s += 2 * 3600
    expect(tab.locator("#outlook")).to_be_hidden()


def test_a_meter_user_logs_corrects_and_deletes(home, tab):
    home.send("fingerstick", 122, ago_min=120)  # without an id, as from a diary
    tab.goto(home.page.url)
    tab.click("#unit")
    tab.click("text=+ Glucose")
    save(tab, "184")
    expect(tab.locator("#unit-question button")).to_contain_text(["184 mg/dL"])
    save(tab, "5,5")
    expect(tab.locator("#value")).to_have_text("5.5")

    tab.click("#entries >> text=6.8 mmol/L")
    save(tab, when="2026-03-02T14:00")
    expect(tab.locator("#editor .error")).to_contain_text("still to come")
    save(tab, when="2026-03-02T11:30")
    expect(tab.locator("#entries")).to_contain_text("11:30")
    tab.click("text=+ Insulin")
    tab.select_option("[name=type]", label="Long-acting")
    save(tab, "81", when="2026-03-02T12:50")
    tab.click("#entries >> text=81 U")
    save(tab, "18")
    expect(tab.locator("#entries")).to_contain_text("18 U")
    assert home.stored() == [(90, "fingerstick", 122, ""), (10, "basal", 18, ""), (0, "fingerstick", 99.1, "")]

    tab.click("#entries >> text=18 U")
    tab.click("text=Delete")
    tab.click("text=Really delete")
    expect(tab.locator("#entries button")).to_have_count(2)
    assert [kind for _, kind, _, _ in home.stored()] == ["fingerstick", "fingerstick"]


def test_an_alert_is_shown_and_snoozed(home, tab):
    tab.goto(home.page.url)
    tab.click("#unit")
    home.send("fingerstick", 50)
    expect(tab.locator(".alert.grave")).to_contain_text("Urgent low2.8 mmol/L at 13:00")
    expect(tab.locator(".alert button")).to_have_text(["30 min", "1 h"])
    tab.click(".alert >> text=30 min")
    expect(tab.locator(".alert")).to_contain_text("Snoozed until 13:30")
    assert home.host.latest("me")["alerts"]["snoozed"] == {"urgent_low": "2026-03-02T12:30:00Z"}
    tab.click("text=End snooze")
    expect(tab.locator(".alert button")).to_have_count(2)
    assert home.host.latest("me")["alerts"]["snoozed"] == {}


def test_a_dose_with_no_meal_leads_with_the_low_and_its_time(home, tab):
    for ago_min in range(60, -1, -5):
        home.send("cgm", 130 + ago_min % 2, ago_min)
    tab.goto(home.page.url)
    expect(tab.locator("#usual")).to_have_text(re.compile(r"^As you usually go on.*: \d+ in 2 hours"))
    home.send("bolus", 12)
    low_at = wait_until(lambda: home.host.latest("me")["assessment"]["low_at"])
    low_at = clock_time(parse_time(low_at), ZoneInfo("Europe/Berlin"))
    expect(tab.locator("#verdict")).to_contain_text(re.compile(f"[Ll]ow (is )?expected at about {low_at}"))
    expect(tab.locator("#chart .name")).to_have_text("only if you eat")
    expect(tab.locator("#chart .expected")).to_be_visible()
    expect(tab.locator("#chart .faint")).to_have_css("stroke-dasharray", "4px, 4px")
    expect(tab.locator("#usual")).to_have_text(re.compile(r"^As you usually go on\D*food that you have not eaten\D*$"))
    home.send("fingerstick", 62, ago_min=-1)
    expect(tab.locator("#verdict b")).to_have_text("Low now")


def test_the_sensor_is_turned_off_for_now_and_on_again(home, tab):
    home.send("cgm", 130)
    tab.goto(home.page.url)
    home.clock.time_s += 1800
    expect(tab.locator("#alerts")).to_contain_text("No data")
    tab.click("#ask-sensor-off")
    tab.click("text=A day")
    expect(tab.locator("#sensor-is-off")).to_contain_text("Sensor off until 3 Mar, 13:30")
    expect(tab.locator("#alerts")).not_to_contain_text("No data")
    tab.click("text=It is back on")
    expect(tab.locator("#sensor-is-off")).to_be_hidden()
    assert home.host.latest("me")["alerts"]["sensor_off_until"] is None


def test_the_record_and_the_last_round_of_learning(home, tab):
    hour = {"ahead_min": 60, "count": 3000, "mean_error": 1.2, "hold_error": 1.7, "in_band": 0.88}
    lows = {"dips": 7, "lows": 5, "lows_warned": 4, "lead_min": 22.0, "warnings": 9, "false_warnings": 3}
    record = {"time": format_time(NOON_S), "unit": "mmol/L", "days": 14, "readings": 4000, "forecasts": [hour], **lows}
    learning = {"me": {"time": format_time(NOON_S), "outcome": "unchanged", "message": "the model in use is kept"}}
    tab.goto(home.page.url)
    expect(tab.locator("#verdict")).to_contain_text("No reading yet")
    for message in (
        Message("glycast/me/record", record, True, 1, "me", "record"),
        Message("glycast/health/test", {"problems": [], "learning": learning}, name="health"),
    ):
        home.gateway.inbox.call(partial(home.gateway.publisher.publish, message))
    expect(tab.locator("#record")).to_contain_text("the last 14 days")
    expect(tab.locator("#record p")).to_contain_text(
        [
            "under 70 mg/dL 7 times",
            "warned of 4, typically 22 min ahead",
            "Of 9 warnings, 3 had",
            "off by 22 mg/dL",
            "2 Mar: The model in use",
        ]
    )


def test_the_what_if_shows_the_curve_logs_nothing_and_hides_no_alert(home, tab):
    home.send("cgm", 130)
    tab.goto(home.page.url)
    tab.click("text=What if…")
    tab.fill("#what-if [name=bolus]", "lots")
    tab.click("#what-if .primary")
    expect(tab.locator("#what-if .error")).to_contain_text("lots")
    tab.fill("#what-if [name=bolus]", "12,5")
    tab.click("#what-if .primary")
    expect(tab.locator("#what-if .verdict")).to_contain_text(
        "With 12,5 U of insulin, then nothingLow expected at about 1"
    )
    answer = home.host.what_if("me", [{"kind": "bolus", "value": 12.5}])
    expect(tab.locator("#what-if .ahead b").first).to_have_text(str(int(answer["untreated"][6] + 0.5)))
    expect(tab.locator("#what-if .ahead b").last).to_have_text("<40")
    tab.fill("#what-if [name=carbs]", "40")
    expect(tab.locator("#what-if-answer")).to_be_hidden()
    assert [kind for _, kind, _, _ in home.stored()] == ["cgm"]
    home.send("fingerstick", 50, ago_min=-1)
    expect(tab.locator("#what-if")).to_be_hidden()


def test_the_alarm_sounds_only_when_armed_and_says_which_it_is(home, tab):
    tab.add_init_script(LISTEN)
    home.send("fingerstick", 300)
    tab.goto(home.page.url)
    expect(tab.locator("#alarm")).to_contain_text("Not armed")
    tab.click("text=Arm alarm")
    expect(tab.locator("#alarm")).to_contain_text("Armed.")
    expect(tab.locator(".alert")).to_contain_text("High")
    wait_until(lambda: not is_heard(tab), "the end of the trial beeps")
    home.send("fingerstick", 50, ago_min=-1)
    expect(tab.locator("#alarm")).to_contain_text("Sounding")
    wait_until(lambda: is_heard(tab), "the alarm")
    tab.click(".alert.grave >> text=30 min")
    wait_until(lambda: not is_heard(tab), "silence")
    tab.evaluate("ear.context.suspend()")
    expect(tab.locator("#alarm")).to_contain_text("NOT armed")
    tab.reload()
    expect(tab.locator("#alarm")).to_contain_text("Not armed")


def test_an_armed_page_sounds_when_the_gateway_stays_lost(tmp_path, broker, tab):
    tab.clock.install()
    with running_home(tmp_path, broker, {"page": {"port": 0}}) as home:
        tab.goto(home.page.url)
        tab.click("text=Arm alarm")
        expect(tab.locator("#alarm")).to_contain_text("Armed.")
    expect(tab.locator("#lost")).to_be_visible()
    tab.clock.fast_forward(121_000)
    expect(tab.locator("#alarm")).to_contain_text("Sounding")


def test_a_lost_gateway_is_unmistakable_and_a_restart_signs_nobody_out(tmp_path, broker, tab, monkeypatch):
    monkeypatch.setenv("PAGE_PASSWORD", "pässword 1")
    tables = {"page": {"port": free_port(), "password_env": "PAGE_PASSWORD"}}
    with running_home(tmp_path, broker, tables) as home:
        home.send("cgm", 133)
        tab.goto(home.page.url)
        tab.fill("[name=password]", "another")
        tab.click("text=Open")
        expect(tab.locator("#login .error")).to_have_text("That is not the password")
        assert "133" not in tab.content()
        tab.fill("[name=password]", "pässword 1")
        tab.click("text=Open")
        expect(tab).to_have_title(re.compile("^133"))
    expect(tab.locator("#lost")).to_be_in_viewport()
    expect(tab).to_have_title(re.compile("^No contact"))
    expect(tab.locator("#value")).to_have_css("text-decoration-line", "line-through")
    expect(tab.locator("text=+ Meal")).to_be_disabled()
    with running_home(tmp_path, broker, tables):
        expect(tab.locator("#lost")).to_be_hidden()
        expect(tab).to_have_title(re.compile("^133"))


def test_a_page_left_open_through_an_update_does_not_look_live(home, tab, monkeypatch):
    home.send("cgm", 133)
    tab.goto(home.page.url)
    expect(tab).to_have_title(re.compile("^133"))
    as_released = tab.request.get(f"{home.page.url}api/state?after=", headers={"X-Glycast": "none"})
    assert as_released.status == 410
    monkeypatch.setattr(routes, "_EDITION", "newer")
    expect(tab.locator("#lost")).to_contain_text("reload this page")
    expect(tab.locator("#value")).to_have_css("text-decoration-line", "line-through")
    tab.reload()
    expect(tab).to_have_title(re.compile("^133"))


def test_a_gateway_whose_loop_hangs_counts_as_lost(home, tab):
    tab.clock.install()
    tab.goto(home.page.url)
    expect(tab.locator("main")).to_be_visible()
    released = threading.Event()
    home.gateway.inbox.put(released.wait)
    try:
        tab.clock.fast_forward(15_000)
        expect(tab.locator("#lost")).to_be_visible()
    finally:
        released.set()
    expect(tab.locator("#lost")).to_be_hidden()


OTHER_SITE = """async (url) => {
    const body = JSON.stringify({ id: "a", kind: "bolus", value: 9 });
    const headers = { "X-Glycast": "none" };
    const attempts = await Promise.allSettled([
        fetch(url + "api/state"), fetch(url + "api/state", { headers }),
        fetch(url + "api/save", { method: "POST", body, headers }),
        fetch(url + "api/save", { method: "POST", body, headers, mode: "no-cors" }),
    ]);
    const frame = Object.assign(document.createElement("iframe"), { src: url });
    await new Promise((loaded) => { frame.onload = loaded; document.body.append(frame); });
    return attempts.map(({ status }) => status);
}"""


def test_another_site_in_the_same_browser_can_neither_read_nor_post(home, tab):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), http.server.BaseHTTPRequestHandler) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        for name in ("127.0.0.1", "localhost"):  # another port of the same site, and another site
            tab.goto(f"http://{name}:{other.server_port}/")
            assert tab.evaluate(OTHER_SITE, home.page.url) == ["rejected"] * 4
            assert "glycast is not" not in tab.frames[1].content()
        other.shutdown()
    assert home.stored() == []
