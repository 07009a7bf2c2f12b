"""The systemd unit, as systemd's own tools read it."""

import os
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
