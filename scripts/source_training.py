"""The network that tells sources apart: its layers and its training."""

import time
import warnings

import torch
from torch import nn
from torch.nn import functional

from whalesift.dsp.memory import keep_freed_memory
from whalesift.features.blocks import BYTE_OF_ZERO, BYTES_PER_UNIT
from whalesift.features.context import FAR_COLUMNS, Context
from whalesift.features.curves import CURVE_BYTES_PER_UNIT, CURVES, LAG_EDGES
from whalesift.features.layout import COLUMNS, ROWS
from whalesift.features.sources import DOUBLED_LAGS

BATCH = 96
LAGS = len(LAG_EDGES) - 1


def _convolution(inputs, outputs, size=3, stride=2):
    padding = size // 2 if isinstance(size, int) else [each // 2 for each in size]
    layer = nn.Conv2d(inputs, outputs, size, stride, padding, bias=False)
    return [layer, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True)]


def _dense(inputs, outputs):
    return [nn.Linear(inputs, outputs, bias=False), nn.BatchNorm1d(outputs), nn.ReLU()]


def _within(first, stop, count, step):
    """For each of `count` cells of this width, the share that lies between two edges."""
    edges = torch.arange(count) * step
    inside = (stop[:, None] - edges).clamp(max=step) - (first[:, None] - edges).clamp(min=0)
    return inside.clamp(min=0) / step


class SourceNetwork(nn.Module):
    def __init__(self, sources):
        super().__init__()
        # The first steps are wide, as small filters on a whole picture would take most of the time.
        self.near = nn.Sequential(
            *_convolution(2, 32, 7, 4),
            *_convolution(32, 32),
            *_convolution(32, 32, stride=1),
            nn.Flatten(),
            *_dense(32 * (ROWS // 8) * (COLUMNS // 8), 112),
        )
        self.far = nn.Sequential(
            *_convolution(2, 16, 5, (4, 3)),
            *_convolution(16, 24),
            *_convolution(24, 32),
            nn.Flatten(),
            *_dense(32 * 2 * 6, 64),
        )
        # Both sides of the box are rows of one picture, and so share their weights.
        self.lags = nn.Sequential(
            *_convolution(CURVES + 8, 24, (1, 3), 1),
            nn.MaxPool2d((1, 2)),
            *_convolution(24, 32, (1, 3), (1, 2)),
            *_convolution(32, 32, (1, 3), (1, 2)),
        )
        self.rhythm = nn.Sequential(*_dense(32 * (LAGS // 32 + 4), 96))
        self.judge = nn.Sequential(
            nn.Dropout(0.1),
            *_dense(112 + 64 + 96 + 1, 192),
            nn.Dropout(0.05),
            *_dense(192, 128),
            nn.Linear(128, sources),
        )
        self.register_buffer("doubled", torch.from_numpy(DOUBLED_LAGS))
        self.to(memory_format=torch.channels_last)

    def forward(self, near, far, curves, box):
        low, high, start, end = box.unbind(1)
        in_rows = _within(low, high + 1, ROWS, 1), _within(low, high + 1, ROWS // 2, 2)
        near_columns = _within(start + COLUMNS / 2, end + COLUMNS / 2, COLUMNS, 1)
        far_columns = _within(start + 3 * FAR_COLUMNS, end + 3 * FAR_COLUMNS, FAR_COLUMNS, 6)
        near = self._planes(near, in_rows[0][:, :, None] * near_columns[:, None])
        far = self._planes(far, in_rows[1][:, :, None] * far_columns[:, None])
        curves = curves.transpose(1, 2)
        likeness = functional.pad(curves[:, :4], (1, 1))
        likeness = likeness[..., :-2].maximum(likeness[..., 1:-1]).maximum(likeness[..., 2:])
        # A rhythm shows as a match on the other side too, and at twice the lag.
        curves = torch.cat([curves, likeness.flip(2), likeness[..., self.doubled]], 1)
        lags = self.lags(curves.contiguous(memory_format=torch.channels_last))
        summary = [
            functional.avg_pool2d(lags, (2, 4)).flatten(1),
            functional.max_pool2d(lags, (2, 4)).flatten(1),
        ]
        length = torch.log(end - start)[:, None] - 2.5
        parts = [self.near(near), self.far(far), self.rhythm(torch.cat(summary, 1)), length]
        return self.judge(torch.cat(parts, 1)).log_softmax(1)

    def _planes(self, cells, mask):
        if self.training:
            return torch.stack([cells, mask], 3).permute(0, 3, 1, 2)
        return torch.stack([cells, mask], 1)


def as_inputs(near, far, curves, box):
    near, far = ((each.float() - BYTE_OF_ZERO) / BYTES_PER_UNIT for each in (near, far))
    return near, far, curves.float().transpose(2, 3) / CURVE_BYTES_PER_UNIT, box


def train_network(examples, steps, seed, threads=1):
    keep_freed_memory()
    torch.manual_seed(seed)
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)
    *inputs, shares = map(torch.from_numpy, examples)
    network = SourceNetwork(shares.shape[1])
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.1, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 5e-3, total_steps=steps, pct_start=0.1
    )
    order = torch.cat(
        [torch.randperm(len(shares)) for _ in range(steps * BATCH // len(shares) + 1)]
    )
    recent, began = 0, time.monotonic()
    for step, batch in enumerate(order[: steps * BATCH].view(steps, BATCH), 1):
        logits = network(*_disturbed(*as_inputs(*(each[batch] for each in inputs))))
        loss = functional.cross_entropy(logits, shares[batch], label_smoothing=0.003)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        recent += loss.item() / 500
        if step % 500 == 0:
            print(f"step {step}, {time.monotonic() - began:.0f} s, loss {recent:.3f}", flush=True)
            recent = 0
    return network.eval()


def _disturbed(near, far, curves, box):
    """Each example is shown several times, and must not be known again by its noise."""
    gains = torch.exp(0.12 * torch.randn(len(box), 1, 1))
    floors = 0.08 * torch.rand(len(box), 1, 1) * torch.randn(len(box), ROWS, 1)
    near = (near * gains + floors) * (near != 0)
    far = (far * gains + floors[:, ::2]) * (far != 0)
    near = near.roll(shift := int(torch.randint(-2, 3, ())), 2)
    box = (
        box
        + torch.tensor([0, 0, shift, shift])
        + torch.randn(len(box), 4) * torch.tensor([0.5, 0.5, 0, 0])
    )
    if torch.rand(()) < 0.5:  # The order of a song's units says no more backwards than forwards.
        curves = curves.flip(1)[:, :, [0, 1, 3, 2, 4, 5, 6, 7]]
    return near, far, curves * torch.exp(0.06 * torch.randn(len(box), 1, CURVES, 1)), box


def export(network, examples, path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        torch.onnx.export(
            network,
            as_inputs(*(torch.from_numpy(each[:2]) for each in examples[:-1])),
            path,
            input_names=list(Context._fields),
            output_names=["sources"],
            dynamic_axes={name: {0: "boxes"} for name in (*Context._fields, "sources")},
            opset_version=17,
            dynamo=False,
        )
