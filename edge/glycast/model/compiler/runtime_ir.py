"""The little of numba's C runtime that kernels need, written as LLVM IR so that the library stands alone.

An array that a kernel makes never leaves it, so its reference count needs no atomic operations. An array that comes
from Python has no count at all: the caller keeps it alive.
"""

from typing import Any

from llvmlite import ir

VOID, BYTE, INT, WORD, DOUBLE = ir.VoidType(), ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()
POINTER = BYTE.as_pointer()
NULL = POINTER(None)
# numba's MemInfo begins with its reference count, and keeps the address of the array's data at _DATA_AT.
_DATA_AT, _HEADER_BYTES = 24, 48
# numba refers to these only to put values into an error's message, which the library's entry points never ask for.
_NEVER_CALLED = ("numba_unpickle", "numba_runtime_build_excinfo_struct")


def call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Call a C function by name."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(builder.module.globals.get(name) or ir.Function(builder.module, signature, name), arguments)


def field(builder: Any, address: Any, offset: int, kind: Any) -> Any:
    """A pointer to the value that lies this many bytes on."""
    return builder.bitcast(builder.gep(address, [WORD(offset)]), kind.as_pointer())


def define(module: Any, name: str, result: Any, *parameters: Any) -> Any:
    """Begin a function. Returns the builder of its body."""
    return ir.IRBuilder(ir.Function(module, ir.FunctionType(result, parameters), name).append_basic_block())


def add_runtime(module: Any) -> None:
    _add_allocator(module)
    for name, change in (("NRT_incref", 1), ("NRT_decref", -1)):
        builder = define(module, name, VOID, POINTER)
        (header,) = builder.function.args
        with builder.if_then(builder.icmp_unsigned("!=", header, NULL)):
            count = builder.add(builder.load(field(builder, header, 0, WORD)), WORD(change))
            builder.store(count, field(builder, header, 0, WORD))
            if change < 0:
                with builder.if_then(builder.icmp_unsigned("==", count, WORD(0))):
                    call(builder, "free", VOID, header)
        builder.ret_void()
    builder = define(module, "NRT_Allocate", POINTER, WORD)
    builder.ret(call(builder, "malloc", POINTER, *builder.function.args))
    builder = define(module, "NRT_Free", VOID, POINTER)
    call(builder, "free", VOID, *builder.function.args)
    builder.ret_void()
    for name in _NEVER_CALLED:
        define(module, name, POINTER).ret(NULL)


def _add_allocator(module: Any) -> None:
    """The header and the data share one block. The code assumes no more alignment than that of an array's items."""
    builder = define(module, "NRT_MemInfo_alloc_aligned", POINTER, WORD, INT)
    header = call(builder, "malloc", POINTER, builder.add(builder.function.args[0], WORD(_HEADER_BYTES)))
    with builder.if_then(builder.icmp_unsigned("!=", header, NULL)):
        builder.store(WORD(1), field(builder, header, 0, WORD))
        builder.store(builder.gep(header, [WORD(_HEADER_BYTES)]), field(builder, header, _DATA_AT, POINTER))
    builder.ret(header)
