"""The gateway talks to its broker alone, and proves who that is."""

import os
import re
import shutil
import signal
import subprocess
from dataclasses import replace

import pytest

from support.broker import PATIENCE_S, free_port, running_broker, wait_until
from support.gateways import GatewayProcess, quick_bundle, quick_settings, running_gateway
from support.listener import Listener


def test_it_contacts_nothing_but_its_broker_and_imports_no_trainer(tmp_path, reading):
    trace, port = tmp_path / "trace", free_port()
    strace = ["strace", "-f", "-qq", "--seccomp-bpf", "-o", trace, "-e", "trace=connect,bind,sendto,sendmsg,sendmmsg"]
    if not shutil.which("strace") or subprocess.run([*strace, "true"], capture_output=True).returncode:
        pytest.skip("strace cannot be used here")
    flags = ["--port", port, "--state", tmp_path / "state", "--model", quick_bundle()]
    env = {**os.environ, "PYTHONVERBOSE": "1"}
    env.pop("ORT_DISABLE_TELEMETRY", None)  # glycast must set it itself
    with GatewayProcess(*flags, prefix=strace, env=env, start_new_session=True) as gateway:
        try:
            gateway.wait_for_log()
            with Listener(port) as listener:
                listener.send("glycast/me/event", reading(60))
                listener.wait_for("glycast/me/alert")
        finally:
            os.killpg(gateway.process.pid, signal.SIGTERM)  # the group that this test started
            gateway.process.wait(PATIENCE_S)
    calls = [line for line in trace.read_text().splitlines() if "sa_family=AF_INET" in line]
    # Binding port 0 only picks a client's own end.
    places = {re.search(r'htons\((\d+)\).*"(.+)"', line).groups() for line in calls if "htons(0)" not in line}
    assert {address for _, address in places} == {"127.0.0.1"}
    assert len(places - {(str(port), "127.0.0.1")}) <= 1  # paho wakes its thread through a socket to itself
    imported = set(re.findall(r"^import '(\w+)", gateway.log, re.MULTILINE))
    assert "numpy" in imported and not imported & {"onnx", "scipy", "jax", "glycast_trainer"}
    assert "onnxruntime" in imported and not imported & {"numba", "llvmlite"}


def certificate(folder, name):
    files = folder / f"{name}.pem", folder / f"{name}.key"
    request = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN={name}".split()
    options = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", files[0], "-keyout", files[1]]
    subprocess.run(["openssl", *request, *options], check=True, capture_output=True)
    return files


def broker_problem(settings, containing):
    with running_gateway(settings, online=False) as gateway:
        wait_until(lambda: any(containing in problem["message"] for problem in gateway.health.problems), containing)
        return not gateway.ready.is_set()


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_tls_verifies_the_broker_and_shows_a_certificate(tmp_path, needs_mosquitto):
    (ca, ca_key), (cert, key) = certificate(tmp_path, "broker"), certificate(tmp_path, "gateway")
    config = f"cafile {cert}\ncertfile {ca}\nkeyfile {ca_key}\nrequire_certificate true\nuse_identity_as_username true"
    with running_broker(tmp_path, extra=config) as broker:
        trusted = replace(broker.settings, tls=True, ca_file=ca, cert_file=cert, key_file=key)
        settings = quick_settings(tmp_path, broker)
        with running_gateway(replace(settings, broker=trusted)) as gateway:
            assert gateway.ready.is_set()
        assert broker_problem(replace(settings, broker=replace(trusted, ca_file=None)), "is not trusted")
        assert broker_problem(replace(settings, broker=replace(trusted, cert_file=None, key_file=None)), "certificate")


def test_a_password_is_used_and_never_logged(tmp_path, needs_mosquitto, caplog):
    subprocess.run(["mosquitto_passwd", "-b", "-c", tmp_path / "passwords", "gateway", "right-horse"], check=True)
    caplog.set_level("DEBUG")
    with running_broker(tmp_path, extra=f"password_file {tmp_path / 'passwords'}") as broker:
        settings, login = quick_settings(tmp_path, broker), replace(broker.settings, username="gateway")
        with running_gateway(replace(settings, broker=replace(login, password="right-horse"))) as gateway:
            assert gateway.ready.is_set()
        assert broker_problem(
            replace(settings, broker=replace(login, password="wrong-horse")), "user name and password"
        )
    assert "refused the connection" in caplog.text and "-horse" not in caplog.text
