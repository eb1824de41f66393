"""From power to contrast: how much a cell stands out from the noise and from its neighbours.

1. Divide by the floor. Gaussian noise of any colour then has the same law in every bin.
2. Divide by the broadband level, where that is too high for noise. A snap shows in the bins round
   a cell in its own frame. A swell, when the noise has outrun the floor, shows in the whole band
   for some seconds, and so can be told at a much lower level. What is narrow remains, and
   so does a burst (see `bursts`), but for a swell that is as high in every part of the band.
3. Take log(1 + power / 2): linear for faint cells, as the best test of a faint signal is, and
   logarithmic for loud ones, so that one loud blip cannot outweigh a whole call.
4. Average over the width of a ridge, and subtract what noise gives.
"""

import numpy as np

from whalesift.detectors.subband.layout import GROUP, Layout
from whalesift.dsp.arrays import Samples, Shorts
from whalesift.dsp.jit import inlined, kernel
from whalesift.dsp.simd import (
    LANES,
    WIDE_LANES,
    Vector,
    aligned_full,
    first_lanes,
    last_lanes,
    load,
    load_wide,
    multiply_add,
    paired,
    splat,
    splat_wide,
    store,
    where_less,
)
from whalesift.dsp.simd_math import (
    exp2,
    greater,
    greatest_lane,
    lesser,
    load_transposed,
    log2,
    whole_vectors,
)
from whalesift.dsp.simd_shorts import SHORT_LANES, store_as_shorts

MARGIN = 24
"""Columns of zeros on either side of a row of contrast, for ridges that leave the band."""

UNIT = 160
"""Contrast is kept in 16 bits, with 1 as this. The sum along half a ridge then still fits."""

RIDGE_PROFILE = (1, 2, 2, 2, 1)
"""Across frequency. Sweeping and echoes make real calls wider than a pure tone."""

KNEE = 2.0
"""The power over the floor at which step 3 turns from linear to logarithmic."""

# For x exponential with mean 1, as a whitened cell of noise is:
NOISE_MEAN, NOISE_DEVIATION = 0.5213, 0.4087  # Of log2(1 + x / KNEE).
NOISE_LEVEL = 0.8155  # 2 ** mean(log2(1 + x)) - 1.

# Both divisors grow faster than the level, as neither that nor a floor that lags is exact.
SNAP_ONSET, SNAP_GAIN = 1.4, 1.5  # The divisor is 1 + gain * (level - onset).
SWELL_POWER = 1.3  # The divisor is level ** power.
SWELL_TILES = 4  # The lowest level of so many tiles counts, so that a call is no swell.

BURST_RELIEF = 12.0
"""A burst's divisor is so many times less. Loud noise thus still scores under a loud tone."""

EVEN_LOG2, EVEN_CHANCE = 0.5, 3.5
"""A rise is even if its thirds differ in log2 by under EVEN_LOG2 + EVEN_CHANCE / sqrt(groups)."""

LOUDEST = 1e9  # The product of a group must fit a float32.
_PAD_BINS = len(RIDGE_PROFILE) // 2  # Bins of plain noise on either side of those heard.
_BINS_AT_ONCE = WIDE_LANES // LANES


def row_width(layout: Layout) -> int:
    return max(whole_vectors(len(layout.band)), SHORT_LANES) + 2 * MARGIN


class Contrast:
    """Turns consecutive tiles of `Layout.heard` into rows of `Layout.band`.

    Args:
        long_calls: The calls sought are long. Only a short one fills the band evenly, so an even
            rise then counts as a swell at once.
    """

    def __init__(self, layout: Layout, *, long_calls: bool = False) -> None:
        self._band = layout.searched.start, layout.searched.stop
        self._snap_groups = layout.snap_groups
        self._recent_levels = np.full(SWELL_TILES, np.inf, np.float32)
        self._even_levels = np.full(1 if long_calls else SWELL_TILES, np.inf, np.float32)
        bins = len(layout.heard)
        self._cells = aligned_full((_PAD_BINS + bins + _PAD_BINS + 1, LANES), 0)
        self._sums = aligned_full((bins // GROUP + 1, LANES), 0)
        self._smooth = aligned_full((whole_vectors(len(layout.band)), LANES), 0)
        self._lanes = aligned_full((LANES,), 0)

    def write(self, tiles: Samples, floors: Samples, bursts: Samples, rows: Shorts) -> None:
        """Fill a row per frame, between its margins. A frame without data gets zeros.

        `bursts` has a value for each frame, or is empty if none are sought.
        """
        scratch = self._cells, self._sums, self._smooth, self._lanes
        _contrast(
            tiles,
            floors,
            bursts,
            *self._band,
            self._snap_groups,
            self._recent_levels,
            self._even_levels,
            *scratch,
            rows,
        )


@kernel
def _contrast(
    tiles: Samples,
    floors: Samples,
    bursts: Samples,
    low: int,
    high: int,
    snap_groups: int,
    recent_levels: Samples,
    even_levels: Samples,
    cells: Samples,
    sums: Samples,
    smooth: Samples,
    lanes: Samples,
    rows: Shorts,
) -> None:
    bins, step_tiles = tiles.shape[1], len(tiles) // len(floors)
    for tile in range(len(tiles)):
        step = tile // step_tiles
        _whiten(tiles, tile, floors, step, cells, sums)
        swell = _swell_divisor(_mean_log(sums, 0, bins // GROUP), recent_levels, lanes)
        relief, least = splat(1), swell
        if len(bursts):
            even_swell = _swell_divisor(_even_rise(sums), even_levels, lanes)
            relief = where_less(
                splat(0), load(bursts, tile * LANES), splat(1 / BURST_RELIEF), relief
            )
            least = greater(where_less(relief, splat(1), even_swell, swell), swell * relief)
        for group in range(bins // GROUP):
            scale = splat(1 / KNEE)
            if snap_groups:
                scale = scale / greater(_snap_divisor(sums, snap_groups, group) * relief, least)
            for i in range(0, GROUP, _BINS_AT_ONCE):
                at = (_PAD_BINS + group * GROUP + i) * LANES
                cell = log2(multiply_add(load_wide(cells, at), paired(scale, scale), splat_wide(1)))
                store(cells, at, cell - splat_wide(NOISE_MEAN))
        probe = load(tiles, tile * bins * LANES) / splat(floors[step, 0])  # Finite if data.
        for i in range(low, high, _BINS_AT_ONCE):
            mean = _across_ridge(cells, i)
            mean = where_less(paired(probe, probe), splat_wide(np.inf), mean, splat_wide(0))
            store(smooth, (i - low) * LANES, mean)
        if (high - low) % _BINS_AT_ONCE:
            store(smooth, (high - low) * LANES, splat(0))
        for column in range(0, high - low, LANES):
            frames = load_transposed(smooth, column * LANES, smooth.shape[1])
            for frame in range(LANES):
                at = (tile * LANES + frame) * rows.shape[1] + MARGIN + column
                store_as_shorts(rows, at, frames[frame])


@inlined
def _whiten(
    tiles: Samples, tile: int, floors: Samples, step: int, cells: Samples, sums: Samples
) -> None:
    """Fill `cells` with power over floor, and `sums` with log2(1 + that) up to each group."""
    bins, total, floor = tiles.shape[1], splat(0), floors[step]
    for group in range(bins // GROUP):
        products = splat_wide(1)
        for member in range(0, GROUP, _BINS_AT_ONCE):
            i = group * GROUP + member
            noise = paired(
                splat(floor[np.uint64(i)]), splat(floor[np.uint64(i + _BINS_AT_ONCE - 1)])
            )
            ratio = lesser(load_wide(tiles, (tile * bins + i) * LANES) / noise, splat_wide(LOUDEST))
            store(cells, (_PAD_BINS + i) * LANES, ratio)
            products = multiply_add(products, ratio, products)
        others = last_lanes(products) if _BINS_AT_ONCE > 1 else splat(1)
        total = total + log2(first_lanes(products) * others)
        store(sums, (group + 1) * LANES, total)


@inlined
def _snap_divisor(sums: Samples, snap_groups: int, group: int) -> Vector:
    """The level is a mean of logarithms, which a call in a few of the bins hardly moves.

    Two thirds of its bins lie below the cell: thumps are loudest there, and harmonics lie above.
    """
    stop = min(group + 1 + snap_groups // 3, len(sums) - 1)
    level = exp2(_mean_log(sums, max(stop - snap_groups, 0), stop)) - splat(1)
    return multiply_add(level, splat(SNAP_GAIN / NOISE_LEVEL), splat(1 - SNAP_GAIN * SNAP_ONSET))


@inlined
def _mean_log(sums: Samples, start: int, stop: int) -> Vector:
    """Of 1 + power over floor, in the groups `start`:`stop`."""
    return (load(sums, stop * LANES) - load(sums, start * LANES)) * splat(
        1 / ((stop - start) * GROUP)
    )


@inlined
def _even_rise(sums: Samples) -> Vector:
    """`_mean_log` of the whole band, or 0 in frames where its thirds differ."""
    groups, quietest, loudest = len(sums) - 1, splat(np.inf), splat(0)
    for third in range(3):
        rise = _mean_log(sums, third * groups // 3, -(-(third + 1) * groups // 3))
        quietest, loudest = lesser(rise, quietest), greater(rise, loudest)
    limit = splat(EVEN_LOG2 + EVEN_CHANCE / groups**0.5)
    return where_less(loudest - quietest, limit, _mean_log(sums, 0, groups), splat(0))


@inlined
def _swell_divisor(mean_logs: Vector, recent_levels: Samples, lanes: Samples) -> Vector:
    """A tile's level is that of its fourth quietest frame. It joins `recent_levels`."""
    store(lanes, 0, mean_logs)
    quieter = splat(0)
    for frame in range(LANES):
        quieter = quieter + where_less(splat(lanes[frame]), mean_logs, splat(1), splat(0))
    typical = greatest_lane(where_less(quieter, splat(LANES // 2), mean_logs, splat(0)))
    lowest: float
    lowest = level = (2**typical - 1) / NOISE_LEVEL
    for age in range(len(recent_levels)):
        lowest = level if level < lowest else lowest
        recent_levels[age], level = level, recent_levels[age]
    return splat(lowest**SWELL_POWER if lowest > 1 else 1.0)


@inlined
def _across_ridge(cells: Samples, index: int) -> Vector:
    """The mean under RIDGE_PROFILE, times UNIT."""
    at = index * LANES
    inner = load_wide(cells, at + LANES) + load_wide(cells, at + 2 * LANES)
    inner = inner + load_wide(cells, at + 3 * LANES)
    outer = load_wide(cells, at) + load_wide(cells, at + 4 * LANES)
    return multiply_add(inner, splat_wide(UNIT * 2 / 8), outer * splat_wide(UNIT / 8))
