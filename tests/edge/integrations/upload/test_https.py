"""The upload over HTTPS, with a certificate such as `glycast setup` makes."""

import shutil
import socket
import ssl
from urllib.parse import urlsplit

import pytest

from glycast.setup.certificate import make_certificate
from support.broker import wait_until
from support.feeds import NOON_S
from support.uploading import PhoneApp, running_upload

KEYS = "cert_file = 'upload.crt'\nkey_file = 'upload.key'\nhttps_port = "
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")]


@pytest.fixture
def trusting(tmp_path):
    made = make_certificate("127.0.0.1")
    (tmp_path / "upload.crt").write_text(made.certificate)
    (tmp_path / "upload.key").write_text(made.key)
    return ssl.create_default_context(cadata=made.authority)


def test_an_app_that_trusts_the_certificate_uploads_whatever_others_did_before(tmp_path, host, trusting):
    with running_upload(tmp_path, host, f"{KEYS}0") as (plain, plugin):
        port = urlsplit(wait_until(lambda: plugin.relay.url, "the port")).port
        with pytest.raises(ssl.SSLCertVerificationError):
            PhoneApp(port, tls=ssl.create_default_context()).ask("GET", "status")
        with pytest.raises(ConnectionError):
            PhoneApp(port).ask("GET", "status")
        app = PhoneApp(port, tls=trusting)
        for _ in range(30):
            app.call("GET", "status")
        entries = [{"type": "sgv", "sgv": 100, "date": (NOON_S - minute * 60) * 1000} for minute in range(3000)]
        assert len(app.call("POST", "entries", entries)) == len(host.rows()) == 3000
        assert app.call("GET", "entries?count=3000") == plain.call("GET", "entries?count=3000")
        assert PhoneApp(port, "wrong", trusting).ask("GET", "status").status == 401


def test_a_port_that_is_taken_is_a_problem_and_plain_uploads_go_on(tmp_path, host, trusting):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        running_upload(tmp_path, host, f"{KEYS}{taken.getsockname()[1]}") as (plain, plugin),
    ):
        assert "upload.https_port" in wait_until(plugin.problems, "the problem")[0]
        plain.call("GET", "status")
