"""A real ntfy server with a phone that follows it, and a stand-in for Pushover, on free loopback ports."""

import json
import os
import shutil
import subprocess
import threading
import time
import urllib.request
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from support.broker import PATIENCE_S, free_port, is_listening, wait_until

NTFY = os.environ.get("GLYCAST_TEST_NTFY") or shutil.which("ntfy")


class NtfyServer:
    """It keeps its messages over a restart on the same port."""

    def __init__(self, folder, *options):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        (folder / "ntfy.yml").write_text("visitor-request-limit-exempt-hosts: 127.0.0.1\nlog-level: error\n")
        files = ["--config", folder / "ntfy.yml", "--cache-file", folder / "ntfy.db"]
        self._command = [NTFY, "serve", "--listen-http", f"127.0.0.1:{self.port}", *files, *options]

    def start(self):
        self._process = subprocess.Popen(self._command)
        wait_until(lambda: self._process.poll() is not None or is_listening(self.port), "ntfy")
        assert self._process.poll() is None

    def stop(self):
        self._process.kill()
        self._process.wait()


@contextmanager
def running_ntfy(folder, *options):
    if not NTFY:
        pytest.skip("ntfy is not installed; conda-forge has it, and GLYCAST_TEST_NTFY may name the program")
    server = NtfyServer(folder, *options)
    server.start()
    try:
        yield server
    finally:
        server.stop()


class NtfyPhone:
    """What an app that follows the topic has received, and still shows."""

    def __init__(self, server, topic, token=None):
        self.url, self._headers = f"{server.url}/{topic}", {"Authorization": f"Bearer {token}"} if token else {}

    def events(self):
        time.sleep(0.03)  # it is asked in loops
        request = urllib.request.Request(f"{self.url}/json?poll=1&since=all", headers=self._headers)
        with urllib.request.urlopen(request, timeout=PATIENCE_S) as reply:
            return [json.loads(line) for line in reply]

    def messages(self, title=""):
        return [each for each in self.events() if each["event"] == "message" and each["title"].startswith(title)]

    def wait_for(self, title, count=1):
        return wait_until(lambda: self.messages(title)[count - 1 :], f"message {count} with the title {title!r}")[0]

    def ringing(self):
        """The titles of the messages that sound and have not been withdrawn."""
        newest = {event["sequence_id"]: event for event in self.events()}
        return [each["title"] for each in newest.values() if each["event"] == "message" and each.get("priority", 3) > 2]

    @staticmethod
    def press(message):
        # ntfy can lose a message that comes within milliseconds of a new subscription, and the gateway subscribes
        # just as the alert arrives. No person is that quick.
        time.sleep(0.3)
        (button,) = message["actions"]
        request = urllib.request.Request(
            button["url"], button["body"].encode(), button.get("headers", {}), method=button["method"]
        )
        urllib.request.urlopen(request, timeout=PATIENCE_S).close()


class RecordingServer(ThreadingHTTPServer):
    """Keeps each request as (method, path, fields or text), and answers with `status`."""

    status = 200

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.requests = f"http://127.0.0.1:{self.server_port}", []
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def answer(self, path, body):
        return self.status, {}


class NtfyStandIn(RecordingServer):
    """ntfy's receipts, for a test that decides when the server fails. Its stream of answers ends at once."""

    is_over_quota = False

    def __init__(self):
        super().__init__()
        self.messages = []

    def answer(self, path, body):
        message = json.loads(body) if path == "/" else None
        if self.status != 200:
            return self.status, {}
        if message and "delay" in message:
            return 400, {"code": 40004, "http": 400}
        if self.is_over_quota:
            return 429, {"code": 42908, "http": 429}
        self.messages += [message] if message else []
        return 200, {"id": "a1", "time": int(time.time()), "event": "message" if body else "open", "topic": "topic"}


class PushoverStandIn(RecordingServer):
    """The calls and the checks of pushover.net/api and /api/receipts."""

    TOKEN, USER = "a" * 30, "u" * 30

    def __init__(self):
        super().__init__()
        self.messages, self.cancelled, self.acknowledged = [], set(), {}
        self.remaining = 10_000

    def ringing(self):
        return [
            each["title"] for each in self.messages if each["priority"] == "2" and each["tags"] not in self.cancelled
        ]

    def answer(self, path, body):
        fields, name = dict(parse_qsl(body)), path.rpartition("/")[2].removesuffix(".json")
        for key, right in (("token", self.TOKEN), *[("user", self.USER)] * (name in ("messages", "validate"))):
            if fields.get(key) != right:
                return 400, {key: "invalid", "errors": [f"{key} {fields.get(key)} is invalid"], "status": 0}
        if path == "/1/apps/limits.json":
            return 200, {"status": 1, "remaining": self.remaining}
        if path == "/1/messages.json":
            if not self.remaining:
                return 429, {"status": 0}
            is_emergency = fields["priority"] == "2"
            if is_emergency and not (int(fields.get("retry", 0)) >= 30 and 0 < int(fields.get("expire", 0)) <= 10800):
                return 400, {"status": 0}
            self.messages.append(fields)
            return 200, {"status": 1} | ({"receipt": f"r{len(self.messages)}"} if is_emergency else {})
        if path.startswith("/1/receipts/cancel_by_tag/"):
            self.cancelled.add(name)
        elif path.startswith("/1/receipts/"):
            time_s = self.acknowledged.get(name, 0)
            return 200, {"status": 1, "acknowledged": int(bool(time_s)), "acknowledged_at": int(time_s)}
        return 200, {"status": 1}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        parts = urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode() or parts.query
        status, answer = self.server.answer(parts.path, body)
        self.server.requests.append((self.command, parts.path, body))
        self.send_response(status)
        self.send_header("Location", f"{self.server.url}/elsewhere")
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    do_POST = do_PUT = do_GET

    def log_message(self, *_):
        pass
