"""Gives names to the numbers in a flat array, in a way that both Python and compiled code can use.

There are two kinds of part. A Record has a fixed size. A NamedTuple holds Records, other NamedTuples, and arrays whose
sizes may depend on the bundle. An array's annotation gives its shape: `Annotated[Floats, "experts", 2]`.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, Self, TypeVar, cast, get_args

import numpy as np

from glycast.model.forecast import Floats

Vector = Annotated[Floats, "items"]
Matrix = Annotated[Floats, "rows", "columns"]
Part = TypeVar("Part")


class _PythonRecord(np.record):  # type: ignore[misc]
    """With NUMBA_DISABLE_JIT=1 compiled functions run as Python, and `state.mean` must still be the field."""

    def __getattribute__(self, name: str) -> Any:
        return self[name] if name in super().__getattribute__("dtype").fields else super().__getattribute__(name)


_RECORD_TYPE = _PythonRecord if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0") else np.void


class Record:
    """Declares named floats, arrays of fixed shape and other Records. A field starts at its default, or at zero.

    The values are numpy records, which share memory with the flat array. Compiled code writes `pump.since_min`, and
    plain Python writes `pump["since_min"]`.
    """

    dtype: ClassVar[np.dtype]
    defaults: ClassVar[Floats]

    def __init_subclass__(cls) -> None:
        fields = cls.__annotations__
        cls.dtype = np.dtype((_RECORD_TYPE, [(name, _field_dtype(kind, {})) for name, kind in fields.items()]))
        cls.defaults = np.zeros(cls.dtype.itemsize // 8)
        for name, kind in fields.items():
            cls.defaults[cls.columns(name)] = kind.defaults if is_record(kind) else getattr(cls, name, 0.0)

    @classmethod
    def blank(cls) -> Self:
        record: Self = cls.defaults.copy().view(cls.dtype)[0]
        return record

    @classmethod
    def columns(cls, path: str) -> slice:
        """Where a field, such as "context.level", lies among the record's numbers."""
        dtype, start = cls.dtype, 0
        for name in path.split("."):
            dtype, offset = cast(Any, dtype.fields)[name][:2]
            start += offset // 8
        return slice(start, start + dtype.itemsize // 8)

    if TYPE_CHECKING:

        def copy(self) -> Self: ...

        def __getitem__(self, name: str) -> Any: ...

        def __setitem__(self, name: str, value: Any) -> None: ...


def is_record(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Record)


def _field_dtype(kind: Any, sizes: dict[str, Any]) -> np.dtype:
    shape = tuple(sizes[size] if isinstance(size, str) else size for size in get_args(kind)[1:])
    return kind.dtype if is_record(kind) else np.dtype((np.float64, shape))


class Layout(Generic[Part]):
    """Where each field of a NamedTuple lies in a flat array.

    `sizes` gives a number for each size that the shapes name. It may also give a field's own Layout, or a list of them.
    """

    def __init__(self, kind: type[Part], **sizes: "int | Layout[Any] | Sequence[Layout[Any]]") -> None:
        self.kind, fields = kind, []
        self._inner: dict[str, Layout[Any]] = {}
        for name, annotation in (kind.__annotations__ if kind is not tuple else sizes).items():
            given = sizes.get(name)
            if isinstance(given, Layout):
                self._inner[name] = given
            elif isinstance(given, Sequence):
                self._inner[name] = Layout(tuple, **{f"item_{i}": item for i, item in enumerate(given)})
            elif hasattr(annotation, "_fields"):
                self._inner[name] = Layout(cast(Any, annotation), **sizes)
            fields.append((name, self._inner[name].dtype if name in self._inner else _field_dtype(annotation, sizes)))
        self.dtype: np.dtype = np.dtype(fields)
        self.size = self.dtype.itemsize // 8
        self._open = self._opener(0)

    def open(self, flat: Floats) -> Part:
        """The parts, as views: writing to them changes `flat`."""
        if flat.shape != (self.size,) or flat.dtype != np.float64 or not flat.flags.c_contiguous:
            raise ValueError("this state was not made by this forecaster's start(), nor copied from one that was")
        return self._open(flat)

    def blank(self) -> Part:
        part = self.open(np.empty(self.size))
        clear(part, self.kind)
        return part

    def _opener(self, start_byte: int) -> Callable[[Floats], Part]:
        openers = [
            self._inner[name]._opener(start_byte + offset)
            if name in self._inner
            else _viewer(dtype, start_byte + offset)
            for name, (dtype, offset) in cast(Any, self.dtype.fields).items()
        ]
        kind: Any = self.kind
        return lambda flat: tuple.__new__(kind, [each(flat) for each in openers])


def _viewer(dtype: np.dtype, start_byte: int) -> Callable[[Floats], Any]:
    if dtype.names:
        return lambda flat: np.frombuffer(flat, dtype, 1, start_byte)[0]
    place, shape = slice(start_byte // 8, (start_byte + dtype.itemsize) // 8), dtype.shape
    return itemgetter(place) if len(shape) == 1 else lambda flat: flat[place].reshape(shape)


def numbers(part: Any) -> Iterator[Floats]:
    """All of a part's numbers, as flat views."""
    if isinstance(part, tuple):
        for field in part:
            yield from numbers(field)
    else:
        yield np.asarray(part).reshape(-1).view(np.float64)


def clear(part: Any, kind: Any = None) -> None:
    """Put every field back to its default, or to zero. A Record on its own needs its class as `kind`."""
    if isinstance(part, tuple):
        kinds = getattr(type(part), "__annotations__", {}).values() or [None] * len(part)
        for field, field_kind in zip(part, kinds, strict=True):
            clear(field, field_kind)
    else:
        next(numbers(part))[:] = kind.defaults if is_record(kind) else 0.0
