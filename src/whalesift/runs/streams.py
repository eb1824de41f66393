"""Which recordings continue one another.

Files of one recorder form a stream while each begins, by the clock, where the last one ended:

    file      [ a ][ b ][ c ]       [ d ][ e ]
    stream    |-------------|       |--------|

Within a stream samples lie end to end. The clock only decides where streams break.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice, pairwise

from whalesift.audio.clock import Span, series_of
from whalesift.runs.entries import Entry
from whalesift.runs.passages import Part, Passage

JITTER_S = 1.5
"""Names give whole seconds, and some recorders' are a second off besides."""

_MOST_NEIGHBOURS = 100


@dataclass(eq=False, slots=True)
class Link:
    """A span of a recording, as a link in its stream.

    Attributes:
        overlaps: The name of another recording that covers some of the same clock time.
    """

    entry: Entry
    span: Span
    before: Link | None = None
    after: Link | None = None
    overlaps: str = ""

    @property
    def duration_s(self) -> float:
        return (self.span.stop - self.span.start) / self.entry.rate_hz

    def clock_at(self, seconds: float) -> datetime | None:
        """The clock time at `seconds` from the first sample of the file."""
        elapsed = timedelta(seconds=seconds - self.span.start / self.entry.rate_hz)
        return self.span.start_utc and self.span.start_utc + elapsed

    def earlier(self, reach: int) -> Iterator[tuple[Link, int]]:
        """The links before this one that end after its file's frame `reach`, the nearest first.

        Each comes with the frame of this file at which its own file would begin.
        """
        link, edge = self.before, self.span.start
        while link and edge > reach:
            yield link, edge - link.span.stop
            edge -= link.span.stop - link.span.start
            link = link.before

    def later(self, reach: int) -> Iterator[tuple[Link, int]]:
        """As `earlier`, for the links after this one that begin before `reach`."""
        link, edge = self.after, self.span.stop
        while link and edge < reach:
            yield link, edge - link.span.start
            edge += link.span.stop - link.span.start
            link = link.after

    def passage(self, start: int, stop: int, skip_s: float = 0) -> Passage:
        """The stream between two frames of this file, without the first `skip_s` of any file."""
        earlier = [*islice(self.earlier(start), _MOST_NEIGHBOURS)][::-1]
        skipped, parts = round(skip_s * self.entry.rate_hz), []
        for link, offset in (*earlier, (self, 0), *islice(self.later(stop), _MOST_NEIGHBOURS)):
            first = max(offset + max(link.span.start, skipped), start)
            if first < (end := min(offset + link.span.stop, stop)):
                entry = link.entry
                parts.append(Part(entry.location, entry.revision, entry.frames, offset, first, end))
        return Passage(self.entry.rate_hz, self.entry.channels, tuple(parts))


def link_streams(entries: Iterable[Entry], time_pattern: str) -> dict[str, list[Link]]:
    """The links of each recording, by its name."""
    links: dict[str, list[Link]] = {}
    recorders: dict[tuple[str, int, int], list[Link]] = defaultdict(list)
    originals: dict[tuple[str, datetime | None], str] = {}
    for entry in entries:
        links[entry.file] = [Link(entry, span) for span in entry.spans]
        if entry.clock_source and entry.spans:
            original = originals.setdefault((entry.digest, entry.spans[0].start_utc), entry.file)
            if original != entry.file:  # A copy, perhaps in a folder or under a name of its own.
                links[entry.file][0].overlaps = original
            recorder = series_of(entry.whole_name, time_pattern), entry.rate_hz, entry.channels
            recorders[recorder] += (link for link in links[entry.file] if link.span.start_utc)
    for own in recorders.values():
        own.sort(key=lambda link: (link.span.start_utc, link.entry.file))
        for first, second in pairwise(own):
            _join(first, second)
    return links


def link_at(links: list[Link], seconds: float) -> Link:
    """Of the links of one recording, the one that holds this time."""
    frame = round(seconds * links[0].entry.rate_hz)
    return next((link for link in links if frame < link.span.stop), links[-1])


def _join(first: Link, second: Link) -> None:
    if first.span.start_utc is None or second.span.start_utc is None:
        return
    gap_s = (second.span.start_utc - first.span.start_utc).total_seconds() - first.duration_s
    jitter_s = min(JITTER_S, first.duration_s / 2)
    if gap_s < -jitter_s:
        second.overlaps = first.entry.file
    elif gap_s <= jitter_s and first.entry is not second.entry:  # A HARP's pauses are exact.
        first.after, second.before = second, first
