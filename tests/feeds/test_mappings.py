"""Topics that exist already, through a real broker. The recipes are those of the manual."""

import re
import time
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from glycast.errors import GlycastError
from glycast.gateway.plugin import load_plugins
from glycast.integrations.mappings.formats import Clock
from glycast.settings import load_settings
from support.broker import MOSQUITTO, running_broker, wait_until
from support.feeds import fed_gateway
from support.listener import Listener

MANUAL = (Path(__file__).parents[2] / "docs" / "feeds.md").read_text()
REJECTED = "glycast/me/rejected"
BARE = "[[mappings]]\ntopic = 'glucose/current'\nunit = 'mmol/L'"


def recipe(topic):
    return next(block for block in re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL) if f'"{topic}"' in block)


def values(events):
    return [event.value for event in events]


@pytest.fixture
def broker(tmp_path):
    with running_broker(tmp_path) as running:
        yield running


@pytest.fixture
def listener(broker):
    with Listener(broker.port) as listening:
        yield listening


def test_a_bare_number_counts_when_live_and_never_when_retained(tmp_path, broker, listener):
    listener.send("glucose/current", "2.5", retain=True)
    with fed_gateway(tmp_path, broker, recipe("glucose/current")) as stored:
        listener.wait_for(REJECTED, lambda body: "retained value has no time" in body["reason"])
        sent_s = time.time()
        for payload in ("unavailable", "184", "6,1"):
            listener.send("glucose/current", payload)
        listener.wait_for("glycast/me/forecast", lambda body: body.get("reading", {}).get("value") == 109.9)
        listener.wait_for(REJECTED, lambda body: "184 mmol/L is not a possible glucose" in body["reason"])
        listener.wait_for(REJECTED, lambda body: "'unavailable' is not a number" in body["reason"])
        assert values(stored("cgm")) == [109.9] and sent_s - 1 <= stored("cgm")[0].time_s <= time.time()
    assert not [alert for alert in listener.bodies("glycast/me/alert") if "low" in alert["kind"]]


@pytest.mark.skipif(not MOSQUITTO, reason="needs a broker that queues")
def test_bare_numbers_queued_while_the_gateway_was_off_are_not_fresh(tmp_path, broker, listener):
    with fed_gateway(tmp_path, broker, BARE):
        pass
    for _ in range(30):
        listener.send("glucose/current", "2.5")
    with fed_gateway(tmp_path, broker, BARE) as stored:
        listener.wait_for(REJECTED, lambda body: "waited at the broker" in body["reason"])

        def send_a_live_one():
            time.sleep(1.5)  # until there is a pause, values count as the tail of the queue
            listener.send("glucose/current", "6.1")
            return stored("cgm")

        wait_until(send_a_live_one, "a live value")
        assert set(values(stored("cgm"))) == {109.9}


def test_home_assistant_s_state_takes_the_time_that_follows_it(tmp_path, broker, listener):
    base, now_s = "homeassistant/sensor/dexcom_glucose_value", time.time() // 1

    def publish(value, time_s):
        listener.send(f"{base}/state", value, retain=True)
        listener.send(f"{base}/last_updated", datetime.fromtimestamp(time_s, UTC).isoformat(), retain=True)

    publish("140", now_s - 7200)
    with fed_gateway(tmp_path, broker, recipe(f"{base}/state")) as stored:
        wait_until(lambda: stored("cgm"), "the retained pair")
        publish("unknown", now_s - 300)
        publish("120", now_s)
        wait_until(lambda: len(stored("cgm")) == 2, "the live pair")
        assert [(event.time_s, event.value) for event in stored("cgm")] == [(now_s - 7200, 140), (now_s, 120)]


def test_nightscout_entries_and_their_error_codes(tmp_path, broker, listener):
    now_ms = int(time.time()) * 1000
    with fed_gateway(tmp_path, broker, recipe("juggluco/sgv")) as stored:
        listener.send(
            "juggluco/sgv", [{"sgv": 101, "date": now_ms - 120_000}, "junk", {"sgv": 102, "date": now_ms - 60_000}]
        )
        listener.send("juggluco/sgv", {"type": "sgv", "sgv": 10, "date": now_ms})
        listener.wait_for("glycast/me/alert", lambda alert: alert["kind"] == "sensor")
        assert values(stored("cgm")) == [101, 102]


def test_the_librelinkup_bridge_s_repeats_are_one_reading_and_its_serial_goes_nowhere(tmp_path, broker, listener):
    def reading(time_s, mg_dl):
        moment = datetime.fromtimestamp(time_s, UTC)
        written = f"{moment.month}/{moment.day}/{moment.year} {moment.hour % 12 or 12}:{moment:%M:%S %p}"
        return {"FactoryTimestamp": written, "ValueInMgPerDl": mg_dl}

    topic, now_s = "librelinkup/MASTER/data", time.time() // 1
    connection = {"sensor": {"sn": "SERIAL77"}, "glucoseMeasurement": reading(now_s, 130)}
    payload = {"data": {"connection": connection, "graphData": [reading(now_s - 1800, 110), reading(now_s - 900, 120)]}}
    listener.send(topic, payload, retain=True)
    with fed_gateway(tmp_path, broker, recipe(topic)) as stored:
        listener.send(topic, payload)
        listener.send(topic, {"data": {"connection": {"sensor": {"sn": "SERIAL77"}}}})
        listener.wait_for(REJECTED, lambda body: "nothing at data.graphData" in body["reason"])
        assert values(stored("cgm")) == [110, 120, 130] and stored("cgm")[-1].time_s == now_s
    assert "SERIAL77" not in str(listener.heard)


def test_fields_joined_by_a_separator(tmp_path, broker, listener):
    now_s = int(time.time())
    with fed_gateway(tmp_path, broker, recipe("cgm")) as stored:
        listener.send("cgm", f"{now_s - 60}|4|123")
        assert [(event.time_s, event.value) for event in wait_until(lambda: stored("cgm"))] == [(now_s - 60, 123)]


def test_a_local_time_in_the_autumn_hour_is_the_latest_pass_that_has_come():
    first_s, clock = datetime(2026, 10, 25, 0, 30, tzinfo=UTC).timestamp(), Clock(None, ZoneInfo("Europe/Berlin"))
    for now_s in (first_s, first_s + 3600):
        assert clock.time_s("2026-10-25 02:30", UTC, now_s + 20) == now_s


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("topic = 'a'", "unit is missing"),
        ("topic = 'a'\nunit = 'stone'", "is not a glucose unit"),
        ("topic = 'glycast/me/event'\nunit = 'mg/dL'", "the gateway's own"),
        ("topic = 'a'\nformat = 'json'\nunit = 'mg/dL'", "value is missing"),
        ("topic = 'a'\nformat = 'json'\nkind = 'carbs'\nvalue = 'g'\neach = 'meals'", "time is missing"),
        ("topic = 'a'\nformat = 'json'\nkind = 'carbs'\nvalue = 'g'\ntime_format = '%H:%M'", "a whole date and time"),
        ("topic = 'a'\nformat = 'nightscout'\nunit = 'mmol/L'", "unit is not a setting"),
    ],
)
def test_wrong_settings_are_named(tmp_path, keys, cause):
    (tmp_path / "glycast.toml").write_text(f"[[mappings]]\n{keys}")
    with pytest.raises(GlycastError, match=cause):
        load_plugins(load_settings(tmp_path / "glycast.toml"))
