"""Assembling an ONNX graph in memory, for networks that are published as weights alone."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rtree_engine.pictures._pixels.planes import Numbers

OPSETS = {"": 17, "com.microsoft": 1}


class Graph:
    """Operators appended one by one. Each method returns the name of its output."""

    def __init__(self) -> None:
        self.steps: list[tuple[str, list[str], str, dict[str, Any]]] = []
        self.constants: dict[str, Numbers] = {}

    def step(self, operator: str, *inputs: str | Numbers, **attributes: Any) -> str:
        """An input is a name, or an array that becomes a constant."""
        output = f"step{len(self.steps)}"
        names = [each if isinstance(each, str) else self.constant(each) for each in inputs]
        self.steps.append((operator, names, output, attributes))
        return output

    def constant(self, value: Numbers) -> str:
        name = f"constant{len(self.constants)}"
        self.constants[name] = value.astype(np.float32) if value.dtype.kind == "f" else value
        return name

    def serialise(self, inputs: Mapping[str, Sequence[int]], output: str) -> bytes:
        """`inputs` has the shape of each array that is given when the graph is run."""
        from onnx import TensorProto, helper, numpy_helper

        graph = helper.make_graph(
            [helper.make_node(op, ins, [out], **rest) for op, ins, out, rest in self.steps],
            "encoder",
            [helper.make_tensor_value_info(n, TensorProto.FLOAT, s) for n, s in inputs.items()],
            [helper.make_tensor_value_info(output, TensorProto.FLOAT, None)],
            [numpy_helper.from_array(value, name) for name, value in self.constants.items()],
        )
        opsets = [helper.make_opsetid(*each) for each in OPSETS.items()]
        return bytes(
            helper.make_model(graph, ir_version=8, opset_imports=opsets).SerializeToString()
        )
