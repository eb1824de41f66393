"""What the minute around a detection says: whether and when it repeats, and what else is heard.

It is measured in the audio, not among other detections, so no threshold can change it.
"""

import math

import numpy as np

from whalesift.dsp.arrays import Bytes, Floats, Indices, Mask, Samples
from whalesift.dsp.jit import allocating_kernel, inlined, kernel
from whalesift.dsp.templates import LAG_BLOCK, weighted_sum
from whalesift.features.layout import COLUMNS, ROWS
from whalesift.features.spectrogram import Spectrogram

SURROUNDINGS_COUNT = 26

_ABOVE_NOISE = np.float32(0.25)
_SHORTEST, _LONGEST = 3, COLUMNS // 2  # Of a template, in coarse columns.
_LAG_SHARES = (0.0, 0.05, 0.09, 0.15, 0.25, 0.4, 0.64, 1.0)  # The edges of the ranges of lags.
_RANKS = (1, 2, 4, 8)  # The matches that are kept, counted from the best.
_WIDENING = 4  # A rhythm may be off by so many lags.
_ALIKE = 0.6  # The cosine from which a sound counts as a repeat.
_TONAL, _LOUD, _WIDE = 0.55, 1.5, 0.25  # The levels at which `_mark_activity` sets its flags.
_ZONES = (0, 8, 20, ROWS // 2)  # The edges of the low, middle and high rows.


def surroundings_of(
    spectrogram: Spectrogram, centres: Indices, lengths: Indices, reach: int
) -> Floats:
    """SURROUNDINGS_COUNT numbers from 0 to 1 for each box.

    In order: its repeats, their rhythm, other sounds anywhere, tones close by, the share of time in
    repeats, and the share with audio. Arguments count columns, but all is measured in cells of two
    rows by two columns, with the noise taken out.
    """
    has_data = spectrogram.has_data[::2] & spectrogram.has_data[1::2]
    cells = np.zeros((ROWS // 2, len(has_data) + 2 * LAG_BLOCK), np.float32)
    _coarsen(spectrogram.cells, cells)
    activity = np.zeros(cells.shape[1], np.uint8)
    _mark_activity(cells, np.zeros((len(_ZONES), cells.shape[1]), np.float32), activity)
    lengths = np.clip((lengths + 1) // 2, _SHORTEST, _LONGEST)
    return _surroundings(cells, has_data, activity, centres // 2, lengths, reach // 2)


@kernel
def _coarsen(cells: Samples, coarse: Samples) -> None:
    for row in range(len(coarse)):
        low, high, line = cells[2 * row], cells[2 * row + 1], coarse[row]
        for i in range(len(low) // 2):
            total = (low[2 * i] + high[2 * i]) + (low[2 * i + 1] + high[2 * i + 1])
            line[i] = max(total * np.float32(0.25) - _ABOVE_NOISE, np.float32(0))


@kernel
def _mark_activity(cells: Samples, scratch: Samples, flags: Bytes) -> None:
    """Seven flags a column: a tone in each of three zones, a loud one in each, and wide noise."""
    total = scratch[-1]
    for zone in range(3):
        for row in range(_ZONES[zone], _ZONES[zone + 1]):
            line, lasting = cells[row], scratch[zone, 1:]
            for i in range(len(line)):
                total[i] += line[i]
            for i in range(len(lasting)):
                lasting[i] = max(lasting[i], line[i + 1] + min(line[i], line[i + 1]))
    for zone in range(3):
        lasting = scratch[zone]
        for i in range(len(flags)):
            level = total[i] * np.float32(2 / ROWS)
            peak = lasting[i] * np.float32(0.5) - level
            flags[i] |= ((peak > _TONAL) + 8 * (peak > _LOUD) << zone) + 64 * (level > _WIDE)


@allocating_kernel
def _surroundings(
    cells: Samples, has_data: Mask, activity: Bytes, centres: Indices, lengths: Indices, reach: int
) -> Floats:
    count, result = 2 * reach + 1, np.zeros((len(centres), SURROUNDINGS_COUNT))
    scratch = np.empty((5, count + 2 * LAG_BLOCK), np.float32)
    template = (
        np.empty(cells.shape[0] * _LONGEST, np.int64),
        np.empty(cells.shape[0] * _LONGEST, np.float32),
    )
    padded, flags = np.zeros(count + 2 * _WIDENING, np.float32), np.empty((2, count), np.uint8)
    likeness, widened = padded[_WIDENING:-_WIDENING], scratch[4, :count]
    for box in range(len(centres)):
        first, length = centres[box] - reach, lengths[box]
        _likeness(cells, centres[box] - length // 2, length, reach, template, scratch)
        heard = _away_from_box(has_data[first:], length, scratch[0], likeness, flags[0])
        for lag in range(count):
            best = padded[lag]
            for by in range(1, 2 * _WIDENING + 1):
                best = max(best, padded[lag + by])
            widened[lag] = best
        _repeats(likeness, widened, scratch[1, : _RANKS[-1]], result[box, :11])
        _rhythm(likeness, widened, result[box, 11:14])
        _other_sounds(activity[first:], widened, heard, flags[0], flags[1], result[box, 14:])
    return result


@inlined
def _likeness(
    cells: Samples,
    start: int,
    length: int,
    reach: int,
    template: tuple[Indices, Samples],
    scratch: Samples,
) -> None:
    """Into scratch[0]: the cosine between a box and the same rows at every lag.

    Its faint cells are left out.
    """
    (places, weights), count = template, LAG_BLOCK * (2 * reach // LAG_BLOCK + 1)
    products, energy, totals = scratch[0, :count], scratch[1, : count + length], scratch[2, :count]
    least, own, kept = np.float32(0), np.float32(0), 0
    for row in range(len(cells)):
        least = max(least, np.float32(0.3) * _greatest(cells[row, start : start + length]))
    for lag in range(len(energy)):
        energy[lag] = 0
    for row in range(len(cells)):
        line, before = cells[row, start - reach :], kept
        for column in range(length):
            weight = line[reach + column]
            places[np.uint64(kept)], weights[np.uint64(kept)] = (
                row * cells.shape[1] + column,
                weight,
            )
            kept += weight > least
        for lag in range(len(energy) if kept > before else 0):
            energy[lag] += line[lag] * line[lag]
    for i in range(kept):
        own += weights[i] * weights[i]
    weighted_sum(cells, start - reach, places[:kept], weights, products)
    for column in range(length):
        places[column], weights[column] = column, 1
    weighted_sum(energy, 0, places[:length], weights, totals)
    # A little is added to the energy, or a speck of noise in the right place would match.
    least = np.float32(0.3) + np.float32(0.02) * own
    for lag in range(count):
        products[lag] /= np.sqrt((totals[lag] + least) * own) + np.float32(1e-9)


@inlined
def _greatest(values: Samples) -> np.float32:
    """Of values from 0 up. Their bits are in the same order, and the compiler can reorder those."""
    bits, best = values.view(np.int32), np.int32(0)
    for i in range(len(bits)):
        best = max(best, bits[i])
    return np.int32(best).view(np.float32)


@inlined
def _away_from_box(has_data: Mask, length: int, values: Samples, kept: Samples, mask: Bytes) -> int:
    """Keep the values of the lags with audio that are clear of the box, and count those."""
    reach, heard = len(kept) // 2, 0
    for lag in range(len(kept)):
        is_heard = has_data[lag] & (abs(lag - reach) >= length + 2)
        kept[lag], mask[lag], heard = (
            values[lag] * np.float32(is_heard),
            255 * is_heard,
            heard + is_heard,
        )
    return heard


@inlined
def _repeats(likeness: Samples, widened: Samples, best: Samples, result: Floats) -> None:
    """The best match in each range of lags, and the best, second, fourth and eighth of all."""
    reach, ranges = len(likeness) // 2, len(_LAG_SHARES) - 1
    for i in range(ranges):
        near = int(_LAG_SHARES[i] * (reach + 1))
        far = max(int(_LAG_SHARES[i + 1] * (reach + 1)), near + 1)
        before = _greatest(likeness[reach + 1 - far : reach + 1 - near])
        result[i] = max(before, _greatest(likeness[reach + near : reach + far]))
    for rank in range(len(best)):
        best[rank] = 0
    for lag in range(len(likeness)):
        value = likeness[lag]
        if (value >= widened[lag]) & (value > best[-1]):
            for rank in range(len(best)):
                best[rank], value = max(best[rank], value), min(best[rank], value)
    for i in range(len(_RANKS)):
        result[ranges + i] = best[_RANKS[i] - 1]


@inlined
def _rhythm(likeness: Samples, widened: Samples, result: Floats) -> None:
    """The best pair of matches at one lag before and after, at one lag and twice that, and both."""
    reach = len(likeness) // 2
    mirrored = doubled = both = np.float32(0)
    for lag in range(reach + 1):
        before, after = likeness[np.uint64(reach - lag)], likeness[np.uint64(reach + lag)]
        pair = min(before, widened[np.uint64(reach + lag)])
        mirrored = max(mirrored, pair)
        if 2 * lag <= reach:
            earlier, later = (
                widened[np.uint64(reach - 2 * lag)],
                widened[np.uint64(reach + 2 * lag)],
            )
            twice = max(min(before, earlier), min(after, later))
            doubled, both = max(doubled, twice), max(both, min(pair, twice))
    result[0], result[1], result[2] = mirrored, doubled, both


@inlined
def _other_sounds(
    activity: Bytes, widened: Samples, heard: int, flags: Bytes, unlike: Bytes, result: Floats
) -> None:
    """The last twelve numbers. `flags` come as a mask of the lags that count."""
    reach, repeats = len(widened) // 2, 0
    for lag in range(len(widened)):
        flags[lag] &= activity[lag]
        unlike[lag] = flags[lag] * (widened[lag] < np.float32(_ALIKE))
        repeats += widened[lag] >= np.float32(_ALIKE)
    for bit in range(7):
        result[bit] = math.sqrt(_count_of(unlike, 1 << bit) / (heard + _LONGEST))
    near = flags[reach - reach // 6 : reach + reach // 6 + 1]
    for bit in range(3):
        result[7 + bit] = math.sqrt(_count_of(near, 1 << bit) / (reach // 3 + 1))
    result[10], result[11] = math.sqrt(repeats / (heard + 9)), heard / (2 * reach)


@inlined
def _count_of(flags: Bytes, flag: int) -> int:
    count = np.int32(0)
    for i in range(len(flags)):
        count = np.int32(count + (flags[i] & np.uint8(flag) != 0))
    return int(count)
