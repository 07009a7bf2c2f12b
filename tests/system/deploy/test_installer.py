"""The installer under a scratch root, with no network: the packages that it would download are this environment's."""

import contextlib
import os
import pty
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from glycast.gateway.mqtt.session import Session
from glycast.settings import BrokerSettings
from support.broker import MOSQUITTO, PATIENCE_S, running_broker
from support.gateways import quick_bundle

pytestmark = pytest.mark.skipif(
    os.geteuid() != 0 or not (MOSQUITTO and shutil.which("systemd-sysusers")),
    reason="needs root, Mosquitto and systemd's tools",
)

# It stands in for a running systemd: it notes each call, and fails once when a file beside it says so.
SYSTEMCTL = """#!/bin/sh
echo "$*" >>"$0.log"
[ "$*" != "restart glycast.service" ] || ! rm "$0.fails" 2>/dev/null
"""


class Machine:
    def __init__(self, folder, deploy):
        self.root, self.systemctl, self.script = folder / "root", folder / "systemctl", deploy / "install.sh"
        self.systemctl.write_text(SYSTEMCTL)
        self.systemctl.chmod(0o755)
        self.env = {
            "PATH": os.environ["PATH"],
            "PYTHON": sys.executable,
            "PYTHONPATH": os.pathsep.join(path for path in sys.path if path.endswith("-packages")),
            "SYSTEMCTL": str(self.systemctl),
            "PIP_CONFIG_FILE": os.devnull,
            "PIP_NO_INDEX": "1",
            "PIP_NO_DEPS": "1",
            "PIP_NO_BUILD_ISOLATION": "0",  # pip reads this one the wrong way round
            "NUMBA_DISABLE_JIT": "1",
        }

    def install(self, *arguments, fails_with=None):
        command = [self.script, "--root", self.root, *arguments]
        done = subprocess.run(command, env=self.env, capture_output=True, text=True)
        assert done.returncode == bool(fails_with) and (fails_with or "") in done.stderr, done.stderr
        return done.stdout.strip()

    def glycast(self, *arguments):
        return subprocess.check_output([self.root / "usr/local/bin/glycast", *arguments], env=self.env, text=True)

    @property
    def releases(self):
        return list((self.root / "opt/glycast/releases").iterdir())

    def kept_files(self):
        folders = (self.root / name for name in ("etc/glycast", "etc/mosquitto", "var/lib/glycast"))
        return {file: file.read_bytes() for folder in folders for file in folder.rglob("*") if file.is_file()}


@pytest.fixture
def machine(tmp_path, deploy):
    return Machine(tmp_path, deploy)


def test_from_installing_through_upgrades_to_removal_nothing_is_lost(machine, tmp_path):
    root, etc = machine.root, machine.root / "etc/glycast"
    machine.install("--unit", "mmol/L")
    assert (root / "etc/systemd/system/multi-user.target.wants/glycast.service").is_symlink()
    assert "population model passes" in machine.glycast("doctor", "bundle")
    assert not any(path.stat().st_mode & 0o007 for path in (etc, root / "var/lib/glycast", *etc.glob("*-password")))

    broken = shutil.copytree(quick_bundle(), tmp_path / "broken")
    next(broken.glob("*.npz")).unlink()
    machine.install("model", quick_bundle())
    machine.install("model", broken, fails_with="is missing")
    assert "lm-lem" in machine.glycast("doctor", "bundle")

    machine.install("login", "me")
    logins = {"me": machine.install("login", "me"), "glycast": (etc / "mqtt-password").read_text().strip()}
    for topic in ("#", "glycast/sam/event", "a\nuser me"):
        machine.install("allow", "me", topic, fails_with="the topic is a mapping's")
    machine.install("allow", "me", "kitchen meter/+")
    files = f"password_file {root}/etc/mosquitto/glycast.passwords\nacl_file {root}/etc/mosquitto/glycast.acl"
    with running_broker(tmp_path, extra=files) as broker:
        me, gateway = (BrokerSettings(port=broker.port, username=name, password=logins[name]) for name in logins)
        with Session(me, ["#"]) as sender, Session(gateway, ["#"]) as reader:
            sender.send("kitchen meter/now", "112")
            assert next(reader.listen(PATIENCE_S)).payload == b"112"

    (root / "var/lib/glycast/journal.sqlite").write_text("years of data")
    settings = (etc / "glycast.toml").read_text().replace("[home_assistant]", "")
    (etc / "glycast.toml").write_text(settings + "mistake = 1\n")
    first = machine.releases
    machine.install(fails_with="is not a setting")
    (etc / "glycast.toml").write_text(settings)
    kept = machine.kept_files()
    Path(f"{machine.systemctl}.fails").touch()
    machine.install(fails_with="the old one is back")
    assert machine.releases == first == [(root / "opt/glycast/current").resolve()]

    machine.install()
    assert first != machine.releases == [(root / "opt/glycast/current").resolve()]
    assert "lm-lem" in machine.glycast("doctor", "bundle") and 'unit = "mmol/L"' in settings
    assert Path(f"{machine.systemctl}.log").read_text().count("restart mosquitto") == 1

    for _ in range(2):
        machine.install("remove")
    assert machine.kept_files() == kept
    assert not [*root.glob("opt/*"), *root.glob("usr/local/bin/*"), *root.rglob("glycast.service")]


def test_at_a_terminal_the_first_installation_ends_with_setup(machine):
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"mmol/L\nUTC\nupload\njuggluco\nnone\nn\n" + b"\n" * 7)
    command = [machine.script, "--root", machine.root]
    with subprocess.Popen(command, env=machine.env, stdin=terminal, stdout=terminal) as installer:
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError), os.fdopen(keyboard, "rb", buffering=0) as screen:
            while chunk := screen.read(4096):
                shown += chunk
    etc = machine.root / "etc/glycast"
    assert installer.returncode == 0 and (etc / "upload-secret").read_bytes().strip() in shown
    assert 'unit = "mmol/L"' in (etc / "glycast.toml").read_text()
    files = [(etc / name).stat() for name in ("glycast.toml", "upload-secret", "page-password")]
    assert {(file.st_mode & 0o777, file.st_gid) for file in files} == {(0o640, etc.stat().st_gid)}


def test_a_broker_that_is_already_there_is_left_alone(machine):
    folder = machine.root / "etc/mosquitto/conf.d"
    folder.mkdir(parents=True)
    (folder.parent / "mosquitto.conf").write_text("persistence true\n")
    machine.install(fails_with="Mosquitto is already here")
    (folder / "zigbee.conf").write_text("listener 1883\n")
    machine.install("--with-mosquitto", fails_with="zigbee.conf has its own listener")
    assert len(machine.kept_files()) == 2


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--unit", "g"], "--unit is"),
        (["--broker", 'mqtt://a"\nb'], "--broker is"),
        (["--broker"], "needs a value"),
        (["uninstall"], "not a command"),
        (["model", "somewhere"], "install glycast first"),
        (["login", "me"], "did not set up your broker"),
    ],
)
def test_a_mistake_is_named_before_anything_is_done(machine, arguments, complaint):
    machine.install(*arguments, fails_with=complaint)
    assert not machine.root.exists()
