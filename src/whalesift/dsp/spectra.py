"""Power spectra of overlapping Hann windows, eight or sixteen frames at a time.

Each lane of a vector holds another frame, so the FFT needs no shuffles and a frame's result cannot
depend on its neighbours. The output keeps that layout: a tile is (bins, 8 frames).
"""

from functools import lru_cache

import numpy as np

from whalesift.dsp.arrays import Indices, Samples
from whalesift.dsp.jit import inlined, kernel
from whalesift.dsp.simd import (
    LANES,
    WIDE_LANES,
    Vector,
    aligned_full,
    load,
    load_wide,
    multiply_add,
    splat,
    splat_wide,
    store,
)
from whalesift.dsp.simd_math import load_transposed
from whalesift.dsp.tape import Tape

HOPS_PER_WINDOW = 4
TILE_FRAMES = LANES
_TILES_AT_ONCE = WIDE_LANES // TILE_FRAMES
_POINT = 2 * WIDE_LANES  # A complex point is a vector of real parts, then one of imaginary parts.


class Spectra:
    """A streaming spectrogram. Frame i starts at sample i * hop, and is NaN if any sample is.

    Powers are scaled so that a frame's bins add up to its mean square.

    Args:
        length: Of a window, in samples: a power of two, at least 16.
        bins: The wanted bins, between 0 and length / 2, both excluded.
        hops: In one window.

    Attributes:
        tiles: The output so far. Its reader forgets what it has used.
    """

    def __init__(self, length: int, bins: range, hops: int = HOPS_PER_WINDOW) -> None:
        self.tiles = Tape((len(bins), TILE_FRAMES))
        self._length, self._hop, self._first_bin = length, length // hops, bins.start
        self._samples = Tape()
        self._work = aligned_full((length * WIDE_LANES,), 0)
        self._powers = aligned_full((len(bins), WIDE_LANES), 0)

    def push(self, samples: Samples) -> None:
        self._samples.append(samples)
        hop, held = self._hop, self._samples[:]
        count = (len(held) - self._length + hop) // (TILE_FRAMES * hop)
        if count > 0:
            tiles = self.tiles.extend(count)
            scratch = self._work, self._powers
            _power_tiles(held, hop, *_tables(self._length), self._first_bin, *scratch, tiles)
            self._samples.forget_before(self.tiles.stop * TILE_FRAMES * hop)


def hann(length: int) -> Samples:
    return np.asarray(np.sin(np.pi * np.arange(length) / length) ** 2, np.float32)


@lru_cache(maxsize=8)
def _tables(length: int) -> tuple[Samples, Samples, Indices]:
    """The scaled window, the roots of unity as (real, imaginary), and the bit reversal."""
    window = hann(length)
    # One-sided power doubles, and `_unpack` leaves out a factor 1/2 in amplitude.
    window /= np.sqrt(2 * length * np.sum(window**2))
    roots = np.exp(-2j * np.pi * np.arange(length) / length).astype(np.complex64)
    order = np.zeros(1, np.int64)
    while len(order) < length // 2:
        order = np.concatenate([2 * order, 2 * order + 1])
    return window, roots.view(np.float32).reshape(-1, 2), order


@kernel
def _power_tiles(
    samples: Samples,
    hop: int,
    window: Samples,
    roots: Samples,
    order: Indices,
    first_bin: int,
    work: Samples,
    powers: Samples,
    tiles: Samples,
) -> None:
    """Even and odd samples are the two parts of a complex signal half as long."""
    bins = len(powers)
    for first in range(0, len(tiles), _TILES_AT_ONCE):
        count, start = min(_TILES_AT_ONCE, len(tiles) - first), first * TILE_FRAMES * hop
        if _is_blank(samples, start, hop, count * TILE_FRAMES):  # As after the end of every stream.
            for row in range(bins):
                store(powers, row * WIDE_LANES, splat_wide(np.nan))
        else:
            for tile in range(count):
                at = start + tile * TILE_FRAMES * hop
                _windowed(samples, at, hop, window, work, tile * LANES)
            _transform(work, roots)
            for row in range(bins):
                store(powers, row * WIDE_LANES, _unpack(work, roots, order, first_bin + row))
        for tile in range(count):
            for row in range(bins):
                power = load(powers, row * WIDE_LANES + tile * LANES)
                store(tiles, ((first + tile) * bins + row) * LANES, power)


@inlined
def _is_blank(samples: Samples, start: int, hop: int, frames: int) -> bool:
    """Whether each of these frames begins with NaN."""
    frame = 0
    while frame < frames and np.isnan(samples[start + frame * hop]):
        frame += 1
    return frame == frames


@inlined
def _windowed(
    samples: Samples, start: int, hop: int, window: Samples, work: Samples, lane: int
) -> None:
    """Put a tile's frames into the lanes of `work`, from `lane` on."""
    for i in range(0, len(window), LANES):
        columns = load_transposed(samples, start + i, hop)
        for j in range(LANES):
            store(work, (i + j) * WIDE_LANES + lane, columns[j] * splat(window[i + j]))


@inlined
def _transform(work: Samples, roots: Samples) -> None:
    """A complex FFT in place, by decimation in frequency. The result is in bit-reversed order."""
    points = len(work) // _POINT
    span = points
    while span >= 4:
        quarter, root_step = span // 4, len(roots) // span
        for start in range(0, points, span):
            for i in range(quarter):
                _butterfly(work, (start + i) * _POINT, quarter * _POINT, roots, i * root_step)
        span = quarter
    if span == 2:
        for at in range(0, len(work), 2 * _POINT):
            for part in (at, at + WIDE_LANES):
                a, b = load_wide(work, part), load_wide(work, part + _POINT)
                store(work, part, a + b)
                store(work, part + _POINT, a - b)


@inlined
def _butterfly(work: Samples, at: int, step: int, roots: Samples, root: int) -> None:
    """Two radix-2 stages at once."""
    a_re, a_im = _point(work, at)
    b_re, b_im = _point(work, at + step)
    c_re, c_im = _point(work, at + 2 * step)
    d_re, d_im = _point(work, at + 3 * step)
    a_re, a_im, c_re, c_im = a_re + c_re, a_im + c_im, a_re - c_re, a_im - c_im
    b_re, b_im, d_re, d_im = b_re + d_re, b_im + d_im, b_re - d_re, b_im - d_im
    _put(work, at, (a_re + b_re, a_im + b_im))
    _put(work, at + step, _twiddled(a_re - b_re, a_im - b_im, roots, 2 * root))
    _put(work, at + 2 * step, _twiddled(c_re + d_im, c_im - d_re, roots, root))
    _put(work, at + 3 * step, _twiddled(c_re - d_im, c_im + d_re, roots, 3 * root))


@inlined
def _unpack(work: Samples, roots: Samples, order: Indices, index: int) -> Vector:
    """The power in one bin of the real signal, from two points of the complex one."""
    a_re, a_im = _point(work, order[np.uint64(index)] * _POINT)
    b_re, b_im = _point(work, order[np.uint64(len(order) - index)] * _POINT)
    odd_re, odd_im = _twiddled(a_im + b_im, b_re - a_re, roots, index)
    real, imaginary = a_re + b_re + odd_re, a_im - b_im + odd_im
    return multiply_add(real, real, imaginary * imaginary)


@inlined
def _point(work: Samples, at: int) -> tuple[Vector, Vector]:
    return load_wide(work, at), load_wide(work, at + WIDE_LANES)


@inlined
def _put(work: Samples, at: int, point: tuple[Vector, Vector]) -> None:
    store(work, at, point[0])
    store(work, at + WIDE_LANES, point[1])


@inlined
def _twiddled(real: Vector, imaginary: Vector, roots: Samples, index: int) -> tuple[Vector, Vector]:
    """A point times the root of unity at `index`."""
    row = np.uint64(index)  # Unsigned, or Numba would test for an index from the end.
    cos, sin = splat_wide(roots[row, 0]), splat_wide(roots[row, 1])
    return real * cos - imaginary * sin, multiply_add(real, sin, imaginary * cos)
