"""Where tasks run. `run` is called from `size` threads at once, and waits for its task."""

import contextlib
import multiprocessing
import os
import signal
import threading
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from glycast.domain.errors import GlycastError
from glycast_trainer.cohort.task import TaskResult, perform

BYTES_A_JOB = 2 * 2**30
CONNECT_S = 10
WAIT_FOR_WORKERS_S = 300


def _usual_jobs() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(AttributeError, ValueError):
        return max(1, min(cores, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // BYTES_A_JOB))
    return cores


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    with contextlib.suppress(EOFError, OSError):
        while True:
            pipe.send(perform(pipe.recv_bytes()))


class LocalWorkers:
    """A process for each thread. In a shared pool, one that is killed for its memory would fail everyone's task."""

    def __init__(self, jobs: int | None) -> None:
        self.size = jobs or _usual_jobs()
        self._by_thread: dict[int, tuple[BaseProcess, Connection]] = {}
        self._lock, self._is_closed = threading.Lock(), False

    def _mine(self) -> tuple[BaseProcess, Connection]:
        with self._lock:
            if self._is_closed:
                raise GlycastError("the run was stopped")
            if threading.get_ident() not in self._by_thread:
                ours, theirs = multiprocessing.Pipe()
                process = multiprocessing.get_context("spawn").Process(target=_serve, args=(theirs,), daemon=True)
                process.start()
                theirs.close()
                self._by_thread[threading.get_ident()] = process, ours
            return self._by_thread[threading.get_ident()]

    def run(self, task: bytes) -> TaskResult:
        process, pipe = self._mine()
        try:
            pipe.send_bytes(task)
            return pipe.recv()
        except (EOFError, OSError):
            with self._lock:
                del self._by_thread[threading.get_ident()]
                process.join()
            raise GlycastError(
                f"its process ended with status {process.exitcode}, perhaps for lack of memory; try fewer --jobs"
            ) from None

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for process, _ in self._by_thread.values():
                process.terminate()
                process.join()


class DaskWorkers:
    """Runs tasks on the machines of a Dask cluster."""

    def __init__(self, address: str, jobs: int | None) -> None:
        try:
            from distributed import Client
        except ModuleNotFoundError:
            raise GlycastError("--scheduler needs Dask; install it with: pip install '.[cluster]'") from None
        try:
            self._client = Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            cause = " ".join(str(error).split())[:200]
            raise GlycastError(f"no Dask scheduler answers at {address}: {cause}; check the address") from None
        try:
            self._client.wait_for_workers(1, timeout=WAIT_FOR_WORKERS_S)
        except TimeoutError:
            self.close()
            raise GlycastError(f"the scheduler at {address} has no workers; start some with `dask worker`") from None
        self.size = jobs or max(1, sum(self._client.nthreads().values()))

    def run(self, task: bytes) -> TaskResult:
        return self._client.submit(perform, task, pure=False).result()

    def close(self) -> None:
        self._client.close()


Workers = LocalWorkers | DaskWorkers
