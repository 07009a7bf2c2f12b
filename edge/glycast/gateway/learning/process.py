"""A child process that gives way to the gateway: last in line for the CPU, and first to go when memory is short."""

import contextlib
import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

LONGEST_RUN_S = 6 * 3600.0  # many times what a round should take on a busy Pi
_WATCH_EVERY_S = 0.1
_CHILD_VARIABLE = "GLYCAST_END_WITH_PARENT"


def available_memory_mb() -> float | None:
    """Returns None on a system that does not say."""
    return _megabytes_in(Path("/proc/meminfo"), "MemAvailable")


def run_in_background(
    command: Sequence[str],
    environment: Mapping[str, str],
    memory_limit_mb: float,
    stopping: threading.Event,
    remarks: list[str] | None = None,
) -> str:
    """Run the command to its end, or until `stopping` is set. Returns why it failed, or nothing.

    If it succeeds, the lines of its standard error are added to `remarks`.
    """
    with tempfile.TemporaryFile() as errors:
        child = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=errors,
            env={**environment, _CHILD_VARIABLE: "1"},
        )
        try:
            _lower_priority(child.pid)
            if (reason := _watch(child, memory_limit_mb, stopping)) is not None:
                return reason
        finally:
            child.kill()
            child.communicate()
        errors.seek(0)
        lines = errors.read().decode(errors="replace").strip().splitlines()
    if child.returncode == 0:
        if remarks is not None:
            remarks += lines
        return ""
    if child.returncode < 0 or not lines:
        return f"its process ended with status {child.returncode}"
    return lines[-1].removeprefix("glycast: ")[:300]


def end_with_parent() -> None:
    """Makes the child end with the gateway. Its standard input is a pipe, which closes however the gateway ends."""

    def wait() -> None:
        os.read(0, 1)
        os._exit(1)

    if os.environ.pop(_CHILD_VARIABLE, None):
        threading.Thread(target=wait, name="parent", daemon=True).start()


def _watch(child: "subprocess.Popen[bytes]", memory_limit_mb: float, stopping: threading.Event) -> str | None:
    """Waits for the child. Returns None if it ended by itself, and otherwise the reason why it must be ended."""
    deadline_s = time.monotonic() + LONGEST_RUN_S
    while child.poll() is None:
        # A limit on address space would not do: the numerical libraries reserve far more than they use.
        if (_megabytes_in(Path(f"/proc/{child.pid}/status"), "VmRSS") or 0.0) > memory_limit_mb:
            return f"it needed over {memory_limit_mb:.0f} MB; raise learning.memory_mb if this machine has more"
        if time.monotonic() > deadline_s:
            return f"it took over {LONGEST_RUN_S / 3600:.0f} hours"
        if stopping.wait(_WATCH_EVERY_S):
            return ""
    return None


def _lower_priority(pid: int) -> None:
    """Each step is tried apart, since a system or its sandbox may offer only some of them."""
    with contextlib.suppress(OSError, AttributeError):
        os.setpriority(os.PRIO_PROCESS, pid, 19)
    with contextlib.suppress(OSError, AttributeError):
        os.sched_setscheduler(pid, os.SCHED_IDLE, os.sched_param(0))
    with contextlib.suppress(OSError):
        Path(f"/proc/{pid}/oom_score_adj").write_text("1000")


def _megabytes_in(path: Path, key: str) -> float | None:
    try:
        lines = path.read_text().splitlines()
    except OSError:
        return None
    return next((int(line.split()[1]) / 1024 for line in lines if line.startswith(f"{key}:")), None)
