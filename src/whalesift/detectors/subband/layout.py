"""Where the cells of the spectrogram lie in time and frequency."""

import math
from dataclasses import dataclass

from whalesift.dsp.simd import LANES
from whalesift.dsp.spectra import HOPS_PER_WINDOW, SHORTEST_WINDOW
from whalesift.settings.subband import SubbandSettings

GROUP = 4
"""Neighbouring bins that share one broadband level."""

_LOWEST_BIN = 2  # A Hann window keeps a DC offset in bins 0 and 1.


@dataclass(frozen=True)
class Layout:
    """The grid for one band and work rate.

    Attributes:
        length: Of a window, in samples.
        band: The bins that are searched.
        heard: The bins that are computed. A narrow band needs its surroundings to tell a snap.
        snap_groups: The width of a snap in groups, or 0 if snaps are kept.
    """

    rate_hz: int
    length: int
    band: range
    heard: range
    snap_groups: int

    @classmethod
    def of(cls, settings: SubbandSettings, rate_hz: int) -> "Layout":
        length = max(2 ** round(math.log2(settings.window_s * rate_hz)), SHORTEST_WINDOW)
        low, high = (max(round(hz * length / rate_hz), _LOWEST_BIN) for hz in settings.band)
        snap_groups = 0
        if settings.snap_width_hz is not None:
            snap_groups = max(round(settings.snap_width_hz * length / rate_hz / GROUP), 3)
        band = range(low, high + 1)
        return cls(rate_hz, length, band, _heard(band, snap_groups, length), snap_groups)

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


def _heard(band: range, snap_groups: int, length: int) -> range:
    """Whole groups, widened downwards first: above the band, the front end lets aliases through."""
    fewest = max(snap_groups * GROUP, LANES)
    first = max(min(band.start - 2 * snap_groups // 3 * GROUP, band.stop - fewest), _LOWEST_BIN)
    groups = -(-max(band.stop - first, fewest) // GROUP)
    first = max(min(first, band.stop - groups * GROUP), _LOWEST_BIN)
    return range(first, first + GROUP * min(groups, (length // 2 - first) // GROUP))
