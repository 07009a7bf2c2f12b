"""Each follower's own calls, made with the token that can only read."""

import json
from dataclasses import replace

import pytest

from glycast.domain.units import MMOL_L
from support.feeds import NOON_S
from support.followers import LoopFollow, Nightguard, cast, must, usual_token
from support.loops import (
    PUSH_TOKEN,
    at,
    battery_status,
    loop_profile,
    loop_status,
    ms,
    readings,
    trio_profile,
    trio_status,
)
from support.uploading import PhoneApp, running_https_upload, running_upload

FALL = readings((-15, 104), (-10, 97), (-5, 90), (0, 83))


@pytest.fixture(params=["earlier", "later"])
def nightguard(app, request):
    return Nightguard(app.port, usual_token(), is_later=request.param == "later")


def loop_follow(app):
    return LoopFollow(f"http://127.0.0.1:{app.port}/?token={usual_token()}", app.tls)


def test_nightguard_alarms_for_a_low_and_then_for_silence(app, host, nightguard):
    assert nightguard.refresh() is None and not nightguard.uses_mmol_l()
    app.call("POST", "entries", FALL)
    shown = nightguard.refresh()
    assert (shown.mg_dl, shown.time_s, shown.direction) == (83, NOON_S, "FortyFiveDown")
    assert (shown.delta_mg_dl, shown.delta) == (-7, "-7") and nightguard.alarm(NOON_S) is None

    host.time_s += 330
    app.call("POST", "entries", readings((5.5, 75)))
    assert nightguard.alarm(host.time_s) == "low" and nightguard.shown.delta_mg_dl == -7  # -7.3 would be read as 0

    # Neither a fingerstick, a sensor's error code nor a repeat of the last reading makes a silent sensor seem well.
    host.time_s += 20 * 60
    app.call("POST", "entries", [{"type": "mbg", "mbg": 120, "date": ms(24)}, *readings((25, 9), (5.5, 75))])
    assert nightguard.alarm(host.time_s) == "missed readings" and nightguard.shown.time_s == NOON_S + 330


@pytest.mark.parametrize(
    ("value", "mg_dl", "alarm"), [("LOW", 39, "low"), (31, 39, "low"), ("HIGH", 401, "high"), (480, 480, "high")]
)
def test_nightguard_alarms_for_a_reading_off_the_scale(host, nightguard, value, mg_dl, alarm):
    host.submit("me", [{"time": at(0), "kind": "cgm", "value": value, "unit": "mg/dL"}])
    assert nightguard.alarm(NOON_S) == alarm and nightguard.shown.mg_dl == mg_dl
    assert (nightguard.shown.direction, nightguard.shown.delta) == ("NOT COMPUTABLE", None)


@pytest.mark.parametrize(("last", "delta"), [(83, "-0.4"), (90, "+0.0"), (108, "+1.0")])
def test_in_mmol_l_only_what_is_displayed_is_converted(app, host, nightguard, last, delta):
    host.settings = replace(host.settings, people={"me": replace(host.settings.people["me"], unit=MMOL_L)})
    app.call("POST", "entries", readings((-5, 90), (0, last)))
    shown = nightguard.refresh()
    assert nightguard.uses_mmol_l() and (shown.mg_dl, shown.delta_mg_dl, shown.delta) == (last, last - 90, delta)


def test_a_reading_from_when_the_clock_was_ahead_hides_no_later_low(app, host, nightguard):
    host.time_s = NOON_S + 3600
    app.call("POST", "entries", readings((60, 120)))
    host.time_s = NOON_S
    app.call("POST", "entries", readings((0, 60)))
    assert nightguard.alarm(NOON_S) == "low"


def test_nightguard_s_chart_ages_meals_and_pump(app, host, nightguard):
    app.call("POST", "entries", [*FALL, {"type": "mbg", "mbg": 88, "date": ms(-3)}])
    assert nightguard.chart(NOON_S - 600, NOON_S + 43200) == [(ms(-5), 90), (ms(-3), 88), (ms(0), 83)]

    kinds = {"Sensor Change": -4000, "Site Change": -2000, "Pump Battery Change": -3000, "Temporary Target": -30}
    assert {nightguard.last_time_s(kind, NOON_S - 5 * 86400) for kind in kinds} == {None}
    app.call("POST", "treatments", [{"eventType": kind, "created_at": at(m)} for kind, m in kinds.items()])
    app.call("POST", "treatments", {"eventType": "Carb Correction", "carbs": 30, "created_at": at(-60)})
    for kind, minutes in kinds.items():
        assert nightguard.last_time_s(kind, NOON_S - 5 * 86400) == NOON_S + minutes * 60
    assert nightguard.meals(NOON_S - 43200) == [(ms(-60), 30)]

    assert nightguard.reservoir_units() is None
    app.call("POST", "devicestatus", [loop_status(-1), battery_status()])
    assert nightguard.reservoir_units() == 42
    assert not nightguard.seems_to_enter({"eventType": "Carb Correction", "carbs": 15, "duration": 0})
    assert host.rows("carbs") == ["-60 carbs 30"]


@pytest.mark.parametrize(
    ("status", "expected"), [(loop_status, ("1.25", 17.5, "64%")), (trio_status, ("0.80", 22, "31%"))]
)
def test_nightguard_shows_the_loop_s_own_figures_only_while_they_are_current(app, host, nightguard, status, expected):
    app.call("POST", "entries", FALL)
    app.call("POST", "devicestatus", [status(-1), battery_status(80)])
    shown = nightguard.refresh()
    assert (shown.insulin, shown.carbs, shown.battery) == expected

    # The loop has stalled, but its app still uploads the last result.
    host.time_s += 20 * 60
    app.call("POST", "devicestatus", status(-1) | {"created_at": at(20), "uploader": {"battery": 9}})
    shown = nightguard.refresh()
    assert (shown.insulin, shown.carbs, shown.battery) == (None, None, "9%")


def test_properties_can_be_asked_for_by_name(app):
    app.call("POST", "entries", FALL)
    follower = PhoneApp(app.port, usual_token())
    whole = follower.call("GET", "/api/v2/properties/")
    assert whole["direction"] == {"value": "FortyFiveDown", "label": "↘"}
    named = follower.call("GET", "/api/v2/properties/bgnow,delta,iob,ar2,loop")
    assert named == {"bgnow": whole["bgnow"], "delta": whole["delta"]}


def test_loop_follow_reads_everything_over_https(tmp_path, host):
    with running_https_upload(tmp_path, host) as (loop, _, plugin):
        follower = loop_follow(loop)
        assert follower.connection() == "OK (Read)" and follower.database_size() is None
        assert (follower.readings(NOON_S), follower.profile(NOON_S), follower.status()) == ([], None, {})

        loop.call("POST", "entries", FALL)
        loop.call("POST", "profile", [loop_profile(minutes) for minutes in (-600, -180, 30)])
        kinds = {"Correction Bolus": -20, "Site Change": -2000, "Insulin Change": -2001, "Sensor Start": -9000}
        loop.call("POST", "treatments", [{"eventType": kind, "created_at": at(m)} for kind, m in kinds.items()])
        loop.call("POST", "devicestatus", [loop_status(minutes) for minutes in (-10, 0, -5)])

        assert follower.readings(NOON_S) == [(one["date"], one["sgv"]) for one in reversed(FALL)]
        assert follower.profile(NOON_S)["mills"] == str(ms(-180))
        assert follower.current_profile()["mills"] == str(ms(30))
        assert follower.treatments(NOON_S) == [("Correction Bolus", NOON_S - 1200)]
        for kind, minutes in kinds.items():
            assert follower.last_time_s(kind, NOON_S) == NOON_S + minutes * 60
        history = follower.statuses_since(NOON_S - 300)
        assert [one | {"_id": ""} for one in history] == [loop_status(m) | {"_id": ""} for m in (0, -5)]
        assert follower.status() == history[0] and not plugin.problems() and not host.rejected


@pytest.mark.parametrize("status", [loop_status, trio_status])
def test_loop_follow_warns_of_a_stalled_loop_whatever_else_goes_on(tmp_path, host, status):
    with running_upload(tmp_path, host) as (app, _):
        app.call("POST", "devicestatus", [status(-5), status(0)])
        last = loop_follow(app).status()
        assert last == {"created_at": at(0), **status(0), "_id": last["_id"]}
        assert not loop_follow(app).says_not_looping(host.time_s)

    # Readings and another app's battery go on arriving, the last status is sent again, and the gateway restarts.
    for minutes in (16, 300):
        host.time_s = NOON_S + minutes * 60
        with running_upload(tmp_path, host) as (app, _):
            assert loop_follow(app).status() == last
            app.call("POST", "entries", readings((minutes, 100)))
            app.call("POST", "devicestatus", [status(0), battery_status()])
            assert loop_follow(app).status() == last and loop_follow(app).says_not_looping(host.time_s)

    with running_upload(tmp_path, host) as (app, _):
        app.call("POST", "devicestatus", status(300))
        assert not loop_follow(app).says_not_looping(host.time_s)


def test_loop_imports_its_settings_as_it_uploaded_them_also_after_a_restart(tmp_path, host):
    """LoopKit/NightscoutKit, ProfileSet.swift: the import fails if any of these is missing."""
    with running_upload(tmp_path, host) as (app, _):
        app.call("POST", "profile", [loop_profile(-60), loop_profile(-600)])
    with running_upload(tmp_path, host) as (app, _):
        current = app.call("GET", "profile/current")
    assert all(cast(current[name], str) for name in ("_id", "startDate", "units", "enteredBy", "defaultProfile"))
    must(current["loopSettings"]["dosingEnabled"], bool), must(current["loopSettings"]["overridePresets"], list)
    assert current == loop_profile(-60) | {"_id": current["_id"]}


@pytest.mark.parametrize("profile", [loop_profile(), trio_profile()], ids=["Loop", "Trio"])
def test_a_follower_is_not_told_how_to_reach_the_loop_s_phone(app, profile):
    app.call("POST", "profile", profile | {"apiKey": "of some other service"})
    follower = PhoneApp(app.port, usual_token())
    for path in ("profile", "profiles", "profile/current"):
        text = json.dumps(follower.call("GET", path))
        assert "Football" in text and not any(word in text for word in (PUSH_TOKEN, "com.example", "teamID"))
    assert loop_follow(app).profile(NOON_S)["store"] == profile["store"]
    for name in ("find[deviceToken][$gte]", "find[$or][0][deviceToken][$gte]"):
        assert follower.ask("GET", "profiles", query={name: "m"}).status == 401
    (whole,) = app.call("GET", "profiles")
    assert whole == profile | {"_id": whole["_id"]}


def test_xdrip_follows(app):
    """NightscoutFoundation/xDrip, cgm/nsfollow. It hashes what stands before the @ of its address."""
    app.call("POST", "entries", FALL)
    app.call("POST", "treatments", {"eventType": "Bolus", "insulin": 2, "created_at": at(-9)})
    app.call("POST", "devicestatus", battery_status(55))
    xdrip = PhoneApp(app.port, usual_token())
    assert [one["sgv"] for one in xdrip.call("GET", f"entries.json?count=10&rr={ms(0)}")] == [83, 90, 97, 104]
    newer = xdrip.call("GET", f"entries.json?count=2880&find[date][$gt]={ms(-5)}&rr={ms(0)}")
    assert [must(one["date"], "Int") for one in newer] == [ms(0)]
    assert [(one["insulin"], one["mills"]) for one in xdrip.call("GET", "treatments")] == [(2, ms(-9))]
    assert xdrip.call("GET", "devicestatus.json?count=1")[0]["uploader"]["battery"] == 55


def test_xdrip4ios_follows(tmp_path, host):
    """JohanDegraeve/xdripswift, NightscoutFollowManager.swift, and the test button of its settings."""
    with running_https_upload(tmp_path, host) as (app, _, _):
        app.call("POST", "entries", FALL)
        phone = PhoneApp(app.port, None, app.tls)
        phone.call("GET", "experiments/test", headers={"api-secret": usual_token()})
        query = {"count": 11, "find[date][$gte]": ms(-5), "token": usual_token()}
        entries = phone.call("GET", "entries/sgv.json", query=query)
    assert [(one["date"], one["sgv"]) for one in entries] == [(ms(0), 83), (ms(-5), 90)]


def test_a_watch_face_follows(app):
    app.call("POST", "entries", FALL)
    face = PhoneApp(app.port, None).call("GET", "/pebble", query={"token": usual_token(), "count": 4})
    assert [(one["sgv"], one["bgdelta"]) for one in face["bgs"]] == [("83", -7), ("90", -7), ("97", -7), ("104", 0)]
