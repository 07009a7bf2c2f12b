"""The chart and its list on any day, in Chromium and against the real daemon."""

import re
from zoneinfo import ZoneInfo

import pytest

from glycast.domain.times import parse_time
from support.broker import wait_until
from support.homes import NOON_S, running_home
from support.pages import BERLIN, PAGE, backfill, berlin_s, event, middles_px, readings, time_px, touch

expect = pytest.importorskip("playwright.sync_api").expect

HOUR_S = 3600
SUNDAY = SUNDAY_S, MONDAY_S = berlin_s("2026-03-01"), berlin_s("2026-03-02")


@pytest.fixture
def home(tmp_path, broker):
    with running_home(tmp_path, broker, PAGE, zone=BERLIN) as running:
        yield running


def sunday_s(clock):
    return berlin_s(f"2026-03-01T{clock}")


def open_day(tab, home, date="2026-03-01"):
    tab.goto(home.page.url)
    tab.fill("#date", date)
    expect(tab.locator("#looking-back")).to_be_visible()
    expect(tab.locator("#diary")).to_be_visible()


def test_it_switches_hours_and_steps_through_the_past(home, tab):
    home.clock.time_s -= 30  # on the hour, the page could round its first step back either way
    backfill(home, *readings(NOON_S - 50 * HOUR_S - 60, NOON_S - 60))
    tab.goto(home.page.url)
    dots, shown = tab.locator("#chart .dot"), tab.locator("#shown-period")
    expect(dots).to_have_count(3 * 12)
    for hours in (24, 12):
        tab.click(f"#periods >> text={hours} h")
        expect(dots).to_have_count(hours * 12)
    tab.reload()
    expect(dots).to_have_count(12 * 12)
    expect(tab.locator("#later")).to_be_disabled()

    tab.click("#earlier")
    expect(shown).to_have_text("Sun 1 Mar 2026, 13:00 to Mon 01:00")
    expect(tab.locator("#chart .mean, #chart .present")).to_have_count(0)
    expect(tab.locator("#ahead")).to_be_hidden()
    tab.click("#periods >> text=24 h")
    expect(shown).to_have_text("Sun 1 Mar 2026")
    touch(tab, sunday_s("02:20"), *SUNDAY)
    tab.click("#periods >> text=3 h")
    expect(shown).to_have_text("Sun 1 Mar 2026, 01:00 to 04:00")
    tab.click("#later")
    expect(shown).to_have_text("Sun 1 Mar 2026, 04:00 to 07:00")
    expect(dots).to_have_count(3 * 12)
    tab.click("text=Back to now")
    expect(tab.locator("#looking-back")).to_be_hidden()
    expect(tab.locator("#ahead")).to_be_visible()
    expect(dots).to_have_count(12 * 12)


@pytest.mark.parametrize(
    ("zone", "date", "start", "hours"),
    [
        ("Europe/Berlin", "2025-10-26", "2025-10-25T22:00Z", 25),
        ("America/Santiago", "2025-09-07", "2025-09-07T04:00Z", 23),  # that day began at 01:00
        ("Asia/Kathmandu", "2026-02-02", "2026-02-01T18:15Z", 24),
    ],
)
def test_a_day_is_the_person_s_own(tmp_path, broker, tab, zone, date, start, hours):
    start_s = parse_time(start)
    with running_home(tmp_path, broker, PAGE, zone=ZoneInfo(zone)) as home:
        backfill(home, *readings(start_s - HOUR_S, start_s + 50 * HOUR_S))
        open_day(tab, home, date)
        expect(tab.locator("#chart .dot")).to_have_count(hours * 12)
        assert (f"{hours} hours" in tab.inner_text("#shown-period")) == (hours != 24)
        tab.press("#chart", "End")
        expect(tab.locator("#point .when")).to_contain_text("23:55")
        tab.click("#later")
        expect(tab.locator("#chart .dot")).to_have_count(24 * 12)
        tab.press("#chart", "Home")
        expect(tab.locator("#point .when")).to_contain_text("00:00")


def test_the_hour_that_comes_twice_says_which_it_is(home, tab):
    backfill(home, *(event(parse_time(f"2025-10-26T0{hour}:30Z"), "fingerstick", 100 + hour) for hour in (0, 1)))
    open_day(tab, home, "2025-10-26")
    for words in ("02:30 (before the clocks went back)100", "02:30 (after the clocks went back)101"):
        tab.press("#chart", "ArrowRight")
        expect(tab.locator("#point-lines")).to_contain_text(words)


def test_entries_of_one_minute_all_stand_at_it_and_each_dose_is_its_own_kind(home, tab):
    home.send("cgm", 120)
    for kind, value, detail in (("bolus", 4, ""), ("bolus", 2, "prime"), ("basal", 18, ""), ("carbs", 45, "")):
        home.send(kind, value, detail=detail)
    home.send("exercise", 30)
    tab.goto(home.page.url)
    expect(tab.locator("#chart .mark")).to_have_text(["45 g", "4 U", "18 U long", "priming", "30 min"])
    expect(tab.locator("#totals")).to_have_text("In all: 45 g of carbs, 4 U rapid, 18 U long-acting.")
    now_px = middles_px(tab, "#chart .present")
    assert middles_px(tab, "#chart .sign, #chart .mark") == pytest.approx(10 * now_px, abs=1.5)
    assert len({sign.get_attribute("d") for sign in tab.locator("#chart .sign").all()}) == 5
    expect(tab.locator("#signs")).to_contain_text("MealRapid insulinLong-actingPriming, not takenExercise")
    expect(tab.locator("#entries")).to_contain_text("Priming not taken2 U")

    tab.click("#entries >> text=4 U")
    tab.select_option("[name=type]", label="Priming, not taken")
    tab.click("[name=save]")
    expect(tab.locator("#totals")).to_have_text("In all: 45 g of carbs, 18 U long-acting.")


def test_a_pump_s_small_doses_are_summed_and_none_is_lost(home, tab):
    small = [event(SUNDAY_S + 180 * step, "bolus", 0.025) for step in range(480)]
    backfill(home, *small, event(sunday_s("12:01"), "bolus", 6), event(SUNDAY_S, "basal_rate", 0.5))
    tab.set_viewport_size({"width": 320, "height": 640})
    open_day(tab, home)
    expect(tab.locator("#totals")).to_have_text("In all: 18 U rapid, 12 U of pump basal.")
    expect(tab.locator("#chart .bolus-lane .mark")).to_have_text(["6 U"])
    expect(tab.locator("#chart path.pump")).to_be_visible()
    for sums in ("#chart .small-lane .mark", "#entries summary b"):
        amounts = [float(text.removesuffix(" U")) for text in tab.locator(sums).all_text_contents()]
        assert len(amounts) < 12 and sum(amounts) == pytest.approx(12, abs=0.05)
    expect(tab.locator("#entries button")).to_have_count(481)
    tab.locator("#entries summary").first.click()
    home.send("note", 0, ago_min=24 * 60, detail="The list has been drawn again")
    expect(tab.locator("#entries")).to_contain_text("drawn again")
    expect(tab.locator("#entries button").first).to_be_visible()
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_lows_and_gaps_are_marked_and_a_point_tells_what_was_there(home, tab):
    def mg_dl_at(time_s):
        return 58 if sunday_s("02:00") <= time_s < sunday_s("02:40") else 140

    note = event(sunday_s("02:10"), "note", 0, detail="<img src=x> juice")
    backfill(home, *readings(SUNDAY_S, sunday_s("10:00"), mg_dl_at), *readings(sunday_s("13:00"), MONDAY_S), note)
    backfill(home, event(sunday_s("02:10"), "carbs", 15, detail="fast"))
    tab.set_viewport_size({"width": 1200, "height": 900})
    open_day(tab, home)
    expect(tab.locator("#overview")).to_have_text(
        "Lowest 58 mg/dL at 02:00, highest 141 mg/dL at 00:05. "
        "Under 70 mg/dL for 40 min. No sensor readings for 3 h 0 min."
    )
    for mark, clock in ((".low-stretch", "02:17:30"), (".gap", "11:30"), (".sign.carbs", "02:10")):
        assert middles_px(tab, f"#chart {mark}") == pytest.approx([time_px(tab, sunday_s(clock), *SUNDAY)], abs=1)

    touch(tab, sunday_s("02:10"), *SUNDAY)
    lines = tab.locator("#point-lines p")
    expect(lines).to_have_text(
        [
            "Sun 1 Mar, 02:10",
            "58 mg/dL sensor",
            "02:10 Meal 15 g, fast",
            "02:10 Note: <img src=x> juice",
            "Low for 40 min, down to 58 mg/dL",
        ]
    )
    tab.keyboard.press("ArrowRight")
    expect(lines).to_contain_text(["02:15", "59 mg/dL"])
    tab.keyboard.press("PageDown")
    expect(lines).to_contain_text(["03:15", "141 mg/dL"])
    tab.keyboard.press("Escape")
    expect(tab.locator("#point")).to_be_hidden()
    tab.mouse.move(time_px(tab, sunday_s("11:30"), *SUNDAY), tab.locator("#chart").bounding_box()["y"] + 60)
    expect(tab.locator("#hovered-lines")).to_contain_text("11:30No readingNo sensor readings from 10:00 to 13:00")
    expect(tab.locator("main img")).to_have_count(0)


def test_a_finger_slides_along_the_chart_and_still_scrolls_the_page(home, tab):
    backfill(home, *readings(SUNDAY_S, MONDAY_S))
    screen = tab.context.new_cdp_session(tab)
    screen.send("Emulation.setTouchEmulationEnabled", {"enabled": True})
    open_day(tab, home)

    def swipe(points):
        for kind, touched in (
            ("touchStart", points[:1]),
            *(("touchMove", [each]) for each in points),
            ("touchEnd", []),
        ):
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": touched})

    y = tab.locator("#chart").bounding_box()["y"] + 140
    swipe([{"x": time_px(tab, sunday_s(f"{hour:02}:00"), *SUNDAY), "y": y} for hour in range(6, 16)])
    expect(tab.locator("#point .when")).to_have_text("Sun 1 Mar, 15:00")
    before_px = tab.evaluate("scrollY")
    swipe([{"x": 100, "y": y - 12 * step} for step in range(10)])
    wait_until(lambda: tab.evaluate("scrollY") > before_px + 50, "the page to scroll")
    expect(tab.locator("#point .when")).to_have_text("Sun 1 Mar, 15:00")


def test_a_meter_user_s_day_is_a_logbook_and_only_recent_entries_can_be_corrected(home, tab):
    for date in ("2026-02-02", "2026-03-01"):
        day = (("07:00", "fingerstick", 64), ("07:05", "carbs", 50), ("18:00", "fingerstick", 210))
        backfill(home, *(event(berlin_s(f"{date}T{clock}"), kind, value) for clock, kind, value in day))
    open_day(tab, home, "2026-02-02")
    expect(tab.locator("#chart .stick-value")).to_have_text(["64", "210"])
    expect(tab.locator("#overview")).to_have_text(
        "2 fingersticks. Lowest 64 mg/dL at 07:00, highest 210 mg/dL at 18:00."
    )
    expect(tab.locator("#entries .row")).to_contain_text(["07:00Fingerstick64", "07:05Meal50 g", "18:00Fingerstick210"])
    expect(tab.locator("#chart .gap, #entries button")).to_have_count(0)
    expect(tab.locator("#diary")).to_contain_text("cannot be corrected")

    tab.fill("#date", "2026-03-01")
    tab.click("#entries button >> text=50 g")
    tab.fill("[name=amount]", "60")
    tab.click("[name=save]")
    expect(tab.locator("#chart .carbs-lane")).to_have_text("60 g")
    backfill(home, event(sunday_s("12:00"), "fingerstick", 133))
    expect(tab.locator("#chart .stick-value")).to_have_text(["64", "133", "210"])
    tab.click("text=+ Meal")
    expect(tab.locator("#looking-back")).to_be_hidden()


def test_a_late_answer_does_not_replace_a_newer_one(home, tab):
    backfill(
        home, event(sunday_s("12:00"), "fingerstick", 111), event(berlin_s("2026-02-28T12:00"), "fingerstick", 222)
    )
    held = []
    tab.route(re.compile(f"span.from={SUNDAY_S:.0f}"), lambda route: held.append(route))
    tab.goto(home.page.url)
    tab.fill("#date", "2026-03-01")
    expect(tab.locator("#chart-problem")).to_have_text("Loading…")
    wait_until(lambda: tab.wait_for_timeout(20) or held)
    tab.click("#earlier")
    expect(tab.locator("#chart .stick-value")).to_have_text(["222"])
    with tab.expect_event("requestfinished", lambda request: request.url == held[0].request.url):
        held[0].continue_()
    tab.wait_for_timeout(200)
    assert "222" in tab.inner_text("#entries")


def test_the_live_chart_outlasts_a_failure_to_look_back(home, tab):
    backfill(home, *readings(NOON_S - HOUR_S, NOON_S))
    tab.route(re.compile("api/span"), lambda route: route.abort())
    tab.goto(home.page.url)
    expect(tab.locator("#chart-problem")).to_contain_text("may be incomplete")
    expect(tab.locator("#chart .dot")).to_have_count(13)
    expect(tab.locator("#rang")).to_be_hidden()


def test_the_present_goes_on_over_the_past_and_comes_back_by_itself(home, tab):
    tab.clock.install()
    home.send("fingerstick", 120, ago_min=3)
    open_day(tab, home)
    tab.click("text=Arm alarm")
    home.send("fingerstick", 300, ago_min=2)
    expect(tab.locator("#value")).to_have_text("300")
    expect(tab.locator(".alert")).to_contain_text("High")
    tab.clock.fast_forward("04:00")
    expect(tab.locator("#looking-back")).to_be_visible()
    tab.clock.fast_forward("01:10")
    expect(tab.locator("#looking-back")).to_be_hidden()

    tab.click("#earlier")
    expect(tab.locator("#looking-back")).to_be_visible()
    tab.locator("footer").scroll_into_view_if_needed()
    home.send("fingerstick", 50)
    expect(tab.locator(".alert.grave")).to_be_in_viewport()
    expect(tab.locator("#alarm")).to_contain_text("Sounding")
    expect(tab.locator("#looking-back")).to_be_hidden()
    tab.click("#earlier")
    expect(tab.locator("#looking-back")).to_be_visible()
    expect(tab.locator("#alarm")).to_contain_text("Sounding")


def test_nothing_stays_on_the_screen_after_a_sign_out(tmp_path, broker, tab, monkeypatch):
    monkeypatch.setenv("PAGE_PASSWORD", "the password")
    with running_home(tmp_path, broker, {"page": {"port": 0, "password_env": "PAGE_PASSWORD"}}, zone=BERLIN) as home:
        backfill(home, event(sunday_s("12:00"), "note", 0, detail="A private word"))
        tab.goto(home.page.url)
        tab.fill("[name=password]", "the password")
        tab.click("#login button")
        tab.click("#earlier")
        tab.fill("#date", "2026-03-01")
        tab.click("#entries >> text=A private word")
        tab.evaluate("localStorage.removeItem('token')")
        expect(tab.locator("#login")).to_be_visible()
        expect(tab.locator("#editor")).to_be_hidden()
        assert "private" not in tab.content() and "1 Mar" not in tab.inner_text("body")
        tab.fill("[name=password]", "the password")
        tab.click("#login button")
        expect(tab.locator("#chart .present")).to_have_count(1)
