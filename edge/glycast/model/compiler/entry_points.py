"""Writes, as LLVM IR, the function through which Python calls a kernel.

numba's own wrappers need numba at run time. These need only CPython's C API and the layout of numpy's objects. Each is
a METH_FASTCALL | METH_KEYWORDS function, whose `self` is a library.EntryContext. A call whose arguments do not match
the kernel's annotations is passed on to the just-in-time version.
"""

from typing import Any, get_args

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from glycast.model.compiler.library import EntryContext
from glycast.model.compiler.runtime_ir import BYTE, DOUBLE, INT, NULL, POINTER, VOID, WORD, call, define, field

_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean}
# Offsets in bytes, from numpy's ndarraytypes.h and arrayscalars.h. Its C extensions rely on them in every 2.x release.
_HEAD = object.__basicsize__
_TYPE_AT = _HEAD - 8
_DATA_AT, _NDIM_AT, _SHAPE_AT, _DTYPE_AT, _FLAGS_AT = (_HEAD + offset for offset in (0, 8, 16, 40, 48))
_BYTE_ORDER_AT, _TYPE_NUMBER_AT = _HEAD + 10, _HEAD + 12  # in a dtype
_RECORD_SIZE_AT, _RECORD_DATA_AT = _HEAD, _HEAD + 8
_CONTIGUOUS_ALIGNED_WRITABLE = 0x1 | 0x100 | 0x400


def numba_type(annotation: Any) -> Any:
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    if shape := getattr(annotation, "__metadata__", None):
        return types.Array(numba.from_dtype(_item_type(annotation)), len(shape), "C")
    if hasattr(annotation, "_fields"):
        return types.BaseTuple.from_types([*map(numba_type, annotation.__annotations__.values())], annotation)
    if isinstance(getattr(annotation, "dtype", None), np.dtype):
        return numba.from_dtype(annotation.dtype)
    raise TypeError(f"a kernel cannot take {annotation}; see glycast/model/kernels.py")


def _item_type(annotation: Any) -> Any:
    if isinstance(annotation, type) and issubclass(annotation, np.generic):
        return annotation
    return next(filter(None, map(_item_type, get_args(annotation))), None)


class EntryPointWriter:
    """Adds one kernel's entry point to a module. `result` is what numba made of the kernel."""

    def __init__(self, module: Any, name: str, result: Any) -> None:
        self._context, self._result = result.target_context, result
        self._builder = define(module, name, POINTER, POINTER, POINTER, WORD, POINTER)
        self._mismatch = self._builder.append_basic_block("mismatch")

    def write(self) -> None:
        builder, signature = self._builder, self._result.signature
        _, given, count, keywords = builder.function.args
        self._array_type, self._record_type = self._from_context("array_type"), self._from_context("record_type")
        self._require(count, WORD(len(signature.args)))
        self._require(keywords, NULL)
        values = [self._unbox(self._load(given, 8 * i, POINTER), kind) for i, kind in enumerate(signature.args)]
        self._require(call(builder, "PyErr_Occurred", POINTER), NULL)  # from something that was no number
        kernel = self._context.declare_function(builder.module, self._result.fndesc)
        status, answer = self._context.call_conv.call_function(
            builder, kernel, signature.return_type, signature.args, values
        )
        with builder.if_then(status.is_error, likely=False):
            self._raise(status)
        builder.ret(self._box(answer, signature.return_type))

        builder.position_at_end(self._mismatch)
        call(builder, "PyErr_Clear", VOID)
        builder.ret(
            call(builder, "PyObject_Vectorcall", POINTER, self._from_context("fallback"), given, count, keywords)
        )

    def _load(self, address: Any, offset: int, kind: Any) -> Any:
        return self._builder.load(field(self._builder, address, offset, kind))

    def _from_context(self, name: str) -> Any:
        context, index = self._builder.function.args[0], WORD(EntryContext._fields.index(name))
        return call(self._builder, "PyTuple_GetItem", POINTER, context, index)

    def _require(self, left: Any, right: Any, relation: str = "==") -> None:
        matches = self._builder.append_basic_block()
        self._builder.cbranch(self._builder.icmp_unsigned(relation, left, right), matches, self._mismatch)
        self._builder.position_at_end(matches)

    def _unbox(self, value: Any, kind: Any) -> Any:
        builder = self._builder
        if kind == types.float64:
            return call(builder, "PyFloat_AsDouble", DOUBLE, value)
        if kind == types.int64:
            return call(builder, "PyLong_AsLongLong", WORD, value)
        if kind == types.boolean:
            return builder.icmp_signed(">", call(builder, "PyObject_IsTrue", INT, value), INT(0))
        if isinstance(kind, types.Array):
            return self._unbox_array(value, kind)
        if isinstance(kind, types.Record):
            self._require(self._load(value, _TYPE_AT, POINTER), self._record_type)
            self._require(self._load(value, _RECORD_SIZE_AT, WORD), WORD(kind.size))
            return self._load(value, _RECORD_DATA_AT, self._context.get_value_type(kind))
        self._require(call(builder, "PyTuple_Size", WORD, value), WORD(len(kind)))
        items = [call(builder, "PyTuple_GetItem", POINTER, value, WORD(i)) for i in range(len(kind))]
        return self._context.make_tuple(builder, kind, [*map(self._unbox, items, kind)])

    def _unbox_array(self, value: Any, kind: Any) -> Any:
        builder, dtype, wanted = self._builder, np.dtype(kind.dtype.name), INT(_CONTIGUOUS_ALIGNED_WRITABLE)
        self._require(self._load(value, _TYPE_AT, POINTER), self._array_type)
        self._require(self._load(value, _NDIM_AT, INT), INT(kind.ndim))
        self._require(builder.and_(self._load(value, _FLAGS_AT, INT), wanted), wanted)
        its_dtype = self._load(value, _DTYPE_AT, POINTER)
        self._require(self._load(its_dtype, _TYPE_NUMBER_AT, INT), INT(dtype.num))
        self._require(self._load(its_dtype, _BYTE_ORDER_AT, BYTE), BYTE(ord(">")), "!=")
        shape = [self._load(self._load(value, _SHAPE_AT, POINTER), 8 * axis, WORD) for axis in range(kind.ndim)]
        strides = [WORD(dtype.itemsize)]
        for size in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], size))
        array = self._context.make_array(kind)(self._context, builder)
        data = self._load(value, _DATA_AT, array.data.type)
        shape, strides = cgutils.pack_array(builder, shape), cgutils.pack_array(builder, strides)
        self._context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=dtype.itemsize, meminfo=None
        )
        return array._getvalue()

    def _box(self, answer: Any, kind: Any) -> Any:
        builder = self._builder
        if kind == types.none:
            none = builder.module.globals.get("_Py_NoneStruct") or ir.GlobalVariable(
                builder.module, BYTE, "_Py_NoneStruct"
            )
            call(builder, "Py_IncRef", VOID, none)
            return none
        if kind == types.boolean:
            return call(builder, "PyBool_FromLong", POINTER, builder.zext(answer, WORD))
        if isinstance(kind, types.Integer):
            return call(builder, "PyLong_FromLongLong", POINTER, self._context.cast(builder, answer, kind, types.int64))
        if isinstance(kind, types.Float):
            return call(
                builder, "PyFloat_FromDouble", POINTER, self._context.cast(builder, answer, kind, types.float64)
            )
        raise TypeError(f"{self._result.fndesc.qualname} returns {kind}, but a kernel returns one number or nothing")

    def _raise(self, status: Any) -> None:
        """numba keeps each exception that a function may raise as a pickle among its constants."""
        builder = self._builder
        with builder.if_then(status.is_user_exc):
            details = builder.load(status.excinfoptr)
            start, size = builder.extract_value(details, 0), builder.zext(builder.extract_value(details, 1), WORD)
            pickled = call(builder, "PyBytes_FromStringAndSize", POINTER, start, size)
            call(builder, "PyObject_CallOneArg", POINTER, self._from_context("raise_pickled"), pickled)
            call(builder, "Py_DecRef", VOID, pickled)
        builder.ret(NULL)
