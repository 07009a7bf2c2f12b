"""One deadline for the whole of a call to a server.

A socket's own timeout starts anew with every byte, and does not cover the lookup of a name. So the call runs on a
thread of its own, and when time is up the caller goes on and shuts the call's sockets, which ends that thread too.
Python's audit event `socket.connect` says which sockets those are, even when a library such as apprise opens them.
"""

import contextlib
import functools
import socket
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Self, TypeVar

# Nothing can interrupt the lookup of a name, so its thread is left to end by itself. This many may wait for one server.
MOST_STUCK_THREADS = 8

Result = TypeVar("Result")

_this_thread = threading.local()
_lock = threading.Lock()
_stuck: dict[threading.Thread, str] = {}  # the threads that are past their deadline, and the server of each


class Conversation:
    """Calls to one server that share their sockets, as the reads of a stream do. Leaving it shuts them."""

    def __init__(self, server: str) -> None:
        self._server = server
        self._sockets: list[socket.socket] = []
        self._is_over = False

    def __enter__(self) -> Self:
        _watch_connections()
        return self

    def __exit__(self, *_: object) -> None:
        self._hang_up()

    def within(self, limit_s: float, call: Callable[[], Result]) -> Result:
        """Returns or raises what the call does. Past the limit it raises TimeoutError, and ends the conversation."""
        if _stuck_threads(self._server) >= MOST_STUCK_THREADS:
            raise TimeoutError
        outcome: Future[Result] = Future()
        thread = threading.Thread(target=self._run, args=(call, outcome), name="outgoing call", daemon=True)
        thread.start()
        thread.join(limit_s)
        if not outcome.done():
            self._hang_up()
            with _lock:
                _stuck[thread] = self._server
            raise TimeoutError
        return outcome.result()

    def adopt(self, connecting: socket.socket) -> None:
        with _lock:
            if self._is_over:
                raise TimeoutError  # a message whose lookup ended too late must not go out after a newer one
            # A copy, because TLS takes the descriptor away from the socket that it wraps.
            self._sockets.append(socket.fromfd(connecting.fileno(), connecting.family, connecting.type))

    def _run(self, call: Callable[[], Result], outcome: Future[Result]) -> None:
        _this_thread.conversation = self
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    def _hang_up(self) -> None:
        with _lock:
            self._is_over, sockets, self._sockets = True, self._sockets, []
        for each in sockets:
            with each, contextlib.suppress(OSError):  # it had never connected, or was closed by the server
                each.shutdown(socket.SHUT_RDWR)


def within(limit_s: float, server: str, call: Callable[[], Result]) -> Result:
    """A conversation of one call."""
    with Conversation(server) as conversation:
        return conversation.within(limit_s, call)


def _stuck_threads(server: str) -> int:
    with _lock:
        for ended in [thread for thread in _stuck if not thread.is_alive()]:
            del _stuck[ended]
        return list(_stuck.values()).count(server)


@functools.cache
def _watch_connections() -> None:
    def on_audit_event(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "socket.connect" and (conversation := getattr(_this_thread, "conversation", None)):
            conversation.adopt(arguments[0])

    sys.addaudithook(on_audit_event)
