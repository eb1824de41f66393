"""The whitened spectrogram from which pictures are cut.

Its grid is the detector's, so a cell does not depend on where reading began.
"""

import math
from collections import deque
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from whalesift.dsp.arrays import Floats, Indices, Mask, Samples
from whalesift.dsp.bin_floor import BinFloor
from whalesift.dsp.jit import inlined, kernel
from whalesift.dsp.ladder import Reader, on_grid
from whalesift.dsp.simd import (
    LANES,
    WIDE_LANES,
    aligned_full,
    load,
    load_wide,
    multiply_add,
    splat,
    splat_wide,
    store,
    where_less,
)
from whalesift.dsp.simd_math import log2
from whalesift.dsp.spectra import HOPS_PER_WINDOW, TILE_FRAMES, Output, Spectra, tile_tape
from whalesift.features.layout import ROWS, PictureLayout

NOISE_LEVEL = np.float32(0.38)
"""About the mean of a cell that holds only noise."""

_CHUNK_FRAMES = 1024
_TILES_AT_ONCE = 2
_LN_2 = math.log(2)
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

    def has_data_near(self, starts: Indices, stops: Indices) -> Mask:
        """Near the ends of the audio no window fits, so the columns beside a box count too."""
        with_data = np.cumsum(self.has_data)
        return np.asarray(with_data[stops + 1] > with_data[starts - 3])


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
        """These columns of some audio; see `SpectrogramStream.between`."""
        # The floor needs a lead-in, but beyond the audio there is nothing to compute.
        reach = math.ceil(self.layout.floor_reach_s * self.rate_hz) + 2 * self.column_samples
        start = max(columns.start * self.column_samples - reach, first_sample)
        stop = min(columns.stop * self.column_samples + reach, first_sample + len(samples))
        stream = SpectrogramStream(self, range(start, stop), self.rate_hz, limit_hz)
        spectra, chunk = Spectra(self.length, [stream.output]), _CHUNK_FRAMES * self.hop
        for first in range(stream.reader.samples.start, stop, chunk):
            spectra.add(
                padded(samples, first - first_sample, min(first + chunk, stop) - first_sample)
            )
            stream.reader.take(*spectra.write(last=first + chunk >= stop))
        stream.flush()
        return stream.between(columns)


class SpectrogramStream:
    """Makes the columns as their spectra come, and keeps them until they are forgotten.

    Args:
        recorded: The samples to read, at `recording_hz`.
        limit_hz: Rows above it are left empty.

    Attributes:
        stop: The number of the next column to be made.
    """

    def __init__(
        self, grid: Grid, recorded: range, recording_hz: int, limit_hz: float, low_hz: float = 0
    ) -> None:
        self._column_frames = grid.layout.column_frames
        self._rows = int(np.count_nonzero(row_centres_hz(grid.layout) <= limit_hz))
        bins, self._taps, self._weights = row_weights(grid.layout, grid.rate_hz)
        self._floor = BinFloor(
            len(bins), grid.layout.floor_s * grid.rate_hz / grid.hop, causal=False
        )
        unit = math.lcm(self._floor.step_tiles * TILE_FRAMES, self._column_frames) * grid.hop
        samples = on_grid(recorded, recording_hz, grid.rate_hz, unit)
        self._tiles = tile_tape(bins)
        self.output = Output(self._tiles, bins)
        self.reader = Reader(
            take=self._take, rate_hz=grid.rate_hz, samples=samples, low_hz=low_hz,
            window=grid.length, tiles=self.output,
        )  # fmt: skip
        self.stop = samples.start // grid.column_samples
        self._spare = np.empty((ROWS, 0), np.float32)
        self._pieces: deque[Spectrogram] = deque()

    def flush(self) -> None:
        steps = self._floor.after + 1 + math.ceil(self._column_frames / TILE_FRAMES)
        tiles = self._tiles.extend(steps * self._floor.step_tiles)
        tiles[:] = np.nan
        self._take(tiles)
        del self.reader, self.output, self._tiles  # The first refers back here.

    def between(self, columns: range) -> Spectrogram:
        """These columns, widened to even numbers. Those that were not made have no data."""
        start, stop = columns.start - columns.start % 2, columns.stop + columns.stop % 2
        cells, has_data = np.empty((ROWS, stop - start), np.float32), np.zeros(stop - start, bool)
        made = self._pieces[0].first_column if self._pieces else stop
        cells[:, : max(made - start, 0)] = cells[:, max(self.stop - start, 0) :] = cells[
            self._rows :
        ] = 0
        for piece in self._pieces:
            at = piece.first_column - start
            if (first := max(at, 0)) < (last := min(at + len(piece.has_data), len(has_data))):
                cells[: self._rows, first:last] = piece.cells[: self._rows, first - at : last - at]
                has_data[first:last] = piece.has_data[first - at : last - at]
        return Spectrogram(cells, has_data, start)

    def forget_before(self, column: float) -> None:
        while (
            self._pieces and self._pieces[0].first_column + len(self._pieces[0].has_data) < column
        ):
            self._pieces.popleft()

    def _take(self, tiles: Samples) -> None:
        floor, spare = self._floor, self._spare.shape[1]
        floor.update(self._tiles)
        if not len(floors := floor.steps[:]):
            return
        tiles = self._tiles[: floor.steps.stop * floor.step_tiles]
        length = spare + len(tiles) * TILE_FRAMES
        # An odd number of cache lines, or all rows would compete for the same place in the cache.
        frames = aligned_full((ROWS, 16 * (length // 16 + 1 | 1)), None)
        frames[:, :spare] = self._spare
        _whiten(tiles, floors, self._taps, self._weights, np.empty_like(floors[0]), spare, frames)
        count = length // self._column_frames
        cells = aligned_full((ROWS, -(-count // WIDE_LANES) * WIDE_LANES), None)
        _in_columns(frames, length, self._column_frames, cells)
        whole = frames[0, : count * self._column_frames].reshape(count, self._column_frames)
        has_data = np.isfinite(whole @ np.ones(self._column_frames, np.float32))
        self._pieces.append(Spectrogram(cells[:, :count], has_data, self.stop))
        self._spare, self.stop = frames[:, whole.size : length].copy(), self.stop + count
        self._tiles.forget_before(floor.steps.stop * floor.step_tiles)
        floor.steps.forget_before(floor.steps.stop)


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
    """The bins that are needed; each row's first and how many, and their triangular weights."""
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
    skipped = (weights > 0).argmax(axis=1)
    weights = np.array(
        [np.roll(row, -count) for row, count in zip(weights, skipped, strict=True)], np.float32
    )
    return (
        range(first, stop),
        np.column_stack([starts - first + skipped, (weights > 0).sum(axis=1)]),
        weights,
    )


@kernel
def _whiten(
    tiles: Samples,
    floors: Samples,
    taps: Indices,
    weights: Samples,
    inverse: Samples,
    at: int,
    frames: Samples,
) -> None:
    """Divide each bin by its floor, and gather the bins into rows, from frame `at` on."""
    bins, width, step_tiles = tiles.shape[1], frames.shape[1], len(tiles) // len(floors)
    for step in range(len(floors)):
        for column in range(0, len(inverse), LANES):
            store(inverse, column, splat(1) / load(floors, step * len(inverse) + column))
        for tile in range(step * step_tiles, (step + 1) * step_tiles, _TILES_AT_ONCE):
            other = min(tile + _TILES_AT_ONCE, (step + 1) * step_tiles) - 1  # Or the same again.
            for row in range(len(weights)):
                total = other_total = splat(0)
                for tap in range(taps[row, 1]):
                    index = taps[row, 0] + tap
                    weight = splat(weights[row, tap] * inverse[np.uint64(index)])
                    total = multiply_add(load(tiles, (tile * bins + index) * LANES), weight, total)
                    power = load(tiles, (other * bins + index) * LANES)
                    other_total = multiply_add(power, weight, other_total)
                store(frames, row * width + at + tile * TILE_FRAMES, total)
                store(frames, row * width + at + other * TILE_FRAMES, other_total)


@kernel
def _in_columns(frames: Samples, length: int, count: int, cells: Samples) -> None:
    """A `Spectrogram`'s cells, from the mean of every `count` frames."""
    for row in range(len(cells)):
        line, totals = cells[row], frames[row]
        if count == 2:  # Told a constant step, the compiler uses vectors.
            totals = _add_up(totals[:length], 2, line)
        elif count > 2:
            totals = _add_up(totals[:length], count, line)
        for at in range(0, len(line), WIDE_LANES):
            total, never = load_wide(totals, at), splat_wide(np.inf)
            logs = log2(multiply_add(total, splat_wide(0.5 / count), splat_wide(1)))
            cell = multiply_add(logs, splat_wide(_LN_2), splat_wide(-NOISE_LEVEL))
            store(line, at, where_less(total, never, cell, splat_wide(0)))


@inlined
def _add_up(frames: Samples, count: int, totals: Samples) -> Samples:
    for column in range(len(frames) // count):
        total = np.float32(0)
        for turn in range(count):
            total += frames[np.uint64(column * count + turn)]
        totals[column] = total
    return totals
