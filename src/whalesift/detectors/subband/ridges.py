"""Summing contrast along ridges.

A ridge through a cell is two straight arms, one into the past and one into the future, each at its
own best slope. Nine slopes thus give 81 shapes, arches and hooks among them, for 18 sums.

       .                     frequency
      .
    .x     x is the cell;       ^
 ...       dots are its arms    +--> time
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from whalesift.detectors.subband.contrast import (
    MARGIN,
    NOISE_DEVIATION,
    RIDGE_PROFILE,
    UNIT,
    row_width,
)
from whalesift.detectors.subband.layout import Layout
from whalesift.dsp.arrays import Floats, Indices, Samples, Shorts
from whalesift.dsp.jit import inlined, kernel
from whalesift.dsp.simd import WIDE_LANES, Vector, load_wide, multiply_add, splat_wide, store
from whalesift.dsp.simd_math import greater, greatest_lane
from whalesift.dsp.simd_shorts import (
    SHORT_LANES,
    add_shorts,
    as_floats,
    greater_shorts,
    load_shorts,
    scaled,
)
from whalesift.dsp.spectra import HOPS_PER_WINDOW, hann

ARM = 6
"""Frames in each arm."""

Slopes = tuple[float, ...]
"""In bins per frame. At 4, a sweep already smears over the width of a ridge within one window."""

SLOPES: dict[str, Slopes] = {
    "any": (-3.6, -2.4, -1.5, -0.7, 0.0, 0.7, 1.5, 2.4, 3.6),
    "up": (0.5, 1.0, 1.6, 2.4, 3.6),
    "down": (-0.5, -1.0, -1.6, -2.4, -3.6),
}
RIVAL_SLOPES: dict[str, Slopes] = {"up": (0.0, -0.7, -1.5), "down": (0.0, 0.7, 1.5)}

_WHOLE_WEIGHT = 1 << 15  # With which `scaled` gives a half.


class Ridges(NamedTuple):
    """How to find the strongest ridge through each cell, in standard deviations of noise.

    Attributes:
        offsets, weights: Of each slope's future arm, in rows of contrast.
        bias: Added to each column. Spare ones get -inf.
    """

    offsets: Indices
    weights: Shorts
    bias: Samples

    @classmethod
    def of(cls, layout: Layout, slopes: Slopes, shift: float = 0.0) -> "Ridges":
        moves, weights = arms(slopes)
        bias = np.full(row_width(layout) - 2 * MARGIN, -np.inf, np.float32)
        bias[: len(layout.band)] = shift + 2.4 / UNIT  # That is lost, on average, in rounding down.
        offsets = np.arange(1, ARM + 1) * row_width(layout) + moves
        return cls(offsets, np.rint(_WHOLE_WEIGHT * weights).astype(np.int16), bias)

    def levels(self, contrast: Shorts) -> Samples:
        """Each frame's greatest at half the cost: an even frame takes the value of the next.

        Ridges through neighbouring frames share nearly all their cells, so little is lost.
        """
        scratch = np.empty((1, len(self.bias)), np.float32)
        levels = np.empty(len(contrast) // 2 - ARM, np.float32)
        write_ridges(contrast[1:], self, 2, scratch, levels)
        return levels.repeat(2)


@lru_cache
def arms(slopes: tuple[float, ...]) -> tuple[Indices, Samples]:
    """For each slope: the bins that a future arm has moved after 1 to ARM frames, and a weight.

    The weight gives a straight ridge a variance of 1 in noise.
    """
    frames = np.arange(-ARM, ARM + 1)
    paths = np.rint(np.outer(np.array(slopes), frames)).astype(np.int64)
    weights = [1 / math.sqrt(_variance_along(frames, path)) for path in paths]
    return paths[:, ARM + 1 :], np.array(weights, np.float32)


def _variance_along(frames: Indices, path: Indices) -> float:
    """Of the sum of contrast in noise. Shallow ridges vary more, as their cells overlap more."""
    across = np.arange(len(RIDGE_PROFILE))
    times, bins = np.repeat(frames, len(across)), np.add.outer(path, across).ravel()
    shares = np.tile(RIDGE_PROFILE, len(frames)) / sum(RIDGE_PROFILE)
    apart = np.abs(times[:, None] - times), np.abs(bins[:, None] - bins)
    return float(NOISE_DEVIATION**2 * shares @ _correlation()[apart] @ shares)


@lru_cache
def _correlation() -> Floats:
    """Between the powers of two cells in noise, by the frames and bins that part them."""
    window = hann(128)
    padded = np.pad(window, (0, 2 * ARM * len(window)))
    starts = np.arange(2 * ARM + 1) * len(window) // HOPS_PER_WINDOW
    overlaps = [window * padded[start : start + len(window)] for start in starts]
    return np.asarray(abs(np.fft.rfft(overlaps) / np.sum(window**2)) ** 2, np.float64)


@kernel
def write_ridges(
    contrast: Shorts, ridges: Ridges, stride: int, cells: Samples, levels: Samples
) -> None:
    """For every `stride`th row after the first ARM: each cell's ridge, and the row's greatest.

    `cells` has a row for each level, or else one row, which is overwritten.
    """
    offsets, weights, bias = ridges
    last, unit = len(bias) - SHORT_LANES, splat_wide(2 / UNIT)
    for frame in range(len(levels)):
        row = min(frame, len(cells) - 1) * len(bias)
        start = (frame * stride + ARM) * contrast.shape[1] + MARGIN
        peak = splat_wide(-np.inf)
        for wanted in range(0, len(bias), SHORT_LANES):
            column = min(wanted, last)  # The last vector may overlap the one before.
            lower, higher = as_floats(_strongest(contrast, start + column, offsets, weights))
            lower = multiply_add(lower, unit, load_wide(bias, column))
            higher = multiply_add(higher, unit, load_wide(bias, column + WIDE_LANES))
            store(cells, row + column, lower)
            store(cells, row + column + WIDE_LANES, higher)
            peak = greater(greater(lower, higher), peak)
        levels[frame] = greatest_lane(peak)


@inlined
def _strongest(contrast: Shorts, at: int, offsets: Indices, weights: Shorts) -> Vector:
    half = scaled(load_shorts(contrast, at), _WHOLE_WEIGHT - 1)
    past, future = _arms(contrast, at, half, offsets[0], weights[0])
    for slope in range(1, len(weights)):
        before, after = _arms(contrast, at, half, offsets[slope], weights[slope])
        past, future = greater_shorts(before, past), greater_shorts(after, future)
    return add_shorts(past, future)


@inlined
def _arms(
    contrast: Shorts, at: int, half: Vector, offsets: Indices, weight: int
) -> tuple[Vector, Vector]:
    before = after = half
    for step in range(ARM):
        before = add_shorts(before, load_shorts(contrast, at - offsets[step]))
        after = add_shorts(after, load_shorts(contrast, at + offsets[step]))
    return scaled(before, weight), scaled(after, weight)


@kernel
def write_along(contrast: Shorts, ridges: Ridges, frame: int, column: int, values: Samples) -> None:
    """The contrast on the strongest ridge through one cell of `write_ridges`."""
    (offsets, weights, _), flat = ridges, contrast.flat
    at = (frame + ARM) * contrast.shape[1] + MARGIN + column
    values[ARM] = flat[at] / UNIT
    for way in range(-1, 2, 2):
        best, best_sum = 0, -np.inf
        for slope in range(len(weights)):
            total = flat[at] / 2
            for step in range(ARM):
                total += flat[at + way * offsets[slope, step]]
            if total * weights[slope] > best_sum:
                best, best_sum = slope, total * weights[slope]
        for step in range(ARM):
            values[ARM + way * (step + 1)] = flat[at + way * offsets[best, step]] / UNIT
