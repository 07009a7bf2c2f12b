"""A phone's app, as the gateway's upload sees it."""

import gzip
import hashlib
import json
import ssl
from contextlib import contextmanager
from functools import partial
from http.client import HTTPConnection, HTTPSConnection
from typing import Any, NamedTuple
from urllib.parse import urlencode, urlsplit

from glycast.gateway.plugins.interface import load_plugins
from glycast.settings import load_settings
from glycast.setup.certificate import make_certificate
from support.broker import wait_until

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

    def ask(self, method, path, body=None, query=(), headers=()):
        """A path with no leading slash is under /api/v1/. A body is bytes, or anything to send as JSON."""
        headers = {"Content-Type": "application/json", **dict(headers)}
        headers |= {"api-secret": sha1(self.secret)} if self.secret else {}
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
            return Answer(reply.status, json.loads(text) if is_json and text else text, reply.headers)
        finally:
            connection.close()

    def call(self, method, path, body=None, query=(), headers=()):
        """The body of an answer that must be exactly 200, as Loop and Juggluco demand."""
        answer = self.ask(method, path, body, query, headers)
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
        yield PhoneApp(int(plugin.servers[0].url.strip("/").rpartition(":")[2])), plugin
    finally:
        plugin.stop()


@contextmanager
def running_https_upload(folder, host, https_port=0):
    """With a certificate such as setup makes. Gives an app that trusts it, one on the plain port, and the plug-in."""
    files = [folder / name for name in ("for-the-phone.crt", "upload.crt", "upload.key")]
    if not files[0].exists():
        for file, text in zip(files, make_certificate("127.0.0.1"), strict=True):
            file.write_text(text)
    keys = f"cert_file = 'upload.crt'\nkey_file = 'upload.key'\nhttps_port = {https_port}\n"
    with running_upload(folder, host, keys + "authority_file = 'for-the-phone.crt'\n") as (plain, plugin):
        port = urlsplit(wait_until(lambda: plugin.servers[1].url, "the HTTPS port")).port
        yield PhoneApp(port, tls=iphone_trust(files[0].read_text())), plain, plugin


def iphone_trust(authority):
    """As strict as App Transport Security, as far as OpenSSL can be: TLS 1.2 with forward secrecy, or later."""
    trust = ssl.create_default_context(cadata=authority)
    trust.verify_flags |= ssl.VERIFY_X509_STRICT
    trust.minimum_version, trust.hostname_checks_common_name = ssl.TLSVersion.TLSv1_2, False
    trust.set_ciphers("@SECLEVEL=2:ECDHE+AESGCM")
    return trust
