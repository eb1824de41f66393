"""What an analyst sees of a box: the whole low band, close up and from afar, and what repeats.

It is measured in the audio, not among other detections, so no threshold can change it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from whalesift.dsp.arrays import Floats, Indices, Samples
from whalesift.dsp.jit import allocating_kernel
from whalesift.features.layout import COLUMNS, LOW_BAND, ROWS
from whalesift.features.pictures import centres_of
from whalesift.features.spectrogram import Grid, Spectrogram, row_centres_hz

LOW_BAND_GRID = Grid(LOW_BAND, 2000)

FAR_COLUMNS = 64
CURVES = 8
LAG_EDGES = np.append(np.arange(64), np.rint(64 * 2 ** (np.arange(65) / 23))).astype(np.int64)
"""In steps of two columns, out to two minutes. A rhythm's error grows with the lag, as these do."""

_REACH = int(LAG_EDGES[-1])
_FAR_STEPS = 3  # In one column of the far picture.
_NEIGHBOUR_STEPS, _LONGEST_STEPS = 24, 24
_TEMPLATE_CELLS = 64
_ABOVE_NOISE = np.float32(0.35)
MARGIN_COLUMNS = 2 * (_REACH + _NEIGHBOUR_STEPS + _LONGEST_STEPS) + 4  # With room for rounding.


class Context(NamedTuple):
    """The inputs of the network that tells sources apart, with a row for each box.

    Attributes:
        near: Six seconds around the box, shaped (ROWS, COLUMNS).
        far: Fifty seconds, shaped (ROWS / 2, FAR_COLUMNS).
        curves: Shaped (2, CURVES, lags), before and after the box; see `_curves`.
        box: Its first and last row, and its start and end in columns from the pictures' middle.
    """

    near: Samples
    far: Samples
    curves: Samples
    box: Samples


def context_in(
    samples: Samples, first_sample: int, boxes: Floats, limit_hz: float = math.inf
) -> Context:
    """`context_of` boxes in some minutes of audio at the rate of LOW_BAND_GRID."""
    start, stop = LOW_BAND_GRID.columns_at(np.array([boxes[:, 0].min(), boxes[:, 1].max()]))
    columns = range(int(start) - MARGIN_COLUMNS, int(stop) + MARGIN_COLUMNS)
    return context_of(LOW_BAND_GRID.spectrogram(samples, first_sample, columns, limit_hz), boxes)


def context_of(spectrogram: Spectrogram, boxes: Floats) -> Context:
    """For rows of start, end, lowest and highest frequency. It needs MARGIN_COLUMNS around them."""
    cells = spectrogram.cells
    columns = LOW_BAND_GRID.columns_at(boxes[:, :2]) - spectrogram.first_column
    starts = np.rint(columns[:, 0]).astype(np.int64)
    stops = np.maximum(np.rint(columns[:, 1]).astype(np.int64), starts + 1)
    rows = np.rint(np.interp(boxes[:, 2:], row_centres_hz(LOW_BAND), range(ROWS))).astype(np.int64)
    centres = centres_of(cells, starts, stops, rows)
    steps = (cells[:, ::2] + cells[:, 1::2]) * np.float32(0.5)
    halved = np.maximum(steps[::2], steps[1::2])
    far = (halved[:, :-2] + halved[:, 1:-1] + halved[:, 2:]) * np.float32(1 / _FAR_STEPS)
    far_windows = sliding_window_view(far, _FAR_STEPS * FAR_COLUMNS, axis=1)[..., ::_FAR_STEPS]
    lengths = np.clip((stops - starts + 2) // 2, 2, _LONGEST_STEPS)
    curves = np.zeros((len(boxes), 2, CURVES, len(LAG_EDGES) - 1), np.float32)
    has_data = (spectrogram.has_data[::2] & spectrogram.has_data[1::2]).astype(np.float32)
    sounds = np.maximum(steps - _ABOVE_NOISE, 0)
    _curves(sounds, has_data, (centres - lengths + 1) // 2, lengths, rows, LAG_EDGES, curves)
    return Context(
        near=sliding_window_view(cells, COLUMNS, axis=1).transpose(1, 0, 2)[centres - COLUMNS // 2],
        far=far_windows.transpose(1, 0, 2)[centres // 2 - _FAR_STEPS * FAR_COLUMNS // 2],
        curves=curves,
        box=np.column_stack([rows, starts - centres, stops - centres]).astype(np.float32),
    )


@allocating_kernel
def _curves(
    sounds: Samples,
    has_data: Samples,
    starts: Indices,
    lengths: Indices,
    rows: Indices,
    edges: Indices,
    result: Samples,
) -> None:
    """For each box, the greatest value of eight curves within each range of lags.

    Four say how alike the audio at that lag is: to the box, to all rows during it, and to what
    comes just before and just after it. The others give the level in the box's rows against its
    own, that of the loudest tone, that of all rows, and whether there is audio.
    """
    width, reach = sounds.shape[1], edges[-1]
    below = np.zeros((ROWS + 1, width), np.float32)  # The energy under each row.
    peak, mean = np.zeros(width, np.float32), np.zeros(width, np.float32)
    for row in range(ROWS):
        for step in range(width):
            value = sounds[row, step]
            below[row + 1, step] = below[row, step] + value * value
            peak[step], mean[step] = max(peak[step], value), mean[step] + value / ROWS
    tones, level = np.sqrt((peak - mean) / 5), np.sqrt(mean / 2)
    curves = np.zeros((CURVES, 2 * reach + 1), np.float32)
    for box in range(len(starts)):
        start, length = starts[box], lengths[box]
        low, high = max(rows[box, 0] - 1, 0), min(rows[box, 1] + 2, ROWS)
        energy = _likeness(sounds, below, low, high, start, length, curves[0])
        curves[4] = energy / (energy + energy[reach] + np.float32(0.3))
        _likeness(sounds, below, 0, ROWS, start, length, curves[1])
        before, after = start - _NEIGHBOUR_STEPS - 1, start + length + 2
        _likeness(sounds, below, 0, ROWS, before, _NEIGHBOUR_STEPS, curves[2])
        _likeness(sounds, below, 0, ROWS, after, _NEIGHBOUR_STEPS, curves[3])
        first = start + length // 2 - reach
        for lag in range(2 * reach + 1):
            curves[5, lag], curves[6, lag] = tones[first + lag], level[first + lag]
            curves[7, lag] = has_data[first + lag]
        for curve in range(CURVES):
            for place in range(len(edges) - 1):
                earlier = later = np.float32(0)
                for lag in range(edges[place], edges[place + 1]):
                    earlier = max(earlier, curves[curve, reach - lag])
                    later = max(later, curves[curve, reach + lag])
                result[box, 0, curve, place], result[box, 1, curve, place] = earlier, later


@allocating_kernel
def _likeness(
    sounds: Samples, below: Samples, low: int, high: int, start: int, length: int, result: Samples
) -> Samples:
    """The cosine of a patch's loudest cells with each lag, as a share of that with itself.

    Returns the energy in the patch's rows at each lag.
    """
    count = len(result)
    first, patch = start - count // 2, sounds[low:high, start : start + length]
    least = np.float32(0.25) * patch.max()
    while np.count_nonzero(patch > least) > _TEMPLATE_CELLS:
        least *= np.float32(1.15)
    result[:] = 0
    for row in range(high - low):
        for step in range(length):
            weight = patch[row, step]
            if weight > least:
                line = sounds[low + row, first + step :]
                for lag in range(count):
                    result[lag] += weight * line[lag]
    stop, energy = first + count + length, np.zeros_like(result)
    in_rows = np.abs(below[high, first:stop] - below[low, first:stop])
    for step in range(length):
        shifted = in_rows[step:]
        for lag in range(count):
            energy[lag] += shifted[lag]
    # A little is added to the energy, or a speck of noise in the right place would match.
    own = energy[count // 2]
    least_energy = np.float32(0.3) + np.float32(0.02) * own
    itself = result[count // 2] / np.sqrt(own + least_energy) + np.float32(0.3)
    for lag in range(count):
        result[lag] /= np.sqrt(energy[lag] + least_energy) * itself
    return energy
