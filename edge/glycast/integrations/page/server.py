"""The page's HTTP server: a few fixed files, and JSON under /api/ for the page alone."""

import contextlib
import logging
import socket
import socketserver
import sys
import threading
from collections.abc import Callable, Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any

from glycast.core.payloads import encode
from glycast.errors import GlycastError
from glycast.integrations.page import actions
from glycast.integrations.page.access import Door, Refusal
from glycast.integrations.page.view import View
from glycast.parsing import parse_json

MOST_CONNECTIONS = 48
MAX_BODY_BYTES = 4096
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_STATIC = Path(__file__).with_name("static")
_FILES = {f"/{file.name}": file for file in _STATIC.iterdir() if file.suffix in _TYPES} | {"/": _STATIC / "index.html"}
_ACTIONS = {"/api/save": actions.save, "/api/delete": actions.delete, "/api/snooze": actions.snooze}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}

log = logging.getLogger(__name__)


class PageServer(socketserver.ThreadingTCPServer):
    """Not http.server's own, which looks up the machine's name and can wait long for that with no network."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = MOST_CONNECTIONS

    def __init__(self, address: str, port: int, view: View, door: Door) -> None:
        self.address_family = socket.AF_INET6 if ":" in address else socket.AF_INET
        super().__init__((address, port), _Handler)
        self.view, self.door, self.port = view, door, self.socket.getsockname()[1]
        self._room = threading.Semaphore(MOST_CONNECTIONS)
        threading.Thread(target=self.serve_forever, name="page", daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def verify_request(self, *_: Any) -> bool:
        return self._room.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        finally:
            self._room.release()

    def handle_error(self, *_: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a browser that has left is no news
            log.exception("page: an internal error")


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    timeout = 10

    def do_GET(self) -> None:
        self._answer(self._get)

    def do_POST(self) -> None:
        self._answer(self._post)

    def version_string(self) -> str:
        return "glycast"

    def log_message(self, *_: Any) -> None:
        """A request every few seconds would wear out an SD card."""

    def _answer(self, route: Callable[[str, str], Mapping[str, Any] | Path]) -> None:
        path, _, query = self.path.partition("?")
        try:
            self.server.door.check_name(self.headers)
            status, answer = HTTPStatus.OK, route(path, query)
        except GlycastError as error:
            status, answer = getattr(error, "status", HTTPStatus.BAD_REQUEST), {"error": str(error)}
        if isinstance(answer, Path):
            self._send(status, _TYPES[answer.suffix], answer.read_bytes())
        else:
            self._send(status, "application/json", encode(answer).encode())

    def _get(self, path: str, query: str) -> Mapping[str, Any] | Path:
        if path in _FILES:
            return _FILES[path]
        if path != "/api/state":
            raise Refusal(HTTPStatus.NOT_FOUND, "there is no such page")
        self.server.door.check_origin(self.headers)
        self.server.door.check_token(self.headers)
        return self.server.view.state(after=query.removeprefix("after="))

    def _post(self, path: str, _: str) -> Mapping[str, Any]:
        door, view, body = self.server.door, self.server.view, self._read_body()
        door.check_origin(self.headers)
        if path == "/api/login":
            return {"token": door.log_in(body.get("password"))}
        door.check_token(self.headers)
        if path not in _ACTIONS:
            raise Refusal(HTTPStatus.NOT_FOUND, "there is no such action")
        _ACTIONS[path](view, body)
        view.note_change()
        return {}

    def _read_body(self) -> dict[str, Any]:
        length = -1
        with contextlib.suppress(ValueError):
            length = int(self.headers.get("Content-Length", ""))
        if not 0 <= length <= MAX_BODY_BYTES:
            raise Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"state a length of at most {MAX_BODY_BYTES} bytes")
        if not isinstance(body := parse_json(self.rfile.read(length)), dict):
            raise GlycastError("send a JSON object")
        return body

    def _send(self, status: HTTPStatus, content_type: str, body: bytes) -> None:
        self.send_response(status)
        described = {"Content-Type": f"{content_type}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (described | _HEADERS).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
