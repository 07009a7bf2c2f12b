"""The HTTP server of the integrations that listen: bottle for the routes, waitress for the connections.

address = ListenAddress.from_table(table, default_port=8470)
app = json_app("page")
app.get("/api/state")(lambda: json_reply({"ok": True}))
server = HttpServer(app, address, "the page", max_body_bytes=4096)
server.start()
"""

import errno
import ipaddress
import json
import logging
import socket
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from http import HTTPStatus
from typing import Any, NamedTuple

import bottle
import waitress
from waitress import wasyncore
from waitress.channel import HTTPChannel

from glycast.domain.errors import GlycastError
from glycast.integrations.common.crowding import make_room
from glycast.settings import SettingsSection

RETRY_S = 5.0
MOST_CONNECTIONS = 100
MAX_HEADER_BYTES = 32 * 2**10
IDLE_S = 20  # a connection that says nothing for this long is closed
TLS_START = b"\x16"  # the first byte of a TLS handshake, which begins no HTTP request
_NOT_HTTPS = b"HTTP/1.1 400 Bad Request\r\nConnection: close\r\n\r\nThis port speaks HTTP, not HTTPS.\n"

log = logging.getLogger(__name__)
logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns whenever a request waits for a thread


class HttpRefusal(GlycastError):
    """Raised in a route to answer with this status. Any other GlycastError answers 400."""

    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class ListenAddress(NamedTuple):
    """The `listen` and `port` of a settings table."""

    ip: ipaddress.IPv4Address | ipaddress.IPv6Address
    port: int  # 0 takes any free one
    table: str

    @classmethod
    def from_table(cls, table: SettingsSection, default_port: int) -> "ListenAddress":
        listen = table.text("listen", "localhost")
        try:
            ip = ipaddress.ip_address("127.0.0.1" if listen == "localhost" else listen)
        except ValueError:
            raise table.error("listen", 'must be an IP address, such as "0.0.0.0" for all of this machine\'s') from None
        return cls(ip, table.whole("port", default_port, 0, 65535), table.name)

    @property
    def host(self) -> str:
        """As it is written in a URL."""
        return f"[{self.ip}]" if self.ip.version == 6 else str(self.ip)

    def why_not(self, error: OSError, port_key: str = "port") -> str:
        """The cause and the cure, when listening here has failed."""
        another = f"or choose another with {self.table}.{port_key}"
        if error.errno == errno.EADDRNOTAVAIL:
            cure = f"{self.table}.listen must be an address of this machine"
        elif isinstance(error, PermissionError):
            cure = f"{low_port_cure(self.port)}, {another}"
        else:
            cure = f"free that port, {another}"
        return f"cannot listen on {self.host}:{self.port} ({error.strerror}); {cure}"


def low_port_cure(port: int) -> str:
    """Linux keeps the ports under 1024 from ordinary users."""
    return (
        f"use the installer's service, or allow that port with `sudo sysctl net.ipv4.ip_unprivileged_port_start={port}`"
    )


def json_reply(payload: object, status: int = HTTPStatus.OK) -> bottle.HTTPResponse:
    body = json.dumps(payload, separators=(",", ":"), allow_nan=False)
    return bottle.HTTPResponse(body, int(status), {"Content-Type": "application/json; charset=utf-8"})


def json_app(name: str, headers: Mapping[str, str] | None = None) -> bottle.Bottle:
    """An application that adds `headers` to every reply, and answers every failure as {"error": reason}."""
    app = bottle.Bottle()

    def with_errors_as_json(route: Callable[..., Any]) -> Callable[..., Any]:
        def answer(*arguments: Any, **named: Any) -> Any:
            try:
                return route(*arguments, **named)
            except bottle.HTTPResponse:
                raise
            except GlycastError as error:
                return json_reply({"error": str(error)}, getattr(error, "status", HTTPStatus.BAD_REQUEST))
            except Exception:
                log.exception("%s: an internal error", name)
                return json_reply({"error": "an internal error, which the log shows"}, HTTPStatus.INTERNAL_SERVER_ERROR)

        return answer

    def add_headers() -> None:
        for header, value in (headers or {}).items():
            bottle.response.set_header(header, value)

    def no_route(error: bottle.HTTPError) -> str:
        """Bottle's own page would repeat the address, and with it any token in the query."""
        bottle.response.content_type = "application/json; charset=utf-8"
        return json.dumps({"error": HTTPStatus(error.status_code).phrase.lower()})

    app.install(with_errors_as_json)
    app.add_hook("after_request", add_headers)
    app.default_error_handler = no_route
    return app


def request_body() -> bytes:
    """Of the request in hand, as it was sent. The server has already refused one that is too large."""
    return bottle.request.environ["wsgi.input"].read()


class HttpServer:
    """Serves one application on threads of its own.

    Alerts matter more than any one server, so a port that is taken does not stop the gateway: it is a `problem`
    to report, and is tried again until it is free.
    """

    def __init__(self, app: bottle.Bottle, address: ListenAddress, what: str, max_body_bytes: int, threads: int = 4):
        """`what` names the server in messages, as in "the page". `threads` requests are answered at once."""
        self._app, self._address, self._what = app, address, what
        self._limits = {"max_request_body_size": max_body_bytes + 1, "threads": threads}
        self.url: str | None = None  # once it listens
        self.problem = ""
        self.on_tls: Callable[[str], None] = lambda _: None  # is told the address of each client that tries HTTPS here
        self._server: Any = None
        self._channels: dict[int, Any] = {}  # waitress's open sockets
        self._stopping = threading.Event()
        self._opening = threading.Lock()
        self._thread = threading.Thread(target=self._serve, name=address.table, daemon=True)

    def start(self) -> None:
        self._open()
        self._thread.start()

    def stop(self) -> None:
        with self._opening:
            self._stopping.set()
            if self._server:
                self._server.pull_trigger()
        self._thread.join(RETRY_S)

    def _serve(self) -> None:
        while not self._server and not self._stopping.wait(RETRY_S):
            self._open()
        while not self._stopping.is_set():
            wasyncore.loop(timeout=RETRY_S, use_poll=True, map=self._channels, count=1)
            make_room(
                [(each.addr[0], each.socket) for each in self._channels.values() if isinstance(each, HTTPChannel)],
                MOST_CONNECTIONS,
            )
        with self._opening:
            if self._server:
                self._server.task_dispatcher.shutdown(timeout=1)
                wasyncore.close_all(self._channels)

    def _open(self) -> None:
        with self._opening:
            if self._stopping.is_set():
                return
            try:
                listener = _PlainListener(listening_socket(self._address), self.on_tls)
            except OSError as error:
                self.problem = f"{self._what} {self._address.why_not(error)}"
                return
            self._server = waitress.create_server(
                self._app,
                map=self._channels,
                sockets=[listener],
                ident="glycast",
                connection_limit=2 * MOST_CONNECTIONS,  # at its own limit it would stop accepting
                max_request_header_size=MAX_HEADER_BYTES,
                channel_timeout=IDLE_S,
                cleanup_interval=IDLE_S // 4,
                log_socket_errors=False,  # a phone that has left is no news
                **self._limits,
            )
        self.url, self.problem = f"http://{self._address.host}:{listener.getsockname()[1]}/", ""
        log.info("%s is at %s", self._what, self.url)


class _PlainListener(socket.socket):
    """Takes over a listening socket, and hands out its connections as _PlainConnection."""

    def __init__(self, listener: socket.socket, on_tls: Callable[[str], None]) -> None:
        super().__init__(fileno=listener.detach())
        self._on_tls = on_tls

    def accept(self) -> tuple[socket.socket, Any]:
        connection, address = super().accept()
        return _PlainConnection(connection, lambda: self._on_tls(address[0])), address


class _PlainConnection(socket.socket):
    """Ends at once if it begins as TLS. waitress would wait for the end of a header, and the client for an answer."""

    def __init__(self, connection: socket.socket, on_tls: Callable[[], None]) -> None:
        super().__init__(fileno=connection.detach())
        self._on_tls, self._has_begun = on_tls, False

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        data = super().recv(size, flags)
        is_tls, self._has_begun = not self._has_begun and data.startswith(TLS_START), True
        if not is_tls:
            return data
        self._on_tls()
        with suppress(OSError):
            self.send(_NOT_HTTPS)
        return b""  # as if the client had left


def listening_socket(address: ListenAddress) -> socket.socket:
    """Bound here, since waitress leaves threads and a pipe behind when its own bind fails."""
    listener = socket.socket(socket.AF_INET6 if address.ip.version == 6 else socket.AF_INET)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((str(address.ip), address.port))
        listener.listen()
    except OSError:
        listener.close()
        raise
    return listener
