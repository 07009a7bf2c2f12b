"""One client's connection. tornado does its TLS and HTTP without a thread, so a slow client holds up nobody."""

import asyncio
import logging
import socket
import ssl
import sys
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from tempfile import SpooledTemporaryFile
from typing import Any, Literal

from tornado import httputil
from tornado.http1connection import HTTP1ConnectionParameters, HTTP1ServerConnection
from tornado.iostream import IOStream, SSLIOStream
from tornado.wsgi import WSGIContainer

IDLE_S = 20  # for a handshake, and for the headers of each request
BODY_S = 600  # for a request's body: weeks of readings may come over a poor connection
STALLED_S = 60  # for the client to take the next piece of a long reply
MAX_HEADER_BYTES = 32 * 2**10
BUFFER_BYTES = 2**17  # of a connection's input. A larger body waits in a temporary file
_TLS_START = b"\x16"  # the first byte of a TLS handshake, which begins no HTTP request
_NOT_HTTPS = b"HTTP/1.1 400 Bad Request\r\nConnection: close\r\n\r\nThis port speaks HTTP, not HTTPS.\n"
_TOO_LARGE = (
    b"HTTP/1.1 413 Request Entity Too Large\r\nConnection: close\r\nContent-Type: application/json\r\n\r\n"
    b'{"error":"the body is too large; send it in parts"}'
)

Mistake = Literal["sends https", "sends http", "refuses the certificate"]

logging.getLogger("tornado.access").setLevel(logging.CRITICAL)  # it logs each address, and some hold the secret
logging.getLogger("tornado.general").setLevel(logging.ERROR)  # it warns of every handshake that fails


@dataclass
class Service:
    """What the connections to one port share."""

    app: Callable[..., Any]  # WSGI
    threads: Executor
    max_body_bytes: int
    tls: ssl.SSLContext | None
    on_mistake: Callable[[str, Mistake], None]  # is given the address of a client that cannot connect, and why
    has_been_trusted: bool = False  # whether any client has accepted the certificate


class HttpConnection(httputil.HTTPServerConnectionDelegate):
    """Await `serve`, and call `close` when that has ended or been cancelled."""

    def __init__(self, service: Service, connection: socket.socket, sender: str) -> None:
        self.remote_ip, self.protocol = sender, "https" if service.tls else "http"  # tornado reads these two
        self._service, self._socket = service, connection
        self._stream: IOStream | None = None
        self._has_ended = asyncio.Event()

    async def serve(self) -> None:
        with suppress(OSError):  # the client has left, or has taken too long
            async with asyncio.timeout(IDLE_S):
                stream = await self._open_stream()
            if stream:
                # _Request limits the body, since tornado would answer 400 where apps expect 413.
                limits = HTTP1ConnectionParameters(
                    max_header_size=MAX_HEADER_BYTES,
                    header_timeout=IDLE_S,
                    max_body_size=sys.maxsize,
                    body_timeout=BODY_S,
                )
                HTTP1ServerConnection(stream, limits, self).start_serving(self)
                await self._has_ended.wait()

    def close(self) -> None:
        (self._stream or self._socket).close()

    def start_request(self, server_conn: object, request_conn: httputil.HTTPConnection) -> "_Request":
        assert self._stream
        return _Request(self._service, request_conn, self._stream)

    def on_close(self, server_conn: object) -> None:
        self._has_ended.set()

    async def _open_stream(self) -> IOStream | None:
        """None if the client has the wrong one of HTTP and HTTPS. Each side would otherwise wait for the other."""
        service, first = self._service, await _peek(self._socket)
        if first == _TLS_START and service.tls:
            await self._shake_hands(service.tls)
        elif first == _TLS_START:
            service.on_mistake(self.remote_ip, "sends https")
            self._socket.recv(BUFFER_BYTES)  # closing with unread input would reset the connection, and lose the reply
            self._socket.send(_NOT_HTTPS)
        elif not service.tls:
            self._stream = IOStream(self._socket, max_buffer_size=2 * BUFFER_BYTES)
        elif first.isalpha():
            service.on_mistake(self.remote_ip, "sends http")
        return self._stream

    async def _shake_hands(self, tls: ssl.SSLContext) -> None:
        secured = tls.wrap_socket(self._socket, server_side=True, do_handshake_on_connect=False)
        self._stream = stream = SSLIOStream(secured, max_buffer_size=2 * BUFFER_BYTES)
        try:
            await stream.wait_for_handshake()
        except OSError as error:
            # Some clients refuse a certificate by hanging up. So does a phone that is leaving the house, which is
            # the likelier cause once the certificate has been accepted.
            if "ALERT" in (getattr(error, "reason", None) or "") or not self._service.has_been_trusted:
                self._service.on_mistake(self.remote_ip, "refuses the certificate")
            raise
        self._service.has_been_trusted = True


class _Request(httputil.HTTPMessageDelegate, WSGIContainer):
    """Gathers one request, and then gives it to the application on one of the service's threads.

    tornado's own server would hold each body in memory and parse it as a form, before any secret has been checked.
    """

    def __init__(self, service: Service, connection: httputil.HTTPConnection, stream: IOStream) -> None:
        WSGIContainer.__init__(self, self._answer, service.threads)
        self._service, self._connection, self._stream = service, connection, stream

    def headers_received(self, start_line: Any, headers: httputil.HTTPHeaders) -> Any:
        self._body = SpooledTemporaryFile(BUFFER_BYTES)  # noqa: SIM115
        self._request = httputil.HTTPServerRequest(start_line=start_line, headers=headers, connection=self._connection)
        declared = headers.get("Content-Length", "")
        return self._refuse() if declared.isdecimal() and float(declared) > self._service.max_body_bytes else None

    def data_received(self, chunk: bytes) -> Any:
        if self._body.closed:  # it has been refused
            return None
        self._body.write(chunk)
        return self._refuse() if self._body.tell() > self._service.max_body_bytes else None

    def finish(self) -> None:
        if not self._body.closed:
            self(self._request)

    def on_connection_close(self) -> None:
        self._body.close()

    async def handle_request(self, request: httputil.HTTPServerRequest) -> None:
        """Sends the reply a piece at a time. tornado would first gather it in memory, and a backup is large."""
        on_thread = partial(asyncio.get_running_loop().run_in_executor, self._service.threads)
        start: list[Any] = []
        reply = await on_thread(self._answer, self.environ(request), lambda *given: start.extend(given))
        (code, _, reason), headers = start[0].partition(" "), httputil.HTTPHeaders()
        for name, value in start[1]:
            headers.add(name, value)
        try:
            pieces = iter(reply)
            first = await on_thread(next, pieces, b"")
            self._connection.write_headers(httputil.ResponseStartLine("HTTP/1.1", int(code), reason), headers, first)
            while piece := await on_thread(next, pieces, b""):
                async with asyncio.timeout(STALLED_S):
                    await self._stream.write(b"")  # returns once all before it has gone out
                self._connection.write(piece)
            self._connection.finish()
        except (OSError, httputil.HTTPOutputError):  # the client has left, or has stopped reading
            self._stream.close()
        finally:
            getattr(reply, "close", lambda: None)()

    def environ(self, request: httputil.HTTPServerRequest) -> dict[str, Any]:
        request.host = "glycast"  # tornado fails on a Host with an empty port. The header itself is passed on as it is
        self._body.seek(0)
        return super().environ(request) | {"wsgi.input": self._body}

    def _answer(self, environ: dict[str, Any], start_response: Any) -> Any:
        with self._body:
            return self._service.app(environ, start_response)

    async def _refuse(self) -> None:
        self._body.close()
        with suppress(OSError):
            await self._stream.write(_TOO_LARGE)
        self._stream.close()


async def _peek(connection: socket.socket) -> bytes:
    """Waits for the first byte, and leaves it to be read."""
    loop, has_come = asyncio.get_running_loop(), asyncio.Event()
    connection.setblocking(False)
    loop.add_reader(connection, has_come.set)
    try:
        await has_come.wait()
    finally:
        loop.remove_reader(connection)
    return connection.recv(1, socket.MSG_PEEK)
