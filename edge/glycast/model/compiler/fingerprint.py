"""A hash of everything that goes into a compiled function: its code, and the constants and functions that it uses."""

import hashlib
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, get_args

import numpy as np


def fingerprint(*values: Any) -> str:
    """A change to comments or line numbers leaves it the same."""
    return hashlib.sha256("\n".join(_describe(values, set())).encode()).hexdigest()[:24]


def _describe(value: Any, seen: set[Any]) -> Iterator[str]:
    if hasattr(value, "py_func"):
        yield from _describe(list(value.targetoptions.items()), seen)
        value = value.py_func
    if isinstance(value, FunctionType | type):
        yield f"{value.__module__}.{value.__qualname__}"
        if value not in seen:
            seen.add(value)
            yield from _describe(_contents(value), seen)
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_names}"
        yield from _describe(value.co_consts, seen)
    elif isinstance(value, tuple | list) or get_args(value):  # an annotation's arguments hold its shape
        yield "("
        for item in get_args(value) or value:
            yield from _describe(item, seen)
        yield ")"
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, bool | int | float | str | slice | np.generic | np.dtype | None):
        yield repr(value)
    else:  # a module, or one of a library's functions: its repr may hold a path or an address
        yield getattr(value, "__name__", type(value).__name__)


def _contents(value: FunctionType | type) -> list[Any]:
    annotations = list(getattr(value, "__annotations__", {}).items())
    if isinstance(value, type):
        return annotations
    if value.__module__.partition(".")[0] in ("numpy", "numba"):
        return []
    names = sorted(_names_in(value.__code__))
    used = [value.__globals__[name] for name in names if name in value.__globals__]
    # For `kalman.predict`, the code lists both `kalman` and `predict` as names, so each is tried in each module.
    modules = [vars(each) for each in used if isinstance(each, ModuleType) and each is not np]
    used += [module[name] for module in modules for name in names if name in module]
    return [value.__code__, value.__defaults__, annotations, used]


def _names_in(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names_in(inner) for inner in code.co_consts if isinstance(inner, CodeType)))
