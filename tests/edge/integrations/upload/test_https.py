"""The upload over HTTPS, with a certificate such as `glycast setup` makes."""

import re
import shutil
import socket
import ssl
import subprocess
import time
from http.client import HTTPConnection, HTTPSConnection
from urllib.parse import urlsplit

import pytest

from glycast.integrations.common import http_connection
from glycast.integrations.upload import mistakes
from glycast.setup.certificate import make_certificate
from support.broker import PATIENCE_S, free_port, wait_until
from support.feeds import NOON_S
from support.uploading import PhoneApp, iphone_trust, running_https_upload, running_upload
from support.xdrip4ios import XDrip4iOS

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
        port = urlsplit(wait_until(lambda: plugin.servers[1].url, "the port")).port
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
        assert (
            "free that port, or choose another with upload.https_port" in wait_until(plugin.problems, "the problem")[0]
        )
        plain.call("GET", "status")


def test_the_certificate_meets_apple_s_requirements():
    """https://support.apple.com/103769. An authority without a common name is not offered in the trust settings."""
    made = make_certificate("192.0.2.7")
    authority, server = (
        subprocess.run(["openssl", "x509", "-noout", "-text"], input=pem, capture_output=True, text=True).stdout
        for pem in made[:2]
    )
    for text in (authority, server):
        assert "sha256WithRSAEncryption" in text and "(2048 bit)" in text
    assert "CA:TRUE" in authority and re.search(r"Subject: CN ?= ?glycast", authority)
    assert "IP Address:192.0.2.7" in server and "TLS Web Server Authentication" in server and "CA:FALSE" in server
    start_s, end_s = map(ssl.cert_time_to_seconds, re.findall(r"Not (?:Before|After ): (.*)", server))
    assert start_s <= time.time() < end_s <= start_s + 825 * 86400


def test_the_authority_is_handed_out_without_the_secret_and_without_a_key_from_its_file(tmp_path, host):
    made = make_certificate("127.0.0.1")
    (tmp_path / "all.pem").write_text(made.key + made.authority + made.key)
    with running_upload(tmp_path, host, "authority_file = 'all.pem'") as (plain, _):
        answer = PhoneApp(plain.port, None).ask("GET", "/for-the-phone.crt")
    assert answer.body == ssl.PEM_cert_to_DER_cert(made.authority)
    assert answer.headers["Content-Type"] == "application/x-x509-ca-cert"


def test_the_certificate_s_end_is_told_a_month_before(tmp_path, host):
    with running_https_upload(tmp_path, host) as (_, _, plugin):
        for days, words in ((789, []), (791, ["ends"]), (821, ["ended"])):
            host.time_s = time.time() + days * 86400
            assert re.findall(r"certificate (\w+) on .* renew it", str(plugin.problems())) == words


def test_https_on_the_plain_port_fails_at_once_and_is_explained(tmp_path, host, monkeypatch):
    monkeypatch.setattr(http_connection, "IDLE_S", 600)
    with running_upload(tmp_path, host) as (plain, plugin):
        phone = XDrip4iOS(NOON_S, ssl.create_default_context(), free_port())
        phone.enter_address(f"http://127.0.0.1:{plain.port}")
        with pytest.raises(ssl.SSLError):
            phone.test_connection()
        (problem,) = plugin.problems()
        assert "127.0.0.1 tries HTTPS on the port for plain HTTP" in problem and "glycast setup" in problem
        monkeypatch.setattr(mistakes, "PROBLEM_LASTS_S", -1)
        assert not plugin.problems()


def test_a_later_part_of_a_request_may_begin_as_tls_does(app):
    connection = HTTPConnection("127.0.0.1", app.port, timeout=PATIENCE_S)
    for body in (None, b"\x16" * 100_000):
        connection.request("POST", "/api/v1/entries", body)
        reply = connection.getresponse()
        assert reply.status == 401 and reply.read()
    connection.close()


def test_each_way_of_failing_to_connect_is_told_until_the_app_gets_through(tmp_path, host):
    with running_https_upload(tmp_path, host, port := free_port()) as (secure, plain, plugin):
        stranger = iphone_trust(make_certificate("127.0.0.1").authority)
        for mistaken, cure in (
            (PhoneApp(plain.port, tls=secure.tls), f"give it the port {port}"),
            (PhoneApp(port), "begin its address with https://"),
            (PhoneApp(port, tls=stranger), "Certificate Trust Settings"),
        ):
            with pytest.raises((ssl.SSLError, ConnectionError)):
                mistaken.ask("GET", "status")
            assert cure in wait_until(plugin.problems)[0]
            secure.call("GET", "status")
            assert not plugin.problems()


def test_a_wrong_secret_over_https_is_laid_at_the_phone_s_address(tmp_path, host):
    with running_https_upload(tmp_path, host) as (secure, _, plugin):
        phone = HTTPSConnection("127.0.0.1", secure.port, source_address=("127.0.0.2", 0), context=secure.tls)
        phone.request("GET", "/api/v1/status", headers={"api-secret": "wrong"})
        assert phone.getresponse().status == 401
        phone.close()
        secure.call("GET", "status")
        assert "an app at 127.0.0.2 sends a wrong secret" in plugin.problems()[0]
