"""A bundle trained here forecasts the same on 64-bit ARM. `make test-arm` builds that Python and runs this."""

import json
import os
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

from glycast.domain.parsing import event_fields
from glycast.formats.diary import write_diary
from glycast_trainer.demo.simulation import simulate
from support.broker import running_broker, wait_until
from support.gateways import ending_now, last_replayed_forecast, quick_bundle
from support.listener import Listener

ARM_PYTHON = os.environ.get("GLYCAST_ARM_PYTHON")
EMULATED_S = 3600
LAST_DIGIT = {"mean": 0.1, "lower": 0.1, "upper": 0.1, "p_low": 0.001}  # of what is published

pytestmark = pytest.mark.skipif(not ARM_PYTHON, reason="needs an emulated ARM Python: make test-arm")


def assert_same_curve(ours, theirs):
    assert (ours["time"], ours["last_reading"]) == (theirs["time"], theirs["last_reading"])
    for name, digit in LAST_DIGIT.items():
        np.testing.assert_allclose(theirs[name], ours[name], rtol=0, atol=1.01 * digit)


def test_it_is_arm():
    assert subprocess.check_output([ARM_PYTHON, "-c", "import os; print(os.uname().machine)"]) == b"aarch64\n"


def test_the_kernels_are_compiled_ahead_of_time():
    command = [ARM_PYTHON, "-X", "importtime", "-m", "glycast", "doctor", "bundle"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=EMULATED_S)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "the model is compiled for this machine" in done.stdout
    assert "onnxruntime" in imported and not imported & {"numba", "llvmlite"}


def test_replay_gives_the_same_forecasts_and_alerts(tmp_path):
    with (tmp_path / "diary.csv").open("w") as file:
        write_diary(simulate(29, seed=2)[-600:], file)
    command = ["-m", "glycast", "replay", tmp_path / "diary.csv", "--model", quick_bundle("ensemble")]
    here, there = (
        [json.loads(line) for line in subprocess.check_output([python, *command], timeout=EMULATED_S).splitlines()]
        for python in (sys.executable, ARM_PYTHON)
    )
    assert [message["topic"] for message in here] == [message["topic"] for message in there]
    counts = Counter(message["topic"].rpartition("/")[2] for message in here)
    assert counts["forecast"] > 500 and counts["alert"] > 0
    values = unequal = 0
    for ours, theirs in ((one["payload"], other["payload"]) for one, other in zip(here, there, strict=True)):
        if "mean" in ours:
            assert_same_curve(ours, theirs)
            values += sum(len(ours[name]) for name in LAST_DIGIT)
            unequal += sum(np.count_nonzero(np.not_equal(ours[name], theirs[name])) for name in LAST_DIGIT)
        elif "state" in ours:
            assert (ours.get("id"), ours["state"]) == (theirs.get("id"), theirs["state"])  # assessments have no id
    print(f"\n{dict(counts)}: {unequal} of {values} values differ, in the last digit")


def test_the_daemon_gives_the_same_forecast_through_a_broker(tmp_path):
    bundle = quick_bundle("ensemble")
    with running_broker(tmp_path) as broker, Listener(broker.port) as listener:
        flags = ["--broker", broker.url, "--state", tmp_path / "state", "--model", bundle]
        gateway = subprocess.Popen([ARM_PYTHON, "-m", "glycast", "run", *flags])

        def has_heard(wanted):
            assert gateway.poll() is None
            return [heard.body for heard in list(listener.heard) if wanted(heard)]

        try:
            wait_until(lambda: has_heard(lambda heard: heard.body == "online"), "the gateway", EMULATED_S)
            events = ending_now(simulate(1, seed=5))
            listener.send("glycast/me/event", [event_fields(event) for event in events])
            there = wait_until(lambda: has_heard(lambda heard: "reading" in heard.body), "a forecast", EMULATED_S)
        finally:
            gateway.terminate()
            assert gateway.wait(EMULATED_S) == 0
    assert_same_curve(last_replayed_forecast(events, bundle, tmp_path), there[-1])
