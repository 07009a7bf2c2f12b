"""The workstation's commands, in a Python from which what Windows lacks has been taken away."""

import os
import subprocess

import pytest

from glycast.cli import COMMANDS
from glycast.diary import read_diary, write_diary
from glycast.events import Event
from glycast_trainer.demo.simulation import simulate
from support.broker import free_port
from support.gateways import GLYCAST, ending_now, stranger_bundle

# Python runs this at the start of each process, so children lack the same. The standard library's modules come
# first, since on Linux they count on what is taken away.
WITHOUT_POSIX = """
import asyncio, multiprocessing.connection, os, select, selectors, shutil, signal, socket, subprocess, sys, time

for name in ("fcntl", "termios", "resource", "grp"):
    sys.modules[name] = None
subprocess.fcntl = None
for module, names in {
    time: "CLOCK_MONOTONIC CLOCK_BOOTTIME clock_gettime",
    os: "geteuid getegid getgid fchown fchmod chown setpriority sched_setscheduler sched_getaffinity pread "
    "O_DIRECTORY O_NOFOLLOW",
    signal: "SIGHUP SIGALRM SIGUSR1",
    select: "poll epoll",
}.items():
    for name in names.split():
        if hasattr(module, name):
            delattr(module, name)
"""


@pytest.fixture
def glycast(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text(WITHOUT_POSIX)
    environment = os.environ | {
        "PYTHONPATH": str(tmp_path / "site"),
        "PYTHONIOENCODING": "cp1252",  # what Windows uses for a file or a pipe, in much of the world
        "XDG_STATE_HOME": str(tmp_path / "home"),
    }

    def run(*words, status=0):
        done = subprocess.run([*GLYCAST, *map(str, words)], cwd=tmp_path, env=environment, capture_output=True)
        assert (done.returncode, b"Traceback" in done.stderr) == (status, False), done.stderr.decode(errors="replace")
        return done

    return run


def save_diary(events, path):
    with path.open("w", encoding="utf-8") as file:
        write_diary(events, file)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_can_be_imported(glycast, command):
    assert f"usage: glycast {command}".encode() in glycast(command, "--help").stdout


def test_the_gateway_says_in_one_line_that_it_cannot_run(glycast, tmp_path):
    (line,) = glycast("run", "--port", free_port(), status=1).stderr.splitlines()
    assert b"cannot run on Windows" in line and b"Linux" in line
    assert not (tmp_path / "home").exists()


def test_setup_writes_settings_and_does_not_claim_that_they_work(glycast, tmp_path):
    flags = ["setup", "--no-questions", "--config", "glycast.toml", "--broker", f"mqtt://127.0.0.1:{free_port()}"]
    glycast(*flags, "--no-check", "--unit", "mmol/L")
    said = glycast(*flags, "--feed", "upload", "--page", status=1).stdout
    assert b"Nothing was tested, and nothing is watched" in said
    assert all(word in (tmp_path / "glycast.toml").read_text() for word in ("mmol/L", "[[upload]]", "[[page]]"))


def test_a_journal_is_restored_backed_up_checked_exported_and_learnt_from(glycast, tmp_path):
    events = ending_now(simulate(40, sensor=False))
    events.append(Event(events[-1].time_s + 1, "carbs", 12.0, "fast", id="śniadanie-朝"))
    save_diary(events, tmp_path / "diary.csv")
    glycast("restore", "diary.csv", "--state", "first")
    assert b"cannot keep a file private" not in glycast("backup", "copy.backup", "--state", "first").stderr
    assert b"Nothing rings, since" in glycast("restore", "copy.backup", "--state", "second").stdout
    (tmp_path / "again.csv").write_bytes(glycast("export", "--state", "second").stdout)
    assert read_diary(tmp_path / "again.csv") == read_diary(tmp_path / "diary.csv")
    checks = glycast("doctor", "--state", "second", "--port", free_port(), status=1).stdout
    assert b"the journal is sound" in checks and b"FAIL  broker" in checks
    glycast("learn", "--state", "second", "--model", stranger_bundle())
    assert (tmp_path / "second" / "learning" / "me" / "bundle" / "manifest.json").exists()


def test_the_demo_trains_and_streams(glycast):
    said = glycast("demo", "--meter", "--method", "lm-lem", "--seconds", 0).stdout
    assert b"readings got their forecast over MQTT" in said and b"The 90% band held" in said
