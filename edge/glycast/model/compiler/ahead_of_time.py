"""Finds the library of compiled kernels, and has a child process build it if it is missing, stale or damaged."""

import contextlib
import logging
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from glycast.model.compiler.function import report_fallback
from glycast.model.compiler.library import is_whole, library_name, load_library

_NO_LINKER = "the linker `ld` is missing; install binutils, as with `sudo apt install binutils`"
_KEPT_LIBRARIES = 8  # several installations may share a folder

log = logging.getLogger(__name__)


class CannotCompileError(Exception):
    """Says why the kernels cannot be compiled ahead of time here."""


class KernelLibrary:
    """Gives the kernels their machine code, once in each process. Until then they compile just in time."""

    def __init__(self, kernels: Sequence[Any], builder_module: str) -> None:
        """`python -m builder_module FILE` must write the library."""
        self._kernels, self._builder_module = kernels, builder_module
        self._lock = threading.Lock()
        self.path: Path | None = None  # of the library in use
        self.is_kept = True  # False if it could be written only to a temporary folder
        self.why_not = ""  # why numba compiles in this process instead

    def load_if_built(self) -> bool:
        """Whether the library is now loaded. This never compiles, and never waits."""
        if self.path is None and not self.why_not and not _obstacle():
            with contextlib.suppress(OSError):
                name = library_name(self._kernels)
                if path := next((folder / name for folder in cache_folders() if is_whole(folder / name)), None):
                    self._load(path)
        return self.path is not None

    def load(self) -> None:
        """Loads the library, and compiles it first if need be. That takes about half a minute on a PC."""
        with self._lock:
            if self.why_not or self.load_if_built():
                return
            self.why_not = _obstacle() or ("" if shutil.which("ld") else _NO_LINKER)
            if self.why_not:
                say = log.warning if self.why_not == _NO_LINKER else log.info
                say("numba compiles the model in this process, which takes more memory: %s", self.why_not)
                return
            try:
                self._build_and_load()
            except (CannotCompileError, OSError) as error:
                self.why_not = str(error)
                report_fallback(self.why_not)

    def _load(self, path: Path) -> None:
        load_library(path, self._kernels)
        self.path = path
        with contextlib.suppress(OSError):
            path.touch()  # the libraries that are cleared away are those longest unused

    def _build_and_load(self) -> None:
        with contextlib.ExitStack() as cleanup:
            folder = next(filter(_is_writable, cache_folders()), None)
            if folder is None:
                folder, self.is_kept = Path(cleanup.enter_context(tempfile.TemporaryDirectory())), False
            path = folder / library_name(self._kernels)
            cleanup.enter_context(_one_process_at_a_time(path.with_suffix(".lock")))
            if not is_whole(path):
                log.warning("compiling the model for this machine; this is done once, and takes a while")
                self._run_builder(path)
                _remove_old_libraries(folder)
            self._load(path)

    def _run_builder(self, path: Path) -> None:
        command = [sys.executable, *["-O"] * sys.flags.optimize, "-P", "-m", self._builder_module, str(path)]
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
        pipe = subprocess.PIPE
        # The child ends when its input is closed, so it never outlives this process.
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, env=environment) as child:
            last_words = (child.stdout.read() if child.stdout else b"").decode(errors="replace").strip().splitlines()
            status = child.wait()
        if status < 0:
            raise CannotCompileError(f"the compiler was ended by signal {-status}, perhaps for lack of memory")
        if status or not is_whole(path):
            raise CannotCompileError(f"the compiler failed: {last_words[-1][:300] if last_words else status}")


def cache_folders() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen).absolute()]
    folders = [Path(__file__).with_name("__pycache__")]
    with contextlib.suppress(RuntimeError):  # a user with no home
        folders.insert(0, Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "glycast")
    return folders


def _obstacle() -> str:
    for variable in ("GLYCAST_JUST_IN_TIME", "NUMBA_DISABLE_JIT"):
        if os.environ.get(variable, "0") not in ("", "0"):
            return f"{variable} is set"
    if sys.platform != "linux" or platform.machine() not in ("x86_64", "aarch64") or sys.maxsize < 2**32:
        return "glycast can compile ahead of time only on 64-bit Linux, for x86 and ARM"
    return ""


def _is_writable(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        folder.mkdir(0o700, parents=True, exist_ok=True)
    return folder.is_dir() and os.access(folder, os.W_OK)


@contextlib.contextmanager
def _one_process_at_a_time(path: Path) -> Iterator[None]:
    import fcntl  # Windows has none

    with path.open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def _remove_old_libraries(folder: Path) -> None:
    with contextlib.suppress(OSError):
        for path in sorted(folder.glob("kernels-*.so"), key=lambda each: each.stat().st_mtime)[:-_KEPT_LIBRARIES]:
            for old in folder.glob(f"{path.stem}.*"):
                old.unlink()
