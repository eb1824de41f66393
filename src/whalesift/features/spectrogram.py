"""The whitened spectrogram from which pictures are cut.

Its grid is the detector's, so a cell does not depend on where reading began.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from whalesift.dsp.arrays import Floats, Indices, Mask, Samples
from whalesift.dsp.bin_floor import HELD_STEPS, BinFloor
from whalesift.dsp.jit import kernel
from whalesift.dsp.simd import load, multiply_add, splat, store
from whalesift.dsp.spectra import HOPS_PER_WINDOW, TILE_FRAMES, Spectra
from whalesift.features.layout import ROWS, PictureLayout

NOISE_LEVEL = np.float32(0.38)
"""About the mean of a cell that holds only noise."""

_CHUNK_FRAMES = 1024
_LOWEST_BIN = 2  # A Hann window keeps a DC offset in bins 0 and 1.


@dataclass(frozen=True)
class Spectrogram:
    """Cells of log(1 + power / floor / 2) - NOISE_LEVEL, which are 0 where there is no data.

    Attributes:
        cells: Shaped (ROWS, columns), the lowest frequency first.
        has_data: For each column.
        first_column: The number of cells[:, 0], counted from the file's start. It is even.
    """

    cells: Samples
    has_data: Mask
    first_column: int


class Grid:
    """A layout at one sample rate."""

    def __init__(self, layout: PictureLayout, rate_hz: int) -> None:
        self.layout, self.rate_hz = layout, rate_hz
        self.length = layout.window_length(rate_hz)
        self.hop = self.length // HOPS_PER_WINDOW
        self.column_samples = self.hop * layout.column_frames

    def columns_at(self, seconds: Floats) -> Floats:
        """Times as column numbers. Column i is centred on i + 0.5."""
        return (seconds * self.rate_hz - (self.length - self.hop) / 2) / self.column_samples

    def spectrogram(
        self, samples: Samples, first_sample: int, columns: range, limit_hz: float = math.inf
    ) -> Spectrogram:
        """These columns, widened to even numbers. Rows above `limit_hz` are left empty."""
        columns = range(columns.start - columns.start % 2, columns.stop + columns.stop % 2)
        cells, has_data = np.zeros((ROWS, len(columns)), np.float32), np.zeros(len(columns), bool)
        column_frames = self.layout.column_frames
        wanted = range(columns.start * column_frames, columns.stop * column_frames)
        for first_frame, frames in self._whitened(samples, first_sample, wanted):
            part = _in_columns(frames, column_frames)
            at = first_frame // column_frames - columns.start
            first, stop = max(at, 0), min(at + part.shape[1], len(columns))
            if first < stop:
                part = part[:, first - at : stop - at]
                has_data[first:stop] = np.isfinite(part.sum(axis=0))
                cells[:, first:stop] = part
        cells[:, ~has_data] = 0
        cells[row_centres_hz(self.layout) > limit_hz] = 0
        return Spectrogram(cells, has_data, columns.start)

    def _whitened(
        self, samples: Samples, first_sample: int, wanted: range
    ) -> Iterator[tuple[int, Samples]]:
        """Rows of power over floor, a few thousand frames at a time, each with its first frame."""
        bins, first_bins, weights = row_weights(self.layout, self.rate_hz)
        spectra = Spectra(self.length, bins)
        floor = BinFloor(len(bins), self.layout.floor_s * self.rate_hz / self.hop, causal=False)
        step = floor.step_tiles * TILE_FRAMES
        unit = math.lcm(step, self.layout.column_frames)
        # The floor needs a lead-in, but beyond the audio there is nothing to compute.
        start = max(wanted.start - floor.before * step, first_sample // self.hop)
        start = (start - (HELD_STEPS + 1) * step) // unit * unit
        count = min(wanted.stop, (first_sample + len(samples)) // self.hop) - start
        count = math.ceil(count / unit) * unit
        chunk = math.ceil(_CHUNK_FRAMES / unit) * unit
        read = origin = start * self.hop - first_sample
        for first in range(0, count, chunk):
            stop = min(first + chunk, count)
            needed = origin + (stop + floor.after * step) * self.hop + self.length
            spectra.push(padded(samples, read, needed))
            read = needed
            floor.update(spectra.tiles)
            frames = np.empty((ROWS, stop - first), np.float32)
            tiles = spectra.tiles[first // TILE_FRAMES : stop // TILE_FRAMES]
            _whiten(tiles, floor.steps[first // step : stop // step], first_bins, weights, frames)
            spectra.tiles.forget_before(stop // TILE_FRAMES)
            floor.steps.forget_before(stop // step)
            yield start + first, frames


def _in_columns(frames: Samples, count: int) -> Samples:
    """A `Spectrogram`'s cells, from the mean of every `count` frames. It may overwrite them."""
    cells = sum((frames[:, turn::count] for turn in range(1, count)), frames[:, ::count])
    cells *= np.float32(0.5 / count)
    cells += 1
    np.log(cells, out=cells)
    cells -= NOISE_LEVEL
    return cells


def padded(samples: Samples, start: int, stop: int) -> Samples:
    """samples[start:stop], with NaN beyond either end."""
    if start >= 0 and stop <= len(samples):
        return samples[start:stop]
    result = np.full(stop - start, np.nan, np.float32)
    first, last = max(start, 0), min(stop, len(samples))
    if first < last:
        result[first - start : last - start] = samples[first:last]
    return result


def row_centres_hz(layout: PictureLayout) -> Floats:
    """Where there are more bins than rows, the low rows stay narrow and the high ones grow."""
    low_hz, high_hz = layout.heard
    share = (np.arange(ROWS) + 0.5) / ROWS
    even_hz = min(high_hz - low_hz, max(ROWS / layout.window_s, (high_hz - low_hz) / 4))
    return np.asarray(low_hz + even_hz * share + (high_hz - low_hz - even_hz) * share**2)


@lru_cache(maxsize=16)
def row_weights(layout: PictureLayout, rate_hz: int) -> tuple[range, Indices, Samples]:
    """The bins that are needed; for each row the first of them, and triangular weights from it."""
    length = layout.window_length(rate_hz)
    centres = row_centres_hz(layout) * length / rate_hz
    widths = np.maximum(np.gradient(centres), 1)
    stop = min(math.ceil(centres[-1] + widths[-1]) + 1, length // 2)
    first = max(min(math.floor(centres[0] - widths[0]), stop - 8), _LOWEST_BIN)
    stop = max(stop, first + 8)
    taps = min(2 * math.ceil(widths.max()), stop - first)
    centres = np.clip(centres, first, stop - 1)
    starts = np.clip(np.floor(centres - widths).astype(np.int64) + 1, first, stop - taps)
    distances = np.abs(starts[:, None] + np.arange(taps) - centres[:, None])
    weights = np.maximum(1 - distances / widths[:, None], 0)
    weights /= weights.sum(axis=1, keepdims=True)
    return range(first, stop), starts - first, weights.astype(np.float32)


@kernel
def _whiten(
    tiles: Samples, floors: Samples, first_bins: Indices, weights: Samples, frames: Samples
) -> None:
    """Divide each bin by its floor, and gather the bins into rows."""
    bins, width = tiles.shape[1], frames.shape[1]
    step_tiles = width // TILE_FRAMES // len(floors)
    for tile in range(width // TILE_FRAMES):
        step = tile // step_tiles
        for row in range(len(weights)):
            total = splat(0)
            for tap in range(weights.shape[1]):
                if weights[row, tap] > 0:
                    index = first_bins[row] + tap
                    power = load(tiles, (tile * bins + index) * TILE_FRAMES)
                    total = multiply_add(
                        power, splat(weights[row, tap] / floors[step, index]), total
                    )
            store(frames, row * width + tile * TILE_FRAMES, total)
