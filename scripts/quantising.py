"""The two trained networks again, with their large layers in bytes.

Simulated examples pass through each layer as it is built. They set the range of its outputs, and
show how to round each weight so that later ones make up for its error (Frantar et al. 2023, GPTQ).
"""

from typing import NamedTuple

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper
from torch.nn import functional

from whalesift.features import encoder, sources
from whalesift.features.blocks import BYTE_OF_ZERO, BYTES_PER_UNIT, SIDE
from whalesift.features.curves import CURVE_BYTES_PER_UNIT

# Without VNNI, a processor adds two products in 16 bits. Larger weights would overflow that.
LARGEST_WEIGHT = 64
CLIPPED_SHARE = 5e-6  # Of a channel's outputs.
LOUDER = slice(None, None, 4)  # These examples are made twice as loud, as a near singer is.


class Values(NamedTuple):
    """A tensor of the graph. Its examples count steps from `zero`, and each channel has its own."""

    name: str
    examples: torch.Tensor
    steps: torch.Tensor
    zero: int = 0


class Graph:
    def __init__(self):
        self._nodes, self._constants, self._inputs = [], [], []

    def node(self, kind, *inputs, **attributes):
        """Inputs are names or constants. Returns the name of the output."""
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        self._nodes.append(helper.make_node(kind, names, [f"n{len(self._nodes)}"], **attributes))
        return self._nodes[-1].output[0]

    def _constant(self, value):
        self._constants.append(numpy_helper.from_array(np.array(value), f"c{len(self._constants)}"))
        return self._constants[-1].name

    def input(self, name, examples):
        kind = helper.np_dtype_to_tensor_dtype(examples.dtype)
        self._inputs.append(helper.make_tensor_value_info(name, kind, ["n", *examples.shape[1:]]))
        return name

    def picture(self, name, examples, bytes_per_unit=BYTES_PER_UNIT, zero=BYTE_OF_ZERO):
        """An input of bytes, with its channels last."""
        name = self.node("Transpose", self.input(name, examples), perm=[0, 3, 1, 2])
        numbers = torch.from_numpy(examples).permute(0, 3, 1, 2).float() - zero
        return Values(name, numbers, torch.full(numbers.shape[1:2], 1 / bytes_per_unit), zero)

    def convolution(self, given, layer, strides=(1, 1), pads=None):
        """With its ReLU. `pads` lie above, left, below and right; by default half a filter."""
        weights, bias = layer[0] * given.steps[:, None, None], layer[1]
        size = weights.shape[2:]
        pads = [each // 2 for each in size] * 2 if pads is None else pads
        padded = functional.pad(given.examples, (pads[1], pads[3], pads[0], pads[2]))
        patches = (functional.unfold(part, size, stride=strides) for part in padded.split(100))
        whole, steps = _rounded(weights.flatten(1), (part.mT.flatten(0, 1) for part in patches))
        whole, whole_bias = whole.view(weights.shape), (bias / steps).round()
        sums = functional.conv2d(padded, whole, whole_bias, strides).relu()
        channels = sums.transpose(0, 1).flatten(1)
        highest = channels.topk(int(CLIPPED_SHARE * channels.shape[1]) + 1)[0][:, -1] * steps
        new_steps = highest.clamp(min=highest.median() / 4) / 255
        name = self.node(
            "QLinearConv", given.name, np.float32(1), np.uint8(given.zero),
            whole.to(torch.int8).numpy(), (steps / new_steps).numpy(),
            np.zeros(len(steps), np.int8), np.float32(1), np.uint8(0), whole_bias.int().numpy(),
            strides=strides, pads=pads,
        )  # fmt: skip
        result = sums * (steps / new_steps)[:, None, None]
        return Values(name, result.round().clamp(max=255), new_steps)

    def max_pool(self, given, size):
        name = self.node("MaxPool", given.name, kernel_shape=size, strides=size)
        return given._replace(name=name, examples=functional.max_pool2d(given.examples, size))

    def product(self, given, weights):
        """Of bytes with the weights of a dense layer. Returns the name of plain numbers."""
        weights = weights.view(-1, *given.examples.shape[1:]).permute(0, 2, 3, 1)
        weights = (weights * given.steps).flatten(1)
        whole, steps = _rounded(weights, [given.examples.permute(0, 2, 3, 1).flatten(1)])
        rows = self.node("Flatten", self.node("Transpose", given.name, perm=[0, 2, 3, 1]))
        sums = self.node("MatMulInteger", rows, whole.T.to(torch.int8).numpy())
        sums = self.node("Cast", sums, to=onnx.TensorProto.FLOAT)
        return self.node("Mul", sums, steps.numpy())

    def dense(self, given, layer):
        """With its ReLU."""
        return self.node("Relu", self.node("Add", self.product(given, layer[0]), layer[1].numpy()))

    def plain(self, name, layer):
        """A small dense layer, which stays as it was trained."""
        return self.node("Gemm", name, layer[0].T.numpy(), layer[1].numpy())

    def save(self, name, path):
        output = helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["n", None])
        graph = helper.make_graph(self._nodes, path.stem, self._inputs, [output], self._constants)
        versions = {"opset_imports": [helper.make_opsetid("", 17)], "ir_version": 8}
        onnx.save(helper.make_model(graph, **versions), path)


def _rounded(weights, inputs):
    """Whole weights and the step of each output's, for a layer that meets these rows of inputs."""
    steps = weights.abs().amax(1).clamp(min=1e-6) / LARGEST_WEIGHT
    moments = sum((part.T @ part).double() for part in inputs)
    moments += 0.01 * moments.diagonal().mean() * torch.eye(len(moments))
    spread = torch.linalg.cholesky(torch.linalg.inv(moments), upper=True).float()
    wanted, whole = weights / steps[:, None], torch.empty_like(weights)
    for i in range(len(spread)):
        whole[:, i] = wanted[:, i].round().clamp(-LARGEST_WEIGHT, LARGEST_WEIGHT)
        wanted[:, i:] -= torch.outer((wanted[:, i] - whole[:, i]) / spread[i, i], spread[i, i:])
    return whole, steps


def layers_in(path):
    """The weights and bias of each layer, in lists by the name of its branch."""
    graph, branches = onnx.load(path).graph, {}
    known = {each.name: numpy_helper.to_array(each) for each in graph.initializer}
    for node in graph.node:
        if node.op_type == "Constant":
            known[node.output[0]] = numpy_helper.to_array(node.attribute[0].t)
        elif node.op_type in ("Conv", "Gemm", "MatMul", "BatchNormalization"):
            layers = branches.setdefault(node.name.split("/")[1], [])
            values = [torch.tensor(known[name]) for name in node.input[1:]]
            if node.op_type == "BatchNormalization":  # It always follows a MatMul.
                gain, bias, mean, variance = values
                gain = gain / (variance + 1e-5).sqrt()
                values = layers.pop()[0].T * gain[:, None], bias - mean * gain
            layers.append(values)
    return branches


def for_blocks(layer, column_step=SIDE, shift=(0, 0)):
    """A first layer's weights for two by two blocks, in which its filter begins at `shift`."""
    weights, bias = layer
    blocks = torch.zeros(len(weights), 2, SIDE, SIDE, 2, 2)
    for row, column in np.ndindex(weights.shape[2:]):
        (down, in_row), (across, in_column) = (
            divmod(row + shift[0], SIDE),
            divmod(column + shift[1], column_step),
        )
        blocks[:, :, in_row, in_column, down, across] = weights[:, :, row, column]
    return blocks.flatten(1, 3), bias


def quantise_encoder(pictures):
    graph, layers = Graph(), layers_in(encoder.ENCODER_PATH)
    pictures[LOUDER, :-1] *= 2
    first, second, *rest = layers["convolutions"]
    # A block gives two by two outputs of the first layer, so the second sees them as channels.
    corners = [for_blocks(first, shift=(2 * row, 2 * column)) for row, column in np.ndindex(2, 2)]
    weights = functional.pad(second[0], (1, 0, 1, 0)).unflatten(3, (2, 2)).unflatten(2, (2, 2))
    values = graph.picture("pictures", encoder.quantised_input(pictures))
    values = graph.convolution(values, [*map(torch.cat, zip(*corners, strict=True))], pads=[0] * 4)
    weights = weights.permute(0, 3, 5, 1, 2, 4).flatten(1, 3)
    values = graph.convolution(values, (weights, second[1]), pads=[1, 1, 0, 0])
    for layer, stride in zip(rest, (1, 2, 1), strict=True):
        values = graph.convolution(values, layer, (stride, stride))
    hidden, last = layers["summary"]
    graph.save(graph.plain(graph.dense(values, hidden), last), encoder.QUANTISED_PATH)


def quantise_sources(context):
    graph, layers, parts = Graph(), layers_in(sources.NETWORK_PATH), []
    for cells in (context.near, context.far):
        cells[LOUDER] = (2.0 * cells[LOUDER] - BYTE_OF_ZERO).clip(0, 255)
    inputs = sources.quantised_inputs(context)
    for name, column_step, last_stride in (("near", 4, 1), ("far", 3, 2)):
        first, second, third, dense = layers[name]
        values = graph.picture(name, inputs[name])
        values = graph.convolution(values, for_blocks(first, column_step), pads=[0] * 4)
        values = graph.convolution(values, second, (2, 2))
        parts.append(graph.dense(graph.convolution(values, third, [last_stride] * 2), dense))
    parts += [_rhythm(graph, layers, inputs["curves"]), graph.input("length", inputs["length"])]
    name = graph.node("Concat", *parts, axis=1)
    for layer in layers["judge"][:-1]:
        name = graph.node("Relu", graph.plain(name, layer))
    name = graph.node("LogSoftmax", graph.plain(name, layers["judge"][-1]))
    graph.save(name, sources.QUANTISED_PATH)


def _rhythm(graph, layers, curves):
    first, *rest = layers["lags"]
    values = graph.picture("curves", curves, CURVE_BYTES_PER_UNIT, 0)
    values = graph.max_pool(graph.convolution(values, first), (1, 2))
    for layer in rest:
        values = graph.convolution(values, layer, (1, 2))
    [(weights, bias)] = layers["rhythm"]
    of_means, of_peaks = weights.chunk(2, dim=1)
    # A mean is linear, so its weights are spread over the cells that it is made from.
    of_cells = of_means.unflatten(1, (-1, 1, 4)).repeat_interleave(4, 3).repeat(1, 1, 2, 1) / 8
    peaks = graph.product(graph.max_pool(values, (2, 4)), of_peaks.contiguous())
    total = graph.node("Add", graph.product(values, of_cells), peaks)
    return graph.node("Relu", graph.node("Add", total, bias.numpy()))
