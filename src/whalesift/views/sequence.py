"""All of a deployment's audio laid end to end, as Raven lays out a sequence of files.

A *position* is in seconds along it. Streams follow one another by the clock, without their gaps:

    clock       [ a ][ b ]        [ c ]      [ d ][ e ]
    position    [ a ][ b ][ c ][ d ][ e ]
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from whalesift.audio import Clip
from whalesift.deployment import Deployment, Segment
from whalesift.deployment.reader import AudioReader
from whalesift.dsp.arrays import Floats
from whalesift.sample_range import SampleRange
from whalesift.views.playback import joined_sound
from whalesift.views.spectrogram import Shades, Viewport, shades_of, whitened_db

_LOUD_DB = 26.0  # The same everywhere, or a picture would change as it scrolls.
_LEAST_MARGIN_WINDOWS = 100  # Of audio on either side, from which the noise floor is taken.
_SHORTEST_SOUND_S = 0.05


class Part(NamedTuple):
    """Seconds of a segment's file. `zero_s` is the position of that file's first sample."""

    segment: Segment
    start_s: float
    end_s: float
    zero_s: float


class AudioSequence:
    """`key` identifies the layout: it changes if a position would come to mean other audio."""

    def __init__(self, audio: Deployment) -> None:
        firsts = [one for own in audio.segments.values() for one in own if not one.before]
        firsts.sort(key=_clock_s)  # Those without clock time stay in the order of their names.
        self._audio, self._segments = audio, [each for one in firsts for each in _stream(one)]
        self._edges_s = [0.0, *accumulate(each.span.duration_s for each in self._segments)]
        self._starts_s = dict(zip(self._segments, self._edges_s, strict=False))
        self.length_s = self._edges_s[-1]
        self.key = str(hash(tuple((each.header.id, len(each.span)) for each in self._segments)))

    def position_of(self, file: str, seconds: float) -> float:
        segment = self._audio.segment_at(file, seconds)
        return self._starts_s[segment] + seconds - segment.span.start_s

    def position_at(self, clock_s: float) -> float:
        """Of the first audio from this clock time on."""
        for segment, start_s in self._starts_s.items():
            into_s = clock_s - _clock_s(segment)
            if segment.span.start_utc and into_s < segment.span.duration_s:
                return start_s + max(into_s, 0)
        return self.length_s

    def parts(self, from_s: float, to_s: float) -> Iterator[Part]:
        """What lies between two positions, in order."""
        for index in range(max(bisect_right(self._edges_s, from_s) - 1, 0), len(self._segments)):
            if self._edges_s[index] >= to_s:
                return
            span = self._segments[index].span
            zero_s = self._edges_s[index] - span.start_s
            start_s, end_s = max(from_s - zero_s, span.start_s), min(to_s - zero_s, span.end_s)
            yield Part(self._segments[index], start_s, end_s, zero_s)

    def picture(
        self, channel: int, viewport: Viewport, size: tuple[int, int], window_s: float
    ) -> Shades:
        """The viewport's times are positions. `window_s` is the longest window that suits."""
        columns, rows = size
        decibels = np.full((rows, columns), np.nan)
        edges_s = np.linspace(viewport.start_s, viewport.end_s, columns + 1)
        edges_hz = np.linspace(viewport.low_hz, viewport.high_hz, rows + 1)
        for part in self.unbroken(viewport.start_s, viewport.end_s):
            positions_s = np.add((part.start_s, part.end_s), part.zero_s)
            first, stop = np.searchsorted(edges_s, positions_s - 1e-9)  # Against rounding.
            rows_held = np.count_nonzero(edges_hz[1:] <= part.segment.span.rate_hz / 2)
            if stop > first and rows_held and channel <= part.segment.header.channels:
                start_s, end_s = edges_s[[first, stop]] - part.zero_s
                own = Viewport(start_s, end_s, viewport.low_hz, edges_hz[rows_held])
                decibels[rows - rows_held :, first:stop] = _whitened(
                    part.segment, channel, own, (int(stop - first), int(rows_held)), window_s
                )
        return shades_of(decibels, _LOUD_DB)

    def sound(self, channel: int, viewport: Viewport, speed: float) -> bytes:
        """A WAV file of the viewport."""
        clips = [
            _read(part.segment, channel, part.start_s, part.end_s, viewport.high_hz)
            for part in self.unbroken(viewport.start_s, viewport.end_s)
            if part.end_s > part.start_s + _SHORTEST_SOUND_S
        ]
        return joined_sound(clips, viewport, speed)

    def unbroken(self, from_s: float, to_s: float) -> list[Part]:
        """As `parts`, with those of one stream as one, which runs on past its own file's end."""
        joined: list[Part] = []
        for part in self.parts(from_s, to_s):
            if joined and part.segment.before:
                joined[-1] = joined[-1]._replace(end_s=part.zero_s + part.end_s - joined[-1].zero_s)
            else:
                joined.append(part)
        return joined


def _stream(first: Segment) -> Iterator[Segment]:
    segment: Segment | None = first
    while segment:
        yield segment
        segment = segment.after


def _clock_s(segment: Segment) -> float:
    return start.timestamp() if (start := segment.span.true_start_utc) else math.inf


def _whitened(
    segment: Segment, channel: int, viewport: Viewport, size: tuple[int, int], window_s: float
) -> Floats:
    margin_s = max(viewport.span_s / 2, _LEAST_MARGIN_WINDOWS * window_s)
    start_s = viewport.start_s - margin_s
    clip = _read(segment, channel, start_s, viewport.end_s + margin_s, viewport.high_hz)
    return whitened_db(clip, start_s, viewport, size, window_s)


def _read(segment: Segment, channel: int, start_s: float, end_s: float, high_hz: float) -> Clip:
    rate_hz = segment.span.rate_hz
    if channel > segment.header.channels:
        return Clip(np.full(round((end_s - start_s) * rate_hz), np.nan, np.float32), rate_hz)
    wanted = SampleRange.of_seconds(start_s, end_s, rate_hz)
    with AudioReader(segment.audio(wanted)).checked() as reader:
        return reader.band(channel, start_s, end_s, min(high_hz, rate_hz / 2))
