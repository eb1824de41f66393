"""From a recorder's samples to all that is read of one channel, each made only once.

    recording -> 4000 Hz -> 2000 Hz -> 1000 Hz -> ... -> 16 Hz      the ladder of rates
                    |          |          |
                 spectra    spectra    spectra                      one for each window

The way to a rate follows from that rate and the recording's alone. So a reader gets the same bits
whoever else is reading, and wherever the audio began.
"""

import math
import sys
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from whalesift.dsp.arrays import Indices, Pcm, Samples
from whalesift.dsp.dropouts import DropoutMarker, GapObserver, shortest_dropout
from whalesift.dsp.memory import keep_freed_memory
from whalesift.dsp.resample import BAND_SHARE_OF_RATE, Resampler, filter_reach
from whalesift.dsp.spectra import HOPS_PER_WINDOW, SHORTEST_WINDOW, TILE_FRAMES, Output, Spectra

ENDLESS = range(sys.maxsize)
BATCH_SAMPLES = 1 << 18  # Few calls, yet they stay in the processor's cache.

_LONGEST_BATCH_S = 512  # What one reader has not yet seen, the others must keep.
_MOST_BLOCK_SAMPLES = 1 << 22  # Bounds the memory that one huge block can take.
_TOP_HZ = 4000  # Rates from here up are made from the recording itself.
_LOW_BAND_RATE_HZ, _LOW_BAND_CLEAN_HZ = 2000, 850  # Naming looks at more of this rate.


@dataclass(frozen=True, kw_only=True)
class Reader:
    """What a consumer wants of a channel. NaN stands for dropouts and time before the start.

    Attributes:
        take: Gets the samples piece by piece, and must not change them; or else the new tiles.
        samples: Those that it wants, at `rate_hz`. Tiles begin at the first.
        low_hz: Its lowest frequency, which says how long a constant run must be to be a dropout.
        window, tiles: If it wants `Spectra` in place of samples, their length and where they go.
        keep_hz: If given, the samples come straight from the recording, clean up to here.
        on_gaps: Told of its dropouts, in samples of the recording.
    """

    take: Callable[[Samples], None]
    rate_hz: int
    samples: range = ENDLESS
    low_hz: float = 0
    window: int = 0
    tiles: Output | None = None
    keep_hz: float = 0
    on_gaps: GapObserver | None = None

    def at_lowest_rate(self, recording_hz: int) -> "Reader":
        """This reader, halved towards the recording's rate: a shorter window has the same bins."""
        own, samples = self, self.samples
        while own.window > SHORTEST_WINDOW and own.rate_hz // 2 >= recording_hz > 64:
            samples = range(samples.start // 2, -(-samples.stop // 2))
            own = replace(own, rate_hz=own.rate_hz // 2, window=own.window // 2, samples=samples)
        return own

    def delay_s(self, recording_hz: int) -> float:
        """The most by which its samples lag the recording's, and how far they reach into them."""
        own = self.at_lowest_rate(recording_hz)
        held_s = shortest_dropout(recording_hz, self.low_hz) / recording_hz
        return held_s + sum(
            reach / hz for hz, _, reach in _steps(recording_hz, own.rate_hz, own.keep_hz)
        )


def on_grid(recorded: range, recording_hz: int, rate_hz: int, grid: int = 1) -> range:
    """The samples at `rate_hz` that hold these of the recording, from a multiple of `grid` on."""
    start, stop = (
        recorded.start * rate_hz // recording_hz,
        -(-recorded.stop * rate_hz // recording_hz),
    )
    return range(start - start % grid, stop)


class Ladder:
    """Takes one channel's samples as they were recorded, from `start` on, and serves its readers.

    Args:
        live: Pass each block on at once. Otherwise spectra are made in large batches.
    """

    def __init__(
        self, rate_hz: int, readers: Sequence[Reader], start: int = 0, *, live: bool = False
    ) -> None:
        keep_freed_memory()
        self._rate_hz, self._first_s = rate_hz, start // rate_hz  # Every rate has a sample there.
        self._rungs: dict[tuple[int, float], _Rung] = {}
        self._top: list[_Rung] = []
        self._observers: dict[int, list[GapObserver]] = defaultdict(list)
        groups: dict[tuple[int, int, int], list[Reader]] = defaultdict(list)
        for reader in (each.at_lowest_rate(rate_hz) for each in readers):
            shortest = shortest_dropout(rate_hz, reader.low_hz)
            if reader.on_gaps:
                self._observers[shortest].append(reader.on_gaps)
            if reader.window:
                groups[reader.rate_hz, reader.window, shortest].append(reader)
            else:
                self._connect(reader)
        self._spectra = [_SharedSpectra(group, live) for group in groups.values()]
        for spectra in self._spectra:
            self._connect(spectra.reader)
        # The audio passes through the last, which marks only what is a dropout to every reader.
        self._markers = [
            DropoutMarker(shortest, _telling(observers), first=self._first_s * rate_hz)
            for shortest, observers in sorted(self._observers.items())
        ]
        highest_hz = max((each.rate_hz for each in readers), default=rate_hz)
        self._block_samples = min(
            math.ceil(BATCH_SAMPLES * rate_hz / highest_hz), _MOST_BLOCK_SAMPLES
        )
        self.push(np.full(start % rate_hz, np.nan, np.float32))

    def push(self, pcm: Pcm) -> None:
        for first in range(0, len(pcm) if self._markers else 0, self._block_samples):
            block = pcm[first : first + self._block_samples]
            *_, parts = (marker.push(block) for marker in self._markers)
            for rung in self._top:
                rung.push(*parts)

    def flush(self) -> None:
        """End the audio. The readers have then had all of it."""
        parts = [marker.flush() for marker in self._markers]
        for rung in self._top:
            rung.push(*parts[-1])
            rung.flush()
        for spectra in self._spectra:
            spectra.flush()

    def _connect(self, reader: Reader) -> None:
        outlet = _Outlet(reader, self._rate_hz, self._first_s * reader.rate_hz)
        self._rung(reader.rate_hz, reader.keep_hz).outlets.append(outlet)
        self._observers[shortest_dropout(self._rate_hz, reader.low_hz)].append(outlet.note_gaps)

    def _rung(self, rate_hz: int, keep_hz: float = 0) -> "_Rung":
        if not (rung := self._rungs.get((rate_hz, keep_hz))):
            source_hz, clean_hz = _step_to(self._rate_hz, rate_hz, keep_hz)
            rung = self._rungs[rate_hz, keep_hz] = _Rung(Resampler(source_hz, rate_hz, clean_hz))
            (self._top if source_hz == self._rate_hz else self._rung(source_hz).below).append(rung)
        return rung


def read_whole(blocks: Iterable[Pcm], rate_hz: int, reader: Reader, start: int = 0) -> None:
    ladder = Ladder(rate_hz, [reader], start)
    for block in blocks:
        ladder.push(block)
    ladder.flush()


def _step_to(recording_hz: int, rate_hz: int, keep_hz: float) -> tuple[int, float]:
    """The rate from which this one is made, and how far up it is then free of aliases."""
    above_hz = 125 if rate_hz == 64 else 2 * rate_hz
    clean_hz = _LOW_BAND_CLEAN_HZ if rate_hz == _LOW_BAND_RATE_HZ else BAND_SHARE_OF_RATE * rate_hz
    is_direct = keep_hz or rate_hz >= _TOP_HZ or above_hz >= recording_hz
    return recording_hz if is_direct else above_hz, keep_hz or clean_hz


def _steps(recording_hz: int, rate_hz: int, keep_hz: float = 0) -> list[tuple[int, int, int]]:
    """For each filter on the way to this rate: the rates before and after it, and its reach."""
    source_hz, clean_hz = _step_to(recording_hz, rate_hz, keep_hz)
    before = [] if source_hz == recording_hz else _steps(recording_hz, source_hz)
    return [*before, (source_hz, rate_hz, filter_reach(source_hz, rate_hz, clean_hz))]


def _telling(observers: list[GapObserver]) -> GapObserver:
    def tell(starts: Indices, stops: Indices) -> None:
        for observer in observers:
            observer(starts, stops)

    return tell


class _Rung:
    """One sample rate, with its readers and the rates that are made from it."""

    def __init__(self, resampler: Resampler) -> None:
        self._resampler = resampler
        self.outlets: list[_Outlet] = []
        self.below: list[_Rung] = []

    def push(self, *parts: Pcm) -> None:
        self._pass_on(self._resampler.push(*parts))

    def flush(self) -> None:
        self._pass_on(self._resampler.flush())
        for rung in self.below:
            rung.flush()

    def _pass_on(self, samples: Samples) -> None:
        if len(samples):
            for outlet in self.outlets:
                outlet.push(samples)
            for rung in self.below:
                rung.push(samples)


class _Outlet:
    """Gives a reader its own stretch of a rung, with NaN wherever its own dropouts reach."""

    def __init__(self, reader: Reader, recording_hz: int, position: int) -> None:
        self._reader, self._position = reader, position
        self._steps = _steps(recording_hz, reader.rate_hz, reader.keep_hz)
        self._gaps: deque[range] = deque()
        self._lead_in = max(min(position, reader.samples.stop) - reader.samples.start, 0)

    def note_gaps(self, starts: Indices, stops: Indices) -> None:
        """A gap takes just the samples whose filters touch it, so none of them has gone out yet."""
        for hz, new_hz, reach in self._steps:
            starts, stops = -((reach - starts) * new_hz // hz), -((-reach - stops) * new_hz // hz)
        self._gaps += map(range, starts.tolist(), stops.tolist())

    def push(self, samples: Samples) -> None:
        if self._lead_in:
            self._reader.take(np.full(self._lead_in, np.nan, np.float32))
        first, wanted = self._position, self._reader.samples
        self._position, self._lead_in = first + len(samples), 0
        if self._gaps:
            samples = samples.copy()
            for gap in self._gaps:
                samples[max(gap.start - first, 0) : max(gap.stop - first, 0)] = np.nan
            while self._gaps and self._gaps[0].stop <= self._position:
                self._gaps.popleft()
        if first < wanted.stop and wanted.start < self._position:
            self._reader.take(samples[max(wanted.start - first, 0) : wanted.stop - first])


class _SharedSpectra:
    """One spectrogram for all readers of this rate and window. Each gets its own tiles and bins."""

    def __init__(self, readers: list[Reader], live: bool) -> None:
        self._readers, one = readers, readers[0]
        self._samples = union(each.samples for each in readers)
        first, step = self._samples.start, TILE_FRAMES * one.window // HOPS_PER_WINDOW
        outputs = [
            each.tiles._replace(
                tiles=on_grid(range(each.samples.start - first, each.samples.stop - first), step, 1)
            )
            for each in readers
            if each.tiles
        ]
        self._spectra = Spectra(one.window, outputs)
        self._batch_samples = 0 if live else min(BATCH_SAMPLES, _LONGEST_BATCH_S * one.rate_hz)

    @property
    def reader(self) -> Reader:
        return replace(self._readers[0], take=self._take, samples=self._samples, window=0)

    def flush(self) -> None:
        self._serve(self._spectra.write(last=True))

    def _take(self, samples: Samples) -> None:
        if self._spectra.add(samples) >= 0.9 * self._batch_samples:
            self._serve(self._spectra.write())

    def _serve(self, written: list[Samples]) -> None:
        for reader, tiles in zip(self._readers, written, strict=True):
            if len(tiles):
                reader.take(tiles)


def union(ranges: Iterable[range]) -> range:
    starts, stops = zip(*((each.start, each.stop) for each in ranges), strict=True)
    return range(min(starts), max(stops))
