"""The systemd unit, as systemd's own tools read it."""

import os
import re
import shutil
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd-analyze is not installed")


def analyze(*arguments):
    done = subprocess.run(
        ["systemd-analyze", *arguments], capture_output=True, text=True, env=os.environ | {"LANG": "C"}
    )
    return done.returncode, done.stdout + done.stderr


def test_systemd_knows_every_line(deploy, tmp_path):
    text = (deploy / "systemd/glycast.service").read_text().replace("/opt/glycast/current/bin/glycast", sys.executable)
    unit = tmp_path / "glycast.service"
    unit.write_text(text)
    status, said = analyze("verify", unit)
    assert status == 0 and "glycast.service" not in said, said
    unit.write_text(text.replace("WatchdogSec", "WatchdogSek"))
    assert "WatchdogSek" in analyze("verify", unit)[1]


def test_its_exposure_is_under_2_of_10(deploy):
    status, said = analyze("security", "--offline=true", "--threshold=20", deploy / "systemd/glycast.service")
    assert status == 0, said


LISTEN_ON_A_LOW_PORT = """
from ipaddress import ip_address
from glycast.integrations.common.http_server import ListenAddress, listening_socket

address = ListenAddress(ip_address("0.0.0.0"), 1023, "upload")
try:
    listening_socket(address).close()
    print("it listens")
except OSError as error:
    print(address.why_not(error, "https_port"))
"""


def test_its_capabilities_let_it_listen_on_a_port_under_1024(deploy):
    """In a network of its own, where every port is free, and as a process that has no other right of root's."""

    def listen(bounding, ambient):
        rights = [f"--bounding-set=-all{bounding}", f"--inh-caps=-all{ambient}", f"--ambient-caps=-all{ambient}"]
        command = ["unshare", "--net", "setpriv", "--securebits=+noroot", "--no-new-privs", *rights, sys.executable]
        return subprocess.run([*command, "-c", LISTEN_ON_A_LOW_PORT], capture_output=True, text=True, check=True).stdout

    if not shutil.which("setpriv") or subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode:
        pytest.skip("needs root, setpriv and network namespaces")
    unit = (deploy / "systemd/glycast.service").read_text()
    bounding, ambient = (
        "".join(f",+{name[4:].lower()}" for name in re.search(f"^{key}=(.*)", unit, re.MULTILINE)[1].split())
        for key in ("CapabilityBoundingSet", "AmbientCapabilities")
    )
    assert listen(bounding, ambient) == "it listens\n"
    assert re.search("Permission denied.*installer's service.*start=1023.*upload.https_port", listen("", ""))


def system_calls(group):
    names = re.findall(r"^ +([@\w-]+)$", analyze("syscall-filter", group)[1], re.MULTILINE)
    return {call for name in names for call in (system_calls(name) if name.startswith("@") else [name])}


LINK = """
from glycast.model.compiler.object_code import compile_library
from glycast.model.features import daily_profile
assert compile_library([daily_profile.hours_seen]).startswith(b"\\x7fELF")
"""


def test_its_filter_allows_every_system_call_of_the_linker(deploy, tmp_path):
    strace, linker = shutil.which("strace"), shutil.which("ld")
    if not (strace and linker) or subprocess.run([strace, "true"], capture_output=True).returncode:
        pytest.skip("needs ld, and a strace that can be used")
    (tmp_path / "ld").write_text(f'#!/bin/sh\nexec {strace} -f -qq -o {tmp_path}/trace {linker} "$@"')
    (tmp_path / "ld").chmod(0o755)
    subprocess.run([sys.executable, "-c", LINK], env=os.environ | {"PATH": str(tmp_path)}, check=True)
    made = set(re.findall(r"^\d+ +(\w+)\(", (tmp_path / "trace").read_text(), re.MULTILINE))
    allowed, denied = re.findall("^SystemCallFilter=~?(.*)", (deploy / "systemd/glycast.service").read_text(), re.M)
    assert "write" in made and made <= system_calls(allowed) - system_calls(denied)
