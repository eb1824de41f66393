"""The long-term spectrum of one channel: the mean power in each band, minute by minute.

A minute depends on its own samples alone, so it is the same wherever reading began.
"""

import math
from collections.abc import Sequence

import numpy as np

from whalesift.dsp.arrays import Floats, Pcm, Samples
from whalesift.dsp.jit import kernel
from whalesift.dsp.ladder import BATCH_SAMPLES, Reader, on_grid, read_whole
from whalesift.dsp.levels import EDGES_HZ, MINUTE_S, PackedMinutes, bands_below, bands_over, packed
from whalesift.dsp.resample import work_rate_for
from whalesift.dsp.simd import load, splat, store, where_less
from whalesift.dsp.spectra import TILE_FRAMES, Output, Spectra, tile_tape

_LEAST_TOP_HZ = 1000
_HOPS_PER_WINDOW = 2  # Welch's method.
_WINDOW_S = 2  # At least. A steady line then fills no more than two bands, and a chorus does.
_SHORTEST_WINDOW = 16
_EACH_FRAME = np.ones(TILE_FRAMES, np.float32)


def band_count(rate_hz: int, high_hz: float) -> int:
    """Up to 1 kHz, or to the highest call if that is more, as far as the recording reaches."""
    return min(bands_over(0, max(high_hz, _LEAST_TOP_HZ)).stop, bands_below(rate_hz / 2))


def minutes_in(recorded: range, rate_hz: int) -> list[range]:
    """The samples of each. The last may be short."""
    step = MINUTE_S * rate_hz
    return [recorded[first : first + step] for first in range(0, len(recorded), step)]


class LongTermSpectrum:
    """Of some minutes of a recording, given in order. Its `reader` must be given to a `Ladder`."""

    def __init__(self, rate_hz: int, bands: int, minutes: Sequence[range]) -> None:
        self._edges_hz = EDGES_HZ[: bands + 1]
        own_hz = min(work_rate_for(self._edges_hz[-1]), rate_hz)
        self._length = max(2 ** math.ceil(math.log2(_WINDOW_S * own_hz)), _SHORTEST_WINDOW)
        self._bin_hz = own_hz / self._length
        bins = range(1, min(round(self._edges_hz[-1] / self._bin_hz) + 1, self._length // 2))
        self._bin_tops_hz = (np.arange(bins.start, bins.stop) + 0.5) * self._bin_hz
        self._tiles = tile_tape(bins)
        self._spectra = Spectra(self._length, [Output(self._tiles, bins)], _HOPS_PER_WINDOW)
        self._totals = np.zeros((len(bins), TILE_FRAMES), np.float32)
        samples = on_grid(range(minutes[0].start, minutes[-1].stop), rate_hz, own_hz)
        self.reader = Reader(take=self._take, rate_hz=own_hz, samples=samples)
        # The audio beside a minute reaches this far into it, through the filters or as a dropout.
        edge = math.ceil(self.reader.delay_s(rate_hz) * own_hz)
        inner = (on_grid(each, rate_hz, own_hz) for each in minutes)
        self._minutes = [range(each.start + edge, each.stop - edge) for each in inner]
        self._position, self._frames = samples.start, 0
        self._seconds: list[float] = []
        self._below_edges: list[Floats] = []

    def flush(self) -> PackedMinutes:
        """All the minutes, once the ladder has been flushed."""
        while len(self._seconds) < len(self._minutes):
            self._end_minute()
        del self.reader, self._spectra, self._tiles  # The first refers back here.
        return packed(np.array(self._seconds), np.diff(self._below_edges))

    def _take(self, samples: Samples) -> None:
        first, self._position = self._position, self._position + len(samples)
        for minute in self._minutes[len(self._seconds) :]:
            own = samples[max(minute.start - first, 0) : max(minute.stop - first, 0)]
            waiting = self._spectra.add(own)
            if minute.stop > self._position:
                if waiting > BATCH_SAMPLES:  # At a high rate, a whole minute would be large.
                    self._add()
                return
            self._end_minute()

    def _add(self, *, last: bool = False) -> None:
        [tiles] = self._spectra.write(last=last)
        self._frames += _add_up(tiles, self._totals)
        self._tiles.forget_before(self._tiles.stop)

    def _end_minute(self) -> None:
        self._add(last=True)
        self._seconds.append(self._frames and (self._frames + 1) / _HOPS_PER_WINDOW / self._bin_hz)
        below = np.cumsum(self._totals @ _EACH_FRAME, dtype=float) / max(self._frames, 1)
        # A bin that lies across an edge is shared.
        self._below_edges.append(np.interp(self._edges_hz, self._bin_tops_hz, below))
        self._totals[:], self._frames = 0, 0


def spectrum_of(pcm: Pcm, rate_hz: int, bands: int) -> PackedMinutes:
    """Of a whole recording."""
    spectrum = LongTermSpectrum(rate_hz, bands, minutes_in(range(len(pcm)), rate_hz))
    read_whole([pcm], rate_hz, spectrum.reader)
    return spectrum.flush()


@kernel
def _add_up(tiles: Samples, totals: Samples) -> int:
    """Add the frames that have data, and return how many those are."""
    frames = 0
    for index in range(len(tiles)):
        tile = tiles[index]
        for frame in range(TILE_FRAMES):
            frames += tile[0, frame] < np.inf
        for at in range(0, totals.size, TILE_FRAMES):
            power = load(tile, at)
            store(totals, at, load(totals, at) + where_less(power, splat(np.inf), power, splat(0)))
    return frames
