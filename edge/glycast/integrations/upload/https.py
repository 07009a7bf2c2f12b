"""HTTPS for the upload, without which Trio does not connect.

waitress speaks only plain HTTP. So this listens on a port of its own, and relays each connection to the plain port.
"""

import logging
import selectors
import socket
import socketserver
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from glycast.integrations.common.crowding import make_room
from glycast.integrations.common.http_server import IDLE_S, RETRY_S, ListenAddress
from glycast.settings import SettingsSection

DEFAULT_PORT = 8472
MOST_CONNECTIONS = 20  # each has a thread
SILENCE_S = 3 * IDLE_S  # longer than the plain server's limit, since a large upload may take that to store
CHUNK_BYTES = 2**16  # more than a TLS record holds, so that one read leaves nothing decrypted behind

log = logging.getLogger(__name__)


def read_certificate(table: SettingsSection) -> ssl.SSLContext | None:
    """From `cert_file` and `key_file`. The key may be in the certificate's file."""
    certificate, key = table.path("cert_file"), table.path("key_file")
    if not certificate:
        if key or "https_port" in table.values:
            raise table.error("cert_file", "is missing, and HTTPS needs it")
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(certificate, key, password="")  # without one, OpenSSL would ask at the terminal
    except OSError as error:
        cause = (
            "they must be a matching pair, as unencrypted PEM" if isinstance(error, ssl.SSLError) else error.strerror
        )
        raise table.error("cert_file", f"or key_file cannot be used: {cause}") from None
    return context


class HttpsRelay:
    """Like the plain server, it reports a port that is taken as a `problem`, and tries again until it is free."""

    def __init__(self, address: ListenAddress, context: ssl.SSLContext, plain_url: Callable[[], str | None]) -> None:
        self._address, self._context, self._plain_url = address, context, plain_url
        self.url: str | None = None  # once it listens
        self.problem = ""
        self._stopping = threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._serve, name="upload https", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def _serve(self) -> None:
        while not self._stopping.is_set():
            try:
                server = _ConnectionServer(self._address, self._relay)
            except OSError as error:
                self.problem = (
                    f"the upload cannot listen on {self._address.host}:{self._address.port} ({error.strerror}); "
                    f"free that port, or choose another with {self._address.table}.https_port"
                )
                self._stopping.wait(RETRY_S)
                continue
            self.url, self.problem = f"https://{self._address.host}:{server.server_address[1]}/", ""
            log.info("the upload is also at %s", self.url)
            with server:
                while not self._stopping.is_set():
                    server.handle_request()

    def _relay(self, connection: socket.socket) -> None:
        if not (url := self._plain_url()):
            return
        loopback = "::1" if self._address.ip.version == 6 else "127.0.0.1"
        target = (loopback if self._address.ip.is_unspecified else str(self._address.ip), urlsplit(url).port or 80)
        connection.settimeout(IDLE_S)
        with (
            suppress(OSError),  # a phone that has left, or that does not trust the certificate and says so itself
            self._context.wrap_socket(connection, server_side=True) as outer,
            socket.create_connection(target, IDLE_S) as inner,
            selectors.DefaultSelector() as selector,
        ):
            selector.register(outer, selectors.EVENT_READ, (outer, inner))
            selector.register(inner, selectors.EVENT_READ, (inner, outer))
            while ready := selector.select(SILENCE_S):
                for key, _ in ready:
                    source, destination = key.data
                    if not (chunk := source.recv(CHUNK_BYTES)):
                        return
                    destination.sendall(chunk)


class _ConnectionServer(socketserver.ThreadingTCPServer):
    """Hands each connection to `handle` on a thread of its own, up to MOST_CONNECTIONS."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = MOST_CONNECTIONS
    timeout = 1.0  # between looks at whether to stop

    def __init__(self, address: ListenAddress, handle: Callable[[socket.socket], None]) -> None:
        self.address_family = socket.AF_INET6 if address.ip.version == 6 else socket.AF_INET
        self._handle = handle
        # Each one's address, and a second handle of its socket, since TLS takes over the first.
        self._open: dict[Any, tuple[str, socket.socket]] = {}
        self._free_threads = threading.Semaphore(MOST_CONNECTIONS)
        super().__init__((str(address.ip), address.port), socketserver.BaseRequestHandler)

    def process_request(self, request: Any, client_address: Any) -> None:
        self._open[request] = client_address[0], request.dup()
        make_room(list(self._open.copy().values()), MOST_CONNECTIONS)
        # The newcomer may be the phone, so it is never refused. It waits for the thread of the one that was ended.
        self._free_threads.acquire()
        super().process_request(request, client_address)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            self._handle(request)
        finally:
            self._open.pop(request)[1].close()
            self._free_threads.release()
