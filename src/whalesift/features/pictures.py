"""What the encoder is shown of a detection, and the pulse rates of one that is too long to show."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from whalesift.dsp.arrays import Floats, Indices, Samples
from whalesift.dsp.spectra import hann
from whalesift.features.layout import COLUMNS, ROWS

PULSE_COUNT = 12

_SEGMENT = 2 * COLUMNS
_RATE_EDGES = np.array([3, 6, 9, 14, 21, 32])  # Cycles in a segment, from which each band runs.


def centres_of(
    cells: Samples, starts: Indices, stops: Indices, rows: Indices | None = None
) -> Indices:
    """The middle column of each box, or of its loudest part if it is too long for a picture.

    `rows` are the first and last of each box, if it does not take them all.
    """
    centres = (starts + stops) // 2
    for index in np.flatnonzero(stops - starts > COLUMNS):
        low, high = (0, ROWS) if rows is None else rows[index]
        peaks = cells[low : high + 1, starts[index] : stops[index]].max(axis=0)
        loudest = np.convolve(peaks, np.ones(COLUMNS), "valid").argmax()
        centres[index] = starts[index] + loudest + COLUMNS // 2
    return centres


def pictures_of(cells: Samples, centres: Indices, starts: Indices, stops: Indices) -> Samples:
    """The boxes' pictures, (boxes, ROWS + 1, COLUMNS). The last row is 1 in the box, else 0."""
    firsts = centres - COLUMNS // 2
    pictures = np.empty((len(centres), ROWS + 1, COLUMNS), np.float32)
    pictures[:, :ROWS] = sliding_window_view(cells, COLUMNS, axis=1).transpose(1, 0, 2)[firsts]
    columns = firsts[:, None] + np.arange(COLUMNS)
    pictures[:, ROWS] = (starts[:, None] <= columns) & (columns < stops[:, None])
    return pictures


def pulses_of(cells: Samples, starts: Indices, stops: Indices) -> Floats:
    """How clearly each long box pulses at six rates, from 0 to 1: in its loud rows, and in all."""
    pulses = np.zeros((len(starts), PULSE_COUNT))
    for index in np.flatnonzero(stops - starts >= _SEGMENT):
        box = cells[:, starts[index] : stops[index]].astype(np.float64)
        loud_rows = np.maximum(box.mean(axis=1), 0)[:, None] ** 2
        pulses[index] = np.concatenate(
            [_modulation((loud_rows * box).sum(axis=0)), _modulation(box.sum(axis=0))]
        )
    return pulses


def _modulation(level: Floats) -> Floats:
    """The strongest modulation in each band of rates, over that of the median rate.

    It is measured in short segments, since a train speeds up or slows down.
    """
    segments = sliding_window_view(level, _SEGMENT)[:: _SEGMENT // 2]
    segments = (segments - segments.mean(axis=1, keepdims=True)) * hann(_SEGMENT)
    power = np.abs(np.fft.rfft(segments)) ** 2 + 1e-20
    power /= np.median(power[:, _RATE_EDGES[0] :], axis=1, keepdims=True)
    peaks = np.maximum.reduceat(power, _RATE_EDGES, axis=1)
    return np.asarray(np.log1p(peaks).mean(axis=0) / 7)
