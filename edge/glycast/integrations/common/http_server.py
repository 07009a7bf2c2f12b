"""The HTTP server of the integrations that listen: bottle for the routes, tornado for the connections.

address = ListenAddress.from_table(table, default_port=8470)
app = json_app("page")
app.get("/api/state")(lambda: json_reply({"ok": True}))
server = HttpServer(app, address, "the page", max_body_bytes=4096, threads=4)
server.start()
"""

import asyncio
import errno
import ipaddress
import json
import logging
import socket
import ssl
import sys
import threading
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from email.utils import formatdate
from http import HTTPStatus
from typing import Any, NamedTuple

import bottle
from tornado.netutil import add_accept_handler

from glycast.domain.errors import GlycastError
from glycast.integrations.common.http_connection import HttpConnection, Mistake, Service
from glycast.settings import SettingsSection

RETRY_S = 5.0
MOST_CONNECTIONS = 100  # on each port. Without a limit, a crowd could take all of the gateway's file descriptors

log = logging.getLogger(__name__)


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
        """The address as it is written in a URL."""
        return f"[{self.ip}]" if self.ip.version == 6 else str(self.ip)

    def why_not(self, error: OSError, port_key: str) -> str:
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
        for header, value in {"Server": "glycast", "Date": formatdate(usegmt=True), **(headers or {})}.items():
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
    """The body of the request in hand, as it was sent. The server has already refused one that is too large."""
    return bottle.request.environ["wsgi.input"].read()


class HttpServer:
    """Serves one application on one port, with HTTP or HTTPS, on threads of its own.

    Alerts matter more than any one server, so a port that is taken does not stop the gateway: it is a `problem`
    to report, and is tried again until it is free.
    """

    def __init__(
        self,
        app: Callable[..., Any],
        address: ListenAddress,
        what: str,
        max_body_bytes: int,
        threads: int,
        tls: ssl.SSLContext | None = None,
        on_mistake: Callable[[str, Mistake], None] = lambda *_: None,
    ) -> None:
        """`app` is for WSGI. `what` names the server in messages, as in "the page". `threads` answer at once."""
        self._address, self._what = address, what
        self._service = Service(app, ThreadPoolExecutor(threads, address.table), max_body_bytes, tls, on_mistake)
        self.url: str | None = None  # once it listens
        self.problem = ""
        self._senders: dict[asyncio.Task[None], str] = {}  # the address of each open connection, the oldest first
        self._stopping: Future[None] = Future()

    def start(self) -> None:
        self._thread = threading.Thread(target=self._run, args=(self._listen(),), name=self._address.table, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        if not self._stopping.done():
            self._stopping.set_result(None)
        self._thread.join(RETRY_S)

    def _run(self, listener: socket.socket | None) -> None:
        while not (listener or self._stopping.done()):
            with suppress(TimeoutError):
                self._stopping.result(RETRY_S)
            listener = None if self._stopping.done() else self._listen()
        if listener:
            # tornado cannot use the loop that is the default on Windows.
            with listener, asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(self._accept_until_stopped(listener))
        self._service.threads.shutdown(wait=False, cancel_futures=True)

    def _listen(self) -> socket.socket | None:
        scheme, port_key = ("https", "https_port") if self._service.tls else ("http", "port")
        try:
            listener = listening_socket(self._address)
        except OSError as error:
            self.problem = f"{self._what} {self._address.why_not(error, port_key)}"
            return None
        self.url, self.problem = f"{scheme}://{self._address.host}:{listener.getsockname()[1]}/", ""
        log.info("%s is at %s", self._what, self.url)
        return listener

    async def _accept_until_stopped(self, listener: socket.socket) -> None:
        listener.setblocking(False)
        stop_accepting = add_accept_handler(listener, self._accept)
        await asyncio.wrap_future(self._stopping)
        stop_accepting()

    def _accept(self, accepted: socket.socket, address: Any) -> None:
        connection = HttpConnection(self._service, accepted, address[0])
        serving = asyncio.create_task(connection.serve())
        serving.add_done_callback(lambda _: connection.close())
        serving.add_done_callback(lambda _: self._senders.pop(serving, None))
        self._senders[serving] = address[0]
        if len(self._senders) > MOST_CONNECTIONS:
            self._make_room()

    def _make_room(self) -> None:
        """Ends the oldest connection of the busiest address. The newcomer may be the phone, so it is never refused.

        An app's request takes a moment, so it is done long before its connection could become the oldest.
        """
        busiest = Counter(self._senders.values()).most_common(1)[0][0]
        oldest = next(serving for serving, sender in self._senders.items() if sender == busiest)
        del self._senders[oldest]
        oldest.cancel()


def listening_socket(address: ListenAddress) -> socket.socket:
    listener = socket.socket(socket.AF_INET6 if address.ip.version == 6 else socket.AF_INET)
    try:
        if sys.platform != "win32":  # there, this option would let it take a port that is in use
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((str(address.ip), address.port))
        listener.listen()
    except OSError:
        listener.close()
        raise
    return listener
