"""The shipped network that says which source made a sound. scripts/rebuild_naming.py trains it."""

import hashlib
import math
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from whalesift.dsp.arrays import Bytes, Floats, Indices, Mask
from whalesift.dsp.jit import allocating_kernel
from whalesift.features.blocks import in_blocks
from whalesift.features.context import FAR_COLUMNS, FAR_STEPS, Context
from whalesift.features.curves import CURVES, LAG_EDGES
from whalesift.features.layout import COLUMNS
from whalesift.features.onnx import outputs_of
from whalesift.settings.sources import SOURCES

NETWORK_PATH = Path(__file__).with_name("sources.onnx")
QUANTISED_PATH = NETWORK_PATH.with_name("sources-quantised.onnx")
"""The one that is run: the same network in bytes, which is three times as fast."""

DOUBLED_LAGS = (np.searchsorted(LAG_EDGES, 2 * LAG_EDGES[:-1] + 1, "right") - 1).clip(
    max=len(LAG_EDGES) - 2
)
_BYTES_PER_LOG = 16
POSSIBLE_BYTE = round(255 + _BYTES_PER_LOG * math.log(1 / 20))
"""A source that is less likely than 1 in 20 is ruled out by the first look."""


def source_bytes(context: Context) -> Bytes:
    """For each box, the probability of each of SOURCES, from 255 for 1 to 0 for 1 in 8 million."""
    logs = outputs_of(_graph(), context, lambda *part: quantised_inputs(Context(*part)))
    return np.asarray(np.rint(255 + _BYTES_PER_LOG * logs).clip(0, 255), np.uint8)


def quantised_inputs(context: Context) -> dict[str, Any]:
    """What the trained network works out for itself before its first layers."""
    edges = context.box.astype(np.int64)
    far_cell = 2, 2 * FAR_STEPS
    near, far = (
        np.add(edges, (0, 1, half, half)) for half in (COLUMNS // 2, FAR_COLUMNS * FAR_STEPS)
    )
    curves = np.empty((*context.curves.shape[:3], 2 * CURVES), np.uint8)
    _add_rhythm(
        context.curves, DOUBLED_LAGS, np.empty((2, context.curves[0, 0].size), np.uint8), curves
    )
    return {
        "near": in_blocks(context.near, near, margin=3, step=4),
        "far": in_blocks(context.far, far, margin=2, step=3, cell=far_cell),
        "curves": curves,
        "length": np.log(context.box[:, 3:] - context.box[:, 2:3]) - 2.5,
    }


@allocating_kernel
def _add_rhythm(curves: Bytes, doubled: Indices, widened: Bytes, result: Bytes) -> None:
    """A rhythm shows as a likeness on the other side too, and at twice the lag."""
    likeness, words = widened.view(np.uint32), result.view(np.uint32)  # Four curves at a time.
    for box in range(len(curves)):
        for side in range(2):
            line, wide = curves[box, side].reshape(-1), widened[side]
            for i in range(len(line) - 2 * CURVES):
                wide[i + CURVES] = max(max(line[i], line[i + 2 * CURVES]), line[i + CURVES])
            for i in range(CURVES):
                wide[i] = max(line[i], line[i + CURVES])
                wide[-1 - i] = max(line[-1 - i], line[-1 - i - CURVES])
        for side in range(2):
            own, rows = curves[box, side].view(np.uint32), words[box, side]
            for lag in range(len(doubled)):
                rows[lag, 0], rows[lag, 1] = own[lag, 0], own[lag, 1]
                rows[lag, 2] = likeness[1 - side, 2 * lag]
                rows[lag, 3] = likeness[side, np.uint64(2 * doubled[lag])]


def may_be_any(stored: Bytes, names: tuple[str, ...]) -> Mask:
    """For rows of `source_bytes`, whether the first look leaves one of these sources possible."""
    columns = [SOURCES.index(name) for name in names]
    return np.asarray((stored[:, columns] >= POSSIBLE_BYTE).any(axis=1))


def log_probabilities(stored: Bytes) -> Floats:
    """Of what `source_bytes` gave."""
    return (stored - 255.0) / _BYTES_PER_LOG


@cache
def _graph() -> bytes:
    return QUANTISED_PATH.read_bytes()


@cache
def network_digest() -> str:
    return hashlib.sha256(NETWORK_PATH.read_bytes()).hexdigest()[:12]
