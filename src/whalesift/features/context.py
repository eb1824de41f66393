"""What an analyst sees of a box: the whole low band, close up and from afar, and what repeats.

It is measured in the audio, not among other detections, so no threshold can change it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from whalesift.dsp.arrays import Bytes, Floats, Samples
from whalesift.dsp.jit import kernel
from whalesift.features.blocks import cell_bytes
from whalesift.features.curves import LONGEST_STEPS, REACH_STEPS, SPARE_STEPS, curves_of
from whalesift.features.layout import COLUMNS, LOW_BAND, ROWS
from whalesift.features.pictures import centres_of
from whalesift.features.spectrogram import Grid, Spectrogram, row_centres_hz

LOW_BAND_GRID = Grid(LOW_BAND, 2000)

FAR_COLUMNS = 64
FAR_STEPS = 3  # In one column of the far picture. A step is two columns of the spectrogram.
MARGIN_COLUMNS = 2 * REACH_STEPS + 4  # With room for rounding.

_ABOVE_NOISE = np.float32(0.35)


class Context(NamedTuple):
    """The inputs of the network that tells sources apart, with a row for each box.

    Attributes:
        near: Six seconds around the box, shaped (ROWS, COLUMNS).
        far: Fifty seconds, shaped (ROWS / 2, FAR_COLUMNS).
        curves: Shaped (2, lags, CURVES), before and after the box; see `curves`.
        box: Its first and last row, and its start and end in columns from the pictures' middle.
    """

    near: Bytes
    far: Bytes
    curves: Bytes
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
    # Rounded before the subtraction, which could turn a near tie either way.
    columns = np.rint(LOW_BAND_GRID.columns_at(boxes[:, :2])).astype(np.int64)
    starts, stops = columns.T - spectrogram.first_column
    stops = np.maximum(stops, starts + 1)
    rows = np.rint(np.interp(boxes[:, 2:], row_centres_hz(LOW_BAND), range(ROWS))).astype(np.int64)
    centres = centres_of(cells, starts, stops, rows)
    steps = cells.shape[1] // 2
    sounds = np.zeros((ROWS, steps + SPARE_STEPS), np.float32)
    far = np.zeros((ROWS // 2, FAR_STEPS, steps // FAR_STEPS), np.float32)
    _coarsen(cells, sounds, np.empty(steps, np.float32), far)
    has_data = np.zeros(sounds.shape[1], np.float32)
    has_data[:steps] = spectrogram.has_data[::2] & spectrogram.has_data[1::2]
    lengths = np.clip((stops - starts + 2) // 2, 2, LONGEST_STEPS)
    far_first, phase = np.divmod(centres // 2 - FAR_STEPS * FAR_COLUMNS // 2, FAR_STEPS)
    return Context(
        near=np.ascontiguousarray(_windows(cells, COLUMNS)[centres - COLUMNS // 2]),
        far=np.ascontiguousarray(_windows(far, FAR_COLUMNS)[phase, far_first]),
        curves=curves_of(sounds, has_data, (centres - lengths + 1) // 2, lengths, rows),
        box=np.column_stack([rows, starts - centres, stops - centres]).astype(np.float32),
    )


def _windows(cells: Samples, width: int) -> Bytes:
    """Every picture of this width, with its rows and columns last."""
    return np.moveaxis(sliding_window_view(cell_bytes(cells), width, axis=-1), 0, -2)


@kernel
def _coarsen(cells: Samples, sounds: Samples, louder: Samples, far: Samples) -> None:
    """Fill `sounds` with what stands out in each step, and `far` in each phase of its columns.

    A far cell is the louder of two rows, averaged over its steps. `louder` is scratch space.
    """
    for pair in range(len(far)):
        low, high, half = cells[2 * pair], cells[2 * pair + 1], np.float32(0.5)
        low_sounds, high_sounds = sounds[2 * pair], sounds[2 * pair + 1]
        for step in range(len(louder)):
            lower = (low[2 * step] + low[2 * step + 1]) * half
            higher = (high[2 * step] + high[2 * step + 1]) * half
            low_sounds[step] = max(lower - _ABOVE_NOISE, np.float32(0))
            high_sounds[step] = max(higher - _ABOVE_NOISE, np.float32(0))
            louder[step] = max(lower, higher)
        for phase in range(FAR_STEPS):
            line, own = far[pair, phase], louder[phase:]
            for i in range(len(line) - 1):
                total = own[FAR_STEPS * i] + own[FAR_STEPS * i + 1] + own[FAR_STEPS * i + 2]
                line[i] = total * np.float32(1 / FAR_STEPS)
