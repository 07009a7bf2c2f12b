"""`glycast demo` as a user runs it: into a pipe, on a terminal, on their own file, and cut short."""

import contextlib
import json
import os
import pty
import re
import subprocess
import urllib.request
from zoneinfo import ZoneInfo

import pytest

from glycast.domain.events import Event
from glycast.domain.times import DAY_S
from glycast.formats.diary import write_diary
from glycast_trainer.demo.recording import split_recording
from glycast_trainer.demo.simulation import simulate
from support.broker import PATIENCE_S
from support.gateways import GLYCAST

DEMO = [*GLYCAST, "demo", "--method", "lm-lem"]
PIPED = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def diary(folder, events):
    with (folder / "mine.csv").open("w") as file:
        write_diary(events, file)
    return folder / "mine.csv"


def test_into_a_pipe_it_prints_lines_and_ends_by_itself():
    done = subprocess.run([*DEMO, "--seconds", "0"], timeout=3 * PATIENCE_S, **PIPED)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("Simulated person") and "\x1b" not in done.stdout
    assert "288 readings got their forecast" in done.stdout and "ALERT  Low: " in done.stdout
    ours, held = map(int, re.search(r"RMSE was (\d+) .* gives (\d+)", done.stdout).groups())
    assert 0 < ours < held


def test_on_a_terminal_it_draws_a_picture_that_fits(tmp_path):
    ours, theirs = pty.openpty()
    env = os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24", "PYTHONUTF8": "1"}
    command = [*DEMO, diary(tmp_path, simulate(14, sensor=False)), "--seconds", "1", "--unit", "mmol/L"]
    with subprocess.Popen(command, stdout=theirs, env=env) as demo, os.fdopen(ours, "rb", buffering=0) as terminal:
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):  # how Linux says that the other end has closed
            while chunk := terminal.read(2**16):
                shown += chunk
    assert demo.returncode == 0
    *_, height, frame = re.split(r"\x1b\[(\d+)F", shown.decode())
    lines = re.sub(r"\x1b\[[\d;]*[mK]", "", frame.partition("\x1b[J")[0]).splitlines()
    assert max(int(height), len(lines)) < 24 and max(map(len, lines)) < 80
    assert lines[0].startswith("Your own data") and "mmol/L" in lines[1]
    assert set("●━░") <= set("".join(line for line in lines if "│" in line))
    assert "if you do nothing: " in lines[1]
    assert "For the next reading, the RMSE was" in frame


def test_its_page_is_live_and_cutting_it_short_leaves_no_data_behind(tmp_path):
    env = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([*DEMO, "--meter", "--seconds", "3600"], env=env, **PIPED) as demo:
        try:
            url = next(found[0] for line in demo.stdout if (found := re.search(r"http://127\.0\.0\.1:\d+/", line)))
            request = urllib.request.Request(f"{url}api/state", headers={"X-Glycast": "none"})
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
                assert json.load(reply)["notice"].startswith("Simulated person")
            assert list(tmp_path.glob("glycast-demo-*/bundle/*.onnx"))
        finally:
            demo.terminate()
        assert "Traceback" not in demo.communicate(timeout=PATIENCE_S)[1]
    assert not list(tmp_path.glob("glycast-demo-*"))


@pytest.mark.parametrize(
    ("events", "complaint"), [(simulate(2), "it takes at least"), ([Event(1e9, "carbs", 9)], "no glucose readings")]
)
def test_too_little_data_is_told_in_a_line(tmp_path, events, complaint):
    done = subprocess.run([*DEMO, diary(tmp_path, events)], **PIPED)
    assert done.returncode == 1 and complaint in done.stderr.splitlines()[-1] and "Traceback" not in done.stderr


def test_nothing_streamed_is_trained_on_and_a_stray_date_does_not_choose_the_day():
    events = simulate(6)
    recording = split_recording([*events, Event(events[-1].time_s + 400 * DAY_S, "cgm", 100)], "", ZoneInfo("UTC"))
    assert recording.past + recording.live == events
    assert sum(event.is_reading for event in recording.live) == 288
