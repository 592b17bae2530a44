"""Building the ONNX graph of a model file. docs/models.md describes the format.

onnx and skl2onnx are slow to import, so modules that a fold needs import this one only for type checking.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import onnx
from numpy.typing import ArrayLike, DTypeLike
from onnx import TensorProto, helper, numpy_helper
from skl2onnx import convert_sklearn
from skl2onnx.common.data_types import FloatTensorType
from sklearn.base import BaseEstimator

from edgesleep.model import HEADS, METADATA_KEY, UP_OUTPUT

# Those of ONNX 1.12, well within what the oldest supported onnxruntime (1.20) reads.
IR_VERSION = 8
OPSETS = {"": 17, "ai.onnx.ml": 3}


class Graph:
    """Nodes and constants so far. Values get short numbered names: they are a good part of the file."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []

    def constant(self, value: ArrayLike, dtype: DTypeLike = np.float32) -> str:
        self.constants.append(numpy_helper.from_array(np.asarray(value, dtype), f"c{len(self.constants)}"))
        return self.constants[-1].name

    def add(self, operator: str, *inputs: str, output: str = "", **attributes: Any) -> str:
        output = output or f"v{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [output], **attributes))
        return output

    def cast(self, value: str, dtype: DTypeLike) -> str:
        return self.add("Cast", value, to=helper.np_dtype_to_tensor_dtype(np.dtype(dtype)))

    def by_epoch(self, table: ArrayLike, first: int, last: int) -> str:
        """The row of ``table``, kept in half precision, at each ``night_epoch`` from first to last."""
        limits = [self.constant(row, np.int64) for row in (first, last)]
        floats = self.cast(self.constant(table, np.float16), np.float32)
        return self.add("Gather", floats, self.add("Clip", "night_epoch", *limits))

    def add_estimator(
        self, estimator: BaseEstimator, rows: str, options: Mapping[Any, Any] | None = None
    ) -> list[str]:
        """Splice in skl2onnx's conversion of a fitted estimator, fed float32 ``rows``. Return its outputs."""
        converted = convert_sklearn(
            estimator,
            initial_types=[("x", FloatTensorType([None, estimator.n_features_in_]))],
            options=options,
            target_opset=dict(OPSETS),
        )
        piece = onnx.compose.add_prefix_graph(converted.graph, f"p{len(self.nodes)}_")
        self.add("Identity", rows, output=piece.input[0].name)
        self.nodes += piece.node
        self.constants += piece.initializer
        return [output.name for output in piece.output]


def model_file(graph: Graph, metadata: Mapping[str, Any]) -> bytes:
    """The file of a graph that turns ``features`` and ``night_epoch`` into both heads' two outputs.

    ``metadata`` holds every field but ``format``.
    """
    tensor = helper.make_tensor_value_info
    inputs = [
        tensor("features", TensorProto.FLOAT, ["N", len(metadata["features"])]),
        tensor("night_epoch", TensorProto.INT64, ["N"]),
    ]
    shapes: dict[str, list[str | int]] = {
        "probabilities": ["N", len(metadata["classes"])],
        "threshold": ["N"],
    }
    outputs = [
        tensor(f"{head}_{name}", TensorProto.FLOAT, shape) for head in HEADS for name, shape in shapes.items()
    ]
    version = 1  # the oldest format that can hold the model, so that the most releases read it
    if "up" in metadata:
        version = 2
        outputs.append(tensor(UP_OUTPUT, TensorProto.FLOAT, ["N"]))
    model = helper.make_model(
        helper.make_graph(graph.nodes, "edgesleep", inputs, outputs, graph.constants),
        ir_version=IR_VERSION,
        opset_imports=[helper.make_opsetid(domain, version) for domain, version in OPSETS.items()],
        producer_name="edgesleep",
    )
    text = json.dumps({"format": version, **metadata}, separators=(",", ":"))
    helper.set_model_props(model, {METADATA_KEY: text})
    onnx.checker.check_model(model, full_check=True)
    return model.SerializeToString()
