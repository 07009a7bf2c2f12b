"""The one way onto the gateway's loop, for other threads."""

import contextlib
import queue
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar

from glycast.domain.errors import GlycastError, NotStoredError

Result = TypeVar("Result")


class Inbox:
    """Tasks that wait for the loop, and the threads that wait for their results."""

    def __init__(self) -> None:
        self._tasks: queue.SimpleQueue[Callable[[], Any]] = queue.SimpleQueue()
        self._loop_thread: int | None = None
        self._answers: list[Callable[[str], None]] = []
        self.is_closed = False
        # The loop sleeps on sockets, so a byte on this pair is what wakes it.
        self.wake_socket, self._waker = socket.socketpair()
        self.wake_socket.setblocking(False)
        self._waker.setblocking(False)

    @property
    def has_work(self) -> bool:
        return not self._tasks.empty()

    @property
    def is_on_loop(self) -> bool:
        return threading.get_ident() == self._loop_thread

    def claim(self) -> None:
        """Marks the calling thread as the gateway's loop."""
        self._loop_thread = threading.get_ident()

    def close(self) -> None:
        self.is_closed = True
        self._waker.close()
        self.wake_socket.close()

    def put(self, task: Callable[[], Any]) -> None:
        self._tasks.put(task)
        with contextlib.suppress(OSError):  # closed, or full of bytes that will wake it anyway
            self._waker.send(b"!")

    def call(self, function: Callable[[], Result], must_be_stored: bool = False) -> Result:
        """Runs the function on the loop. Another thread gets the result once the journal has next tried to write."""
        if self.is_on_loop and not self.is_closed:
            if must_be_stored:
                raise RuntimeError("the loop cannot wait for its own write to the journal")
            return function()
        future: Future[Result] = Future()

        def answer(result: Result, disk_failure: str) -> None:
            if disk_failure and must_be_stored:
                future.set_exception(NotStoredError(f"the journal cannot be written ({disk_failure}); make room"))
            else:
                future.set_result(result)

        def task() -> None:
            try:
                self._answers.append(partial(answer, function()))
            except Exception as error:
                future.set_exception(error)

        self.put(task)
        while not self.is_closed or future.done():
            try:
                return future.result(timeout=0.2)
            except TimeoutError:
                continue
        raise GlycastError("the gateway has stopped")

    def run(self, for_s: float) -> None:
        """Run the tasks that are there, for a limited time."""
        deadline_s = time.monotonic() + for_s
        while not self._tasks.empty():
            self._tasks.get()()
            if time.monotonic() > deadline_s:
                return

    def clear_wake_socket(self) -> None:
        """Call this before looking at `has_work`, so that a task that is put after the look still wakes the loop."""
        with contextlib.suppress(BlockingIOError):
            self.wake_socket.recv(4096)

    def answer(self, disk_failure: str) -> None:
        """Let the waiting threads go on. `disk_failure` is empty if what they changed is on the disk."""
        while self._answers:
            self._answers.pop()(disk_failure)
