"""From power to contrast: how much a cell stands out from the noise and from its neighbours.

1. Divide by the floor. Gaussian noise of any colour then has the same law in every bin.
2. Divide by the broadband level, where that is too high for noise. A snap shows in the bins round
   a cell in its own frame. A swell, when the noise has outrun the floor, shows in the whole band
   for some seconds, and so can be told at a much lower level. What is narrow remains.
3. Take log(1 + power / 2): linear for faint cells, as the best test of a faint signal is, and
   logarithmic for loud ones, so that one loud blip cannot outweigh a whole call.
4. Average over the width of a ridge, and subtract what noise gives.
"""

import numpy as np

from whalesift.detectors.subband.layout import Layout
from whalesift.dsp.arrays import Samples
from whalesift.dsp.jit import inlined, kernel
from whalesift.dsp.simd import LANES, Vector, load, multiply_add, splat, store, where_less
from whalesift.dsp.simd_math import exp2, greater, lesser, load_transposed, log2, whole_vectors

MARGIN = 24
"""Columns of zeros on either side of a row of contrast, for ridges that leave the band."""

RIDGE_PROFILE = (1, 2, 2, 2, 1)
"""Across frequency. Sweeping and echoes make real calls wider than a pure tone."""

KNEE = 2.0

# For x exponential with mean 1, as a whitened cell of noise is:
NOISE_MEAN, NOISE_DEVIATION = 0.5213, 0.4087  # Of log2(1 + x / KNEE).
NOISE_LEVEL = 0.8155  # 2 ** mean(log2(1 + x)) - 1.

# A level divides by 1 + gain * (level - onset). Gains exceed 1 to cover the level's own error.
SNAP_ONSET, SNAP_GAIN = 1.4, 1.5  # Noise alone reaches this onset in one frame of twenty.
SWELL_ONSET, SWELL_GAIN = 1.0, 1.3
SWELL_TILES = 4  # The lowest level of so many tiles counts, so that a call is no swell.

_LOUDEST = 1e12


def row_width(layout: Layout) -> int:
    return whole_vectors(len(layout.band)) + 2 * MARGIN


class Contrast:
    """Turns consecutive tiles of `Layout.heard` into rows of `Layout.band`."""

    def __init__(self, layout: Layout) -> None:
        self._bins = layout.snap_bins, layout.searched.start, layout.searched.stop
        self._recent_levels = np.full(SWELL_TILES, np.inf, np.float32)

    def write(self, tiles: Samples, floors: Samples, rows: Samples) -> None:
        """Fill a row per frame, between its margins. A frame without data gets zeros."""
        _contrast(tiles, floors, *self._bins, self._recent_levels, rows)


@kernel
def _contrast(
    tiles: Samples,
    floors: Samples,
    snap_bins: int,
    low: int,
    high: int,
    recent_levels: Samples,
    rows: Samples,
) -> None:
    bins, step_tiles = tiles.shape[1], len(tiles) // len(floors)
    whitened = np.zeros(bins * LANES, np.float32)
    sums = np.zeros((bins + 1) * LANES, np.float32)  # Of log2(1 + whitened), up to each bin.
    cells = np.zeros((bins + 4) * LANES, np.float32)  # With two bins of plain noise on each side.
    smooth = np.zeros((high - low + LANES) * LANES, np.float32)
    for tile in range(len(tiles)):
        floor = floors[tile // step_tiles]
        _whiten(tiles, tile, floor, whitened, sums)
        swell = splat(_swell_divisor(sums, bins, recent_levels))
        for i in range(max(low - 2, 0), min(high + 2, bins)):
            divisor = splat(1)
            if snap_bins:
                divisor = greater(_snap_divisor(sums, bins, snap_bins, i), swell)
            cell = log2(load(whitened, i * LANES) / (divisor * splat(KNEE)) + splat(1))
            store(cells, (i + 2) * LANES, cell - splat(NOISE_MEAN))
        probe = load(tiles, tile * bins * LANES) / splat(floor[0])  # Finite where there is data.
        for i in range(low, high):
            mean = where_less(probe, splat(np.inf), _across_ridge(cells, i), splat(0))
            store(smooth, (i - low) * LANES, mean)
        for column in range(0, high - low, LANES):
            frames = load_transposed(smooth, column * LANES, LANES)
            for frame in range(LANES):
                store(rows, (tile * LANES + frame) * rows.shape[1] + MARGIN + column, frames[frame])


@inlined
def _whiten(tiles: Samples, tile: int, floor: Samples, whitened: Samples, sums: Samples) -> None:
    bins, total = tiles.shape[1], splat(0)
    for i in range(bins):
        ratio = load(tiles, (tile * bins + i) * LANES) / splat(floor[i])
        ratio = lesser(ratio, splat(_LOUDEST))
        total = total + log2(ratio + splat(1))
        store(whitened, i * LANES, ratio)
        store(sums, (i + 1) * LANES, total)


@inlined
def _snap_divisor(sums: Samples, bins: int, snap_bins: int, index: int) -> Vector:
    """The level is a mean of logarithms, which a call in a few of the bins hardly moves."""
    stop = min(index + snap_bins - snap_bins // 2, bins)
    start = max(stop - snap_bins, 0)
    total = load(sums, stop * LANES) - load(sums, start * LANES)
    level = exp2(total / splat(stop - start)) - splat(1)
    return multiply_add(level, splat(SNAP_GAIN / NOISE_LEVEL), splat(1 - SNAP_GAIN * SNAP_ONSET))


@inlined
def _swell_divisor(sums: Samples, bins: int, recent_levels: Samples) -> float:
    """A tile's level is that of its fourth quietest frame. It joins `recent_levels`."""
    typical = 0.0
    for frame in range(bins * LANES, len(sums)):
        quieter = 0
        for other in range(bins * LANES, len(sums)):
            quieter += sums[other] < sums[frame]
        if quieter < LANES // 2:
            typical = max(typical, sums[frame])
    lowest = level = np.float32((2 ** (typical / bins) - 1) / NOISE_LEVEL)
    for age in range(SWELL_TILES):
        lowest = min(lowest, level)
        recent_levels[age], level = level, recent_levels[age]
    return max(1 + SWELL_GAIN * (float(lowest) - SWELL_ONSET), 1.0)


@inlined
def _across_ridge(cells: Samples, index: int) -> Vector:
    """The mean under RIDGE_PROFILE."""
    at = index * LANES
    inner = load(cells, at + LANES) + load(cells, at + 2 * LANES) + load(cells, at + 3 * LANES)
    outer = load(cells, at) + load(cells, at + 4 * LANES)
    return multiply_add(inner, splat(2 / 8), outer * splat(1 / 8))
