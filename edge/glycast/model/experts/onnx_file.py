"""Reads the graph in an ONNX file. The field numbers are those of onnx.proto, and the encoding is Protocol Buffers'.

The onnx package would do this, but it takes more memory than the rest of the gateway.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

_ITEM_TYPES = {1: "<f4", 7: "<i8", 11: "<f8"}
_VARIABLE_LENGTH_INT, _BYTES, _FIXED_BYTES = 0, 2, {1: 8, 5: 4}  # how a field is encoded


class UnsupportedGraphError(ValueError):
    """The graph may be sound ONNX, but it uses something that glycast's trainer never writes."""

    def __init__(self, what: str) -> None:
        super().__init__(f"one of its networks uses {what}, which this glycast cannot run")


class OnnxNode(NamedTuple):
    """One operation."""

    operator: str
    inputs: list[str]
    outputs: list[str]
    attributes: dict[str, Any]  # a whole number or an OnnxGraph; None for any other kind


class OnnxGraph(NamedTuple):
    """Operations in the order in which they can run."""

    nodes: list[OnnxNode]
    constants: dict[str, np.ndarray]
    inputs: dict[str, tuple[int, ...]]  # their shapes, with 0 for a size that is not fixed
    outputs: list[str]


def read_onnx(content: bytes) -> OnnxGraph:
    try:
        return _graph(_fields(memoryview(content))[7][0])
    except (IndexError, KeyError, TypeError):
        raise ValueError("one of its networks is not an ONNX file") from None


def _number(data: memoryview, at: int) -> tuple[int, int]:
    value = 0
    for shift in range(0, 70, 7):
        value, at = value | (data[at] & 0x7F) << shift, at + 1
        if data[at - 1] < 0x80:
            break
    return value - (value >> 63 << 64), at


def _fields(message: memoryview) -> dict[int, list[Any]]:
    fields, at = defaultdict(list), 0
    while at < len(message):
        key, at = _number(message, at)
        value: Any
        if key & 7 == _VARIABLE_LENGTH_INT:
            value, at = _number(message, at)
        else:
            size, at = _number(message, at) if key & 7 == _BYTES else (_FIXED_BYTES[key & 7], at)
            if not 0 <= size <= len(message) - at:
                raise IndexError
            value, at = message[at : at + size], at + size
        fields[key >> 3].append(value)
    return fields


def _texts(values: list[memoryview]) -> list[str]:
    return [str(value, "utf-8") for value in values]


def _graph(message: memoryview, is_inner: bool = False) -> OnnxGraph:
    fields = _fields(message)
    nodes = [_node(_fields(node), is_inner) for node in fields[1]]
    outputs = [_texts(_fields(output)[1])[0] for output in fields[12]]
    return OnnxGraph(nodes, dict(map(_tensor, fields[5])), dict(map(_input, fields[11])), outputs)


def _node(fields: dict[int, list[Any]], is_inner: bool) -> OnnxNode:
    attributes = {}
    for attribute in map(_fields, fields[5]):
        if attribute[6] and is_inner:
            raise UnsupportedGraphError("graphs nested two deep")
        attributes[_texts(attribute[1])[0]] = (
            _graph(attribute[6][0], True) if attribute[6] else [*attribute[3], None][0]
        )
    return OnnxNode(_texts(fields[4])[0], _texts(fields[1]), _texts(fields[2]), attributes)


def _tensor(message: memoryview) -> tuple[str, np.ndarray]:
    fields = _fields(message)
    if fields[2][0] not in _ITEM_TYPES or not fields[9]:
        raise UnsupportedGraphError("a constant that is not stored as raw numbers")
    return _texts(fields[8])[0], np.frombuffer(fields[9][0], _ITEM_TYPES[fields[2][0]]).reshape(fields[1])


def _input(message: memoryview) -> tuple[str, tuple[int, ...]]:
    fields = _fields(message)
    tensor_type = _fields(_fields(fields[2][0])[1][0])
    sizes = map(_fields, _fields(tensor_type[2][0])[1])
    return _texts(fields[1])[0], tuple(size[1][0] if size[1] else 0 for size in sizes)
