"""The daemon's everyday work, against a real broker."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from glycast.domain.parsing import event_fields
from glycast.domain.times import format_time
from glycast.formats.diary import read_diary
from glycast.gateway import scheduler
from glycast.gateway.clock import ManualClock
from glycast.gateway.plugins.interface import Plugin
from glycast.gateway.storage.reading import stored_events
from glycast.model.bundle import load_bundle, save_bundle
from glycast.settings import BrokerSettings, PersonSettings
from glycast_trainer.demo.simulation import simulate
from support.broker import Broker, free_port, running_broker, wait_until
from support.gateways import (
    UTC,
    ending_now,
    last_replayed_forecast,
    quick_bundle,
    quick_settings,
    running_gateway,
    without_reading,
)
from support.listener import Listener

EVENT, FORECAST, ALERT, HEALTH = "glycast/me/event", "glycast/me/forecast", "glycast/me/alert", "glycast/health/test"


def history(name):
    if name.startswith("simulated"):
        return simulate(5 if name.endswith("sensor") else 20, seed=4, sensor=name.endswith("sensor"))
    if "GLYCAST_TEST_DATA" not in os.environ:
        pytest.skip("GLYCAST_TEST_DATA is not set")
    return read_diary(Path(os.environ["GLYCAST_TEST_DATA"]) / "diaries" / name / "test.csv")[0]


@pytest.mark.parametrize("name", ["simulated sensor", "simulated meter", "cgm/uom-2308", "fingerstick/aim-01"])
def test_a_diary_sent_live_ends_on_the_forecast_that_replay_prints(tmp_path, broker, listener, name):
    events = ending_now(history(name))
    expected = without_reading(last_replayed_forecast(events, quick_bundle(), tmp_path))
    settings = quick_settings(tmp_path, broker)
    with running_gateway(settings, ManualClock(events[-1].time_s)):
        for event in events:
            listener.send(EVENT, event_fields(event), wait=False)
        wait_until(lambda: len(stored_events(settings.state, "me")) == len(events))
        listener.wait_for_last(FORECAST, lambda body: without_reading(body) == expected)
    assert set(stored_events(settings.state, "me")) == set(events)


def test_status_retained_state_and_rejections(tmp_path, broker, listener, reading):
    with running_gateway(quick_settings(tmp_path, broker)):
        listener.send(EVENT, "unknown")
        listener.send(EVENT, [reading(5.5, -1), reading(60)])
        assert listener.wait_for(ALERT)["kind"] == "low"
        listener.wait_for("glycast/me/alerts", lambda body: body["active"])
        assert [
            ("JSON" in body["reason"], "mmol/L" in body["reason"]) for body in listener.bodies("glycast/me/rejected")
        ] == [
            (True, False),
            (False, True),
        ]
        with Listener(broker.port) as late:
            assert late.wait_for("glycast/status/test") == "online"
            assert late.wait_for(FORECAST)["reading"]["value"] == 60
            assert late.wait_for("glycast/me/alerts")["active"][0]["kind"] == "low"
            assert late.wait_for(HEALTH)["problems"] == []
    listener.wait_for_last("glycast/status/test", lambda body: body == "offline")


def test_no_data_needs_no_input_and_a_snooze_outlives_a_restart(tmp_path, broker, listener):
    clock, settings = ManualClock(1768478400.0), quick_settings(tmp_path, broker)
    with running_gateway(settings, clock):
        listener.send(EVENT, {"time": format_time(clock.time_s), "kind": "cgm", "value": 140})
        listener.wait_for(FORECAST)
        clock.time_s += 21 * 60
        assert "21 min ago" in listener.wait_for(ALERT, lambda body: body["kind"] == "no_data")["message"]
        listener.wait_for(FORECAST, lambda body: body["last_reading"]["age_min"] == 21)
        listener.send("glycast/me/snooze", {"kind": "no_data", "minutes": 90})
        listener.wait_for("glycast/me/alerts", lambda body: body["snoozed"])
    clock.time_s += 60 * 60
    with running_gateway(settings, clock):
        clock.time_s += 60
        listener.wait_for(FORECAST, lambda body: body["last_reading"]["age_min"] >= 81)
        clock.time_s += 30 * 60
        repeat = listener.wait_for(ALERT, lambda body: body["kind"] == "no_data" and body["state"] == "repeated")
    assert repeat["time"] == format_time(clock.time_s)


def test_a_backfill_or_a_flood_does_not_hold_up_another_person(tmp_path, broker, listener, reading, monkeypatch):
    events = ending_now(simulate(14, seed=1))
    monkeypatch.setattr(scheduler, "BURST_EVENTS", len(events) + 100)
    with running_gateway(quick_settings(tmp_path, broker, ("ann", "bo"))):
        for _ in range(3):
            listener.send("glycast/ann/event", [event_fields(event) for event in events], wait=False)
        listener.send("glycast/bo/event", reading(50))
        listener.wait_for("glycast/bo/alert")
        listener.wait_for("glycast/ann/forecast")
        assert "dropped" in listener.wait_for("glycast/ann/rejected")["reason"]
        listener.wait_for(HEALTH, lambda body: [each["person"] for each in body["problems"]] == ["ann"])
    topics = [heard.topic for heard in listener.heard]
    assert topics.index("glycast/bo/alert") < topics.index("glycast/ann/forecast")


def test_a_new_bundle_is_taken_up_and_a_bad_one_refused(tmp_path, broker, listener, reading):
    folder = shutil.copytree(quick_bundle("mean"), tmp_path / "bundle")
    settings = replace(quick_settings(tmp_path, broker), people={"me": PersonSettings(model=folder, zone=UTC)})
    with running_gateway(settings):
        listener.send(EVENT, reading(220))
        before = listener.wait_for(FORECAST)
        (folder / "manifest.json").write_text("{")
        listener.wait_for(HEALTH, lambda body: any("old one goes on" in each["message"] for each in body["problems"]))
        listener.send(EVENT, reading(221, 60))
        listener.wait_for(FORECAST, lambda body: body["time"] > before["time"])
        shutil.rmtree(folder)
        save_bundle(load_bundle(quick_bundle()), folder)
        expected = without_reading(last_replayed_forecast(stored_events(settings.state, "me"), folder, tmp_path))
        assert expected["mean"] != before["mean"]
        listener.wait_for_last(FORECAST, lambda body: body == expected)
        listener.wait_for_last(HEALTH, lambda body: not body["problems"])


class Relay(Plugin):
    """Takes bare numbers from its own topic, and fails on every message that it is shown."""

    def __init__(self, reading):
        self._reading = reading

    def start(self, host):
        self.host = host
        host.subscribe("meter/+", lambda _, payload, retained: host.submit("me", [self._reading(int(payload))]))

    def on_message(self, message):
        raise RuntimeError("a bug in a plug-in")


def test_a_plugin_can_submit_and_cannot_stop_the_gateway(tmp_path, broker, listener, reading):
    relay, settings = Relay(reading), quick_settings(tmp_path, broker)
    with running_gateway(settings, plugins={"relay": relay}):
        listener.send("meter/kitchen", "60")
        listener.wait_for(ALERT)
        listener.wait_for(HEALTH, lambda body: [each["source"] for each in body["problems"]] == ["relay"])
        assert len(relay.host.submit("me", [reading(61, -300), reading(5.5)])) == 1
        assert relay.host.events("me", 0) == stored_events(settings.state, "me")
        assert len(stored_events(settings.state, "me")) == 2
        assert relay.host.latest("me")["forecast"]["last_reading"]["value"] == 60


def test_the_embedded_broker_serves_and_is_restarted(tmp_path, reading):
    settings = replace(quick_settings(tmp_path, Broker(tmp_path)), broker=BrokerSettings(port=free_port()))
    with running_gateway(settings) as gateway:
        with Listener(settings.broker.port) as listener:
            listener.send(EVENT, [reading(100 + minute % 7, -60 * minute) for minute in range(1000)])  # over 20 kB
            listener.wait_for(FORECAST)
        gateway._embedded.stop()
        with Listener(settings.broker.port) as listener:
            assert listener.wait_for(FORECAST)["last_reading"]["value"] == 100


def test_a_broker_without_mqtt_5_is_served_too(tmp_path, reading):
    with (
        running_broker(tmp_path, embedded=True) as broker,
        running_gateway(quick_settings(tmp_path, broker)),
        Listener(broker.port) as listener,
    ):
        listener.send(EVENT, reading(50))
        assert listener.wait_for(ALERT)["kind"] == "urgent_low"
