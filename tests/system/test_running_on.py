"""What can run does run, and the phones are told of the rest."""

import argparse
import json
import subprocess
import time
from contextlib import contextmanager
from dataclasses import replace

import pytest

from glycast.domain.errors import GlycastError
from glycast.domain.times import format_time
from glycast.gateway.clock import ManualClock
from glycast.gateway.mqtt import connection
from glycast.gateway.plugins import starting
from glycast.settings.last_good import working_settings
from support.broker import MOSQUITTO, wait_until
from support.gateways import GLYCAST, GatewayProcess, host_of, quick_settings, running_gateway
from support.listener import Listener
from support.push_servers import NtfyStandIn

pytestmark = pytest.mark.slow
needs_mosquitto = pytest.mark.skipif(not MOSQUITTO, reason="needs Mosquitto")


def event(kind, value, ago_s=0):
    return {"time": format_time(time.time() // 1 - ago_s), "kind": kind, "value": value}


@pytest.fixture
def phone():
    with NtfyStandIn() as server:
        yield server


@pytest.fixture
def write(tmp_path, broker, phone):
    """Writes a sound settings file with one phone, and more after it."""

    def write(more=""):
        gateway = f'[gateway]\nname = "home"\nstate = "state"\n[broker]\nurl = "{broker.url}"\n'
        file = tmp_path / "glycast.toml"
        file.write_text(f'{gateway}[[notify]]\nservice = "ntfy"\nurl = "{phone.url}/topic"\n{more}')
        return file

    return write


@contextmanager
def running_on(file, **options):
    working = working_settings(argparse.Namespace(config=file, state=None))
    with running_gateway(working.settings, working=working, strict_models=False, **options) as gateway:
        yield gateway


def told(phone, title):
    return wait_until(lambda: next((each for each in phone.messages if title in each["title"]), None), title)["message"]


MISTAKES = {
    "token": (
        '[[notify]]\nservice = "ntfy"\nurl = "http://127.0.0.1:9/b"\ntoken_file = "gone"',
        "another phone",
        "gone",
    ),
    "model": ('[people.me]\nmodel = "gone"', "need fixing", "gone"),
    "learning": ("[learning]\nevery_dys = 7", "need fixing", "every_dys"),
    "page": ('[page]\nport = "eighty"', "need fixing", "page.port"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_one_mistake_stops_no_alert_is_told_and_is_refused_by_doctor(mistake, write, phone, broker):
    text, title, cause = MISTAKES[mistake]
    with GatewayProcess("--config", file := write(text)) as gateway, Listener(broker.port) as client:
        gateway.wait_for_log()
        assert cause in told(phone, title)
        client.send("glycast/me/event", event("cgm", 43))
        assert "43 mg/dL" in told(phone, "Urgent low")
    doctor = subprocess.run([*GLYCAST, "doctor", "bundle", "--config", file], capture_output=True, text=True)
    assert doctor.returncode and cause in doctor.stdout + doctor.stderr


@pytest.mark.parametrize("slip", ["lwo = 90", "low = 9", "low = = 90", 'low = 90\n[peple.ann]\nunit = "mmol/L"'])
def test_a_file_that_cannot_be_read_gives_way_to_the_last_good_one(slip, write, phone):
    with pytest.raises(GlycastError), running_on(write(f"[people.me.alerts]\n{slip}")):
        pass  # there is nothing to go back to yet
    with running_on(write("[people.me.alerts]\nlow = 85")):
        pass
    for _ in range(2):
        with running_on(write(f"[people.me.alerts]\n{slip}")) as gateway:
            assert gateway.settings.people["me"].alerts.low_mg_dl == 85
            assert "last good settings" in told(phone, "need fixing")


def test_a_slip_in_the_only_phones_table_is_told_by_its_last_good_one(write, phone):
    with running_on(write()):
        pass
    with running_on(write("afer_min = 0")):
        assert "afer_min" in told(phone, "need fixing")


def test_a_phone_whose_token_appears_later_starts_and_hears_what_is_active(write, tmp_path, phone, monkeypatch):
    monkeypatch.setattr(starting, "RETRY_S", 0.0)
    with running_on(write('token_file = "token"')) as gateway:
        host_of(gateway).submit("me", [event("cgm", 43)])
        wait_until(lambda: any(each["message"].startswith("cannot ring") for each in gateway.health.problems))
        (tmp_path / "token").write_text("tk_0123")
        assert "43 mg/dL" in told(phone, "Urgent low")
        wait_until(lambda: not gateway.health.problems)


@needs_mosquitto
@pytest.mark.parametrize("is_v5", [True, False])
def test_a_message_of_150_mb_is_not_kept_and_does_not_come_back(is_v5, tmp_path, broker, monkeypatch):
    sizes, real_client = [], connection.BrokerConnection._new_client

    def new_client(self):
        self._is_v5 = is_v5
        return real_client(self)

    monkeypatch.setattr(connection.BrokerConnection, "_new_client", new_client)
    monkeypatch.setattr("glycast.gateway.daemon.Backlog.is_waiting", lambda *_: True)
    monkeypatch.setattr(
        "glycast.gateway.scheduler.PersonScheduler.look_ahead", lambda _, __, body, ___: sizes.append(len(body))
    )
    with Listener(broker.port, ["glycast/me/alert", "glycast/me/rejected", "glycast/me/forecast"]) as client:
        with running_gateway(quick_settings(tmp_path, broker)):
            client.send("glycast/me/event", b" " * 150_000_000)
            client.send("glycast/me/event", event("cgm", 43))
            client.wait_for("glycast/me/alert", lambda body: body["kind"] == "urgent_low")
        assert max(sizes) < 20_000_000
        assert is_v5 or "over 8 MB" in client.bodies("glycast/me/rejected")[0]["reason"]
        sizes.clear()
        with running_gateway(quick_settings(tmp_path, broker)):
            client.send("glycast/me/event", event("cgm", 44))
            wait_until(lambda: sizes)
        assert max(sizes) < 1000


@needs_mosquitto
def test_two_gateways_with_one_identity_both_get_every_dose_and_say_so(tmp_path, broker, monkeypatch):
    monkeypatch.setattr("glycast.gateway.daemon._client_id", lambda _: "copied-card")
    first, second = (replace(quick_settings(tmp_path, broker), state=tmp_path / name) for name in "ab")
    with running_gateway(first) as one, running_gateway(second) as other, Listener(broker.port) as client:
        wait_until(
            lambda: any("also named test" in p["message"] for each in (one, other) for p in each.health.problems)
        )
        wait_until(lambda: one.connection.is_ready and other.connection.is_ready)
        for ago_s in range(20):
            client.send("glycast/me/event", event("bolus", 0.1, 60 * ago_s))
            time.sleep(0.1)
        wait_until(lambda: [len(host_of(each).events("me", 0)) for each in (one, other)] == [20, 20], "every dose")


@pytest.mark.parametrize("is_within", [False, True], ids=["behind it", "at its end"])
def test_a_live_low_does_not_wait_for_a_backfill(is_within, tmp_path, broker):
    """Counted in stored events, since a test must not depend on the speed of the machine."""
    now_s, stored_by_then = time.time() // 1, []
    history = [
        {"time": format_time(now_s - 60 * ago), "kind": "cgm", "value": 120 + ago % 9} for ago in range(50_005, 6, -1)
    ]
    low = {"time": format_time(now_s), "kind": "cgm", "value": 43}
    with running_gateway(quick_settings(tmp_path, broker), ManualClock(now_s, speed=1)) as gateway:
        store, real = gateway.scheduler.monitors["me"].store, gateway.scheduler._tell
        gateway.scheduler._tell = lambda person, news: (
            getattr(news, "kind", "") == "urgent_low" and stored_by_then.append(len(store.page(0, 60_000))),
            real(person, news),
        )
        bodies = [[*history, low]] if is_within else [history, low]
        deliveries = [
            connection.Delivery("glycast/me/event", json.dumps(body).encode(), False, 0, 0, 0) for body in bodies
        ]
        gateway.inbox.call(lambda: [gateway.received(each) for each in deliveries])
        assert wait_until(lambda: stored_by_then)[0] < 5_000
        wait_until(lambda: len(host_of(gateway).events("me", now_s - 3600)) == 55)
