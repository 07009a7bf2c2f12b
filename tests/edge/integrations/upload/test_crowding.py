"""Neither connections that never finish, nor a long backfill, keep an app's reading out."""

import socket
import ssl
import threading
import time
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest

from glycast.integrations.common import http_server
from glycast.integrations.common.crowding import make_room
from glycast.integrations.upload.https import HttpsRelay
from glycast.setup.certificate import make_certificate
from support.broker import wait_until
from support.uploading import PhoneApp, running_upload

pytestmark = pytest.mark.slow


def entry(host, value, ago_min=0):
    return {"type": "sgv", "sgv": value, "date": 1000 * (host.now_s() - 60 * ago_min)}


@pytest.mark.parametrize("is_tls", [False, True])
def test_a_crowd_of_slow_connections_does_not_shut_the_upload(is_tls, tmp_path, host, monkeypatch):
    monkeypatch.setattr(http_server, "IDLE_S", 600)  # as if each went on sending a byte now and then
    monkeypatch.setattr("glycast.integrations.upload.https.IDLE_S", 600)
    relay = HttpsRelay._relay

    def relay_on_a_busy_machine(self, connection):
        """Connections then come faster than the threads of those that were ended."""
        relay(self, connection)
        time.sleep(0.02)

    monkeypatch.setattr(HttpsRelay, "_relay", relay_on_a_busy_machine)
    made = make_certificate("127.0.0.1")
    (tmp_path / "upload.pem").write_text(made.certificate + made.key)
    with (
        running_upload(tmp_path, host, "cert_file = 'upload.pem'\nhttps_port = 0") as (app, plugin),
        ExitStack() as crowd,
    ):
        if is_tls:
            port = urlsplit(wait_until(lambda: plugin.relay.url)).port
            app = PhoneApp(port, tls=ssl.create_default_context(cadata=made.authority))
        for _ in range(250):
            crowd.enter_context(socket.create_connection(("127.0.0.1", app.port))).send(b"\x16" if is_tls else b"P")
        app.call("POST", "entries", [entry(host, 43)])
    assert [event.value for event in host.events("me", 0)] == [43]


def test_the_busiest_address_makes_room():
    with ExitStack() as sockets:
        pairs = [tuple(map(sockets.enter_context, socket.socketpair())) for _ in range(3)]
        make_room(list(zip(("phone", "crowd", "crowd"), (near for near, _ in pairs), strict=True)), 2)
        for _, far in pairs:
            far.setblocking(False)
        assert pairs[1][1].recv(1) == b""
        for _, far in (pairs[0], pairs[2]):
            with pytest.raises(BlockingIOError):
                far.recv(1)


def test_the_present_is_stored_before_its_history_and_another_upload_does_not_wait(tmp_path, host, monkeypatch):
    real, is_under_way, may_go_on = host.durably, threading.Event(), threading.Event()

    def durably(change):
        if host.events("me", 0) and not is_under_way.is_set():
            is_under_way.set()
            may_go_on.wait(60)
        return real(change)

    with running_upload(tmp_path, host) as (app, _):
        monkeypatch.setattr(host, "durably", durably)
        entries = [*(entry(host, 120, ago_min) for ago_min in range(1000, 40, -1)), entry(host, 60, 5)]
        (backfill := threading.Thread(target=app.call, args=("POST", "entries", entries))).start()
        is_under_way.wait(60)
        app.call("POST", "entries", [entry(host, 43)])
        assert [event.value for event in host.events("me", 0)] == [60, 43]
        may_go_on.set()
        backfill.join()
    assert len(host.events("me", 0)) == 962
