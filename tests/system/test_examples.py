"""The subscriber and the sender of docs/examples, with a real gateway, and Mosquitto with the shipped access list."""

import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace

import pytest

from glycast.domain.times import format_time, parse_time
from glycast.gateway.clock import ManualClock
from glycast.gateway.storage.reading import stored_events
from glycast.settings import PersonSettings, Settings
from support.broker import PATIENCE_S, running_broker, wait_until
from support.gateways import UTC, host_of, running_gateway
from support.listener import Listener
from support.paths import PROJECT

EXAMPLES = PROJECT / "docs" / "examples"
BUNDLE = PROJECT / "tests" / "formats" / "release-0.2.0" / "bundles" / "lm"
EVENING_S = parse_time("2026-03-01T18:00:00Z")
# They must run where only paho-mqtt is installed.
RUN = "import runpy, sys; sys.modules.update(glycast=None, numpy=None); del sys.argv[0]; "
RUN += "runpy.run_path(sys.argv[0], run_name='__main__')"
SAMPLE = re.search(r"```csv\n(.*?)```", (EXAMPLES / "README.md").read_text(), re.DOTALL)[1]


@pytest.fixture
def broker(tmp_path, needs_mosquitto):
    (tmp_path / "passwords").write_text("glycast:secret\nann:secret\nbo:secret\n")
    subprocess.run(["mosquitto_passwd", "-U", tmp_path / "passwords"], check=True, capture_output=True)
    logins = f"password_file {tmp_path}/passwords\nacl_file {PROJECT}/deploy/mosquitto/glycast.acl"
    with running_broker(tmp_path, extra=logins) as running:
        yield running


@pytest.fixture
def settings(tmp_path, broker):
    login = replace(broker.settings, username="glycast", password="secret")
    return Settings("hall", tmp_path / "state", login, {"ann": PersonSettings("ann", BUNDLE, UTC)})


def example(name, *arguments, user="ann", password="secret"):
    command = [sys.executable, "-c", RUN, EXAMPLES / name, *map(str, arguments)]
    return {"args": command, "env": os.environ | {"MQTT_USERNAME": user, "MQTT_PASSWORD": password}, "text": True}


@contextmanager
def subscriber(folder, broker, **login):
    """Gives a function that waits until the last line that it printed starts with some words."""
    printed = folder / "printed.txt"

    def shows(words):
        def is_shown():
            assert process.poll() is None
            return any(line[9:].startswith(words) for line in printed.read_text().splitlines()[-1:])

        wait_until(is_shown, repr(words))
        return printed.read_text()

    arguments = example("subscriber.py", "127.0.0.1", broker.port, "hall", "ann", **login)
    with printed.open("w") as file, subprocess.Popen(**arguments, stdout=file) as process:
        try:
            yield shows
        finally:
            process.kill()


def read(gateway, time_s, mg_dl):
    gateway.clock.time_s = time_s
    assert host_of(gateway).submit("ann", [{"time": format_time(time_s), "kind": "cgm", "value": mg_dl}]) == []


def test_the_subscriber_never_shows_what_is_stale(tmp_path, broker, settings):
    with subscriber(tmp_path, broker) as shows:
        shows("unknown: the gateway hall is not online")
        with running_gateway(settings, ManualClock(time.time() // 1 - 1200)) as gateway:
            read(gateway, gateway.clock.time_s, 130)
            assert "ok:" not in shows("unknown: the last assessment has expired")

            # This one has three seconds left. The gateway's clock stands still, so no message tells of its end.
            read(gateway, (expires_s := time.time() // 1 + 3) - 600, 131)
            wait_until(lambda: time.time() > expires_s, "the expiry")
            shows("unknown: the last assessment has expired")

            read(gateway, time.time() // 1 - 60, 132)
            shows("ok: ")
            with Listener(broker.port, prepare=lambda client: client.username_pw_set("glycast", "secret")) as other:
                wait_until(lambda: not gateway.has_work, "the gateway to rest")
                other.send("glycast/ann/assessment", b"", retain=True)
            shows("unknown: there is no assessment of ann")
            read(gateway, time.time() // 1, 50)
            shows("low: ")
        shows("unknown: the gateway hall is not online")
        with running_gateway(settings, ManualClock(time.time() // 1)):
            shows("low: ")
            broker.stop()
            shows("unknown: no connection to the broker")
            broker.start()
            shows("low: ")


def test_the_subscriber_with_a_wrong_password_knows_nothing(tmp_path, broker, settings):
    with running_gateway(settings), subscriber(tmp_path, broker, password="wrong") as shows:
        shows("unknown: no connection to the broker; check its address and the login")


@pytest.fixture
def send(tmp_path, broker):
    def sending(text, *more, **login):
        (tmp_path / "watch.csv").write_text(text)
        flags = ("--host", "127.0.0.1", "--port", broker.port, "--person", "ann", "--wait", PATIENCE_S, *more)
        return subprocess.run(
            **example("send_wearable.py", tmp_path / "watch.csv", *flags, **login), capture_output=True
        )

    return sending


def stored(gateway):
    host_of(gateway).durably(lambda: None)
    events = stored_events(gateway.settings.state, "ann")
    return sorted(
        (each.kind, format_time(each.time_s)[11:16], each.value, each.minutes, each.detail) for each in events
    )


def test_the_senders_events_count_once_and_a_longer_workout_replaces_the_shorter(settings, send):
    others = [("heart_rate", "15:10", 132, None, ""), ("steps", "15:15", 1240, 15, "")]
    with running_gateway(settings, ManualClock(EVENING_S)) as gateway:
        for text in (SAMPLE, SAMPLE, SAMPLE.replace("T16:", "T15:").replace("+01:00", "Z")):
            done = send(text)
            assert (done.returncode, done.stderr) == (0, "") and "events sent: 3, refusals: 0" in done.stdout
            assert stored(gateway) == [("exercise", "15:00", 45, None, "intense"), *others]
        assert send(SAMPLE.replace("16:45", "16:55")).returncode == 0
        assert stored(gateway) == [("exercise", "15:00", 55, None, "intense"), *others]


def test_the_sender_shows_each_refusal_also_at_the_end_of_a_long_file(settings, send):
    rows = [f"heart_rate,{format_time(EVENING_S - 60 * ago)},,70" for ago in range(1200, 0, -1)]
    rows += ["sleep,2026-03-01T01:00:00Z,,", "steps,2026-03-01T16:00:00,,10", "heart_rate,2026-03-01T18:00:00Z,,900"]
    with running_gateway(settings, ManualClock(EVENING_S)) as gateway:
        read(gateway, EVENING_S, 120)
        done = send("\n".join(["type,start,end,value", *rows]))
        assert len(stored(gateway)) == 1201
    assert done.returncode == 1
    assert done.stderr.splitlines() == [
        "line 1202: the type 'sleep' is not steps, heart_rate or workout",
        "line 1203: '2026-03-01T16:00:00' has no offset, such as Z or +01:00",
        "refused watch:heart_rate:2026-03-01T18:00:00+00:00: heart_rate 900 is not between 0 and 300 bpm",
    ]


def test_the_sender_claims_no_success_that_no_gateway_confirmed(settings, send, broker):
    def fails(done, words):
        assert (done.returncode, done.stdout) == (1, "") and done.stderr.count("\n") == 1 and words in done.stderr

    with running_gateway(settings, ManualClock(EVENING_S)) as gateway:
        fails(send(SAMPLE, password="wrong"), "refused the login")
        fails(send(SAMPLE, "--wait", 2, user="bo"), "no gateway confirmed")
        fails(send("time,steps\n"), "needs the columns")
        assert stored(gateway) == []
    fails(send(SAMPLE, "--wait", 2), "no gateway confirmed")
    with running_gateway(settings, ManualClock(EVENING_S)) as gateway:
        wait_until(lambda: len(stored(gateway)) == 3, "what the broker has kept")
    broker.stop()
    fails(send(SAMPLE), "refused")
