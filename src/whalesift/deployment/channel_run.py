"""One channel on its way through a detector, and each chunk's share of what comes out."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np

from whalesift.audio.reading import missing_blocks
from whalesift.channel.one_pass import ChannelDetector
from whalesift.channel.spectrum import LongTermSpectrum
from whalesift.deployment.chunks import Chunk, SpectrumChunk, context_samples
from whalesift.detections import Detection
from whalesift.detectors.method import Observer, Trace
from whalesift.dsp.arrays import Indices, Pcm
from whalesift.dsp.levels import PackedMinutes, minute_type
from whalesift.features.layout import Measured
from whalesift.features.low_band import LowBand
from whalesift.sample_range import SampleRange

ChannelRow = tuple[int, float, float]
"""A row of `ChunkResult.effort`."""


class ChannelRun:
    """One pass over chunks of one detector that follow one another on one grid.

    Within, all positions count from the start of that grid. What it gives out counts from the
    first sample of each chunk's own file.

    Attributes:
        detections: Those that start in each chunk. The first also has those that reach into it.
        low_band_key: The channel and whether it is causal, if its detections need their sources.
    """

    def __init__(self, chunks: Sequence[Chunk], channel: int, observer: Observer | None) -> None:
        self.chunks, self._channel, self._observer = chunks, channel, observer
        self.detections: dict[Chunk, list[Detection]] = {chunk: [] for chunk in chunks}
        first, whole = chunks[0], chunks[0].on_grid | chunks[-1].on_grid
        read = reduce(or_, (c.audio.extent.shifted(c.audio.grid_offset) for c in chunks))
        own = min(first.measured, Measured.SOUND)  # Only the low band needs the rest.
        self._extent = read & whole.widened(context_samples(first.settings, whole.rate_hz, own))
        # In order, the samples without data. The first gap is what `skip_s` leaves out, if any.
        self._gaps = [(min(whole.start, self._extent.start), self._extent.start)]
        self._edges_s = [earliest_s(chunk.on_grid.start_s) for chunk in chunks]
        start_s, end_s = whole.start_s, earliest_s(whole.end_s)
        self._detector = ChannelDetector(
            first.settings,
            whole.rate_hz,
            channel,
            with_features=bool(first.measured),
            is_wanted=lambda one: one.start_s < end_s and one.end_s > start_s,
            start=self._extent.start,
            observer=self._tell_observer if observer else None,
            on_gaps=self._note_gaps,
        )
        self.pipeline = self._detector.pipeline
        self._found: list[Detection] = []
        self.low_band_key = (
            (channel, first.settings.causal) if first.measured == Measured.SOURCES else None
        )

    def push(self, block: Pcm, start: int) -> None:
        """Take what it needs of a block that begins at the sample `start` of the grid."""
        if len(samples := _within(self._extent, block, start)[:, self._channel - 1]):
            self._found += self._detector.push(samples)

    def flush(self, low_band: LowBand | None) -> None:
        found, self._found = [*self._found, *self._detector.flush()], []
        self._assign_to_chunks(low_band.take(found, last=True) if low_band else found)

    def effort(self, chunk: Chunk) -> list[ChannelRow]:
        """The stretches of a chunk that were analysed: all but the gaps."""
        if chunk.audio.extent.duration_s <= chunk.settings.shortest_audio_s:
            return []  # Between two pauses, too little to find a call in.
        own, stretches = chunk.on_grid, []
        position, stop = own.start, min(own.stop, self._extent.stop)
        first = bisect_right(self._gaps, position, key=lambda gap: gap[1])
        last = bisect_right(self._gaps, stop, key=lambda gap: gap[0])
        for gap_start, gap_stop in [*self._gaps[first:last], (stop, stop)]:
            if heard := own.between(position, gap_start).shifted(-chunk.audio.grid_offset):
                stretches.append((self._channel, heard.start_s, heard.end_s))
            position = max(position, gap_stop)
        return stretches

    def _assign_to_chunks(self, detections: Sequence[Detection]) -> None:
        for one in detections:
            chunk = self.chunks[bisect_right(self._edges_s, one.start_s, lo=1) - 1]
            self.detections[chunk].append(shifted(one, -chunk.audio.grid_offset_s))

    def _note_gaps(self, starts: Indices, stops: Indices) -> None:
        self._gaps += zip(starts.tolist(), stops.tolist(), strict=True)

    def _tell_observer(self, trace: Trace) -> None:
        offset = round(self.chunks[0].audio.grid_offset_s * self.pipeline.work_rate_hz)
        if self._observer:
            self._observer(replace(trace, centres=trace.centres - offset))


class SpectrumRun:
    """As `ChannelRun`, for the long-term spectrum of one chunk.

    Attributes:
        minutes: They are there once the chunk's last sample has been pushed.
    """

    def __init__(self, chunk: SpectrumChunk, channel: int) -> None:
        self.chunk, self.channel = chunk, channel
        self._extent = chunk.audio.extent.shifted(chunk.audio.grid_offset)
        self._spectrum: LongTermSpectrum | None = None  # A task may have hundreds of short files.
        self.minutes: PackedMinutes = np.empty(0, minute_type(chunk.bands))

    def push(self, block: Pcm, start: int) -> None:
        if not len(samples := _within(self._extent, block, start)[:, self.channel - 1]):
            return
        if not self._spectrum:
            self._spectrum = LongTermSpectrum(self._extent.rate_hz, self.chunk.bands)
            # Minutes count from the start of the file, even if `skip_s` leaves that out.
            for skipped in missing_blocks(self._extent.start - self.chunk.on_grid.start, 1):
                self._spectrum.push(skipped[:, 0])
        self._spectrum.push(samples)
        if start + len(block) >= self._extent.stop:
            self.minutes, self._spectrum = self._spectrum.flush(), None


def _within(extent: SampleRange, block: Pcm, start: int) -> Pcm:
    return block[max(extent.start - start, 0) : max(extent.stop - start, 0)]


def earliest_s(edge_s: float) -> float:
    """Half a microsecond before an edge, to compare with times that are rounded to whole ones."""
    return round(edge_s, 6) - 5e-7


def shifted(detection: Detection, by_s: float) -> Detection:
    if not by_s:
        return detection
    start_s, end_s = round(detection.start_s + by_s, 6), round(detection.end_s + by_s, 6)
    return replace(detection, start_s=start_s, end_s=end_s)
