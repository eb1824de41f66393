"""From trained networks to ONNX graphs that judge one picture at a time."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import onnx
import torch
from numpy.typing import ArrayLike
from torch import nn

from whalesift.models.card import METADATA_KEY, ModelCard
from whalesift.models.network_model import INPUT, OUTPUT

_OPSET, _IR_VERSION = 18, 9  # Old enough for every ONNX Runtime that whalesift accepts.


def model_file(model: onnx.ModelProto, card: ModelCard) -> bytes:
    model.ir_version = _IR_VERSION
    model.producer_name, model.producer_version = "whalesift", card.version
    model.metadata_props.add(key=METADATA_KEY, value=card.to_json())
    return bytes(model.SerializeToString())


def traced(network: nn.Module, shape: Sequence[int]) -> onnx.ModelProto:
    """Any network, by PyTorch's exporter."""
    with quietly("torch.onnx", "onnxscript", "onnx_ir"):
        program = torch.onnx.export(
            network.cpu(),
            (torch.zeros(1, *shape),),
            input_names=[INPUT],
            output_names=[OUTPUT],
            opset_version=_OPSET,
            dynamo=True,
            verbose=False,
        )
    assert program is not None
    model: onnx.ModelProto = program.model_proto
    graph = model.graph
    # Its notes hold stack traces, which would put the user's paths in a file meant for sharing.
    for part in (graph, *graph.node, *graph.input, *graph.output, *graph.value_info):
        part.ClearField("metadata_props")
    return model


class Graph:
    """Writes a small graph node by node, in place of the ten seconds that `traced` takes.

    Methods take and return the names of values.
    """

    def __init__(self) -> None:
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[onnx.TensorProto] = []

    def node(self, operator: str, *inputs: str | ArrayLike, **attributes: Any) -> str:
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        output = f"{operator}_{len(self._nodes)}"
        self._nodes.append(onnx.helper.make_node(operator, names, [output], **attributes))
        return output

    def layers(self, value: str, layers: nn.Sequential) -> str:
        for layer in layers:
            if isinstance(layer, nn.Conv2d):
                geometry = {"strides": layer.stride, "dilations": layer.dilation}
                weights = _arrays(*layer.parameters())
                value = self.node("Conv", value, *weights, pads=2 * layer.padding, **geometry)
            elif isinstance(layer, nn.BatchNorm2d):
                weights = _arrays(layer.weight, layer.bias, layer.running_mean, layer.running_var)
                value = self.node("BatchNormalization", value, *weights, epsilon=layer.eps)
            elif isinstance(layer, nn.ReLU):
                value = self.node("Relu", value)
            elif not isinstance(layer, nn.Dropout):
                raise NotImplementedError(f"no ONNX form for {layer}")
        return value

    def model(self, shape: Sequence[int], result: str) -> onnx.ModelProto:
        declare, real = onnx.helper.make_tensor_value_info, onnx.TensorProto.FLOAT
        graph = onnx.helper.make_graph(
            [*self._nodes, onnx.helper.make_node("Identity", [result], [OUTPUT])],
            "verifier",
            [declare(INPUT, real, [1, *shape])],
            [declare(OUTPUT, real, [1])],
            self._constants,
        )
        return onnx.helper.make_model(graph, opset_imports=[onnx.helper.make_opsetid("", _OPSET)])

    def _constant(self, value: ArrayLike) -> str:
        array, name = np.asarray(value), f"constant_{len(self._constants)}"
        array = array.astype(np.float32 if array.dtype.kind == "f" else np.int64)
        self._constants.append(onnx.numpy_helper.from_array(array, name))
        return name


def _arrays(*tensors: Any) -> list[ArrayLike]:
    return [tensor.detach().cpu().numpy() for tensor in tensors]


@contextmanager
def quietly(*logger_names: str) -> Iterator[None]:
    """Hide what libraries say about their own insides."""
    levels = {logger: logger.level for logger in map(logging.getLogger, logger_names)}
    try:
        for logger in levels:
            logger.setLevel(logging.ERROR)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            warnings.simplefilter("ignore", DeprecationWarning)
            yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
