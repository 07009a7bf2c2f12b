"""A small builder of ONNX graphs, whose values do arithmetic like arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from onnx import GraphProto, checker, helper, numpy_helper

# onnx defaults to newer versions than onnxruntime accepts. These versions load on x86 and on ARM.
IR_VERSION, OPSET = 8, 17
Shape = Sequence[int | str]


class Value:
    """A tensor in a graph under construction. Arithmetic on it adds nodes."""

    __array_ufunc__ = None  # so that `array @ value` comes here

    def __init__(self, graph: "Graph", name: str) -> None:
        self.graph, self.name = graph, name

    def __add__(self, other: Any) -> "Value":
        return self.graph.node("Add", self, other)

    def __sub__(self, other: Any) -> "Value":
        return self.graph.node("Sub", self, other)

    def __rsub__(self, other: Any) -> "Value":
        return self.graph.node("Sub", other, self)

    def __mul__(self, other: Any) -> "Value":
        return self.graph.node("Mul", self, other)

    def __truediv__(self, other: Any) -> "Value":
        return self.graph.node("Div", self, other)

    def __matmul__(self, other: Any) -> "Value":
        return self.graph.node("MatMul", self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __getitem__(self, index: tuple[Any, slice]) -> "Value":
        """The only index supported is value[..., start:stop]."""
        bounds = (index[1].start or 0, 2**31 if index[1].stop is None else index[1].stop, -1)
        return self.graph.node("Slice", self, *(self.graph.constant([bound], dtype=np.int64) for bound in bounds))


class Graph:
    """Collects nodes, constants and inputs, and writes them as one ONNX model."""

    def __init__(self, name: str, dtype: type = np.float32) -> None:
        self._name, self._dtype = name, dtype
        self._element = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
        self._nodes: list[Any] = []
        self._inputs: list[Any] = []
        self._constants: list[Any] = []

    def input(self, name: str, shape: Shape) -> Value:
        self._inputs.append(helper.make_tensor_value_info(name, self._element, shape))
        return Value(self, name)

    def constant(self, array: Any, name: str | None = None, dtype: type | None = None) -> Value:
        name = name or f"{self._name}_constant_{len(self._constants)}"
        self._constants.append(numpy_helper.from_array(np.asarray(array, dtype=dtype or self._dtype), name))
        return Value(self, name)

    def nodes(self, operator: str, outputs: int, *operands: Any, **attributes: Any) -> list[Value]:
        inputs = [(operand if isinstance(operand, Value) else self.constant(operand)).name for operand in operands]
        names = [f"{self._name}_{len(self._nodes)}_{i}" for i in range(outputs)]
        self._nodes.append(helper.make_node(operator, inputs, names, **attributes))
        return [Value(self, name) for name in names]

    def node(self, operator: str, *operands: Any, **attributes: Any) -> Value:
        return self.nodes(operator, 1, *operands, **attributes)[0]

    def tanh(self, value: Value) -> Value:
        return self.node("Tanh", value)

    def sigmoid(self, value: Value) -> Value:
        return self.node("Sigmoid", value)

    def exp(self, value: Value) -> Value:
        return self.node("Exp", value)

    def join(self, values: Sequence[Value]) -> Value:
        return self.node("Concat", *values, axis=-1)

    def body(self, outputs: Mapping[str, tuple[Value, Shape]]) -> GraphProto:
        """The graph, to be used inside another, as by Scan."""
        nodes = [*self._nodes, *(helper.make_node("Identity", [v.name], [name]) for name, (v, _) in outputs.items())]
        declared = [helper.make_tensor_value_info(name, self._element, shape) for name, (_, shape) in outputs.items()]
        return helper.make_graph(nodes, self._name, self._inputs, declared, self._constants)

    def model(self, outputs: Mapping[str, tuple[Value, Shape]], description: str) -> bytes:
        model = helper.make_model(
            self.body(outputs),
            ir_version=IR_VERSION,
            opset_imports=[helper.make_opsetid("", OPSET)],
            producer_name="glycast",
            doc_string=description,
        )
        checker.check_model(model)
        return bytes(model.SerializeToString())
