"""The child process that compiles the kernels: `python -m glycast.model.build_kernels FILE`."""

import contextlib
import os
import signal
import sys
import threading
from pathlib import Path

from glycast.domain.errors import GlycastError
from glycast.model import kernels
from glycast.model.bundle import load_bundle, population_path
from glycast.model.compiler import just_in_time
from glycast.model.compiler.library import library_name, load_library, with_checksum
from glycast.model.compiler.object_code import compile_library
from glycast.model.forecaster import Forecaster


def build(path: Path) -> None:
    if path.name != library_name(kernels.KERNELS):
        raise GlycastError("glycast was changed while it was running; start it again")
    just_in_time.OPTIONS["no_cpython_wrapper"] = True  # the library has its own entry points, and this saves time
    draft = path.with_suffix(".draft")
    try:
        with draft.open("wb") as file:
            file.write(with_checksum(compile_library(kernels.KERNELS)))
            file.flush()
            os.fsync(file.fileno())
        _try_out(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _try_out(draft: Path) -> None:
    """Run the population model's self-check, so that wrong machine code fails here and not in the gateway."""
    load_library(draft, kernels.KERNELS)
    kernels.LIBRARY.path = draft
    bundle = None
    with contextlib.suppress(GlycastError):  # a damaged population model is reported where it is used
        bundle = load_bundle(population_path())
    if bundle:
        Forecaster(bundle)


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    # Ctrl-C and systemd signal both processes. Ending first would make the parent think that compiling had failed.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    build(Path(sys.argv[1]))
