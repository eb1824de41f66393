"""The spectrogram that one call type, or the low band, keeps of a channel as it passes by."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from whalesift.dsp.arrays import Floats, Indices
from whalesift.dsp.ladder import Reader, on_grid
from whalesift.dsp.tape import Tape
from whalesift.features.spectrogram import Grid, Spectrogram, SpectrogramStream

Share = tuple[Indices, Callable[[range], Spectrogram]]
"""Some boxes, and what gives the columns in which to measure them."""


class History:
    """All boxes share one spectrogram, and wait until `margin` columns follow them.

    Args:
        recorded: The samples to read, at the recording's `rate_hz`.
        low_hz: As for `Reader`.

    Attributes:
        wait_s: The most audio that must follow the end of a box.
    """

    def __init__(
        self, grid: Grid, margin: int, recorded: range, rate_hz: int, low_hz: float
    ) -> None:
        self.grid, self._margin = grid, margin + 2  # With room for rounding.
        self._stream = SpectrogramStream(grid, recorded, rate_hz, rate_hz / 2, low_hz)
        margin_s = self._margin * grid.column_samples / grid.rate_hz
        self.wait_s = margin_s + grid.layout.floor_reach_s + self.reader.delay_s(rate_hz)

    @property
    def reader(self) -> Reader:
        return self._stream.reader

    @property
    def ready_s(self) -> float:
        """The time before which a box must end to be ready for measuring."""
        return (self._stream.stop - self._margin) * self.grid.column_samples / self.grid.rate_hz

    def shares(self, wanted: Indices, ends_s: Floats) -> Iterator[Share]:
        yield wanted, self._stream.between

    def forget_before(self, start_s: float) -> None:
        """Drop old history, given that no box still to be measured starts before `start_s`."""
        self._stream.forget_before(float(self.grid.columns_at(np.array(start_s))) - self._margin)

    def flush(self) -> None:
        self._stream.flush()


class CausalHistory:
    """As `History`, but each box has its own spectrogram, which ends `lookahead_s` after it."""

    def __init__(
        self,
        grid: Grid,
        margin: int,
        recorded: range,
        rate_hz: int,
        low_hz: float,
        lookahead_s: float,
    ) -> None:
        self.grid, self._limit_hz, self._lookahead_s = grid, rate_hz / 2, lookahead_s
        samples = on_grid(recorded, rate_hz, grid.rate_hz)
        self._samples = Tape(first=samples.start)
        self._behind_s = (
            margin + 6
        ) * grid.column_samples / grid.rate_hz + grid.layout.floor_reach_s
        self.reader = Reader(
            take=self._samples.append, rate_hz=grid.rate_hz, samples=samples, low_hz=low_hz
        )
        self.wait_s = lookahead_s + self.reader.delay_s(rate_hz)

    @property
    def ready_s(self) -> float:
        return self._samples.stop / self.grid.rate_hz - self._lookahead_s

    def shares(self, wanted: Indices, ends_s: Floats) -> Iterator[Share]:
        first, samples = self._samples.start, self._samples[:]
        for index in wanted:
            known = math.floor((ends_s[index] + self._lookahead_s) * self.grid.rate_hz) - first
            own = samples[: max(known, 0)]
            yield index[None], partial(self.grid.spectrogram, own, first, limit_hz=self._limit_hz)

    def forget_before(self, start_s: float) -> None:
        self._samples.forget_before(
            int(min(max(start_s - self._behind_s, 0) * self.grid.rate_hz, self._samples.stop))
        )

    def flush(self) -> None:
        pass
