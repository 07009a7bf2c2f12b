"""Neither connections that never finish, nor a long backfill, keep an app's reading out."""

import logging
import socket
import threading
import tracemalloc
from contextlib import ExitStack, closing, suppress
from http.client import HTTPConnection

import pytest

from glycast.integrations.common import http_connection, http_server
from support.broker import PATIENCE_S
from support.uploading import SECRET, running_https_upload, running_upload, sha1

pytestmark = pytest.mark.slow
HALF_A_BODY = b"POST /api/v1/entries HTTP/1.1\r\nHost: pi\r\nContent-Length: 8000000\r\n\r\n["
STALLS = {  # whether it is on the port for HTTPS, whether the handshake is made, and all that is sent then
    "silent": (False, False, b""),
    "in the headers": (False, False, b"P"),
    "in the body": (False, False, HALF_A_BODY),
    "before the handshake": (True, False, b""),
    "in the handshake": (True, False, b"\x16"),
    "in the headers, over TLS": (True, True, b"P"),
    "in the body, over TLS": (True, True, HALF_A_BODY),
}


def entry(host, value, ago_min=0):
    return {"type": "sgv", "sgv": value, "date": 1000 * (host.now_s() - 60 * ago_min)}


def stalled(app, shakes_hands, sent):
    connection = socket.create_connection(("127.0.0.1", app.port), PATIENCE_S)
    if shakes_hands:
        connection = app.tls.wrap_socket(connection, server_hostname="127.0.0.1")
    connection.sendall(sent)
    return connection


def is_ended(connection):
    """Waits until the server ends it."""
    with suppress(ConnectionError):
        return connection.recv(1) == b""
    return True


@pytest.fixture
def errors(caplog):
    yield
    assert not [record for record in caplog.get_records("call") if record.levelno >= logging.ERROR]


@pytest.mark.parametrize("stall", STALLS)
def test_a_crowd_of_slow_connections_does_not_shut_the_upload(stall, tmp_path, host, monkeypatch, errors):
    monkeypatch.setattr(http_connection, "IDLE_S", 600)  # as if each went on sending a byte now and then
    is_tls, *how = STALLS[stall]
    with ExitStack() as cleanup:
        with running_https_upload(tmp_path, host) as (secure, plain, _):
            app = secure if is_tls else plain
            crowd = [cleanup.enter_context(stalled(app, *how)) for _ in range(250)]
            app.call("POST", "entries", [entry(host, 43)])
            assert all(map(is_ended, crowd[: -http_server.MOST_CONNECTIONS]))
        assert all(map(is_ended, crowd))
    assert [event.value for event in host.events("me", 0)] == [43]


@pytest.mark.parametrize("stall", STALLS)
def test_a_connection_that_stalls_is_ended(stall, tmp_path, host, monkeypatch, errors):
    monkeypatch.setattr(http_connection, "IDLE_S", 1)
    monkeypatch.setattr(http_connection, "BODY_S", 1)
    is_tls, *how = STALLS[stall]
    with running_https_upload(tmp_path, host) as (secure, plain, plugin):
        with stalled(secure if is_tls else plain, *how) as connection:
            assert is_ended(connection)
        assert not plugin.problems()


def test_the_busiest_address_makes_room(app, monkeypatch):
    monkeypatch.setattr(http_server, "MOST_CONNECTIONS", 2)
    with closing(HTTPConnection("127.0.0.1", app.port, PATIENCE_S, ("127.0.0.2", 0))) as phone:
        phone.connect()
        with stalled(app, False, b"P") as older, stalled(app, False, b"P"):
            assert is_ended(older)
        phone.request("GET", f"/api/v1/status?secret={sha1(SECRET)}")
        assert phone.getresponse().status == 200


def test_unfinished_bodies_do_not_wait_in_memory(app):
    sent = HALF_A_BODY + b" " * 7_000_000
    tracemalloc.start()
    with ExitStack() as crowd:
        crowd.callback(tracemalloc.stop)
        for _ in range(10):
            crowd.enter_context(stalled(app, False, sent))
        app.call("GET", "status")
        assert tracemalloc.get_traced_memory()[1] < 7_000_000


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        (b"Host: pi\r\nContent-Length: 8388609\r\n\r\n", b"413"),
        (b"Host: pi\r\nContent-Length: 8388609\r\nExpect: 100-continue\r\n\r\n", b"413"),
        (b"Host: pi\r\nTransfer-Encoding: chunked\r\n\r\n800001\r\n" + b" " * 0x800001, b"413"),
        (b"Host: pi\r\nContent-Length: -1\r\n\r\n", b"400"),
        (b"\r\n", b"400"),
        (b"Host: pi:\r\n\r\n", b"401"),
        (b"Host: [::1]:8471\r\n\r\n", b"401"),
    ],
    ids=["too long", "asks first", "too long in chunks", "no length", "no host", "empty port", "IPv6"],
)
def test_an_odd_request_is_answered_and_its_secret_is_not_logged(sent, status, app, caplog, errors):
    caplog.set_level(logging.DEBUG)
    with stalled(app, False, b"POST /api/v1/entries?secret=mistyped HTTP/1.1\r\n" + sent) as connection:
        assert connection.recv(100).split()[1] == status
    app.call("GET", "status")
    assert "mistyped" not in caplog.text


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
