"""`glycast doctor` on a healthy home, and on each thing broken in turn."""

import shutil
import socket
import time
from types import SimpleNamespace

import pytest

from glycast.cli import main
from glycast.doctor import in_force, machine, observations
from glycast.domain.times import format_time
from glycast.gateway.plugins.running import PluginHost
from glycast.integrations.mappings import first_delivery
from glycast.settings import load_settings
from glycast.settings.page_changes import SettingsChange
from support.broker import free_port, wait_until
from support.gateways import quick_bundle, running_gateway
from support.push_servers import NtfyStandIn


@pytest.fixture
def doctor(tmp_path, broker, capsys, monkeypatch):
    monkeypatch.setattr(machine, "is_synchronized", lambda: True)
    file = tmp_path / "glycast.toml"
    file.write_text(f'[gateway]\nname = "pi"\nstate = "state"\n[broker]\nurl = "{broker.url}"\n')

    def run(*arguments):
        status = main(["doctor", *map(str, arguments), "--config", str(file)])
        return status, "".join(capsys.readouterr())

    def gateway():
        return running_gateway(load_settings(file))

    return SimpleNamespace(run=run, gateway=gateway, add=lambda text: file.write_text(file.read_text() + text))


def send_reading(gateway, ago_min):
    event = {"time": format_time(time.time() - 60 * ago_min), "kind": "cgm", "value": 120}
    assert PluginHost("test", gateway).submit("me", [event]) == []


def test_a_healthy_home_and_then_a_stopped_gateway(doctor):
    with doctor.gateway() as gateway:
        send_reading(gateway, 2)
        status, text = doctor.run()
    assert status == 0 and text.endswith("all is in order\n"), text
    assert {line.split()[1] for line in text.splitlines()[:-1]} == {
        "bundle",
        "broker",
        "settings",
        "clock",
        "disk",
        "feeds",
    }
    status, text = doctor.run("broker")
    assert status == 1 and "pi is offline; start it" in text


def test_it_approves_only_settings_that_are_in_force(doctor, tmp_path, monkeypatch):
    file = tmp_path / "glycast.toml"
    with doctor.gateway() as gateway:
        doctor.add("[people.me.alerts]\nlow = 80\n")
        assert doctor.run("settings")[0] == 0 and gateway.settings.people["me"].alerts.low_mg_dl == 80
        PluginHost("test", gateway).change_settings("me", SettingsChange({"alerts.low": "75 mg/dL"}))
        assert "in force over the file: alerts.low" in doctor.run("settings")[1]
        doctor.add("[people.bo]\n")
        status, text = doctor.run("settings", "broker")
        assert status == 1 and text.count("restart glycast to put this in force: a new person") == 1
        file.write_text(file.read_text().replace("[people.bo]", "").replace('"pi"', '"attic"'))
        assert "restart glycast to put this in force: gateway.name" in doctor.run("settings")[1]
        monkeypatch.setattr(gateway.follower, "look", lambda _: None)  # as if it ran on another file
        monkeypatch.setattr(in_force, "TAKING_UP_S", 0.5)
        file.write_text(file.read_text().replace('"attic"', '"pi"').replace("80", "90"))
        status, text = doctor.run("settings")
        assert status == 1 and "the running gateway does not use" in text


def test_it_changes_nothing_where_no_gateway_has_run(doctor, tmp_path, broker):
    status, text = doctor.run("broker", "disk", "feeds")
    assert status == 1 and "no gateway named pi" in text and "no reading has come yet" in text
    assert not (tmp_path / "state").exists()
    broker.stop()
    assert "FAIL  broker  cannot reach the broker" in doctor.run("broker")[1]


def test_a_silent_sensor_a_dead_site_and_a_taken_port(doctor):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        doctor.add(f'[page]\nport = {taken.getsockname()[1]}\n[nightscout]\nurl = "http://127.0.0.1:{free_port()}"\n')
        with doctor.gateway() as gateway:
            send_reading(gateway, 45)
            wait_until(lambda: "page cannot listen" in doctor.run("broker")[1])
            status, text = doctor.run("feeds")
    assert status == 1 and "45 min old; check the sensor" in text and "cannot reach Nightscout" in text


def test_a_sensor_that_warms_up_is_not_at_fault(doctor):
    with doctor.gateway() as gateway:
        send_reading(gateway, 45)
        start = {"time": format_time(time.time() - 40 * 60), "kind": "sensor_start", "value": 120}
        assert PluginHost("test", gateway).submit("me", [start]) == []
        wait_until(lambda: "none is expected until the sensor's warm-up ends at" in doctor.run("feeds")[1])
        assert doctor.run("feeds")[0] == 0


@pytest.mark.parametrize(
    ("more", "is_warned"),
    [
        ("", False),
        ('kinds = ["low", "high"]', False),
        ('kinds = ["low"]', True),
        ('loud = ["low_soon", "low", "urgent_low", "no_data", "check_glucose"]', True),
        ('loud = ["low"]\n[people.me.alerts]\noff = ["urgent_high"]', False),
    ],
)
def test_lists_that_keep_an_urgent_high_from_waking_anyone(doctor, more, is_warned):
    with NtfyStandIn() as server:
        doctor.add(f'[[notify]]\nservice = "ntfy"\nurl = "{server.url}/topic"\n{more}\n')
        text = doctor.run("phone")[1]
    assert "notify" in text and ("raised ketones of me would wake nobody" in text) == is_warned


def test_a_mapped_topic_that_has_never_delivered(doctor, monkeypatch):
    monkeypatch.setattr(first_delivery, "RETAINED_S", 0.0)
    doctor.add('username = "glycast"\n[[mappings]]\ntopic = "meter/now"\nunit = "mg/dL"\n')
    with doctor.gateway():
        wait_until(lambda: doctor.run("feeds")[0] == 1)
        text = doctor.run("feeds")[1]
    assert "nothing has come on meter/now yet" in text and "access list probably does not let glycast read" in text


def test_a_damaged_bundle(doctor, tmp_path):
    bundle = shutil.copytree(quick_bundle(), tmp_path / "bundle")
    assert doctor.run("bundle", "--model", bundle)[0] == 0
    next(bundle.glob("*.onnx")).write_bytes(b"cut short")
    status, text = doctor.run("bundle", "--model", bundle)
    assert status == 1 and "does not match its checksum; copy it again" in text


def test_a_clock_behind_a_full_disk_and_a_damaged_journal(doctor, tmp_path, monkeypatch):
    with doctor.gateway() as gateway:
        send_reading(gateway, 0)
    monkeypatch.setattr(observations, "time", SimpleNamespace(time=lambda: time.time() - 3 * 86400))
    assert "3 days before the newest reading" in doctor.run("clock")[1]
    monkeypatch.setattr(machine, "FULL_MB", 10**12)
    journal = tmp_path / "state" / "journal.sqlite"
    journal.write_bytes(journal.read_bytes()[:4096] + b"\xff" * 30000)
    status, text = doctor.run("disk")
    assert status == 1 and "make room" in text and "is damaged" in text


def test_mistakes_in_the_call_and_the_settings(doctor):
    assert "there is no check named 'dsk'" in doctor.run("dsk")[1]
    doctor.add("[page]\nprot = 1\n")
    assert "did you mean port?" in doctor.run("clock")[1]
