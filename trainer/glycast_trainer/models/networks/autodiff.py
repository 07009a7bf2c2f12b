"""Reverse-mode automatic differentiation over numpy, for the few operations that the networks use.

The networks are small enough that a general framework spends longer importing and compiling than training takes,
and needs more memory than a Raspberry Pi can spare. Method: Griewank and Walther 2008, Evaluating Derivatives, ch. 3.
"""

from collections.abc import Callable, Sequence
from itertools import count
from typing import Any

import numpy as np

# Turns the loss's gradient by an operation's result into its gradient by each operand.
Pullback = Callable[[np.ndarray], Sequence[np.ndarray]]
_creation_order = count()


class Tensor:
    """An array that remembers how it was computed. Operands that are plain arrays are constants."""

    __array_ufunc__ = None  # so that `array * tensor` comes here

    def __init__(self, value: np.ndarray, operands: Sequence["Tensor"] = (), pullback: Pullback | None = None) -> None:
        self.value, self.operands, self.pullback, self.order = value, operands, pullback, next(_creation_order)

    def __add__(self, other: Any) -> "Tensor":
        return _binary(self, other, np.add, lambda gradient, _: gradient, lambda gradient, _: gradient)

    def __sub__(self, other: Any) -> "Tensor":
        return _binary(self, other, np.subtract, lambda gradient, _: gradient, lambda gradient, _: -gradient)

    def __rsub__(self, other: Any) -> "Tensor":
        return self * -1.0 + other

    def __mul__(self, other: Any) -> "Tensor":
        return _binary(self, other, np.multiply, np.multiply, np.multiply)

    def __truediv__(self, constant: Any) -> "Tensor":
        return self * (1 / constant)

    def __matmul__(self, matrix: "Tensor") -> "Tensor":
        return _binary(self, matrix, _rows_times, _by_rows, _by_matrix)

    def __rmatmul__(self, rows: np.ndarray) -> "Tensor":
        return _binary(rows, self, _rows_times, _by_rows, _by_matrix)

    __radd__, __rmul__ = __add__, __mul__

    def __getitem__(self, index: Any) -> "Tensor":
        """Only slices are supported."""

        def pullback(gradient: np.ndarray) -> list[np.ndarray]:
            whole = np.zeros_like(self.value)
            whole[index] = gradient
            return [whole]

        return Tensor(self.value[index], [self], pullback)


def _rows(array: np.ndarray) -> np.ndarray:
    return array.reshape(-1, array.shape[-1])


def _rows_times(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """rows @ matrix as one product, which numpy would split into one for each leading index."""
    return (_rows(rows) @ matrix).reshape(*rows.shape[:-1], -1)


def _by_rows(gradient: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return _rows_times(gradient, matrix.T)


def _by_matrix(gradient: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return _rows(rows).T @ _rows(gradient)


def _unbroadcast(gradient: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The only broadcast in the networks is of a bias over rows."""
    if gradient.shape == shape:
        return gradient
    rows = _rows(gradient)
    return (np.ones(len(rows), rows.dtype) @ rows).reshape(shape)


def _value(operand: Any) -> Any:
    return operand.value if isinstance(operand, Tensor) else operand


def _binary(left: Any, right: Any, operation: Callable, by_left: Callable, by_right: Callable) -> Tensor:
    """by_left and by_right take the result's gradient and the other operand's value."""
    sides = [side for side in ((left, by_left, right), (right, by_right, left)) if isinstance(side[0], Tensor)]
    return Tensor(
        operation(_value(left), _value(right)),
        [own for own, _, _ in sides],
        lambda gradient: [_unbroadcast(rule(gradient, _value(other)), own.value.shape) for own, rule, other in sides],
    )


class ArrayOperations:
    """The networks' functions on plain arrays."""

    tanh, exp = staticmethod(np.tanh), staticmethod(np.exp)

    @staticmethod
    def sigmoid(value: Any) -> Any:
        return 1.0 / (1.0 + np.exp(np.minimum(-value, 60.0)))

    @staticmethod
    def join(values: Sequence[Any]) -> Any:
        return np.concatenate(values, axis=-1)


class TensorOperations:
    """The networks' functions on tensors."""

    @staticmethod
    def tanh(value: Tensor) -> Tensor:
        result = np.tanh(value.value)
        return Tensor(result, [value], lambda gradient: [gradient * (1.0 - result * result)])

    @staticmethod
    def sigmoid(value: Tensor) -> Tensor:
        result = ArrayOperations.sigmoid(value.value)
        return Tensor(result, [value], lambda gradient: [gradient * result * (1.0 - result)])

    @staticmethod
    def exp(value: Tensor) -> Tensor:
        result = np.exp(value.value)
        return Tensor(result, [value], lambda gradient: [gradient * result])

    @staticmethod
    def join(values: Sequence[Any]) -> Tensor:
        arrays = [_value(value) for value in values]
        ends = np.cumsum([array.shape[-1] for array in arrays])
        traced = [i for i, value in enumerate(values) if isinstance(value, Tensor)]
        return Tensor(
            np.concatenate(arrays, axis=-1),
            [values[i] for i in traced],
            lambda gradient: [gradient[..., ends[i] - arrays[i].shape[-1] : ends[i]] for i in traced],
        )


def gradients(loss: Tensor, by: Sequence[Tensor]) -> list[np.ndarray]:
    """The gradients of a scalar loss by tensors that have no operands. A tensor that it does not use gets zeros."""
    pending, finished = {loss: np.ones_like(loss.value)}, {}
    while pending:
        # Whatever used a tensor was made after it, so the newest one's gradient is complete.
        tensor = max(pending, key=lambda one: one.order)
        gradient = pending.pop(tensor)
        if tensor.pullback is None:
            finished[tensor] = gradient
            continue
        for operand, part in zip(tensor.operands, tensor.pullback(gradient), strict=True):
            pending[operand] = pending[operand] + part if operand in pending else part
    return [finished[tensor] if tensor in finished else np.zeros_like(tensor.value) for tensor in by]
