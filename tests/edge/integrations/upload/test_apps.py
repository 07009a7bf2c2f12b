"""Each app's own sequence of calls, with the fields that its source sends."""

import json
from datetime import datetime, timedelta, timezone

import pytest

from glycast.domain.therapy import Therapy
from support.feeds import NOON_S
from support.nightscout_site import iso
from support.uploading import running_upload


def at(minutes):
    return iso(NOON_S + minutes * 60)


def ms(minutes):
    return round((NOON_S + minutes * 60) * 1000)


def profile(name, minutes=-180):
    steps = {"basal": {0: 0.8, 11: 1.1}, "sens": {0: 2.5}, "carbratio": {0: 9}}
    plan = {
        field: [{"time": f"{hour:02}:00", "timeAsSeconds": hour * 3600, "value": value} for hour, value in by.items()]
        for field, by in steps.items()
    }
    store = {name: plan | {"dia": 6, "timezone": "ETC/GMT", "units": "mmol/L"}}
    return {"defaultProfile": name, "startDate": at(minutes), "mills": str(ms(minutes)), "store": store}


def rates_at(host, *minutes):
    """The pump's last rate before each of these times."""
    rates = [event for event in host.events() if event.kind == "basal_rate"]
    return [[event.value for event in rates if event.time_s <= NOON_S + each * 60][-1] for each in minutes]


def test_xdrip(app, host):
    """NightscoutFoundation/xDrip, NightscoutUploader.java."""
    status = app.ask("GET", "status.json")
    assert not status.body["version"].startswith("0.")
    app.packs = "gzip" in status.headers["Accept-Encoding"]
    assert app.packs

    local = {"dateString": "2026-03-14T12:55:00.000+0100", "sysTime": "2026-03-14T12:55:00.000+0100"}
    entries = [
        {"device": "xDrip-DexcomG5", "date": ms(-5), "sgv": 142, "delta": -1.5, "type": "sgv", "noise": 1, **local},
        {"device": "Contour Next One", "type": "mbg", "date": ms(-3), "mbg": 131.5},
        {"device": "xDrip-DexcomG5", "type": "cal", "date": ms(-3), "slope": 850.2, "intercept": 30000, "scale": 1},
    ]
    for _ in range(2):
        app.call("POST", "entries", entries)
    app.call("POST", "devicestatus", {"device": "Pixel", "uploader": {"battery": 80, "type": "PHONE"}})

    uuid = "a486879b-595f-46f7-bbc8-e20b11c1b9d3"
    pens = json.dumps([{"insulin": "Novorapid", "units": 4}, {"insulin": "Tresiba", "units": 16}])
    treatment = {"_id": uuid.replace("-", "")[:24], "uuid": uuid, "timestamp": ms(-20), "created_at": at(-20)}
    treatment |= {"eventType": "<none>", "enteredBy": "xdrip", "carbs": 0, "insulin": 20, "insulinInjections": pens}
    app.call("PUT", "treatments", treatment)
    app.call("PUT", "treatments", treatment | {"carbs": 45})
    readings = ["-5 cgm 142", "-3 fingerstick 131.5"]
    assert host.rows() == ["-20 basal 16 degludec", "-20 bolus 4", "-20 carbs 45", *readings]
    assert [one["uuid"] for one in app.call("GET", "treatments")] == [uuid]

    (found,) = app.call("GET", "treatments.json", query={"find[uuid]": uuid})
    assert len(found["_id"]) == 24
    app.call("DELETE", f"treatments/{found['_id']}")
    assert host.rows() == readings and not host.rejected


def test_xdrip_s_heart_rate_and_running_total_of_steps(tmp_path, host):
    def totals(*pairs):
        return [{"type": "steps-total", "timeStamp": ms(m), "created_at": at(m), "steps": n} for m, n in pairs]

    with running_upload(tmp_path, host) as (app, _):
        app.call("POST", "activity", [{"type": "hr-bpm", "timeStamp": ms(-19), "created_at": at(-19), "bpm": 88}])
        app.call("POST", "activity", totals((-20, 5000), (-15, 5100)))
        app.call("POST", "activity", [{"type": "motion-class", "timeStamp": ms(-15), "class": "walking"}])
    with running_upload(tmp_path, host) as (app, _):
        app.call("POST", "activity", totals((-15, 5300), (-12, 5350), (-2, 40)))
        app.call("POST", "activity", {"created_at": at(0), "steps": 70, "heartrate": 91})
    expected = ["-19 heart_rate 88", "-15 steps 300 5", "-12 steps 50 3", "-2 steps 40 10", "0 heart_rate 91"]
    assert host.rows() == [*expected, "0 steps 70 5"] and not host.rejected


def test_juggluco(app, host):
    """j-kaltes/Juggluco, uploader.cpp, uploadtreatment.cpp and common.cpp."""
    entry = '{"type":"sgv","device":"3MH00","date":%d,"sgv":%d,"delta":%s,"direction":"","noise":1,"rssi":100}'
    batch = ",".join(entry % (ms(m), 120 + m % 9, "1.500" if m else "nan") for m in range(-599, 1))
    app.call("POST", "entries", f"[{batch}]".encode())
    assert len(host.rows("cgm")) == 600

    def send(position, minutes, **fields):
        # An id is a position in the phone's list. It is deleted before each sending, and may then hold another amount.
        key = f"ba0e{position}".ljust(24, "b")
        app.call("DELETE", f"treatments/{key}")
        when = {"date": ms(minutes), "created_at": at(minutes), "eventType": "<none>", "enteredBy": "Juggluco"}
        app.call("PUT", "treatments", {"_id": key, "carbs": None, "insulin": None} | when | fields)

    rapid = {"notes": "Rapid-Acting", "insulin": 4.5, "insulinType": "Fast Insuli"}
    send(1, -30, **rapid)
    send(2, -30, carbs=50)
    send(1, -600, notes="Long-Acting", insulin=18, insulinType="Night")
    send(2, -30, **rapid)
    send(3, -30, carbs=50)
    send(4, -10, notes="Walk 30")
    assert host.rows("basal", "bolus", "carbs") == ["-600 basal 18", "-30 bolus 4.5", "-30 carbs 50"]
    assert "turn V3 off" in app.ask("POST", "/api/v3/entries", {}).body["error"] and not host.rejected


def test_loop(app, host):
    """LoopKit/NightscoutKit, NightscoutClient.swift; LoopKit/NightscoutService, DoseEntry.swift."""

    def post(collection, *documents):
        kept = app.call("POST", collection, list(documents))
        assert len(kept) == len(documents) and all(isinstance(one, dict) for one in kept)
        return [one.get("_id") for one in kept]

    def treatment(minutes, event_type, sync, **fields):
        when = {"created_at": at(minutes)[:19] + "Z", "timestamp": at(minutes)[:19] + "Z"}
        return when | {"eventType": event_type, "enteredBy": "loop://iPhone", "syncIdentifier": sync} | fields

    app.call("GET", "experiments/test")
    post("profile", profile("Default"))
    assert app.call("GET", "profile/current")["defaultProfile"] == "Default"
    assert host.profiles == [Therapy(45.04, 9)]
    low = {"date": ms(0) + 0.3, "dateString": at(0), "type": "sgv", "sgv": 40, "condition": "belowRange", "trend": 5}
    post("entries", low, {"date": ms(-2), "type": "mbg", "mbg": 52})
    post("devicestatus", *[{"loop": {"predicted": {"values": [100.5] * 72}}}] * 3)

    bolus = treatment(-50, "Correction Bolus", "b1", insulin=4, programmed=4, duration=2.6, insulinType="Fiasp")
    temporary = treatment(-40, "Temp Basal", "t1", temp="absolute", rate=2, absolute=2, duration=30)
    post("treatments", bolus, temporary)
    pause = treatment(-30, "Temp Basal", "s1", temp="absolute", rate=0, absolute=0, duration=15, reason="suspend")
    post("treatments", bolus | {"insulin": 2.35}, temporary | {"duration": 10, "amount": 0.35}, pause)

    fast = treatment(-52, "Carb Correction", "c1", carbs=20, absorptionTime=30)
    slow = treatment(-52, "Carb Correction", "c2", carbs=35, absorptionTime=300)
    mistake = treatment(-5, "Carb Correction", "c3", carbs=99, absorptionTime=180)
    ids = post("treatments", fast, slow, mistake)
    app.call("PUT", "treatments", slow | {"_id": ids[1], "carbs": 40})
    app.call("DELETE", f"treatments/{ids[2]}")

    override = "69F15FD2-8075-4DEB-AEA3-4352F455840D"
    post("treatments", {"_id": override, "created_at": at(-9), "eventType": "Temporary Override", "duration": 60})
    assert app.call("DELETE", f"treatments/{override}")["deletedCount"] == 1

    assert host.rows("bolus", "carbs") == ["-52 carbs 20 fast", "-52 carbs 40 slow", "-50 bolus 2.35 ultra-rapid"]
    rates = ["-60 basal_rate 1.1", "-40 basal_rate 2 10", "-30 basal_rate 0 15", "-15 basal_rate 1.1"]
    assert host.rows("basal_rate")[-4:] == rates
    assert host.rows("cgm", "fingerstick") == ["-2 fingerstick 52", "0 cgm 40 low"] and not host.rejected


def test_loop_s_suspension_counts_before_it_has_ended(app, host):
    """It has no length until the pump resumes, when it is posted again with the same syncIdentifier."""
    pause = {"created_at": at(-30), "timestamp": at(-30), "eventType": "Temp Basal", "enteredBy": "loop://iPhone"}
    pause |= {"syncIdentifier": "s1", "temp": "absolute", "rate": 0, "absolute": 0, "reason": "suspend"}
    app.call("POST", "profile", [profile("Default")])
    app.call("POST", "treatments", [pause | {"duration": 0}])
    assert rates_at(host, -31, -29, 0) == [1.1, 0, 0]
    app.call("POST", "treatments", [pause | {"duration": 20}])
    assert rates_at(host, -31, -29, -11, -9) == [1.1, 0, 0, 1.1]


def test_trio(app, host):
    """nightscout/Trio, NightscoutAPI.swift, PumpHistoryStorage.swift, CarbsStorage.swift, OverrideStorage.swift."""

    def treatment(minutes, event_type, **fields):
        return {"created_at": at(minutes), "eventType": event_type, "enteredBy": "Trio"} | fields

    app.call("POST", "treatments.json", {"eventType": "Note", "enteredBy": "Trio", "notes": "Trio connected"})
    app.call("POST", "profile.json", profile("default"))
    app.call("POST", "entries.json", [{"_id": "A-1", "date": ms(0), "dateString": at(0), "type": "sgv", "sgv": 88}])
    app.call("POST", "devicestatus.json", {"device": "Trio", "openaps": {"iob": {"iob": 1.2}}})
    treatments = [
        treatment(-55, "Carb Correction", carbs=40, fat=20, protein=30, id="meal"),
        *(treatment(minutes, "Carb Correction", carbs=10, id="fat-and-protein") for minutes in (5, 35)),
        treatment(-54, "Bolus", insulin=4, id="bolus"),
        treatment(-45, "SMB", insulin=0.3, id="smb"),
        treatment(-44, "External Insulin", insulin=7, id="pen"),
        treatment(-30, "Note", notes="PumpSuspend"),
        treatment(-20, "Note", notes="PumpResume"),
        treatment(-10, "Temp Basal", absolute=0.4, rate=0.4, duration=30, id="temp"),
        treatment(-8, "BG Check", glucose="5.1", glucoseType="Manual", units="mmol", id="meter"),
    ]
    for _ in range(2):
        app.call("POST", "treatments.json", treatments)
    assert host.rows("carbs") == ["-55 carbs 40", "5 carbs 10", "35 carbs 10"]

    sick_day = treatment(-120, "Exercise", duration=43200, notes="Sick day")
    app.call("POST", "treatments.json", [sick_day])
    override = {"find[created_at][$eq]": at(-120), "find[eventType][$eq]": "Exercise"}
    assert app.call("DELETE", "treatments.json", query=override)["deletedCount"] == 1
    app.call("POST", "treatments.json", [sick_day | {"duration": 115}])
    for key in ("fat-and-protein", "pen"):
        app.call("DELETE", "treatments.json", query={"find[id][$eq]": key})

    # Trio doses by the carbs that it downloads, so it must get neither its own nor any from elsewhere.
    host.submit("me", [{"time": at(-1), "kind": "carbs", "value": 15}])
    others = [("find[carbs][$exists]", "true"), ("find[enteredBy][$ne]", "Trio"), ("find[enteredBy][$ne]", "iAPS")]
    numbered = [(f"find[$and][{index}][enteredBy][$ne]", name) for index, name in enumerate(("Trio", "iAPS"))]
    for query in (others, [others[0], *numbered, ("find[created_at][$gt]", at(-1440))]):
        assert app.call("GET", "treatments.json", query=query) == []

    doses = ["-55 carbs 40", "-54 bolus 4", "-45 bolus 0.3", "-1 carbs 15"]
    assert host.rows("bolus", "carbs", "exercise") == doses
    assert host.rows("basal_rate")[-3:] == ["-30 basal_rate 0 1440", "-20 basal_rate 1.1", "-10 basal_rate 0.4 30"]
    assert host.rows("cgm", "fingerstick") == ["-8 fingerstick 91.9", "0 cgm 88"] and not host.rejected


@pytest.mark.parametrize("fraction_ms", [0, 0.4, 0.7])
def test_trio_deletes_a_reading_by_its_id_or_its_time(app, host, fraction_ms):
    """`date` has a fraction of a millisecond, which the same time as text lacks."""
    entries = [
        {"id": f"A-{m}", "date": ms(m) + fraction_ms, "dateString": at(m), "type": "sgv", "sgv": 88}
        for m in (-9, -5, 0)
    ]
    app.call("POST", "entries.json", entries)
    either = {"find[$or][0][id][$eq]": "A--5", "find[$or][1][dateString][$eq]": at(-5)}
    app.call("DELETE", "entries.json", query=either)
    assert host.rows() == ["-9 cgm 88", "0 cgm 88"]
    app.call("DELETE", "entries.json", query={"find[dateString][$eq]": at(0)})
    assert host.rows() == ["-9 cgm 88"]


PUMP = "Pump (tconnectsync)"


def local(minutes, separator=" "):
    return datetime.fromtimestamp(NOON_S + minutes * 60, timezone(timedelta(hours=1))).isoformat(separator)


def from_pump(minutes, event_type, **fields):
    return {"eventType": event_type, "created_at": local(minutes), "enteredBy": PUMP, "pump_event_id": "7"} | fields


def pump_rate(minutes, rate, duration):
    return from_pump(minutes, "Temp Basal", absolute=rate, rate=rate, duration=duration, carbs=None, insulin=None)


def test_tconnectsync(app, host):
    """jwoglom/tconnectsync 3.0.3, nightscout.py, parser/nightscout.py and sync/tandemsource."""

    def last_uploaded(event_type):
        span = {"find[created_at][$gte]": local(-1440, "T"), "find[created_at][$lte]": local(0, "T")}
        query = {"count": 1, "find[enteredBy]": PUMP, "find[eventType]": event_type, **span, "ts": NOON_S}
        return next(iter(app.call("GET", "treatments", query=query)), None)

    assert app.call("GET", "profile/current") is None and last_uploaded("Combo Bolus") is None
    plan = {"store": profile("Pump")["store"], "defaultProfile": "Pump", "enteredBy": PUMP}
    app.call("POST", "profile", plan | {"startDate": local(-180, "T"), "created_at": local(-180, "T")})
    app.call("PUT", "profile", current := app.call("GET", "profile/current"))
    assert app.call("GET", "profile") == [current] and current["store"] == plan["store"]

    sleep = from_pump(-50, "Sleep", duration=50.0, reason="Sleep - Not Ended")
    boluses = [
        from_pump(m, "Combo Bolus", insulin=units, carbs=grams) for m, units, grams in ((-40, 4, 45), (-9, 1, 0))
    ]
    for treatment in (*boluses, pump_rate(-20, 1.4, 5.0), pump_rate(-15, 0.6, 15.0), sleep):
        app.call("POST", "treatments", treatment)
    assert last_uploaded("Combo Bolus")["created_at"] == at(-9)
    assert app.call("DELETE", f"treatments/{last_uploaded('Sleep')['_id']}", {})["deletedCount"] == 1
    app.call("POST", "entries", {"type": "sgv", "sgv": 131, "date": ms(-5), "device": PUMP})
    app.call("POST", "devicestatus", {"device": PUMP, "created_at": local(0), "pump": {"battery": {"percent": 80}}})
    (status,) = app.call("GET", "devicestatus", query={"find[device]": PUMP})
    assert (status["created_at"], status["pump"]) == (local(0), {"battery": {"percent": 80}})
    assert host.rows("bolus", "carbs", "cgm") == ["-40 bolus 4", "-40 carbs 45", "-9 bolus 1", "-5 cgm 131"]
    assert rates_at(host, -21, -19, -1) == [1.1, 1.4, 0.6] and not host.rejected


@pytest.mark.parametrize("separator", ["T", "%20"])
def test_earlier_tconnectsync_leaves_the_plus_of_an_offset_unescaped(app, separator):
    """When it finds nothing it asks again with a space for the T, and an error then ends its sync."""
    app.call("POST", "entries", [{"type": "sgv", "sgv": 131, "date": ms(m)} for m in (-15, -5)])
    since = local(-10, "T").replace("T", separator)
    assert [one["date"] for one in app.call("GET", f"entries.json?find[dateString][$gte]={since}")] == [ms(-5)]


def test_a_tandem_pump_s_suspension_lasts_until_it_resumes(app, host):
    app.call("POST", "profile", profile("Pump"))
    app.call("POST", "treatments", from_pump(-30, "Basal Suspension", reason="User Aborted", notes="User Aborted"))
    assert rates_at(host, -31, -29, 0) == [1.1, 0, 0]
    app.call("POST", "treatments", from_pump(-10, "Basal Resume", reason="Basal resumed", notes="Basal resumed"))
    assert rates_at(host, -11, -9) == [0, 1.1]


def test_followers_and_watch_faces_read_the_readings_of_any_source(app, host):
    host.submit("me", [{"time": at(m), "kind": "cgm", "value": 100 - 2.4 * m} for m in range(-60, 1, 5)])
    host.submit("me", [{"time": at(-1), "kind": "fingerstick", "value": 95}])
    host.submit("me", [{"time": at(-3000), "kind": "cgm", "value": "LOW"}])
    newest, before = app.call("GET", "entries/sgv.json", query={"count": 2})
    assert (newest["sgv"], newest["date"], newest["direction"], newest["delta"]) == (100, ms(0), "SingleDown", -12)
    assert before["dateString"] == at(-5) and app.call("GET", "entries/current.json") == [newest]
    assert [one["type"] for one in app.call("GET", "entries.json")] == ["sgv", "mbg", *["sgv"] * 8]
    oldest = app.call("GET", "entries/sgv", query={"count": 14})[-1]
    assert (oldest["sgv"], oldest["direction"]) == (39, "NOT COMPUTABLE")
    assert len(app.call("GET", "entries/sgv.json?count=1600&find[dateString][$gte]=2026-03-14T12:50:00+01:00")) == 3
    face = {"sgv": "5.6", "bgdelta": "-0.7", "trend": 6, "direction": "SingleDown", "datetime": ms(0)}
    assert app.call("GET", "/pebble", query={"units": "mmol"})["bgs"] == [face]
