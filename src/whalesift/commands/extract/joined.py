"""One condensed recording of all the detections, with a table that leads back to the sources.

Where paddings overlap, the audio is written once:

    source     ..[--#--]....[--#-[-]-##--]...
    joined     [--#--][--#----##--]
"""

import csv
import re
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from whalesift.audio.writing import new_wav
from whalesift.commands.extract.excerpts import Complain, Excerpt, with_segments
from whalesift.deployment import Deployment, Segment
from whalesift.detections import Detection, Recording, utc_stamp
from whalesift.files import replacing_text
from whalesift.sample_range import SampleRange, to_sample
from whalesift.tables.formats.pages import Columns, pages_of, write_raven
from whalesift.tables.parsing.cells import guard

JOINED_TABLE = "joined.csv"
SOURCE_COLUMNS = ("Source File", "Source Channel", "Source Offset (s)")

_OWN_NAME = re.compile(r"joined(\.csv|(-\d+)?\.(wav|selections\.txt))")
_COLUMNS = (
    *("joined", "joined_start_s", "joined_end_s"),
    *("file", "channel", "start_s", "end_s", "start_utc"),
)


def earlier_joined(folder: Path) -> list[Path]:
    return [path for path in folder.glob("joined*") if _OWN_NAME.fullmatch(path.name)]


def in_order(
    audio: Deployment, detections: Iterable[Detection], complain: Complain
) -> list[Detection]:
    """By stream, then channel, then time, so that all that can overlap comes together."""

    def order(pair: tuple[Segment, Detection]) -> tuple[int, int, int, float]:
        segment, detection = pair
        stream, within_stream = segment.place
        return stream, detection.channel, within_stream, detection.start_s

    pairs = sorted(with_segments(audio, detections, complain), key=order)
    return [detection for _, detection in pairs]


def write_joined(
    excerpts: Iterable[Excerpt], folder: Path, most_s: float, complain: Complain
) -> list[Path]:
    """Returns the recordings: one for each sample rate and format, since none is converted."""
    files: dict[tuple[int, str], _JoinedFile] = {}
    with ExitStack() as closing:
        for excerpt in excerpts:
            rate_hz, subtype = excerpt.reader.rate_hz, excerpt.subtype
            if (rate_hz, subtype) not in files:
                path = folder / (f"joined-{len(files) + 1}.wav" if files else "joined.wav")
                most_samples = to_sample(most_s, rate_hz)
                wav = closing.enter_context(new_wav(path, rate_hz, subtype, most_samples))
                files[rate_hz, subtype] = _JoinedFile(path, wav, rate_hz)
            files[rate_hz, subtype].add(excerpt, complain)
    with replacing_text(folder / JOINED_TABLE) as out:
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(_COLUMNS)
        for joined in files.values():
            writer.writerows(map(joined.row_of, joined.cuts))
            joined.write_selections()
    return [joined.path for joined in files.values()]


@dataclass(slots=True)
class _Cut:
    """Some `samples` of one source file, which lie from the sample `at` in a joined recording."""

    segment: Segment
    channel: int
    samples: SampleRange
    at: int


@dataclass
class _JoinedFile:
    """A joined recording that is being written."""

    path: Path
    wav: Any
    rate_hz: int
    length: int = 0
    cuts: list[_Cut] = field(default_factory=list)
    selections: list[Detection] = field(default_factory=list)

    def add(self, excerpt: Excerpt, complain: Complain) -> None:
        detection, wanted = excerpt.detection, excerpt.samples
        around = excerpt.segment.neighbourhood(excerpt.reader.audio.extent)
        segments = {offset: segment for segment, offset in around}
        written_to = self._written_to(excerpt, segments)
        # Where the detection's file would begin in the joined recording.
        zero_s = (self.length - written_to) / self.rate_hz
        for part in excerpt.parts:
            if rest := part.samples & wanted.between(written_to, wanted.stop):
                excerpt.copy_to(self.wav, rest, complain)
                self._note(segments[part.offset], detection.channel, rest.shifted(-part.offset))
        source = (detection.file, str(detection.channel), f"{detection.start_s:.6f}")
        self.selections.append(
            replace(
                detection,
                file=self.path.name,
                channel=1,
                start_s=zero_s + detection.start_s,
                end_s=zero_s + detection.end_s,
                extra=dict(zip(SOURCE_COLUMNS, source, strict=True)),
            )
        )

    def row_of(self, cut: _Cut) -> list[object]:
        ranges = cut.samples.shifted(cut.at - cut.samples.start), cut.samples
        times = [f"{seconds:.6f}" for each in ranges for seconds in (each.start_s, each.end_s)]
        clock = cut.segment.span.clock_at(cut.samples.start_s)
        source = [guard(cut.segment.header.file), cut.channel, *times[2:]]
        return [self.path.name, *times[:2], *source, utc_stamp(clock) if clock else ""]

    def write_selections(self) -> None:
        name, location = self.path.name, str(self.path.resolve())
        recording = Recording(file=name, location=location, rate_hz=self.rate_hz)
        with_origin = any(each.origin for each in self.selections)
        columns = Columns(extra=SOURCE_COLUMNS, call_type=True, origin=with_origin)
        with replacing_text(self.path.with_suffix(".selections.txt")) as out:
            write_raven(pages_of(self.selections), out, columns, [recording])

    def _written_to(self, excerpt: Excerpt, segments: dict[int, Segment]) -> int:
        """The excerpt's sample up to which it is written already; else its start."""
        if self.cuts and (last := self.cuts[-1]).channel == excerpt.detection.channel:
            for offset, segment in segments.items():
                if segment is last.segment:
                    return max(last.samples.stop + offset, excerpt.samples.start)
        return excerpt.samples.start

    def _note(self, segment: Segment, channel: int, samples: SampleRange) -> None:
        """Record that these samples were appended, as part of the last cut if they continue it."""
        last = self.cuts[-1] if self.cuts else None
        is_same_source = last and (last.segment, last.channel) == (segment, channel)
        if last and is_same_source and last.samples.stop == samples.start:
            last.samples |= samples
        else:
            self.cuts.append(_Cut(segment, channel, samples, self.length))
        self.length += len(samples)
