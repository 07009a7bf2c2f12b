"""No server and no lookup can hold a caller, and a call that is given up leaves nothing behind."""

import socket
import threading

import pytest

from glycast.domain.errors import GlycastError
from glycast.integrations.common import deadline, http_client
from glycast.integrations.common.http_client import JsonClient, fetch
from glycast.integrations.notify.targets import apprise, ntfy
from glycast.integrations.notify.targets.interface import Loudness, Push
from glycast.settings import SettingsSection
from support.broker import wait_until
from support.raw_server import LOGIN_PAGE, RawServer

BEGINNINGS = {
    "status line": b"HTTP/1.1 2",
    "headers": b"HTTP/1.1 200 OK\r\nX-Slow: ",
    "body": b"HTTP/1.1 200 OK\r\nContent-Length: 60000\r\n\r\n",
    "refusal's body": b"HTTP/1.1 500 Error\r\nContent-Length: 60000\r\n\r\n",
    "TLS handshake": b"\x16\x03\x03\x3f\x00",  # the head of a long record
}


def by_apprise(url):
    pytest.importorskip("apprise")
    target = apprise.AppriseTarget(SettingsSection({"url": url.replace("http", "json")}))
    target.send(Push("handle", "Low", "text", Loudness.LOUD))


CALLS = {
    "fetch": lambda url: fetch("POST", url, b"low"),
    "feed": lambda url: JsonClient("the feed", 0.25, 2**20).ask(url),
    "answers": lambda url: list(ntfy.NtfyTarget(SettingsSection({"url": url})).answers(lambda: {"token": "token"})),
    "apprise": by_apprise,
}


@pytest.fixture(autouse=True)
def short_deadlines(monkeypatch):
    for module, name in ((http_client, "SEND_DEADLINE_S"), (apprise, "SEND_DEADLINE_S"), (ntfy, "_SILENCE_S")):
        monkeypatch.setattr(module, name, 0.5)


def calls_under_way():
    return sum(thread.name == "outgoing call" for thread in threading.enumerate())


@pytest.mark.slow
@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("part", BEGINNINGS)
def test_a_reply_that_trickles_is_given_up_with_its_socket_and_its_thread(call, part):
    with RawServer(BEGINNINGS[part], trickles=True) as server:
        with pytest.raises(GlycastError, match="timed out"):
            CALLS[call](f"{'https' if 'TLS' in part else 'http'}://{server.address}/topic")
        wait_until(lambda: not server.open and not calls_under_way(), "the call to end")


def test_lookups_that_hang_hold_few_threads_and_send_nothing_late(monkeypatch):
    released, look_up = threading.Event(), socket.getaddrinfo
    with RawServer(LOGIN_PAGE) as server, RawServer(LOGIN_PAGE) as other:

        def slow_look_up(host, port, *rest):
            if port == server.server_address[1]:
                released.wait(60)
            return look_up(host, port, *rest)

        monkeypatch.setattr(socket, "getaddrinfo", slow_look_up)
        monkeypatch.setattr(http_client, "SEND_DEADLINE_S", 0.02)
        for _ in range(3 * deadline.MOST_STUCK_THREADS):
            with pytest.raises(GlycastError, match="timed out"):
                fetch("GET", f"http://{server.address}")
        assert calls_under_way() == deadline.MOST_STUCK_THREADS
        monkeypatch.setattr(http_client, "SEND_DEADLINE_S", 30)
        assert fetch("GET", f"http://{other.address}")
        released.set()
        wait_until(lambda: not calls_under_way(), "the lookups to end")
        assert fetch("GET", f"http://{server.address}") and server.requests == 1
