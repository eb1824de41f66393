"""Where the cells of the spectrogram lie in time and frequency."""

import math
from dataclasses import dataclass

from whalesift.dsp.simd import LANES
from whalesift.dsp.spectra import HOPS_PER_WINDOW
from whalesift.settings.subband import SubbandSettings

_SHORTEST_WINDOW = 32
_LOWEST_BIN = 2  # A Hann window keeps a DC offset in bins 0 and 1.
_FEWEST_SNAP_BINS = LANES + 1


@dataclass(frozen=True)
class Layout:
    """The grid for one band and work rate.

    Attributes:
        length: Of a window, in samples.
        band: The bins that are searched.
        heard: The bins that are computed. A narrow band needs its surroundings to tell a snap.
        snap_bins: The width of a snap, or 0 if snaps are kept.
    """

    rate_hz: int
    length: int
    band: range
    heard: range
    snap_bins: int

    @classmethod
    def of(cls, settings: SubbandSettings, rate_hz: int) -> "Layout":
        length = max(2 ** round(math.log2(settings.window_s * rate_hz)), _SHORTEST_WINDOW)
        low, high = (max(round(hz * length / rate_hz), _LOWEST_BIN) for hz in settings.band)
        snap_bins = 0
        if settings.snap_width_hz is not None:
            snap_bins = max(round(settings.snap_width_hz * length / rate_hz), _FEWEST_SNAP_BINS)
        # Downwards first: above the band, the front end lets aliases through.
        wanted = max(snap_bins, LANES)
        first = max(min(low - snap_bins // 2, high + 1 - wanted), _LOWEST_BIN)
        heard = range(first, min(max(high + 1, first + wanted), length // 2))
        return cls(rate_hz, length, range(low, high + 1), heard, min(snap_bins, len(heard)))

    @property
    def hop(self) -> int:
        return self.length // HOPS_PER_WINDOW

    @property
    def bin_hz(self) -> float:
        return self.rate_hz / self.length

    @property
    def searched(self) -> slice:
        """`band`, as columns of `heard`."""
        return slice(self.band.start - self.heard.start, self.band.stop - self.heard.start)

    def frames_in(self, seconds: float) -> float:
        return seconds * self.rate_hz / self.hop

    def centre_of(self, frame: int) -> int:
        """The sample at the middle of a frame."""
        return frame * self.hop + self.length // 2
