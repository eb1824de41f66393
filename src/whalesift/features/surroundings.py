"""What the minute around a detection says: whether and when it repeats, and what else is heard.

It is measured in the audio, not among other detections, so no threshold can change it.
"""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from whalesift.dsp.arrays import Floats, Indices, Samples
from whalesift.dsp.jit import allocating_kernel
from whalesift.features.layout import COLUMNS, ROWS
from whalesift.features.spectrogram import Spectrogram

SURROUNDINGS_COUNT = 26

_ABOVE_NOISE = np.float32(0.25)
_SHORTEST, _LONGEST = 3, COLUMNS // 2  # Of a template, in coarse columns.
_LAG_SHARES = np.array([0, 0.05, 0.09, 0.15, 0.25, 0.4, 0.64])  # Where each range of lags starts.
_RANKS = [1, 2, 4, 8]  # The matches that are kept, counted from the best.
_ALIKE = 0.6  # The cosine from which a sound counts as a repeat.
_TONAL, _LOUD, _WIDE = 0.55, 1.5, 0.25  # The levels at which `_activity` sets its flags.
_ZONES = (0, 8, 20, ROWS // 2)  # The edges of the low, middle and high rows.


class Surroundings:
    """A spectrogram at half the resolution, with its noise taken out."""

    def __init__(self, spectrogram: Spectrogram) -> None:
        cells = spectrogram.cells[::2] + spectrogram.cells[1::2]
        cells = cells[:, ::2] + cells[:, 1::2]
        cells *= np.float32(0.25)  # In place, as fresh memory costs more than the arithmetic.
        cells -= _ABOVE_NOISE
        self._cells = np.maximum(cells, 0, out=cells)
        self._has_data = spectrogram.has_data[::2] & spectrogram.has_data[1::2]
        self._activity = _activity(self._cells)

    def around(self, centres: Indices, lengths: Indices, reach: int) -> Floats:
        """SURROUNDINGS_COUNT numbers from 0 to 1 for each box.

        In order: its repeats, their rhythm, other sounds anywhere, tones close by, the share of
        time in repeats, and the share with audio. Arguments count columns at full resolution.
        """
        reach, centres = reach // 2, centres // 2
        lengths = np.clip((lengths + 1) // 2, _SHORTEST, _LONGEST)
        likeness = np.zeros((len(centres), 2 * reach + 1), np.float32)
        _likeness(self._cells, centres - lengths // 2, lengths, likeness)
        is_away = np.abs(np.arange(-reach, reach + 1)) >= lengths[:, None] + 2
        has_data = sliding_window_view(self._has_data, 2 * reach + 1)[centres - reach] & is_away
        likeness *= has_data
        widened = _widened(likeness, 4)
        activity = sliding_window_view(self._activity, 2 * reach + 1)[centres - reach] * has_data
        unlike = activity * (widened < _ALIKE)
        heard = np.count_nonzero(has_data, axis=1)[:, None]
        near = slice(reach - reach // 6, reach + reach // 6 + 1)
        return np.hstack(
            [
                _repeats(likeness, widened),
                _rhythm(likeness, widened),
                np.sqrt(_flag_counts(unlike, range(7)) / (heard + _LONGEST)),
                np.sqrt(_flag_counts(activity[:, near], range(3)) / (reach // 3 + 1)),
                np.sqrt(np.count_nonzero(widened >= _ALIKE, axis=1)[:, None] / (heard + 9)),
                heard / (2 * reach),
            ]
        )


def _activity(cells: Samples) -> NDArray[np.uint8]:
    """Seven flags a column: a tone in each of three zones, a loud one in each, and wide noise."""
    level = sum(cells[1:], cells[0]) / np.float32(len(cells))
    lasting = np.zeros_like(cells)
    np.minimum(cells[:, 1:], cells[:, :-1], out=lasting[:, 1:])
    lasting += cells
    peaks = [lasting[low:high].max(axis=0) / 2 - level for low, high in pairwise(_ZONES)]
    flags = [peak > limit for limit in (_TONAL, _LOUD) for peak in peaks] + [level > _WIDE]
    return np.asarray(np.packbits(flags, axis=0, bitorder="little")[0])


def _flag_counts(activity: NDArray[np.uint8], bits: range) -> Indices:
    masked = [(activity >> bit) & 1 for bit in bits]
    return np.stack([flags.sum(axis=1, dtype=np.uint16) for flags in masked], axis=1)


def _widened(likeness: Samples, by: int) -> Samples:
    """The greatest value within `by` columns, which is a power of two."""
    result = np.pad(likeness, ((0, 0), (by, by)))
    step = 1
    while step <= by:
        result = np.maximum(result[:, step:], result[:, :-step])
        step *= 2
    return np.asarray(np.maximum(result[:, 1:], result[:, :-1]))


def _sides(values: Samples) -> tuple[Samples, Samples]:
    """Before and after, each from the nearest lag outwards."""
    reach = values.shape[1] // 2
    return values[:, reach::-1], values[:, reach:]


def _repeats(likeness: Samples, widened: Samples) -> Samples:
    """The best match in each range of lags, and the best, second, fourth and eighth of all."""
    either = np.maximum(*_sides(likeness))
    by_lag = np.maximum.reduceat(either, (_LAG_SHARES * either.shape[1]).astype(int), axis=1)
    peaks = np.sort(likeness * (likeness >= widened), axis=1)
    return np.hstack([by_lag, peaks[:, [-rank for rank in _RANKS]]])


def _rhythm(likeness: Samples, widened: Samples) -> Samples:
    """The best pair of matches at one lag before and after, and at one lag and twice that."""
    (before, after), (wide_before, wide_after) = _sides(likeness), _sides(widened)
    half = (before.shape[1] + 1) // 2
    mirrored = np.minimum(before, wide_after)
    doubled = np.maximum(
        np.minimum(before[:, :half], wide_before[:, ::2]),
        np.minimum(after[:, :half], wide_after[:, ::2]),
    )
    both = np.minimum(mirrored[:, :half], doubled)
    return np.stack([each.max(axis=1) for each in (mirrored, doubled, both)], axis=1)


@allocating_kernel
def _likeness(cells: Samples, starts: Indices, lengths: Indices, result: Samples) -> None:
    """The cosine between each box and the same rows at every lag. Its faint cells are left out."""
    count = result.shape[1]
    for box in range(len(starts)):
        start, length, products = starts[box], lengths[box], result[box]
        least = np.float32(0)
        for row in range(len(cells)):
            for column in range(start, start + length):
                least = max(least, np.float32(0.3) * cells[row, column])
        first, own = start - count // 2, np.float32(0)
        energy = np.zeros(count + length, np.float32)
        for row in range(len(cells)):
            line, is_used = cells[row, first : first + count + length], False
            for column in range(length):
                weight = cells[row, start + column]
                if weight > least:
                    own, is_used = own + weight * weight, True
                    shifted = line[column:]
                    for lag in range(count):
                        products[lag] += weight * shifted[lag]
            if is_used:
                for lag in range(count + length):
                    energy[lag] += line[lag] * line[lag]
        # A little is added to the energy, or a speck of noise in the right place would match.
        totals = np.full(count, np.float32(0.3) + np.float32(0.02) * own, np.float32)
        for column in range(length):
            shifted = energy[column:]
            for lag in range(count):
                totals[lag] += shifted[lag]
        for lag in range(count):
            products[lag] /= np.sqrt(totals[lag] * own) + np.float32(1e-9)
