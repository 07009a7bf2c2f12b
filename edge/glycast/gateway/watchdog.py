"""A gateway that has stopped working must not look alive, to systemd or to the broker."""

import contextlib
import faulthandler
import os
import socket
import sys
import time

HUNG_S = 180.0
_BEAT_S = 10.0


def notify(state: str) -> None:
    """Tell systemd, if it is listening: READY=1, WATCHDOG=1 or STOPPING=1."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.setblocking(False)
            sock.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)


class Watchdog:
    """For a gateway that has the process to itself."""

    def __init__(self, hung_s: float = HUNG_S) -> None:
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        self._pause_s = min(_BEAT_S, hung_s / 4, int(microseconds) / 4e6 if microseconds.isdigit() else _BEAT_S)
        self._hung_s = hung_s
        self._beat_s = -self._pause_s

    def ready(self) -> None:
        notify("READY=1")

    def beat(self) -> None:
        if time.monotonic() - self._beat_s >= self._pause_s:
            self._beat_s = time.monotonic()
            notify("WATCHDOG=1")
            # With or without systemd, a hung loop ends the process, and the broker then publishes `offline`.
            faulthandler.dump_traceback_later(self._hung_s, exit=True, file=sys.__stderr__ or 2)

    def stop(self) -> None:
        notify("STOPPING=1")
        faulthandler.cancel_dump_traceback_later()
