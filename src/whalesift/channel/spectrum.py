"""The long-term spectrum of one channel: the mean power in each band, minute by minute.

A minute depends on its own samples alone, so it is the same wherever reading began.
"""

import math

import numpy as np

from whalesift.detectors.front_end import FrontEnd
from whalesift.dsp.arrays import Floats, Pcm, Samples
from whalesift.dsp.jit import allocating_kernel
from whalesift.dsp.levels import EDGES_HZ, MINUTE_S, PackedMinutes, bands_below, bands_over, packed
from whalesift.dsp.resample import work_rate_for
from whalesift.dsp.spectra import TILE_FRAMES, Spectra

_LEAST_TOP_HZ = 1000
_HOPS_PER_WINDOW = 2  # Welch's method.
_WINDOW_S = 2  # At least. A steady line then fills no more than two bands, and a chorus does.
_SHORTEST_WINDOW = 16
_EACH_FRAME = np.ones(TILE_FRAMES)


def band_count(rate_hz: int, high_hz: float) -> int:
    """Up to 1 kHz, or to the highest call if that is more, as far as the recording reaches."""
    return min(bands_over(0, max(high_hz, _LEAST_TOP_HZ)).stop, bands_below(rate_hz / 2))


class LongTermSpectrum:
    """Takes the samples as they were recorded, from the start of a minute."""

    def __init__(self, rate_hz: int, bands: int) -> None:
        self._rate_hz, self._edges_hz = rate_hz, EDGES_HZ[: bands + 1]
        self._work_rate_hz = min(work_rate_for(self._edges_hz[-1]), rate_hz)
        self._length = max(
            2 ** math.ceil(math.log2(_WINDOW_S * self._work_rate_hz)), _SHORTEST_WINDOW
        )
        self._bin_hz = self._work_rate_hz / self._length
        self._bins = range(1, min(round(self._edges_hz[-1] / self._bin_hz) + 1, self._length // 2))
        self._bin_tops_hz = (np.array(self._bins) + 0.5) * self._bin_hz
        self._spectra = Spectra(self._length, self._bins, _HOPS_PER_WINDOW)
        self._seconds: list[float] = []
        self._powers: list[Floats] = []
        self._begin_minute()

    def push(self, pcm: Pcm) -> None:
        while len(pcm):
            part, pcm = np.split(pcm, [MINUTE_S * self._rate_hz - self._taken])
            self._add(self._front_end.push(part))
            self._taken += len(part)
            if self._taken == MINUTE_S * self._rate_hz:
                self._end_minute()

    def flush(self) -> PackedMinutes:
        """All the minutes, of which the last may be short."""
        if self._taken:
            self._end_minute()
        return packed(np.array(self._seconds), np.array(self._powers))

    def _begin_minute(self) -> None:
        band = 0, self._edges_hz[-1]
        self._front_end = FrontEnd(self._rate_hz, band, work_rate_hz=self._work_rate_hz)
        self._taken = self._added = 0

    def _add(self, samples: Samples) -> None:
        self._spectra.push(samples)
        self._added += len(samples)

    def _end_minute(self) -> None:
        # A gap lets the last frames out, and the next minute then starts with a tile of its own.
        self._add(self._front_end.flush())
        tile_samples = TILE_FRAMES * self._length // _HOPS_PER_WINDOW
        self._add(np.full(-self._added % tile_samples + tile_samples, np.nan, np.float32))
        tiles = self._spectra.tiles[:]
        frames = int(np.count_nonzero(np.isfinite(tiles[:, 0])))
        totals = _summed(tiles.reshape(len(tiles), -1)).reshape(-1, TILE_FRAMES) @ _EACH_FRAME
        self._seconds.append(frames and (frames + 1) / _HOPS_PER_WINDOW / self._bin_hz)
        self._powers.append(self._in_bands(totals / max(frames, 1)))
        self._spectra.tiles.forget_before(self._spectra.tiles.stop)
        self._begin_minute()

    def _in_bands(self, powers: Floats) -> Floats:
        """A bin that lies across an edge is shared."""
        return np.diff(np.interp(self._edges_hz, self._bin_tops_hz, np.cumsum(powers)))


@allocating_kernel
def _summed(rows: Samples) -> Samples:
    """Leaving out NaN."""
    totals = np.zeros(rows.shape[1], np.float32)
    for row in rows:
        for i in range(len(totals)):
            totals[i] += row[i] if row[i] > 0 else np.float32(0)
    return totals
