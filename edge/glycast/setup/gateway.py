"""A gateway with the new settings: the one that is running, the installed service, or one that ends with setup."""

import importlib.util
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from glycast.core.payloads import RESTART
from glycast.doctor.in_force import settings_problems
from glycast.domain.errors import GlycastError
from glycast.gateway.storage.lock import locked
from glycast.settings import Settings
from glycast.setup.draft import SettingsDraft
from glycast.setup.interview import Interview

UNIT_FILE = Path("/etc/systemd/system/glycast.service")
START_S = 300.0
_BROKER_S = 30.0
_MQTT_PORT = 1883


def choose_broker(interview: Interview, draft: SettingsDraft) -> None:
    """Uses the embedded broker, on a free port, unless a flag or the settings name another broker."""
    if interview.flags.broker:
        draft.document.setdefault("broker", {})
        draft.document["broker"]["url"] = interview.flags.broker
    if "url" not in draft.document.get("broker", {}):
        if importlib.util.find_spec("iotcore") is None:
            raise GlycastError("the gateway needs a broker: pip install '.[broker]', or name yours with --broker URL")
        if draft.is_new and (port := next(filter(_is_free, range(_MQTT_PORT, 2**16)))) != _MQTT_PORT:
            draft.document["broker"] = {"embedded_port": port}


def is_service(path: Path) -> bool:
    """Whether the installer's unit runs the gateway with this settings file."""
    with suppress(OSError):
        return f"--config {path}\n" in UNIT_FILE.read_text(encoding="utf-8")
    return False


@contextmanager
def running_gateway(interview: Interview, path: Path, settings: Settings) -> Iterator[Callable[[], None]]:
    """Starts it, or restarts it if it must, and gives a function that waits until it is online."""
    is_running = _is_in_use(settings.state)
    problems = settings_problems(settings) if is_running else None
    if problems is not None and not any(problem.startswith(RESTART) for problem in problems):
        yield lambda: None
    elif is_service(path):
        restart = subprocess.Popen(["systemctl", "restart", UNIT_FILE.name])

        def wait_for_service() -> None:
            if restart.wait():
                raise GlycastError("the gateway did not restart; `journalctl -u glycast` says why")

        yield wait_for_service
    elif is_running:
        interview.pause("A gateway is running with the earlier settings. Restart it, and then press Enter.")
        if not interview.may_ask:
            raise GlycastError(
                "a gateway is running with the earlier settings; restart it, and run `glycast test-alert`"
            )
        yield lambda: None
    else:
        with _own_gateway(path) as wait:
            yield wait


@contextmanager
def _own_gateway(path: Path) -> Iterator[Callable[[], None]]:
    with tempfile.TemporaryFile() as log:
        command = [sys.executable, "-m", "glycast", "run", "--config", str(path)]
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

        def wait_until_online() -> None:
            deadline_s = time.monotonic() + START_S
            while True:
                has_ended = process.poll() is not None
                text = os.pread(log.fileno(), 2**20, 0).decode(errors="replace")
                if "online at" in text and not has_ended:
                    return
                if " broker: " in text:  # it has started, and would go on trying to reach the broker for ever
                    deadline_s = min(deadline_s, time.monotonic() + _BROKER_S)
                if has_ended or time.monotonic() > deadline_s:
                    last = (text.strip().splitlines() or ["it said nothing"])[-1].removeprefix("glycast: ")
                    raise GlycastError(f"the settings are saved, but the gateway did not start: {last}")
                time.sleep(0.2)

        try:
            yield wait_until_online
        finally:
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def _is_in_use(state: Path) -> bool:
    try:
        with suppress(FileNotFoundError), locked(state, "a gateway holds the lock"):
            pass
    except GlycastError:
        return True
    return False


def _is_free(port: int) -> bool:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return False
    return True
