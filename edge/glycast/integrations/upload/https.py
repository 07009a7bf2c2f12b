"""HTTPS for the upload, without which Trio and xDrip4iOS do not connect.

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
from glycast.integrations.common.http_server import IDLE_S, RETRY_S, TLS_START, ListenAddress
from glycast.integrations.upload.mistakes import LastMistake
from glycast.settings import SettingsSection

DEFAULT_PORT = 8472
STANDARD_PORT = 443  # where xDrip4iOS 6.3 sends its downloads and deletions, whatever port it was given
MOST_CONNECTIONS = 20  # each has a thread
SILENCE_S = 3 * IDLE_S  # longer than the plain server's limit, since a large upload may take that to store
CHUNK_BYTES = 2**16  # more than a TLS record holds, so that one read leaves nothing decrypted behind
_NOT_TRUSTED = (
    "does not accept the upload's certificate, so it sends nothing; install it on the phone, turn it on under "
    "Certificate Trust Settings, and use the address that `glycast setup` shows"
)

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

    def __init__(
        self, address: ListenAddress, context: ssl.SSLContext, plain_url: Callable[[], str | None], mistake: LastMistake
    ) -> None:
        self.address, self._context, self._plain_url, self._mistake = address, context, plain_url, mistake
        self._senders: dict[tuple[str, str], str] = {}  # phones' addresses, by where the plain server sees each
        self._has_been_trusted = False
        self.url: str | None = None  # once it listens
        self.problem = ""
        self._stopping = threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._serve, name="upload https", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def sender_behind(self, address: str, port: str) -> str:
        """The phone's address, for a connection that the plain server has from here. Any other keeps its own."""
        return self._senders.get((address, port), address)

    def _serve(self) -> None:
        while not self._stopping.is_set():
            try:
                server = _ConnectionServer(self.address, self._relay)
            except OSError as error:
                self.problem = f"the upload {self.address.why_not(error, 'https_port')}"
                self._stopping.wait(RETRY_S)
                continue
            self.url, self.problem = f"https://{self.address.host}:{server.server_address[1]}/", ""
            log.info("the upload is also at %s", self.url)
            with server:
                while not self._stopping.is_set():
                    server.handle_request()

    def _relay(self, connection: socket.socket) -> None:
        if not (url := self._plain_url()):
            return
        loopback = "::1" if self.address.ip.version == 6 else "127.0.0.1"
        target = (loopback if self.address.ip.is_unspecified else str(self.address.ip), urlsplit(url).port or 80)
        connection.settimeout(IDLE_S)
        with suppress(OSError):  # a phone that has left, or whose handshake has failed
            sender = connection.getpeername()[0]
            with self._secured(connection, sender) as outer, socket.create_connection(target, IDLE_S) as inner:
                address, port = inner.getsockname()[:2]
                self._senders[address, str(port)] = sender
                try:
                    _pass_both_ways(outer, inner)
                finally:
                    del self._senders[address, str(port)]

    def _secured(self, connection: socket.socket, sender: str) -> ssl.SSLSocket:
        is_tls = connection.recv(1, socket.MSG_PEEK) == TLS_START
        try:
            secured = self._context.wrap_socket(connection, server_side=True)
        except (ssl.SSLError, ConnectionError) as error:
            reason = getattr(error, "reason", None) or ""
            if reason == "HTTP_REQUEST":
                self._mistake.note(sender, "tries plain HTTP on the port for HTTPS; begin its address with https://")
            # Some clients refuse a certificate by hanging up. So does a phone that is leaving the house, which is
            # the likelier cause once the certificate has been accepted.
            elif "ALERT" in reason or (is_tls and not self._has_been_trusted):
                self._mistake.note(sender, _NOT_TRUSTED)
            raise
        self._has_been_trusted = True
        return secured


def _pass_both_ways(outer: socket.socket, inner: socket.socket) -> None:
    with selectors.DefaultSelector() as selector:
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
