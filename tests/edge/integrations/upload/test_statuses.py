"""How many of a loop's statuses are kept, where, and what becomes of bad ones."""

import json

import pytest

from glycast.integrations.upload import statuses
from support.feeds import NOON_S
from support.loops import at, battery_status, loop_status, ms, readings, trio_status
from support.uploading import running_upload


def times(app, **query):
    return [one["created_at"] for one in app.call("GET", "devicestatus", query=query)]


def test_they_come_newest_first_by_count_and_find(app):
    app.call("POST", "devicestatus", [loop_status(-5 * step) for step in (3, 0, *range(4, 13), 1, 2)])
    app.call("POST", "devicestatus", battery_status() | {"created_at": at(-7)})
    assert times(app, count=3) == ["2026-03-14T12:00:00Z", "2026-03-14T11:55:00Z", at(-7)] and len(times(app)) == 10
    assert times(app, **{"find[device]": "Pixel"}) == [at(-7)]
    span = {"find[created_at][$gte]": ms(-15), "find[created_at][$lte]": at(-5), "find[loop][$exists]": "true"}
    assert [text[11:16] for text in times(app, **span)] == ["11:55", "11:50", "11:45"]


@pytest.mark.parametrize(("padding", "count"), [(0, 301), (60_000, 18)])
def test_a_crowd_is_cut_down_but_never_pushes_out_the_loop_s_last(app, padding, count):
    app.call("POST", "devicestatus", loop_status(-600))
    crowd = [battery_status() | {"created_at": at(-m), "other": "x" * padding} for m in range(count + 50)]
    assert len(app.call("POST", "devicestatus", crowd)) == len(crowd)
    held = app.call("GET", "devicestatus", query={"count": 9999})
    assert len(held) == count and held[0]["created_at"] == at(0) and "loop" in held[-1]


def test_a_loop_that_was_given_up_no_longer_comes_first(app, host):
    app.call("POST", "devicestatus", loop_status(0))
    host.time_s += statuses.LOOP_LEADS_S
    app.call("POST", "devicestatus", battery_status())
    assert times(app, count=1) == [at(1440)]


def test_only_a_new_status_of_the_loop_is_written_and_it_replaces_the_one_before(app, host, monkeypatch):
    writes, durably = [], host.durably
    monkeypatch.setattr(host, "durably", lambda change: writes.append(durably(change)))
    for batch in ([loop_status(m) for m in range(-500, -4, 5)], battery_status(), loop_status(-5), loop_status(0)):
        app.call("POST", "devicestatus", batch)
    assert len(writes) == 2 and sum(map(len, host.state("up:status:me").texts.values())) < 3000


def test_on_a_full_disk_followers_still_get_it_and_it_is_written_later(tmp_path, host):
    with running_upload(tmp_path, host) as (app, _):
        host.is_disk_full = True
        app.call("POST", "devicestatus", trio_status(0))
        assert times(app) == [at(0)]
        host.is_disk_full = False
        host.state("up:status:me").texts.clear()
        app.call("POST", "devicestatus", battery_status())
    with running_upload(tmp_path, host) as (app, _):
        assert app.call("GET", "devicestatus")[0]["device"] == "Trio"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"created_at": at(60)}, "in the future"),
        ({"created_at": "just now"}, "ISO 8601"),
        ({"other": "x" * 70_000}, "characters long"),
        ({"other": json.loads("[" * 20 + "]" * 20)}, "levels deep"),
    ],
)
def test_a_bad_status_is_told_and_does_not_hold_up_its_batch(app, host, change, cause):
    bad, good = app.call("POST", "devicestatus", [loop_status(0) | change, loop_status(-5)])
    assert bad == {} and [one["_id"] for one in app.call("GET", "devicestatus")] == [good["_id"]]
    assert [cause in reason for reason in host.rejected] == [True]


def test_a_status_that_is_ahead_of_the_gateway_s_clock_gives_way_only_to_the_loop_s_next(tmp_path, host):
    with running_upload(tmp_path, host) as (app, _):
        app.call("POST", "devicestatus", trio_status(0))
    host.time_s = NOON_S - 3600
    with running_upload(tmp_path, host) as (app, _):
        app.call("POST", "devicestatus", battery_status())
        assert times(app, count=1) == [at(0)]
        app.call("POST", "devicestatus", trio_status(-60))
        assert times(app, count=1) == [at(-60)]


@pytest.mark.parametrize("odd", [None, True, "1.5", [], [[]], {}, 10**400, "\ud800"], ids=range(8))
def test_no_value_in_a_status_keeps_the_reading_from_a_follower(app, odd):
    record = {"iob": odd, "cob": odd, "COB": odd, "battery": odd, "timestamp": at(0)}
    parts = [odd, {"iob": odd, "cob": odd, "suggested": odd}, {"iob": record, "cob": record, "suggested": record}]
    parts += [{"iob": {"iob": 1, "timestamp": odd}}, record]
    app.call("POST", "entries", readings((0, 55)))
    for name in ("loop", "openaps", "uploader", "created_at", "_id", "device"):
        app.call("POST", "devicestatus", [{name: part} for part in parts])
    assert list(app.call("GET", "/api/v2/properties")) == ["bgnow", "direction"] and times(app)
