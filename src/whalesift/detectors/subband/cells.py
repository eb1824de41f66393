"""What the cells of a stretch say about a sound: its energy, band, score and SNR.

A sound's cells are those that lie on a ridge and stand out themselves. They alone give a box its
edges, so a snap or a ship elsewhere in the band has no say, and all harmonics share one box.

`ridges` is (frames, bins), with -inf in spare columns and in the cells of any other sound.
"""

from typing import NamedTuple

import numpy as np

from whalesift.detectors.subband.contrast import MARGIN, UNIT
from whalesift.detectors.subband.ridges import ARM, Ridges, write_ridges
from whalesift.dsp.arrays import Samples, Shorts
from whalesift.dsp.jit import allocating_kernel, inlined, kernel
from whalesift.dsp.simd import LANES, Vector, load, multiply_add, splat, store, where_less
from whalesift.dsp.simd_math import greater, greatest_lane, lane_of, lane_sum, load_transposed
from whalesift.dsp.simd_shorts import load_as_floats
from whalesift.dsp.spectra import TILE_FRAMES

CELL_CONTRAST = 0.8
"""Noise exceeds this in about one cell of fifty."""

BAND_TAIL = 0.02
"""The share of the evidence that may lie below a box, and again above it."""

RIVAL_SHARE = 0.6
"""With `sweep`, a score loses this share of the best ridge in another direction."""


class Excerpt(NamedTuple):
    """Whole steps of a spectrogram, with their floors and contrast.

    Attributes:
        contrast: With its margins, and ARM more rows at each end.
        first_frame: The number of the first in the stream.
        first_bin: Of the band, among those of the tiles.
    """

    tiles: Samples
    floors: Samples
    contrast: Shorts
    first_frame: int
    first_bin: int


class Cells(NamedTuple):
    """Of one stretch, which begins at the frame `first` of its excerpt.

    Attributes:
        levels: Each frame's strongest ridge.
        contrast: As in the excerpt.
        ratios: Power over floor. The band begins at `first_column`, and zeros frame what is heard.
    """

    ridges: Samples
    levels: Samples
    contrast: Shorts
    ratios: Samples
    first_column: int
    first: int


@allocating_kernel
def cells_of(excerpt: Excerpt, finder: Ridges, first: int, stop: int) -> Cells:
    ridges = np.empty((stop - first, len(finder.bias)), np.float32)
    levels, contrast = np.empty(stop - first, np.float32), excerpt.contrast[first : stop + 2 * ARM]
    write_ridges(contrast, finder, 1, ridges, levels)
    first_tile, skipped = divmod(first, TILE_FRAMES)
    tiles = -(-stop // TILE_FRAMES) - first_tile
    width = (max(excerpt.tiles.shape[1], excerpt.first_bin + ridges.shape[1]) // LANES + 3) * LANES
    ratios = np.empty((tiles * TILE_FRAMES, width), np.float32)
    _write_ratios(excerpt.tiles, excerpt.floors, first_tile, ratios)
    return Cells(ridges, levels, contrast, ratios[skipped:], LANES + excerpt.first_bin, first)


@inlined
def _write_ratios(tiles: Samples, floors: Samples, first_tile: int, ratios: Samples) -> None:
    bins, width, step_tiles = tiles.shape[1], ratios.shape[1], len(tiles) // len(floors)
    for own in range(len(ratios) // TILE_FRAMES):
        tile = first_tile + own
        floor = floors[tile // step_tiles]
        for row in range(own * TILE_FRAMES, (own + 1) * TILE_FRAMES):
            store(ratios, row * width, splat(0))
            for at in range(LANES + bins, width, LANES):
                store(ratios, row * width + min(at, width - LANES), splat(0))
        for wanted in range(0, bins, LANES):
            i = min(wanted, bins - LANES)
            inverse = splat(1) / load(floor, i)
            frames = load_transposed(tiles, (tile * bins + i) * LANES, tiles.shape[2])
            for frame in range(TILE_FRAMES):
                at = (own * TILE_FRAMES + frame) * width + LANES + i
                store(ratios, at, frames[frame] * inverse)


@inlined
def evidence_at(contrast: Shorts, row: int, column: int) -> float:
    """By how much a cell's contrast exceeds half of CELL_CONTRAST."""
    return float(
        contrast[np.uint64(ARM + row), np.uint64(MARGIN + column)] * (1 / UNIT) - CELL_CONTRAST / 2
    )


@inlined
def _contrast_at(contrast: Shorts, row: int, column: int) -> Vector:
    values = load_as_floats(contrast, (ARM + row) * contrast.shape[1] + MARGIN + column)
    return values * splat(1 / UNIT)


@kernel
def write_energy(cells: Cells, ridges: Samples, quiet: float, energy: Samples) -> None:
    """The power of each frame's sound cells, in units of one cell of noise."""
    width, zero = ridges.shape[1], splat(0)
    for row in range(len(ridges)):
        total = zero
        for i in range(0, width, LANES):
            excess = load(
                cells.ratios, row * cells.ratios.shape[1] + cells.first_column + i
            ) - splat(1)
            excess = where_less(
                splat(CELL_CONTRAST), _contrast_at(cells.contrast, row, i), excess, zero
            )
            total = total + where_less(splat(quiet), load(ridges, row * width + i), excess, zero)
        energy[row] = lane_sum(total)


@kernel
def band_of(ridges: Samples, contrast: Shorts, quiet: float, totals: Samples) -> tuple[int, int]:
    """The first bin and one past the last. Cells count by their evidence, so strays hardly do.

    `totals` is scratch space, one row long.
    """
    width, zero = ridges.shape[1], splat(0)
    for i in range(0, width, LANES):
        total = zero
        for row in range(len(ridges)):
            own = greater(_contrast_at(contrast, row, i) - splat(CELL_CONTRAST / 2), zero)
            total = multiply_add(
                greater(load(ridges, row * width + i) - splat(quiet), zero), own, total
            )
        store(totals, i, total)
    for i in range(1, width):
        totals[i] += totals[i - 1]
    low = high = 0
    for i in range(width):
        low += totals[i] < BAND_TAIL * totals[width - 1]
        high += totals[i] <= (1 - BAND_TAIL) * totals[width - 1]
    return low, high + 1


@inlined
def strongest_of(ridges: Samples) -> float:
    best = splat(-np.inf)
    for at in range(0, ridges.size, LANES):
        best = greater(load(ridges, at), best)
    return float(greatest_lane(best))


@kernel
def sweep_score(ridges: Samples, rivals: Samples, nearby: Samples) -> float:
    """The best ridge, less a share of the best ridge of another direction at or next to its cell.

    A tone or a blob lights up ridges of every slope, but a sweep only those of its own. `nearby` is
    scratch space: a row and two more cells, all 0.
    """
    width, best = ridges.shape[1], splat(-np.inf)
    for row in range(len(ridges)):
        for i in range(0, width, LANES):
            rival = splat(0)
            for near in range(max(row - 1, 0), min(row + 2, len(ridges))):
                rival = greater(load(rivals, near * width + i), rival)
            store(nearby, i + 1, rival)
        for i in range(0, width, LANES):
            rival = greater(greater(load(nearby, i), load(nearby, i + 1)), load(nearby, i + 2))
            best = greater(load(ridges, row * width + i) - splat(RIVAL_SHARE) * rival, best)
    return float(greatest_lane(best))


@kernel
def snr_of(excerpt: Excerpt, first: int, stop: int, low: int, high: int) -> float:
    """Power over the floor's, less 1, in frames `first`:`stop` and bins `low`:`high`."""
    tiles, floors, first_bin = excerpt.tiles, excerpt.floors, excerpt.first_bin
    power = noise = 0.0
    for tile in range(first // TILE_FRAMES, -(-stop // TILE_FRAMES)):
        floor = floors[tile * len(floors) // len(tiles)]
        powers, one_frame = splat(0), 0.0
        for i in range(first_bin + low, first_bin + high):
            powers = powers + load(tiles, (tile * tiles.shape[1] + i) * TILE_FRAMES)
            one_frame += floor[i]
        for lane in range(
            max(first - tile * TILE_FRAMES, 0), min(stop - tile * TILE_FRAMES, LANES)
        ):
            if tiles[tile, 0, lane] + floor[0] < np.inf:
                power, noise = power + lane_of(powers, lane), noise + one_frame
    return power / noise - 1 if noise else 0.0
