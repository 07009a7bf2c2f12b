"""The decorators that mark a function for compiling."""

import logging
import os
import sys
from collections.abc import Callable
from functools import update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
FALLBACKS_VARIABLE = "GLYCAST_FALLBACKS_FILE"

log = logging.getLogger(__name__)


def report_fallback(cause: str) -> None:
    """Says that numba must compile in this process although it should not have to, which costs over 100 MB."""
    if "numba" not in sys.modules:
        log.warning("numba compiles the model in this process, which takes more memory: %s", cause)
    if path := os.environ.get(FALLBACKS_VARIABLE):  # the gateway outlives an exception, so a test would not see one
        with Path(path).open("a") as file:
            print(cause, file=file)


class CompiledFunction:
    """Stands in for numba's dispatcher, which is made only when this function is first called or compiled."""

    # As a slot, __call__ can differ from one function to the next, and a call goes straight to the machine code.
    __slots__ = ("__call__", "__dict__")
    library_is_loaded = False  # once it is, the gateway's code should call nothing but its kernels

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self.py_func, self.targetoptions = function, options  # numba's inliner looks for these two names
        self._dispatcher: Any = None
        self.__call__: Callable[..., Any] = self._first_call

    def dispatcher(self) -> Any:
        """numba's just-in-time version of the function."""
        if self._dispatcher is None:
            from glycast.model.compiler.just_in_time import make_dispatcher

            self._dispatcher = make_dispatcher(self.py_func, self.targetoptions)
        return self._dispatcher

    @property
    def _numba_type_(self) -> Any:
        """How numba sees this object when other compiled code calls it."""
        return self.dispatcher()._numba_type_

    def call_just_in_time(self, *arguments: Any, **named: Any) -> Any:
        """A kernel's machine code passes a call on to this if the arguments do not match its annotations."""
        report_fallback(f"{self.py_func.__qualname__} was given other arguments than its annotations say")
        return self.dispatcher()(*arguments, **named)

    def _first_call(self, *arguments: Any, **named: Any) -> Any:
        if self.library_is_loaded and sys._getframe(1).f_globals.get("__name__", "").startswith("glycast."):
            report_fallback(f"{self.py_func.__qualname__} is called from Python, but is not listed in kernels.py")
        self.__call__ = self.dispatcher()
        return self.__call__(*arguments, **named)


def compiled(function: Function) -> Function:
    """Like numba's `njit(cache=True)`, but the cache also notices a change in whatever the function uses."""
    return cast(Function, CompiledFunction(function))


def inlined(function: Function) -> Function:
    """As `compiled`, for a small function in a hot loop: its body is copied into each caller."""
    return cast(Function, CompiledFunction(function, inline="always"))
