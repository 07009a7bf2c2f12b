"""The real py-nightscout, which Home Assistant's Nightscout integration has used."""

import asyncio
from datetime import UTC, datetime

import pytest

from support.feeds import NOON_S
from support.followers import usual_token
from support.loops import at, battery_status, loop_profile, loop_status, readings, trio_status
from support.uploading import SECRET

py_nightscout = pytest.importorskip("py_nightscout")
aiohttp = pytest.importorskip("aiohttp")
NOON = datetime.fromtimestamp(NOON_S, UTC)


def client(app, key):
    return py_nightscout.Api(f"http://127.0.0.1:{app.port}/", api_secret=key)


@pytest.mark.parametrize("key", ["{token}", "token={token}", SECRET])
def test_every_call(app, host, key):
    api = client(app, key.format(token=usual_token()))
    assert asyncio.run(api.get_sgvs()) == asyncio.run(api.get_treatments()) == []

    # Neither the first reading nor the one after a gap has another to be compared with.
    app.call("POST", "entries", readings((-60, 150), (-5, 99), (0, 90)))
    host.submit("me", [{"time": at(-1), "kind": "fingerstick", "value": 95}])
    app.call("POST", "treatments", {"eventType": "Correction Bolus", "insulin": 1.5, "timestamp": at(0)})
    app.call("POST", "profile", loop_profile())
    app.call("POST", "devicestatus", [loop_status(-5), loop_status(0), trio_status(0)])
    app.call("POST", "devicestatus", battery_status() | {"created_at": NOON_S * 1000})

    status = asyncio.run(api.get_server_status())
    assert (status.status, status.apiEnabled, status.settings["units"]) == ("ok", True, "mg/dl")
    sgvs = asyncio.run(api.get_sgvs())
    assert [(one.sgv, one.delta) for one in sgvs] == [(90, -9), (99, 0), (150, 0)]
    assert (sgvs[0].date, sgvs[0].direction) == (NOON, "FortyFiveDown")
    (bolus,) = asyncio.run(api.get_treatments())
    assert (bolus.insulin, bolus.timestamp, bolus.created_at) == (1.5, NOON, NOON)
    plan = asyncio.run(api.get_profiles()).get_profile_definition_active_at(NOON).get_default_profile()
    assert plan.basal.value_at_date(NOON) == 0.8
    assert len(asyncio.run(api.get_devices_status())) == 4
    latest = asyncio.run(api.get_latest_devices_status())
    assert {name: (one.created_at, one.uploader.battery) for name, one in latest.items()} == {
        "loop://iPhone": (NOON, 64),
        "Trio": (NOON, 31),
        "Pixel": (NOON, 80),
    }


def test_a_wrong_token_raises(app):
    with pytest.raises(aiohttp.ClientResponseError, match="401"):
        asyncio.run(client(app, "token=follower-0000000000000000").get_sgvs())
