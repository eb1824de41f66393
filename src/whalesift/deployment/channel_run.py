"""One channel on its way through a detector, and each chunk's share of what comes out."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import chain
from operator import or_

import numpy as np

from whalesift.channel.found import Found
from whalesift.channel.one_pass import Search
from whalesift.channel.spectrum import LongTermSpectrum, minutes_in
from whalesift.deployment.chunks import Chunk, SpectrumChunk, context_samples
from whalesift.detections import Detection
from whalesift.detectors.method import Observer, Trace
from whalesift.dsp.arrays import Indices
from whalesift.dsp.levels import PackedMinutes
from whalesift.features.layout import Measured

ChannelRow = tuple[int, float, float]
"""A row of `ChunkResult.effort`."""


class ChannelRun:
    """One pass over chunks of one detector that follow one another on one grid.

    Within, all positions count from the start of that grid. What it gives out counts from the
    first sample of each chunk's own file.

    Attributes:
        found: The boxes that start in each chunk. The first also has those that reach into it.
    """

    def __init__(self, chunks: Sequence[Chunk], channel: int, observer: Observer | None) -> None:
        self.chunks, self.channel, self._observer = chunks, channel, observer
        self.found: dict[Chunk, Found] = {}
        first, whole = chunks[0], chunks[0].on_grid | chunks[-1].on_grid
        read = reduce(or_, (c.audio.extent.shifted(c.audio.grid_offset) for c in chunks))
        extents = {
            measured: read & whole.widened(context_samples(first.settings, whole.rate_hz, measured))
            for measured in Measured
        }
        self._extent = extents[Measured.NOTHING]
        # In order, the samples without data. The first gap is what `skip_s` leaves out, if any.
        self._gaps = [(min(whole.start, self._extent.start), self._extent.start)]
        self.search = Search(
            first.settings,
            first.needs,
            whole.rate_hz,
            {measured: range(each.start, each.stop) for measured, each in extents.items()},
            between_s=(whole.start_s, earliest_s(whole.end_s)),
            observer=self._tell_observer if observer else None,
            on_gaps=self._note_gaps,
        )
        self.pipeline = self.search.pipeline

    def collect(self) -> None:
        """Give each chunk its detections, once the pass has ended."""
        found = self.search.take(self.channel)
        del self.search  # Let go of its spectrogram.
        edges_s = [earliest_s(chunk.on_grid.start_s) for chunk in self.chunks[1:]]
        owners = np.searchsorted(edges_s, found.starts_s, "right")
        for index, chunk in enumerate(self.chunks):
            self.found[chunk] = found[owners == index].shifted(-chunk.audio.grid_offset_s)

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
                stretches.append((self.channel, heard.start_s, heard.end_s))
            position = max(position, gap_stop)
        return stretches

    def _note_gaps(self, starts: Indices, stops: Indices) -> None:
        self._gaps += zip(starts.tolist(), stops.tolist(), strict=True)

    def _tell_observer(self, trace: Trace) -> None:
        offset = round(self.chunks[0].audio.grid_offset_s * self.pipeline.work_rate_hz)
        if self._observer:
            self._observer(replace(trace, centres=trace.centres - offset))


class SpectrumRun:
    """As `ChannelRun`, for the long-term spectrum of chunks that have the same bands."""

    def __init__(self, chunks: Sequence[SpectrumChunk], channel: int) -> None:
        self.chunks, self.channel = sorted(chunks, key=lambda each: each.on_grid.start), channel
        rate_hz = chunks[0].samples.rate_hz
        # Minutes count from the start of the file, even if `skip_s` leaves that out.
        own = [minutes_in(range(c.on_grid.start, c.on_grid.stop), rate_hz) for c in self.chunks]
        self._ends = np.cumsum([len(minutes) for minutes in own])
        self.spectrum = LongTermSpectrum(rate_hz, chunks[0].bands, list(chain(*own)))

    def minutes(self) -> dict[SpectrumChunk, PackedMinutes]:
        """Once the pass has ended."""
        return dict(zip(self.chunks, np.split(self.spectrum.flush(), self._ends), strict=False))


def earliest_s(edge_s: float) -> float:
    """Half a microsecond before an edge, to compare with times that are rounded to whole ones."""
    return round(edge_s, 6) - 5e-7


def shifted(detection: Detection, by_s: float) -> Detection:
    start_s, end_s = round(detection.start_s + by_s, 6), round(detection.end_s + by_s, 6)
    return replace(detection, start_s=start_s, end_s=end_s)
