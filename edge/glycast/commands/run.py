"""glycast run: the gateway."""

import argparse
import contextlib
import logging
import os
import signal
import sys

from glycast.settings import add_settings_arguments, settings_from_arguments

_AFRESH_VARIABLE = "_GLYCAST_STARTED_AFRESH"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings_arguments(parser, "model", "broker", "port", "state", "person")


def run(args: argparse.Namespace) -> int:
    settings = settings_from_arguments(args)
    # numba loads SciPy wherever it is installed, for routines that no model here uses. That costs some 15 MB.
    sys.modules.setdefault("scipy", None)  # type: ignore[arg-type]
    # After the settings, so that a mistake in them is told at once.
    from glycast.gateway.daemon import Gateway
    from glycast.gateway.watchdog import Watchdog

    os.umask(0o077)
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # systemd adds its own
    logging.basicConfig(format=f"{stamp}%(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("glycast").setLevel(logging.INFO)
    gateway = Gateway(settings, watchdog=Watchdog(), strict_models=args.model is not None, on_compiled=_start_afresh)

    def stop(number: int, _: object) -> None:
        gateway.stop()
        signal.signal(number, signal.SIG_DFL)  # a second one does not wait for the model to compile

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    gateway.run()
    return 0


def _start_afresh() -> None:
    """Compiling leaves over 100 MB that is never given back. A new process takes the result from numba's cache.

    Nothing has been received yet, and the lock on the journal ends with the old process image.
    """
    if _AFRESH_VARIABLE not in os.environ:
        with contextlib.suppress(OSError):
            os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], {**os.environ, _AFRESH_VARIABLE: "1"})
