"""glycast run: the gateway."""

import argparse
import gc
import logging
import os
import signal
import sys

from glycast.domain.errors import GlycastError
from glycast.gateway.storage.lock import CAN_RUN_GATEWAY, CANNOT_RUN_HERE
from glycast.settings import add_settings_arguments
from glycast.settings.last_good import working_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings_arguments(parser, "model", "broker", "port", "state", "person")


def run(args: argparse.Namespace) -> int:
    if not CAN_RUN_GATEWAY:
        raise GlycastError(CANNOT_RUN_HERE)
    working = working_settings(args)
    # If numba is needed after all, it would load SciPy for routines that no model here uses. That costs some 15 MB.
    sys.modules.setdefault("scipy", None)  # type: ignore[arg-type]
    # These imports are slow, so they come after the settings have been checked for mistakes.
    from glycast.gateway.daemon import Gateway
    from glycast.gateway.watchdog import Watchdog

    os.umask(0o077)
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # systemd adds its own
    logging.basicConfig(format=f"{stamp}%(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("glycast").setLevel(logging.INFO)
    gateway = Gateway(
        working.settings,
        working=working,
        watchdog=Watchdog(),
        strict_models=args.model is not None,
        wait_for_compiler=False,
    )

    def stop(number: int, _: object) -> None:
        gateway.stop()
        signal.signal(number, signal.SIG_DFL)  # a second signal ends the process at once

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    gc.freeze()  # or the collector would go through every imported module again and again during a burst
    gateway.run()
    return 0
