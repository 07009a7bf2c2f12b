"""The daemon's clock: the system's, or a fast one for the demo."""

import time
from pathlib import Path
from typing import Protocol

from glycast.core.evidence.clock import ClockReading

# systemd-timesyncd makes this folder when it starts, and a file in it once it has set the clock.
# Asking the kernel would take adjtimex, for which a hardened unit kills the process.
_TIMESYNC = Path("/run/systemd/timesync")
_RECHECK_S = 5.0
# Unlike time.monotonic, Linux's BOOTTIME and macOS's MONOTONIC go on while a laptop sleeps. Windows has neither.
_STEADY_CLOCK = getattr(time, "CLOCK_BOOTTIME", getattr(time, "CLOCK_MONOTONIC", None))


class Clock(Protocol):
    """Where the daemon reads the time."""

    speed: float  # its seconds for each real one

    def now(self) -> ClockReading: ...


def is_synchronized() -> bool | None:
    """Whether the clock has been set from the network since booting, or None where the system does not say."""
    try:
        return (_TIMESYNC / "synchronized").exists() if _TIMESYNC.is_dir() else None
    except OSError:
        return None


class SystemClock:
    """The real time, and whether the system has synchronised it."""

    speed = 1.0

    def __init__(self) -> None:
        self._synchronized, self._checked_s = is_synchronized(), time.monotonic()

    def now(self) -> ClockReading:
        if not self._synchronized and time.monotonic() - self._checked_s > _RECHECK_S:
            self._synchronized, self._checked_s = is_synchronized(), time.monotonic()
        steady_s = time.monotonic() if _STEADY_CLOCK is None else time.clock_gettime(_STEADY_CLOCK)
        return ClockReading(time.time(), steady_s, self._synchronized)


class ManualClock:
    """Stands still until `time_s` is set. `speed` is about how fast that will happen, and sets how often it is read."""

    def __init__(self, time_s: float, speed: float = 1000.0) -> None:
        self.time_s, self.speed = time_s, speed

    def now(self) -> ClockReading:
        time_s = self.time_s
        return ClockReading(time_s, time_s)
