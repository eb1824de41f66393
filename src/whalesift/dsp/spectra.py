"""Power spectra of overlapping Hann windows, eight or sixteen frames at a time.

Each lane of a vector holds another frame, so the FFT needs no shuffles and a frame's result cannot
depend on its neighbours. The output keeps that layout: a tile is (bins, 8 frames).
"""

import sys
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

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
    splat_wide,
    store,
)
from whalesift.dsp.simd_math import load_transposed
from whalesift.dsp.tape import Tape

HOPS_PER_WINDOW = 4
TILE_FRAMES = LANES
SHORTEST_WINDOW = 32
_TILES_AT_ONCE = WIDE_LANES // TILE_FRAMES
_OUTPUTS_AT_ONCE = 4  # A kernel is compiled for a fixed number.
_HOP_COLUMNS = 2 * WIDE_LANES  # Room for the hops that the frames of one transform span.
_CACHED_FLOATS = 4096  # The last stages work on so many at a time, which stay in the L1 cache.
_POINT = 2 * WIDE_LANES  # A complex point is a vector of real parts, then one of imaginary parts.

Point = tuple[Vector, Vector]


class Output(NamedTuple):
    """Where a stream's `tiles` go, with only these bins.

    Those past half the window mirror the ones below, as in any DFT.
    """

    tape: Tape
    bins: range
    tiles: range = range(sys.maxsize)


def tile_tape(bins: range) -> Tape:
    return Tape((len(bins), TILE_FRAMES))


class Spectra:
    """A streaming spectrogram. Frame i starts at sample i * hop, and is NaN if any sample is.

    Powers are scaled so that a frame's bins add up to its mean square.

    Args:
        length: Of a window, in samples: a power of two, with at least 8 to a hop.
        hops: In one window: 2 or 4.
    """

    def __init__(self, length: int, outputs: Sequence[Output], hops: int = HOPS_PER_WINDOW) -> None:
        self._length, self._hop, self._outputs = length, length // hops, outputs
        self._samples, self._count = Tape(spare=_HOP_COLUMNS * self._hop), 0
        self._bins = range(
            min(each.bins.start for each in outputs), max(each.bins.stop for each in outputs)
        )
        self._scratch = (
            aligned_full((self._hop, _HOP_COLUMNS), None),
            aligned_full((length * WIDE_LANES,), None),
            aligned_full((len(self._bins), WIDE_LANES), None),
        )

    def add(self, samples: Samples) -> int:
        """Returns how many are waiting."""
        self._samples.append(samples)
        return self._samples.stop - self._samples.start

    def write(self, *, last: bool = False) -> list[Samples]:
        """Add the tiles that have become whole to each output, and return them.

        `last` fills the last tile with NaN. What is added afterwards begins a new stream.
        """
        overlap, tile_samples = self._length - self._hop, TILE_FRAMES * self._hop
        held = self._samples.stop - self._samples.start
        frames = max((held - overlap) // self._hop, 0)
        count = -(-frames // TILE_FRAMES) if last else frames // TILE_FRAMES
        if last:
            self._samples.extend(max(count * tile_samples + overlap - held, 0))[:] = np.nan
        written, corners = [], []
        for tape, bins, tiles in self._outputs:
            first, stop = max(tiles.start - self._count, 0), min(tiles.stop - self._count, count)
            written.append(tape.extend(max(stop - first, 0)))
            corners.append((first, bins.start - self._bins.start))
        for at in range(0, len(written) if count else 0, _OUTPUTS_AT_ONCE):
            own = [*written[at:], *[written[0][:0]] * _OUTPUTS_AT_ONCE][:_OUTPUTS_AT_ONCE]
            _power_tiles(
                self._samples.with_spare(), count, self._bins.start, *_tables(self._length),
                *self._scratch, tuple(own), np.array(corners[at : at + _OUTPUTS_AT_ONCE]),
            )  # fmt: skip
        self._count += count
        used = self._samples.start + count * tile_samples
        self._samples.forget_before(self._samples.stop if last else used)
        return written


def hann(length: int) -> Samples:
    return np.asarray(np.sin(np.pi * np.arange(length) / length) ** 2, np.float32)


@lru_cache(maxsize=16)
def _tables(length: int) -> tuple[Samples, Samples, Indices]:
    """The scaled window, the roots of unity as (real, imaginary), and where each point ends up."""
    window = hann(length)
    # One-sided power doubles, and `_unpack` leaves out a factor 1/2 in amplitude.
    window /= np.sqrt(2 * length * np.sum(window**2))
    roots = np.exp(-2j * np.pi * np.arange(length) / length).astype(np.complex64)
    order = np.zeros(1, np.int64)
    while len(order) < length // 2:
        order = np.concatenate([2 * order, 2 * order + 1])
    return window, roots.view(np.float32).reshape(-1, 2), order * _POINT


@kernel
def _power_tiles(
    samples: Samples,
    count: int,
    first_bin: int,
    window: Samples,
    roots: Samples,
    order: Indices,
    hops: Samples,
    work: Samples,
    powers: Samples,
    outputs: tuple[Samples, ...],
    corners: Indices,
) -> None:
    """Even and odd samples are the two parts of a complex signal half as long.

    `corners` has the tile and the row of `powers` at which each output begins.
    """
    hop = len(hops)
    for first in range(0, count, _TILES_AT_ONCE):
        start = first * TILE_FRAMES * hop
        _transpose_hops(samples, start, first > 0, hops)
        _first_stage(hops, window, work, roots)
        _later_stages(work, roots)
        for row in range(len(powers)):
            store(powers, row * WIDE_LANES, _unpack(work, roots, order, first_bin + row))
        for number in range(len(corners)):
            tiles = outputs[number]
            for tile in range(_TILES_AT_ONCE):
                own, at = first + tile - corners[number, 0], corners[number, 1] * WIDE_LANES
                for row in range(tiles.shape[1] if 0 <= own < len(tiles) else 0):
                    power = load(powers, at + row * WIDE_LANES + tile * LANES)
                    store(tiles, (own * tiles.shape[1] + row) * LANES, power)


@inlined
def _transpose_hops(samples: Samples, start: int, goes_on: bool, hops: Samples) -> None:
    """Make each column of `hops` one hop of the samples. All frames that share it read it there."""
    hop = len(hops)
    for i in range(hop if goes_on else 0):
        store(hops, i * _HOP_COLUMNS, load(hops, i * _HOP_COLUMNS + WIDE_LANES))
    for column in range(LANES * goes_on, WIDE_LANES + LANES, LANES):
        for i in range(0, hop, LANES):
            rows = load_transposed(samples, start + column * hop + i, hop)
            for j in range(LANES):
                store(hops, (i + j) * _HOP_COLUMNS + column, rows[j])


@inlined
def _first_stage(hops: Samples, window: Samples, work: Samples, roots: Samples) -> None:
    """The window, and the butterflies that join points a quarter of it apart."""
    quarter, hop = len(window) // 4, len(hops)
    half = 2 * quarter // hop  # In hops. With two to a window, the odd quarters lie within them.
    odd = quarter // hop + quarter % hop * _HOP_COLUMNS
    for i in range(0, quarter, 2):
        at = i * _HOP_COLUMNS
        a = _windowed(hops, at, window, i)
        b = _windowed(hops, at + odd, window, i + quarter)
        c = _windowed(hops, at + half, window, i + 2 * quarter)
        d = _windowed(hops, at + half + odd, window, i + 3 * quarter)
        _put_twiddled(work, i * WIDE_LANES, quarter * WIDE_LANES, _butterfly(a, b, c, d), roots, i)


@inlined
def _windowed(hops: Samples, at: int, window: Samples, index: int) -> Point:
    real = load_wide(hops, at) * splat_wide(window[np.uint64(index)])
    return real, load_wide(hops, at + _HOP_COLUMNS) * splat_wide(window[np.uint64(index + 1)])


@inlined
def _later_stages(work: Samples, roots: Samples) -> None:
    """A complex FFT in place, by decimation in frequency. The result is in bit-reversed order."""
    span = len(work) // 4
    while span > _CACHED_FLOATS:
        span = _stage(work, span, roots)
    block = min(len(work), span * (_CACHED_FLOATS // span))
    for at in range(0, len(work), block):
        _last_stages(work[at : at + block], span, roots)


@inlined
def _stage(work: Samples, span: int, roots: Samples) -> int:
    """Returns the span of the next."""
    step, root_step = span // 4, len(roots) * _POINT // span
    for start in range(0, len(work), span):
        for i in range(step // _POINT):
            at = start + i * _POINT
            _put_twiddled(work, at, step, _butterfly_at(work, at, step), roots, i * root_step)
    return step


@inlined
def _last_stages(work: Samples, span: int, roots: Samples) -> None:
    while span > 8 * _POINT:
        span = _stage(work, span, roots)
    if span == 8 * _POINT:
        for at in range(0, len(work), span):
            _last_eight(work, at, roots)
    elif span == 4 * _POINT:
        for at in range(0, len(work), span):
            points = _butterfly_at(work, at, _POINT)
            for i in range(4):
                _put(work, at + i * _POINT, points[i])
    else:
        for at in range(0, len(work), span):
            _put_pair(work, at, _point(work, at), _point(work, at + _POINT))


@inlined
def _last_eight(work: Samples, at: int, roots: Samples) -> None:
    """The last three radix-2 stages, which fit in the registers."""
    even, odd = _butterfly_at(work, at, 2 * _POINT), _butterfly_at(work, at + _POINT, 2 * _POINT)
    eighth = len(roots) // 8
    _put_pair(work, at, even[0], odd[0])
    _put_pair(work, at + 2 * _POINT, even[1], (odd[1][1], splat_wide(0) - odd[1][0]))
    _put_pair(work, at + 4 * _POINT, even[2], _twiddled(odd[2], roots, eighth))
    _put_pair(work, at + 6 * _POINT, even[3], _twiddled(odd[3], roots, 3 * eighth))


@inlined
def _butterfly_at(work: Samples, at: int, step: int) -> tuple[Point, ...]:
    a, b = _point(work, at), _point(work, at + step)
    return _butterfly(a, b, _point(work, at + 2 * step), _point(work, at + 3 * step))


@inlined
def _butterfly(a: Point, b: Point, c: Point, d: Point) -> tuple[Point, ...]:
    """Two radix-2 stages at once."""
    a_re, a_im, c_re, c_im = a[0] + c[0], a[1] + c[1], a[0] - c[0], a[1] - c[1]
    b_re, b_im, d_re, d_im = b[0] + d[0], b[1] + d[1], b[0] - d[0], b[1] - d[1]
    return (
        (a_re + b_re, a_im + b_im),
        (a_re - b_re, a_im - b_im),
        (c_re + d_im, c_im - d_re),
        (c_re - d_im, c_im + d_re),
    )


@inlined
def _put_twiddled(
    work: Samples, at: int, step: int, points: tuple[Point, ...], roots: Samples, root: int
) -> None:
    second, third = _twiddled(points[1], roots, 2 * root), _twiddled(points[2], roots, root)
    fourth = _twiddled(points[3], roots, 3 * root)
    _put(work, at, points[0])
    _put(work, at + step, second)
    _put(work, at + 2 * step, third)
    _put(work, at + 3 * step, fourth)


@inlined
def _put_pair(work: Samples, at: int, a: Point, b: Point) -> None:
    _put(work, at, (a[0] + b[0], a[1] + b[1]))
    _put(work, at + _POINT, (a[0] - b[0], a[1] - b[1]))


@inlined
def _unpack(work: Samples, roots: Samples, order: Indices, index: int) -> Vector:
    """The power in one bin of the real signal, from two points of the complex one."""
    a_re, a_im = _point(work, order[np.uint64(index & len(order) - 1)])
    b_re, b_im = _point(work, order[np.uint64(-index & len(order) - 1)])
    odd_re, odd_im = _twiddled((a_im + b_im, b_re - a_re), roots, index & len(roots) - 1)
    real, imaginary = a_re + b_re + odd_re, a_im - b_im + odd_im
    return multiply_add(real, real, imaginary * imaginary)


@inlined
def _point(work: Samples, at: int) -> Point:
    return load_wide(work, at), load_wide(work, at + WIDE_LANES)


@inlined
def _put(work: Samples, at: int, point: Point) -> None:
    store(work, at, point[0])
    store(work, at + WIDE_LANES, point[1])


@inlined
def _twiddled(point: Point, roots: Samples, index: int) -> Point:
    """A point times the root of unity at `index`."""
    (real, imaginary), row = point, np.uint64(index)  # Else Numba would test for a negative index.
    cos, sin = splat_wide(roots[row, 0]), splat_wide(roots[row, 1])
    minus = multiply_add(imaginary, splat_wide(-roots[row, 1]), real * cos)
    return minus, multiply_add(real, sin, imaginary * cos)
