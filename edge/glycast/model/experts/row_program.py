"""Runs an ONNX graph whose values are all single rows, as a list of instructions on one array of float32 cells.

For networks this small, that is several times quicker than a call to onnxruntime, and spares its memory.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from glycast.model.compiler import inlined, vectorised
from glycast.model.experts.onnx_file import OnnxGraph, OnnxNode, UnsupportedGraphError
from glycast.model.forecast import Singles

_COPY, _FILL, _MATMUL, _ADD, _SUB, _MUL, _DIV, _TANH, _SIGMOID, _EXP, _RELU, _SQRT = range(12)
_BINARY = {"Add": _ADD, "Sub": _SUB, "Mul": _MUL, "Div": _DIV}
_UNARY = {"Tanh": _TANH, "Sigmoid": _SIGMOID, "Exp": _EXP, "Relu": _RELU, "Sqrt": _SQRT}
_MOST_CELLS = 2**24


class RowProgram(NamedTuple):
    """Each instruction is its operation, then the start and the stop, among the cells, of its result and operands."""

    instructions: Annotated[NDArray[np.int64], "instructions", 7]
    cells: Annotated[Singles, "cells"]  # the weights, the inputs, and every result


class Translation:
    """Makes a graph's RowProgram. It checks every size, since the compiled code checks none."""

    def __init__(self, graph: OnnxGraph) -> None:
        self._constants, self._parts, self._size = dict(graph.constants), [np.zeros(0)], 0
        self._instructions: list[tuple[int, ...]] = []
        self._rows = {name: self._reserve(_width(shape)) for name, shape in graph.inputs.items()}
        for node in graph.nodes:
            self._translate(node)
        self.places = {name: self._row(name) for name in (*graph.inputs, *graph.outputs)}  # among the cells
        instructions = np.array(self._instructions, np.int64).reshape(-1, 7)
        self.program = RowProgram(instructions, np.concatenate(self._parts, dtype=np.float32))

    def _reserve(self, size: int, content: np.ndarray | None = None) -> slice:
        if self._size + size > _MOST_CELLS:
            raise ValueError(f"one of its networks needs over {_MOST_CELLS} numbers")
        self._parts.append(np.zeros(size, np.float32) if content is None else content.ravel())
        self._size += size
        return slice(self._size - size, self._size)

    def _row(self, name: str) -> slice:
        if name not in self._rows:
            self._rows[name] = self._reserve(_width(self._constants[name].shape), self._constants[name])
        return self._rows[name]

    def _emit(self, operation: int, result: slice, left: slice, right: slice = slice(0, 0)) -> slice:
        self._instructions.append(
            (operation, result.start, result.stop, left.start, left.stop, right.start, right.stop)
        )
        return result

    def _widened(self, row: slice, size: int) -> slice:
        if _size(row) not in (1, size):
            raise ValueError(f"one of its networks combines rows of {_size(row)} and {size} numbers")
        return row if _size(row) == size else self._emit(_FILL, self._reserve(size), row)

    def _translate(self, node: OnnxNode) -> None:
        operator, inputs, outputs, attributes = node
        if operator == "Slice":
            self._slice(inputs, outputs[0])
        elif operator == "MatMul" and inputs[1] in self._constants and self._constants[inputs[1]].ndim == 2:
            row, matrix = self._row(inputs[0]), self._constants[inputs[1]]
            if len(matrix) != _size(row):
                raise ValueError(f"one of its networks multiplies a row of {_size(row)} by {matrix.shape}")
            weights = self._reserve(matrix.size, matrix.T)
            self._rows[outputs[0]] = self._emit(_MATMUL, self._reserve(matrix.shape[1]), row, weights)
        elif operator in (*_BINARY, *_UNARY, "Identity") or (operator, attributes) == ("Concat", {"axis": -1}):
            self._rows[outputs[0]] = self._combine(operator, [self._row(name) for name in inputs])
        else:
            raise UnsupportedGraphError(f"the operator {operator}")

    def _slice(self, inputs: list[str], output: str) -> None:
        bounds = [self._constants[name].tolist() for name in inputs[1:] if name in self._constants]
        if len(inputs) != 4 or len(bounds) != 3 or bounds[2] != [-1]:
            raise UnsupportedGraphError("a Slice that is not of the last axis, by fixed bounds")
        columns = slice(bounds[0][0], bounds[1][0])
        if inputs[0] in self._constants:
            self._constants[output] = self._constants[inputs[0]][..., columns]
        else:
            cells = range(self._rows[inputs[0]].start, self._rows[inputs[0]].stop)[columns]
            self._rows[output] = slice(cells.start, cells.start + len(cells))

    def _combine(self, operator: str, rows: list[slice]) -> slice:
        if operator == "Identity":
            return rows[0]
        if operator in _UNARY:
            return self._emit(_UNARY[operator], self._reserve(_size(rows[0])), rows[0])
        if operator in _BINARY:
            size = max(map(_size, rows))
            left, right = (self._widened(row, size) for row in rows)
            return self._emit(_BINARY[operator], self._reserve(size), left, right)
        joined = self._reserve(sum(map(_size, rows)))
        at = joined.start
        for row in rows:
            at = self._emit(_COPY, slice(at, at + _size(row)), row).stop
        return joined


def _size(row: slice) -> int:
    return int(row.stop - row.start)


def _width(shape: tuple[int, ...]) -> int:
    if math.prod(shape[:-1]) != 1 or min(shape, default=1) < 1:
        raise UnsupportedGraphError(f"a value of shape {shape}")
    return math.prod(shape)


@inlined
def _sigmoid(value: float) -> float:
    """Within 1e-8. math.exp takes one number at a time, so this uses exp(x) = exp(x / 64) ** 64 and Taylor's series."""
    small = (-20.0 if value > 20.0 else 20.0 if value < -20.0 else -value) / 64.0  # NaN stays NaN
    tail = 1 / 24 + small * (1 / 120 + small * (1 / 720 + small * (1 / 5040)))
    power = 1.0 + small * (1.0 + small * (1 / 2 + small * (1 / 6 + small * tail)))
    for _ in range(6):
        power *= power
    return 1.0 / (1.0 + power)


@vectorised
def run(program: RowProgram) -> None:
    """The caller writes the inputs into the cells first, and reads the outputs from them afterwards."""
    cells = program.cells
    for step in program.instructions:
        operation, out, left, right = (
            step[0],
            cells[step[1] : step[2]],
            cells[step[3] : step[4]],
            cells[step[5] : step[6]],
        )
        if operation == _MATMUL:
            for j in range(out.size):
                column, total = right[j * left.size :], np.float32(0.0)
                for i in range(left.size):
                    total += left[i] * column[i]
                out[j] = total
        elif operation == _ADD:
            for j in range(out.size):
                out[j] = left[j] + right[j]
        elif operation == _SUB:
            for j in range(out.size):
                out[j] = left[j] - right[j]
        elif operation == _MUL:
            for j in range(out.size):
                out[j] = left[j] * right[j]
        elif operation == _DIV:
            for j in range(out.size):
                out[j] = left[j] / right[j]
        elif operation == _TANH:
            for j in range(out.size):
                out[j] = 2.0 * _sigmoid(2.0 * left[j]) - 1.0
        elif operation == _SIGMOID:
            for j in range(out.size):
                out[j] = _sigmoid(left[j])
        elif operation == _EXP:
            for j in range(out.size):
                out[j] = math.exp(left[j])
        elif operation == _RELU:
            for j in range(out.size):
                out[j] = 0.0 if left[j] < 0.0 else left[j]
        elif operation == _SQRT:
            for j in range(out.size):
                out[j] = math.sqrt(left[j])
        elif operation == _COPY:
            for j in range(out.size):
                out[j] = left[j]
        else:
            out[:] = left[0]
