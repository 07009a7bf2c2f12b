"""The compiled kernels as a file: its name, which says what it was made from and for, and how it is loaded."""

import ctypes
import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from glycast.model.compiler.fingerprint import fingerprint
from glycast.model.compiler.function import CompiledFunction

_CHECKSUM_BYTES = 32
_FASTCALL_WITH_KEYWORDS = 0x80 | 0x2
_PROCESSOR_LINES = ("vendor_id", "cpu family", "model", "flags", "CPU implementer", "CPU part", "Features")
_MADE_BY = ("entry_points", "just_in_time", "library", "object_code", "runtime_ir")


class EntryContext(NamedTuple):
    """The Python objects that a kernel's entry point needs."""

    array_type: type
    record_type: type
    fallback: Callable[..., Any]  # for arguments of other types than the kernel was compiled for
    raise_pickled: Callable[[bytes], None]


class _MethodDefinition(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


_definitions: list[_MethodDefinition] = []  # CPython keeps only pointers to them


def entry_name(index: int) -> str:
    return f"glycast_kernel_{index}"


def library_name(kernels: Sequence[Any]) -> str:
    """It changes with the kernels, the code that builds them, the versions of the tools, and the processor."""
    sources = [Path(__file__).with_name(f"{name}.py") for name in _MADE_BY]
    # Importing numba and llvmlite to ask their versions would take the memory that the library is there to save.
    sources += [
        Path(spec.origin or "").with_name("_version.py") for spec in map(find_spec, ("numba", "llvmlite")) if spec
    ]
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_") and "CACHE" not in item[0])
    facts = (fingerprint(*kernels), sys.implementation.cache_tag, np.__version__, settings, _processor())
    digest = hashlib.sha256(repr(facts).encode() + b"".join(source.read_bytes() for source in sources))
    return f"kernels-{digest.hexdigest()[:24]}.so"


def _processor() -> list[str]:
    lines = set(Path("/proc/cpuinfo").read_text().splitlines())
    return [os.uname().machine, *sorted(line for line in lines if line.partition(":")[0].strip() in _PROCESSOR_LINES)]


def with_checksum(library: bytes) -> bytes:
    """The system's loader ignores what follows a library's end."""
    return library + hashlib.sha256(library).digest()


def is_whole(path: Path) -> bool:
    try:
        content = path.read_bytes()
    except OSError:
        return False
    return content == with_checksum(content[:-_CHECKSUM_BYTES])


def load_library(path: Path, kernels: Sequence[Any]) -> None:
    """After this, calling a kernel runs the library's code."""
    library = ctypes.CDLL(str(path), os.RTLD_NOW)
    new_function = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)(
        ("PyCFunction_NewEx", ctypes.pythonapi)
    )
    for index, kernel in enumerate(kernels):
        address = ctypes.cast(library[entry_name(index)], ctypes.c_void_p)
        _definitions.append(_MethodDefinition(kernel.__name__.encode(), address, _FASTCALL_WITH_KEYWORDS, None))
        context = EntryContext(np.ndarray, np.void, kernel.call_just_in_time, _raise_pickled)
        kernel.__call__ = new_function(ctypes.addressof(_definitions[-1]), context, None)
    CompiledFunction.library_is_loaded = True


def _raise_pickled(pickled: bytes) -> None:
    kind, arguments, _ = pickle.loads(pickled)
    raise kind(*arguments or ())
