"""The page's heavy work is done by a child process, so that it takes no time or memory from the alerts."""

import contextlib
import math
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from http import HTTPStatus

from glycast.gateway.learning.process import run_in_background
from glycast.integrations.common.http_server import HttpRefusal

_ONE_AT_A_TIME = threading.Lock()  # for the whole gateway, which has a page for each person


class ChildWork:
    """Makes one sort of file, which messages call `what`."""

    def __init__(self, what: str) -> None:
        self._what = what
        self._giving_up = threading.Event()

    @contextlib.contextmanager
    def turn(self) -> Iterator[None]:
        """Keeps other children away while one runs and its files are dealt with."""
        if not _ONE_AT_A_TIME.acquire(blocking=False):
            raise HttpRefusal(
                HTTPStatus.TOO_MANY_REQUESTS, "another report or backup is being made; try again in a moment"
            )
        try:
            yield
        except OSError as error:
            raise self.failure(error.strerror or str(error)) from None
        finally:
            _ONE_AT_A_TIME.release()

    def run(self, module: str, arguments: Sequence[str], longest_s: float, **variables: str) -> list[str]:
        """Blocks until the child has ended, and returns the lines that it wrote to its standard error."""
        self._giving_up = giving_up = threading.Event()
        timer, remarks = threading.Timer(longest_s, giving_up.set), list[str]()
        command = [sys.executable, "-m", module, *arguments]
        timer.start()
        try:
            # Its memory needs no limit of its own: the work bounds it, and the kernel ends this child first.
            failure = run_in_background(command, os.environ | variables, math.inf, giving_up, remarks)
        finally:
            timer.cancel()
        if giving_up.is_set():
            raise self.failure("the gateway is too busy; try again later")
        if failure:
            raise self.failure(failure)
        return remarks

    def stop(self) -> None:
        self._giving_up.set()

    def failure(self, cause: str) -> HttpRefusal:
        return HttpRefusal(HTTPStatus.SERVICE_UNAVAILABLE, f"the {self._what} could not be made: {cause}")
