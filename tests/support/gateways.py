"""The real daemon, on a thread of the test or as a process of its own, and a small bundle for it."""

import atexit
import functools
import json
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

from glycast.formats.diary import write_diary
from glycast.gateway.daemon import Gateway
from glycast.gateway.models import load_model
from glycast.gateway.plugins.interface import load_plugins
from glycast.gateway.plugins.running import PluginHost
from glycast.model.bundle import save_bundle
from glycast.settings import PersonSettings, Settings, load_settings
from support.broker import PATIENCE_S, wait_until

GLYCAST = [sys.executable, "-m", "glycast"]
UTC = ZoneInfo("UTC")


@functools.cache
def quick_bundle(method="lm-lem"):
    """The folder of a bundle fitted to a simulated person, made once for the whole run. Copy it to change it."""
    from glycast_trainer.demo.simulation import simulate

    return _saved_bundle(simulate(14), method)


@functools.cache
def stranger_bundle():
    """A bundle that any simulated person can beat: fitted a year earlier, to someone whose glucose runs far higher."""
    from glycast_trainer.demo.simulation import START_S, simulate

    events = simulate(6, sensor=False, start_s=START_S - 365 * 86400)
    return _saved_bundle([replace(e, value=e.value + 120) if e.is_reading else e for e in events], "lm-lem")


def _saved_bundle(events, method):
    from glycast_trainer.training import TrainOptions, train

    folder = Path(tempfile.mkdtemp(prefix="glycast-bundle-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    bundle = train(events, TrainOptions(method=method, zone=UTC, seed=0), progress=lambda *_, **__: None)
    save_bundle(bundle, folder / "bundle")
    return folder / "bundle"


@functools.cache
def quick_model():
    return load_model(quick_bundle(), UTC)


def quick_settings(folder, broker, people=("me",)):
    persons = {name: PersonSettings(name, quick_bundle(), UTC) for name in people}
    return Settings(name="test", state=folder / "state", broker=broker.settings, people=persons)


@contextmanager
def running_gateway(settings, clock=None, online=True, **options):
    gateway, failures = Gateway(settings, clock, **options), []

    def run():
        try:
            gateway.run()
        except Exception as error:
            failures.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        wait_until(
            lambda: failures or gateway.ready.is_set() or (not online and hasattr(gateway, "scheduler")), "the gateway"
        )
        if not failures:
            yield gateway
    finally:
        gateway.stop()
        thread.join(PATIENCE_S)
    if failures:
        raise failures[0]


def host_of(gateway):
    """A running gateway, as a plug-in sees it."""
    return PluginHost("test", gateway)


def open_plugins(settings_file):
    """The plug-ins that the file asks for, checked but not started."""
    return load_plugins(load_settings(settings_file))


class GatewayProcess:
    """`glycast run`. Its log goes through a pipe, so that a limit on file sizes does not touch it."""

    def __init__(self, *arguments, prefix=(), program=GLYCAST, **options):
        self._command, self._options = [*prefix, *program, "run", *map(str, arguments)], options
        self.log = ""

    def start(self):
        self.log = ""
        self.process = subprocess.Popen(self._command, stderr=subprocess.PIPE, text=True, **self._options)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        return self

    def wait_for_log(self, text="online at"):
        wait_until(lambda: text in self.log or not self._reader.is_alive(), repr(text))
        assert text in self.log, self.log

    def end(self, kill=False):
        self.process.kill() if kill else self.process.terminate()
        status = self.process.wait(PATIENCE_S)
        self._reader.join(PATIENCE_S)
        return status

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.end(kill=True)

    def _read(self):
        with self.process.stderr as lines:
            for line in lines:
                self.log += line


def ending_now(events):
    """The events moved by whole seconds, so that the last is now."""
    shift_s = (time.time() - events[-1].time_s) // 1
    return [replace(event, time_s=event.time_s + shift_s) for event in events]


def last_replayed_forecast(events, bundle, folder):
    """What `glycast replay` prints last for these events."""
    with (folder / "diary.csv").open("w") as file:
        write_diary(events, file)
    model = ["--model", bundle] if bundle else []
    printed = subprocess.run([*GLYCAST, "replay", folder / "diary.csv", *model], capture_output=True, check=True).stdout
    return next(
        m["payload"] for m in map(json.loads, reversed(printed.splitlines())) if m["topic"].endswith("/forecast")
    )


def without_reading(forecast):
    """`reading` tells what caused a message, which depends on the order of arrival. Nothing else may."""
    return {name: value for name, value in forecast.items() if name != "reading"}
