"""Cutting recordings into chunks of work.

Each chunk reads enough around itself to find just what one pass over the whole stream would. So
the results depend neither on where the cuts fall nor on the number of workers.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial, reduce
from itertools import pairwise
from operator import or_

from whalesift.deployment.reader import AudioRange
from whalesift.deployment.streams import Segment
from whalesift.detectors.pipeline import Pipeline
from whalesift.dsp.levels import MINUTE_S
from whalesift.features.layout import NO_FEATURES, Measured, Needs
from whalesift.features.stream import margin_s
from whalesift.sample_range import SampleRange
from whalesift.settings import Settings

LONGEST_CHUNK_S = 1800
_MOST_CHUNK_SAMPLES = 1 << 26
_CONTEXTS_PER_CHUNK = 30  # At least, so that little audio is analysed twice as context.


@dataclass(frozen=True, slots=True, eq=False)
class Chunk:
    """Some `samples` of a recording for one detector. It owns the detections that start there.

    Attributes:
        audio: Those samples with their context.
        tails: If it begins a file that continues others on another grid, their ends, as far back
            as a call can last. Each comes with the sample of this file at which its own begins.
        needs: The more is measured of its detections, the further `audio` reaches.
    """

    settings: Settings
    samples: SampleRange
    audio: AudioRange
    tails: tuple[tuple[Chunk, int], ...] = ()
    needs: Needs = NO_FEATURES

    @property
    def on_grid(self) -> SampleRange:
        """`samples`, counted from the start of their grid."""
        return self.samples.shifted(self.audio.grid_offset)

    def input_hash(self) -> str:
        """Of all the audio that the result depends on, wherever that is kept. Runs store it."""
        slices = [
            (s.header.revision, s.offset, s.samples.start, s.samples.stop)
            for s in self.audio.slices
        ]
        tails = [tail.input_hash() for tail, _ in self.tails]
        grid = (self.audio.grid_offset,) if self.audio.grid_offset else ()  # Format 1 had none.
        inputs = (self.samples.stop, slices, tails, *grid)
        return hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]


@dataclass(frozen=True, slots=True, eq=False)
class SpectrumChunk:
    """Some whole minutes of a recording, for the long-term spectrum. It needs no context."""

    samples: SampleRange
    audio: AudioRange
    channels: tuple[int, ...]
    bands: int

    @property
    def on_grid(self) -> SampleRange:
        return self.samples.shifted(self.audio.grid_offset)


AnyChunk = Chunk | SpectrumChunk
Task = Sequence[AnyChunk]
"""Chunks on one grid, whose audio is read and decoded once for them all."""


def cuts(segment: Segment, detectors: Iterable[tuple[Settings, Measured]]) -> Iterable[SampleRange]:
    """The ranges into which to divide a segment, for detectors that will share its reading."""
    span = segment.span
    length = _usual_length(detectors, span.rate_hz)
    count = max(round(len(span) / length), 1)
    edges = [*range(span.start, span.start + count * length, length), span.stop]
    return [span.between(start, stop) for start, stop in pairwise(edges)]


def gathered(tasks: Iterable[tuple[Segment, Task]]) -> Iterator[Task]:
    """Join the tasks of short files that follow one another on a grid, up to the usual length."""
    chunks: list[AnyChunk] = []
    grid, stop, limit = None, 0, 0
    for segment, task in tasks:
        own = reduce(or_, (chunk.on_grid for chunk in task))
        if segment.grid != grid or own.start != stop or own.start + len(own) // 2 > limit:
            if chunks:
                yield chunks
            detectors = [
                (each.settings, each.needs.measured) for each in task if isinstance(each, Chunk)
            ]
            limit = own.start + _usual_length(detectors, own.rate_hz)
            chunks, grid = [], segment.grid
        chunks += task
        stop = own.stop
    if chunks:
        yield chunks


def _usual_length(detectors: Iterable[tuple[Settings, Measured]], rate_hz: int) -> int:
    contexts = (context_samples(settings, rate_hz, measured) for settings, measured in detectors)
    usual = min(LONGEST_CHUNK_S * rate_hz, _MOST_CHUNK_SAMPLES)
    minute = MINUTE_S * rate_hz  # No cut may divide a minute of the long-term spectrum.
    return minute * math.ceil(max(usual, _CONTEXTS_PER_CHUNK * max(contexts, default=0)) / minute)


def chunk_of(
    segment: Segment,
    samples: SampleRange,
    settings: Settings,
    needs: Needs = NO_FEATURES,
    *,
    as_released: bool = False,
) -> Chunk:
    """The work for some samples of a segment, with all that a worker must read for them.

    `as_released` reads just what versions up to 0.2.0 did, whose runs hold the hash of that.
    """
    context = partial(context_samples, settings, samples.rate_hz, as_released=as_released)
    reach = samples.start - math.ceil(settings.max_duration_s * samples.rate_hz)
    tails = []
    earlier = segment.earlier(reach) if samples.start == segment.span.start else ()
    for other, offset in earlier:
        if other.grid != segment.grid:
            end = other.span & samples.between(reach - offset, other.span.stop)
            around = end.widened(context())
            tails.append((Chunk(settings, end, other.audio(around)), offset))
    audio = segment.audio(samples.widened(context(needs.measured)))
    return Chunk(settings, samples, audio, tuple(tails), needs)


@lru_cache(maxsize=256)
def context_samples(
    settings: Settings,
    rate_hz: int,
    measured: Measured = Measured.NOTHING,
    as_released: bool = False,
) -> int:
    """How far beyond either end of a chunk the audio can change what is found in it."""
    pipeline = Pipeline(settings, rate_hz)
    context_s, delay_s = pipeline.context_s - pipeline.ladder_delay_s, pipeline.ladder_delay_s
    if as_released:  # Each call type had a filter of its own.
        direct = replace(pipeline.reader, window=0, keep_hz=pipeline.settings.heard_band[1])
        delay_s = direct.delay_s(rate_hz)
    if measured:
        context_s = max(context_s, margin_s(settings, measured) + settings.max_duration_s)
    return math.ceil((context_s + delay_s) * rate_hz)
