"""A phone's app, as the gateway's upload sees it."""

import gzip
import hashlib
import json
from contextlib import contextmanager
from functools import partial
from http.client import HTTPConnection, HTTPSConnection
from typing import Any, NamedTuple
from urllib.parse import urlencode

from glycast.gateway.plugins.interface import load_plugins
from glycast.settings import load_settings

SECRET = "correct horse battery"


def sha1(text):
    return hashlib.sha1(text.encode()).hexdigest()


class Answer(NamedTuple):
    status: int
    body: Any
    headers: Any


class PhoneApp:
    def __init__(self, port, secret=SECRET, tls=None):
        """With an SSLContext as `tls`, it speaks HTTPS."""
        self.port, self.secret, self.tls, self.packs = port, secret, tls, False

    def ask(self, method, path, body=None, query=()):
        """A path with no leading slash is under /api/v1/. A body is bytes, or anything to send as JSON."""
        headers = {"Content-Type": "application/json"} | ({"api-secret": sha1(self.secret)} if self.secret else {})
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        if data and self.packs:
            # OkHttp does not know the packed length beforehand, so it sends chunks.
            data, headers = iter([gzip.compress(data, 1)]), headers | {"Content-Encoding": "gzip"}
        address = (path if path.startswith("/") else f"/api/v1/{path}") + (f"?{urlencode(query)}" if query else "")
        connect = partial(HTTPSConnection, context=self.tls) if self.tls else HTTPConnection
        connection = connect("127.0.0.1", self.port, timeout=120)
        try:
            connection.request(method, address, data, headers)
            reply = connection.getresponse()
            text = reply.read()
            is_json = reply.headers.get_content_type() == "application/json"
            return Answer(reply.status, json.loads(text) if is_json else text, reply.headers)
        finally:
            connection.close()

    def call(self, method, path, body=None, query=()):
        """The body of an answer that must be exactly 200, as Loop and Juggluco demand."""
        answer = self.ask(method, path, body, query)
        assert answer.status == 200, answer.body
        return answer.body


def upload_table(folder, port=0):
    (folder / "upload-secret").write_text(SECRET + "\n")
    return f"[upload]\nport = {port}\nsecret_file = 'upload-secret'\n"


@contextmanager
def running_upload(folder, host, more_keys=""):
    """The real server on a free port, in front of this host. Gives an app that knows the secret, and the plug-in."""
    (folder / "glycast.toml").write_text(upload_table(folder) + more_keys)
    plugin = load_plugins(load_settings(folder / "glycast.toml"))["upload"]
    plugin.start(host)
    try:
        yield PhoneApp(int(plugin.server.url.strip("/").rpartition(":")[2])), plugin
    finally:
        plugin.stop()
