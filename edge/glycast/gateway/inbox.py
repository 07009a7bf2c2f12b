"""The one way onto the gateway's loop, for paho's thread and for plug-ins' threads."""

import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from glycast.errors import GlycastError

Result = TypeVar("Result")
_MOST_WAITING = 1000
_LARGE_BYTES = 2**16


class Inbox:
    def __init__(self) -> None:
        self._tasks: queue.SimpleQueue[Callable[[], Any]] = queue.SimpleQueue()
        self._loop_thread: int | None = None
        self._answers: list[Callable[[], None]] = []
        self.is_closed = False

    def claim(self) -> None:
        """This thread is the loop."""
        self._loop_thread = threading.get_ident()

    def put(self, task: Callable[[], Any]) -> None:
        self._tasks.put(task)

    def put_when_room(self, task: Callable[[], Any], size_bytes: int) -> None:
        """A flood waits at the broker, not in this process's memory."""
        while self._tasks.qsize() > (4 if size_bytes > _LARGE_BYTES else _MOST_WAITING) and not self.is_closed:
            time.sleep(0.005)
        self._tasks.put(task)

    def call(self, function: Callable[[], Result]) -> Result:
        """Run it on the loop. Another thread gets the result only after the journal has been written."""
        if threading.get_ident() == self._loop_thread and not self.is_closed:
            return function()
        future: Future[Result] = Future()

        def task() -> None:
            try:
                result = function()
                self._answers.append(lambda: future.set_result(result))
            except Exception as error:
                future.set_exception(error)

        self._tasks.put(task)
        while not self.is_closed or future.done():
            try:
                return future.result(timeout=0.2)
            except TimeoutError:
                continue
        raise GlycastError("the gateway has stopped")

    def run(self, wait_s: float, for_s: float) -> None:
        """Wait for a task, then run those that are there, for a limited time."""
        try:
            task = self._tasks.get(timeout=wait_s) if wait_s > 0 else self._tasks.get_nowait()
            deadline_s = time.monotonic() + for_s
            task()
            while time.monotonic() < deadline_s:
                self._tasks.get_nowait()()
        except queue.Empty:
            return

    def answer(self) -> None:
        while self._answers:
            self._answers.pop()()
