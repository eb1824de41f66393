"""Which recordings continue one another.

Files of one recorder form a stream while each begins, by the clock, where the last one ended:

    file      [ a ][ b ][ c ]       [ d ][ e ]
    stream    |-------------|       |--------|

Within a stream samples lie end to end. The clock only decides where streams break.

Detectors lay their frames on a grid. The files of a stream that begin in the same hour of the
clock share one, which starts with the first of them. So one pass serves many short files, and yet
a file added at the front changes nothing beyond that hour and the start of the next.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC
from itertools import islice, pairwise

from whalesift.audio import find_recordings
from whalesift.audio.clock import series_of
from whalesift.audio.containers.base import ClockSpan
from whalesift.audio.dating import zone_in
from whalesift.audio.header_times import SOUNDTRAP_LOG
from whalesift.deployment.copies import compared_closely, originals
from whalesift.deployment.header import RecordingHeader, read_headers
from whalesift.deployment.reader import AudioRange, AudioReader, FileSlice, MissingAudioError
from whalesift.detections import Detection
from whalesift.files import Paths
from whalesift.sample_range import SampleRange, to_sample
from whalesift.settings import DeploymentSettings

JITTER_S = 1.5  # Names give whole seconds, and some recorders' are a second off besides.

_MOST_NEIGHBOURS = 100
_SURROUNDINGS_S = 720  # The longest detection, and the widest margin that anything puts round it.


@dataclass(eq=False, slots=True)
class Segment:
    """A span of a recording, in its place in a stream. Most recordings are one segment.

    Attributes:
        skip_s: What is left out at the start of every file.
        overlaps: The name of another recording that covers some of the same clock time or audio.
        place: The number of its stream, and its own within that.
        grid: The `place` of the segment with whose file its grid starts.
        grid_offset: The sample of that grid at which its own file begins.
    """

    header: RecordingHeader
    span: ClockSpan
    skip_s: float = 0
    before: Segment | None = None
    after: Segment | None = None
    overlaps: str = ""
    place: tuple[int, int] = (0, 0)
    grid: tuple[int, int] = (0, 0)
    grid_offset: int = 0

    def earlier(self, reach: int) -> Iterator[tuple[Segment, int]]:
        """The segments before this one that end after its file's sample `reach`, nearest first.

        Each comes with the sample of this file at which its own file would begin.
        """
        segment, edge = self.before, self.span.start
        while segment and edge > reach:
            yield segment, edge - segment.span.stop
            edge, segment = edge - len(segment.span), segment.before

    def later(self, reach: int) -> Iterator[tuple[Segment, int]]:
        """As `earlier`, for the segments after this one that begin before `reach`."""
        segment, edge = self.after, self.span.stop
        while segment and edge < reach:
            yield segment, edge - segment.span.start
            edge, segment = edge + len(segment.span), segment.after

    def neighbourhood(self, wanted: SampleRange) -> list[tuple[Segment, int]]:
        """This segment and those that `wanted` reaches into, in order, each with its offset."""
        earlier = [*islice(self.earlier(wanted.start), _MOST_NEIGHBOURS)][::-1]
        return [*earlier, (self, 0), *islice(self.later(wanted.stop), _MOST_NEIGHBOURS)]

    def audio(self, wanted: SampleRange) -> AudioRange:
        """What the stream holds of these samples. It is all that a worker needs to read them."""
        skipped, slices = to_sample(self.skip_s, wanted.rate_hz), []
        for segment, offset in self.neighbourhood(wanted):
            start = max(max(segment.span.start, skipped) + offset, wanted.start)
            if start < (stop := min(segment.span.stop + offset, wanted.stop)):
                slices.append(FileSlice(segment.header, offset, wanted.between(start, stop)))
        return AudioRange(self.header, tuple(slices), self.grid_offset)

    def surroundings(self) -> AudioRange:
        """All that anyone may want to hear round the detections that start in this segment."""
        return self.audio(self.span.widened(to_sample(_SURROUNDINGS_S, self.span.rate_hz)))

    def reader(self) -> AudioReader:
        """An open reader of the surroundings, or MissingAudioError if the file cannot be opened."""
        return AudioReader(self.surroundings()).checked()


class Deployment:
    """Recordings joined into streams. Everything that reads their audio gets it from here.

    Args:
        grid_per_file: Give each file a grid of its own, as a run of format 1 has.

    Attributes:
        headers, segments: By the recording's name, in that order. Threads may share them.
        series: For each that has a clock time, what it shares with its recorder's other files.
        logged_in_local_time: The series whose logs show that their names are not in UTC.
    """

    def __init__(
        self,
        headers: Iterable[RecordingHeader],
        settings: DeploymentSettings,
        *,
        grid_per_file: bool = False,
    ) -> None:
        self.headers = {each.file: each for each in sorted(headers, key=lambda each: each.file)}
        self.segments = {
            file: [Segment(header, span, settings.skip_s) for span in header.spans]
            for file, header in self.headers.items()
        }
        for number, segment in enumerate(each for own in self.segments.values() for each in own):
            segment.place = segment.grid = number, 0
        for copy, original in originals(self.headers.values()).items():
            self.segments[copy][0].overlaps = original
        self.time_pattern = settings.time_pattern
        self.series = {
            file: header.recorder or series_of(header.whole_name, settings.time_pattern)
            for file, header in self.headers.items()
            if header.clock_source
        }
        self.logged_in_local_time = {
            series
            for file, series in self.series.items()
            if (source := self.headers[file].clock_source).startswith(SOUNDTRAP_LOG)
            and zone_in(source) is not UTC
        }
        self._join_streams(grid_per_file)

    def _join_streams(self, grid_per_file: bool) -> None:
        recorders: dict[tuple[str, int, int], list[Segment]] = defaultdict(list)
        for file, series in self.series.items():
            header = self.headers[file]
            dated = [each for each in self.segments[file] if each.span.start_utc]
            recorders[series, header.rate_hz, header.channels] += dated
        for own in recorders.values():
            own.sort(key=lambda each: (each.span.start_utc, each.header.file))
            for first, second in pairwise(own):
                _join(first, second)
                if second.before and not grid_per_file and _hour_of(first) == _hour_of(second):
                    second.grid = first.grid
                    second.grid_offset = first.grid_offset + first.span.stop - second.span.start

    @staticmethod
    def read(paths: Paths, settings: DeploymentSettings, jobs: int) -> Deployment:
        """The recordings at these paths, outside any run."""
        headers = list(read_headers(find_recordings(paths).files, settings, jobs))
        # Of two headers with one name, the later counts.
        return Deployment([*headers, *compared_closely(headers, jobs)], settings)

    def segment_at(self, file: str, seconds: float) -> Segment:
        if not (own := self.segments.get(file)):
            raise MissingAudioError(f"{file}: it can no longer be read. Run detect again.")
        sample = to_sample(seconds, own[0].span.rate_hz)
        return own[bisect_right(own, sample, hi=len(own) - 1, key=lambda each: each.span.stop)]

    def segment_of(self, detection: Detection) -> Segment:
        return self.segment_at(detection.file, detection.start_s)


def _join(first: Segment, second: Segment) -> None:
    """Link the two if the second begins where the first ends, or note that they overlap."""
    if first.span.start_utc is None or second.span.start_utc is None:
        return
    gap_s = (second.span.start_utc - first.span.start_utc).total_seconds() - first.span.duration_s
    jitter_s = min(JITTER_S, first.span.duration_s / 2)
    if gap_s < -jitter_s:
        second.overlaps = first.header.file
    elif gap_s <= jitter_s and first.header is not second.header:  # A HARP's pauses are exact.
        first.after, second.before = second, first
        second.place = second.grid = first.place[0], first.place[1] + 1


def _hour_of(segment: Segment) -> object:
    """By the recorder's own clock, so that a corrected time zone changes no result."""
    start = segment.span.start_utc
    return start and start.astimezone(zone_in(segment.header.clock_source)).timetuple()[:4]
