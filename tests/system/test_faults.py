"""Nothing acknowledged is lost, and a gateway that has stopped working does not look alive."""

import os
import resource
import shutil
import socket
import subprocess
import sys
from dataclasses import replace

import pytest

from glycast.domain.errors import GlycastError
from glycast.domain.times import format_time
from glycast.gateway.clock import ManualClock
from glycast.gateway.plugins.interface import Plugin
from glycast.gateway.storage.reading import stored_events
from glycast.settings import PersonSettings
from support.broker import PATIENCE_S, wait_until
from support.faults import fault_run
from support.gateways import GatewayProcess, quick_bundle, quick_settings, running_gateway

EVENT, FORECAST, ALERT = "glycast/me/event", "glycast/me/forecast", "glycast/me/alert"


@pytest.fixture
def daemon(tmp_path, broker):
    (tmp_path / "glycast.toml").write_text('gateway.name = "test"')
    flags = ["--broker", broker.url, "--state", tmp_path / "state", "--config", tmp_path / "glycast.toml"]
    return lambda **options: GatewayProcess(*flags, "--model", quick_bundle(), **options)


def test_kills_and_broker_restarts_lose_nothing(tmp_path, needs_mosquitto):
    outcome = fault_run(tmp_path, quick_bundle(), event_count=600, kills=4, restarts=1)
    assert (outcome.lost, outcome.extra, outcome.same_forecast) == (0, 0, True)


class Door(Plugin):
    def __init__(self):
        self.names = []

    def start(self, host):
        self.host = host

    def on_message(self, message):
        self.names.append(message.name)


def test_an_alert_raised_without_a_broker_arrives_later_with_its_time(tmp_path, broker, listener, needs_mosquitto):
    broker.stop()
    clock, door, settings = ManualClock(1768478400.0), Door(), quick_settings(tmp_path, broker)
    with running_gateway(settings, clock, online=False, plugins={"door": door}):
        wait_until(lambda: door.names)
        door.host.submit("me", [{"time": format_time(clock.time_s), "kind": "cgm", "value": 60}])
        wait_until(lambda: "alert" in door.names)
        wait_until(lambda: any("cannot reach" in problem["message"] for problem in door.host.problems()))
    clock.time_s += 300
    with running_gateway(settings, clock, online=False):
        broker.start()
        alert = listener.wait_for(ALERT)
        listener.wait_for(FORECAST)
    assert (alert["kind"], alert["state"], alert["time"]) == ("low", "raised", "2026-01-15T12:00:00Z")


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs prlimit")
@pytest.mark.parametrize("ending", ["room again", "killed"])
def test_a_full_disk_stops_no_alert_and_loses_nothing(tmp_path, daemon, listener, reading, ending, needs_mosquitto):
    with daemon() as gateway:
        gateway.wait_for_log()
        listener.send(EVENT, reading(100, -3000))
        listener.wait_for(FORECAST)
        resource.prlimit(gateway.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        for minute in range(-49, 0):  # more than a broker leaves unacknowledged by default
            listener.send(EVENT, reading(50 - minute, 60 * minute), wait=False)
        listener.send(EVENT, reading(50))
        listener.wait_for(ALERT, lambda body: body["kind"] == "urgent_low")
        listener.wait_for(FORECAST, lambda body: body["time"] == reading(50)["time"])
        listener.wait_for("glycast/health/test", lambda body: [each["source"] for each in body["problems"]] == ["disk"])
        assert len(stored_events(tmp_path / "state", "me")) == 1
        if ending == "killed":
            gateway.end(kill=True)
            listener.wait_for_last("glycast/status/test", lambda body: body == "offline")
            gateway.start()
        else:
            resource.prlimit(gateway.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        wait_until(lambda: len(stored_events(tmp_path / "state", "me")) == 51)
        listener.wait_for_last("glycast/health/test", lambda body: not body["problems"])


def test_a_failure_of_the_mqtt_client_ends_the_gateway(tmp_path, broker, listener):
    with pytest.raises(GlycastError, match="MQTT client"), running_gateway(quick_settings(tmp_path, broker)) as gateway:
        gateway.connection._client.loop_read = lambda: 1 / 0
        wait_until(lambda: gateway.inbox.is_closed)


def test_a_hung_loop_ends_the_process():
    code = "from glycast.gateway.watchdog import Watchdog; import time; Watchdog(0.2).beat(); time.sleep(170)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 1 and "Timeout" in done.stderr


def test_systemd_is_told_and_state_is_private_and_a_second_daemon_refused(tmp_path, daemon, listener):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "n"))
        systemd.settimeout(PATIENCE_S)
        with daemon(env={**os.environ, "NOTIFY_SOCKET": str(tmp_path / "n"), "WATCHDOG_USEC": "400000"}) as gateway:
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
            state = tmp_path / "state"
            assert all(path.stat().st_mode & 0o077 == 0 for path in (state, *state.iterdir()))
            with daemon() as second:
                second.wait_for_log("another gateway is running")
                assert second.process.wait() == 1 and "Traceback" not in second.log
            assert gateway.end() == 0


def test_a_damaged_bundle_in_the_settings_does_not_silence_lows(tmp_path, broker, listener, reading):
    folder = shutil.copytree(quick_bundle(), tmp_path / "bundle")
    (folder / "manifest.json").write_text("{")
    settings = replace(quick_settings(tmp_path, broker), people={"me": PersonSettings(model=folder)})
    with pytest.raises(GlycastError, match="bundle"), running_gateway(settings):
        pass
    with running_gateway(settings, strict_models=False):
        listener.send(EVENT, reading(60))
        assert listener.wait_for(ALERT)["kind"] == "low"
        listener.wait_for(
            "glycast/health/test", lambda body: [each["source"] for each in body["problems"]] == ["model"]
        )


def test_a_port_in_use_and_a_missing_extra_are_explained(tmp_path, broker, monkeypatch):
    settings = quick_settings(tmp_path, broker)
    settings = replace(settings, broker=replace(settings.broker, embedded=True))
    with pytest.raises(GlycastError, match=f"use --broker {broker.url}"), running_gateway(settings):
        pass
    monkeypatch.setitem(sys.modules, "iotcore", None)
    with pytest.raises(GlycastError, match="not installed"), running_gateway(settings):
        pass
