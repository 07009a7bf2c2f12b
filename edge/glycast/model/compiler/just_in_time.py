"""numba's own way: compile a function in this process when it is first called, and cache the result on disk."""

import contextlib
import logging
from collections.abc import Callable, Mapping
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache

from glycast.model.compiler.fingerprint import fingerprint

OPTIONS = {"no_cfunc_wrapper": True}  # for every function

log = logging.getLogger(__name__)


class _WholeSourceCache(FunctionCache):
    """numba's cache watches only the function's own file, and so runs old code after an edit to a function it calls."""

    def __init__(self, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
        super().__init__(function)
        self._options = list(options.items())

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), fingerprint(self._py_func, self._options)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a power cut can leave a file half written, and unpickling that can raise anything
            log.warning("numba's cache is damaged; compiling %s afresh", self._py_func.__name__)
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):  # on a full or read-only disk, the function still runs
            super().save_overload(signature, result)


def make_dispatcher(function: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    options = {**OPTIONS, **options}
    dispatcher: Any = njit(**options)(function)
    with contextlib.suppress(RuntimeError):  # numba found no folder that it may write to
        dispatcher._cache = _WholeSourceCache(function, options)
    return dispatcher
