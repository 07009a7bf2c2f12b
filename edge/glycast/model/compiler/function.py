"""The decorators that mark a function for compiling."""

from collections.abc import Callable
from functools import update_wrapper
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


class CompiledFunction:
    """Stands in for numba's dispatcher, which is made only when this function is first called or compiled."""

    # As a slot, __call__ can differ from one function to the next, and a call goes straight to the machine code.
    __slots__ = ("__call__", "__dict__")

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
        return self.dispatcher()(*arguments, **named)

    def _first_call(self, *arguments: Any, **named: Any) -> Any:
        self.__call__ = self.dispatcher()
        return self.__call__(*arguments, **named)


def compiled(function: Function) -> Function:
    """Like numba's `njit(cache=True)`, but the cache also notices a change in whatever the function uses."""
    return cast(Function, CompiledFunction(function))


def inlined(function: Function) -> Function:
    """As `compiled`, for a small function in a hot loop: its body is copied into each caller."""
    return cast(Function, CompiledFunction(function, inline="always"))


def vectorised(function: Function) -> Function:
    """As `compiled`, but free to add in any order and to divide by zero, so that loops take several items at once."""
    return cast(Function, CompiledFunction(function, fastmath={"reassoc", "contract"}, error_model="numpy"))
