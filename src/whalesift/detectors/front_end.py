"""From a recorder's samples to what a method sees."""

import numpy as np

from whalesift.dsp.arrays import Pcm, Samples
from whalesift.dsp.dropouts import DropoutMarker, GapObserver, shortest_dropout
from whalesift.dsp.resample import Resampler, work_rate_for


class FrontEnd:
    """Marks dropouts as NaN and brings one channel to `work_rate_hz`, or else the band's.

    Attributes:
        delay_s: The most by which the output lags the input.
    """

    def __init__(
        self,
        rate_hz: int,
        band: tuple[float, float],
        on_gaps: GapObserver | None = None,
        *,
        work_rate_hz: int = 0,
    ) -> None:
        low_hz, high_hz = band
        shortest = shortest_dropout(rate_hz, low_hz)
        self.work_rate_hz = work_rate_hz or work_rate_for(high_hz)
        self._dropouts = DropoutMarker(shortest, on_gaps)
        self._resampler = Resampler(rate_hz, self.work_rate_hz, high_hz)
        self.delay_s = (shortest + self._resampler.reach) / rate_hz

    def push(self, pcm: Pcm) -> Samples:
        return self._resampler.push(*self._dropouts.push(pcm))

    def flush(self) -> Samples:
        return joined([self._resampler.push(*self._dropouts.flush()), self._resampler.flush()])


def joined(parts: list[Samples]) -> Samples:
    return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, np.float32), *parts])
