"""What repeats in the two minutes on either side of a box, as eight curves over the lag.

Four say how alike the audio at a lag is: to the box, to all rows during it, and to what comes just
before and just after it. The others give the level in the box's rows against its own, that of the
loudest tone, that of all rows, and whether there is audio. Time is counted in steps of two columns.
"""

import numpy as np

from whalesift.dsp.arrays import Bytes, Indices, Samples
from whalesift.dsp.jit import allocating_kernel, inlined, kernel
from whalesift.dsp.simd import LANES, aligned_full, load, splat, store
from whalesift.dsp.simd_math import greater, load_transposed
from whalesift.dsp.templates import LAG_BLOCK, weighted_sum
from whalesift.features.layout import ROWS

CURVES = LANES
CURVE_BYTES_PER_UNIT = 200
LAG_EDGES = np.append(np.arange(64), np.rint(64 * 2 ** (np.arange(65) / 23))).astype(np.int64)
"""A curve keeps its greatest value between two. A rhythm's error grows with the lag, as they do."""

LONGEST_STEPS = _NEIGHBOUR_STEPS = 24
_REACH = int(LAG_EDGES[-1])
REACH_STEPS = _REACH + _NEIGHBOUR_STEPS + LONGEST_STEPS
SPARE_STEPS = 2 * LAG_BLOCK  # After the last, as the sums run on to a whole block.

_LAGS = LAG_BLOCK * (2 * _REACH // LAG_BLOCK + 1)
_TEMPLATE_CELLS = 64


def curves_of(
    sounds: Samples, has_data: Samples, starts: Indices, lengths: Indices, rows: Indices
) -> Bytes:
    """Shaped (boxes, 2, lags, CURVES), first before the box and then after it.

    Args:
        sounds: What stands out of the noise, in ROWS.
        rows: The first and the last of each box.
    """
    below, whole = np.zeros((ROWS + 1, sounds.shape[1]), np.float32), np.zeros_like(sounds[:3])
    _sum_up(sounds, below, whole[0], whole[1])
    whole[0], whole[1], whole[2] = (
        np.sqrt((whole[0] - whole[1]) / 5),
        np.sqrt(whole[1] / 2),
        has_data,
    )
    result = np.empty((len(starts), 2 * (len(LAG_EDGES) - 1) * CURVES), np.uint8)
    scratch = aligned_full((CURVES + 2, _LAGS + LAG_BLOCK), 0)
    _curves(sounds, below, whole, starts, lengths, rows, LAG_EDGES, scratch, result)
    return result.reshape(len(starts), 2, -1, CURVES)


@kernel
def _sum_up(sounds: Samples, below: Samples, peak: Samples, mean: Samples) -> None:
    """`below` gets the energy under each row."""
    for row in range(ROWS):
        line, before, after = sounds[row], below[row], below[row + 1]
        for step in range(len(line)):
            after[step] = before[step] + line[step] * line[step]
        for step in range(len(line)):
            peak[step] = max(peak[step], line[step])
            mean[step] += line[step] * np.float32(1 / ROWS)


@allocating_kernel
def _curves(
    sounds: Samples,
    below: Samples,
    whole: Samples,
    starts: Indices,
    lengths: Indices,
    rows: Indices,
    edges: Indices,
    scratch: Samples,
    result: Bytes,
) -> None:
    size = ROWS * LONGEST_STEPS + 1
    template = np.empty(size, np.int64), np.empty(size, np.float32)
    by_lag, peaks = np.empty(_LAGS * CURVES, np.float32), np.empty(result.shape[1], np.float32)
    for box in range(len(starts)):
        start, length = starts[box], lengths[box]
        low, high = max(rows[box, 0] - 1, 0), min(rows[box, 1] + 2, ROWS)
        first, before, after = (
            start + length // 2 - _REACH,
            start - _NEIGHBOUR_STEPS - 1,
            start + length + 2,
        )
        patches = (
            (low, high, start, length),
            (0, ROWS, start, length),
            (0, ROWS, before, _NEIGHBOUR_STEPS),
            (0, ROWS, after, _NEIGHBOUR_STEPS),
        )
        for curve in range(len(patches) - 1, -1, -1):  # The energy of the first is needed after.
            _likeness(sounds, below, patches[curve], template, scratch, curve)
        energy, share, own = scratch[CURVES], scratch[4], scratch[CURVES, _REACH]
        for lag in range(_LAGS):
            share[lag] = energy[lag] / (energy[lag] + own + np.float32(0.3))
        for curve in range(len(whole)):
            for lag in range(0, _LAGS, LANES):
                values = load(whole, curve * whole.shape[1] + first + lag)
                store(scratch, (5 + curve) * scratch.shape[1] + lag, values)
        _keep_peaks(scratch, edges, by_lag, peaks)
        own_bytes = result[box]
        for i in range(len(peaks)):
            value = peaks[i] * np.float32(CURVE_BYTES_PER_UNIT) + np.float32(0.5)
            own_bytes[i] = np.int32(min(value, np.float32(255)))


@inlined
def _likeness(
    sounds: Samples,
    below: Samples,
    patch: tuple[int, int, int, int],
    template: tuple[Indices, Samples],
    scratch: Samples,
    curve: int,
) -> None:
    """The cosine of a patch's loudest cells with each lag, as a share of that with itself.

    It is left in scratch[curve], and the energy in the patch's rows at each lag in scratch[CURVES].
    """
    (low, high, start, length), (places, weights) = patch, template
    result, energy, in_rows = scratch[curve], scratch[CURVES], scratch[CURVES + 1]
    count = _loudest_cells(sounds, low, high, start, length, places, weights)
    weighted_sum(sounds, -_REACH, places[:count], weights, result[:_LAGS])
    above, under = below[high, start - _REACH :], below[low, start - _REACH :]
    for lag in range(_LAGS + length):
        in_rows[lag] = abs(above[lag] - under[lag])
    for step in range(length):
        places[step], weights[step] = step, 1
    weighted_sum(in_rows, 0, places[:length], weights, energy[:_LAGS])
    # A little is added to the energy, or a speck of noise in the right place would match.
    least_energy = np.float32(0.3) + np.float32(0.02) * energy[_REACH]
    itself = result[_REACH] / np.sqrt(energy[_REACH] + least_energy) + np.float32(0.3)
    for lag in range(_LAGS):
        result[lag] /= np.sqrt(energy[lag] + least_energy) * itself


@inlined
def _loudest_cells(
    sounds: Samples, low: int, high: int, start: int, length: int, places: Indices, weights: Samples
) -> int:
    """Write the flat places and the values of at most _TEMPLATE_CELLS, and return how many."""
    count, loudest = 0, np.float32(0)
    for row in range(low, high):
        line, first = sounds[row, start:], row * sounds.shape[1] + start
        for step in range(length):
            places[np.uint64(count)], weights[np.uint64(count)] = first + step, line[step]
            count += line[step] > 0
    for i in range(count):
        loudest = max(loudest, weights[i])
    least = np.float32(0.25) * loudest
    while _count_over(weights[:count], least) > _TEMPLATE_CELLS:
        least *= np.float32(1.15)
    kept = 0
    for i in range(count):
        places[np.uint64(kept)], weights[np.uint64(kept)] = places[i], weights[i]
        kept += weights[i] > least
    return kept


@inlined
def _count_over(values: Samples, least: np.float32) -> int:
    count = 0
    for i in range(len(values)):
        count += values[i] > least
    return count


@inlined
def _keep_peaks(curves: Samples, edges: Indices, by_lag: Samples, peaks: Samples) -> None:
    for lag in range(0, _LAGS, LANES):
        columns = load_transposed(curves, lag, curves.shape[1])
        for i in range(LANES):
            store(by_lag, (lag + i) * CURVES, columns[i])
    for place in range(len(edges) - 1):
        earlier = later = splat(0)
        for lag in range(edges[place], edges[place + 1]):
            earlier = greater(load(by_lag, (_REACH - lag) * CURVES), earlier)
            later = greater(load(by_lag, (_REACH + lag) * CURVES), later)
        store(peaks, place * CURVES, earlier)
        store(peaks, (len(edges) - 1 + place) * CURVES, later)
