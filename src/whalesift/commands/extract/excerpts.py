"""The samples around a detection, exactly as they were recorded."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from whalesift.deployment import Deployment, Segment
from whalesift.deployment.reader import AudioReader, FileSlice, MissingAudioError
from whalesift.detections import Detection
from whalesift.dsp.pcm import to_samples
from whalesift.sample_range import SampleRange, to_sample

Complain = Callable[[str], None]
"""Told why some audio could not be read. The work goes on."""

# WAV's sample formats, narrowest first.
_SUBTYPES = ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT")
# Which of them holds each other format.
_HELD_BY = {"PCM_S8": "PCM_U8", "ULAW": "PCM_16", "ALAW": "PCM_16"}


@dataclass(frozen=True)
class Excerpt:
    """A detection with its padding. It can be read until the next recording's turn comes.

    Attributes:
        parts: Without a gap between them. Samples count from the start of the detection's file.
    """

    detection: Detection
    segment: Segment
    reader: AudioReader
    parts: tuple[FileSlice, ...]

    @property
    def samples(self) -> SampleRange:
        return self.parts[0].samples | self.parts[-1].samples

    @property
    def subtype(self) -> str:
        """The narrowest sample format of WAV that holds every part."""
        stored = [
            audio.subtype for part in self.parts if (audio := self.reader.file_of(part.header))
        ]
        kinds = [kind if kind in _SUBTYPES else _HELD_BY.get(kind, "FLOAT") for kind in stored]
        return max(kinds, key=_SUBTYPES.index, default="FLOAT")

    def copy_to(self, wav: Any, wanted: SampleRange, complain: Complain) -> None:
        """Append the detection's channel of some samples to an open sound file."""
        earlier_faults = len(self.reader.faults)
        for block in self.reader.blocks(wanted):
            samples = block[:, self.detection.channel - 1]
            if wav.subtype == "FLOAT":
                samples = np.nan_to_num(to_samples(samples), nan=0, posinf=np.inf, neginf=-np.inf)
            elif samples.dtype.kind == "f":  # Among integers, that is "no data".
                samples = np.zeros(len(samples), np.int16)
            wav.write(samples)
        for fault in self.reader.faults[earlier_faults:]:
            complain(f"{fault.location}: {fault.cause} Silence stands in for what is lost.")


def excerpts_of(
    audio: Deployment, detections: Iterable[Detection], pad_s: float, complain: Complain
) -> Iterator[Excerpt]:
    """The padding runs on into neighbouring files, and ends where the audio does."""
    pairs = with_segments(audio, detections, complain)
    for segment, group in groupby(pairs, key=lambda pair: pair[0]):
        try:
            with segment.reader() as reader:
                for _, detection in group:
                    if parts := _parts_around(reader, detection, pad_s):
                        yield Excerpt(detection, segment, reader, parts)
                    else:
                        complain(f"{detection.file}: it has changed. Run detect again.")
        except MissingAudioError as error:
            complain(str(error))


def with_segments(
    audio: Deployment, detections: Iterable[Detection], complain: Complain
) -> Iterator[tuple[Segment, Detection]]:
    for detection in detections:
        try:
            yield audio.segment_of(detection), detection
        except MissingAudioError as error:
            complain(str(error))


def _parts_around(reader: AudioReader, detection: Detection, pad_s: float) -> tuple[FileSlice, ...]:
    wanted = SampleRange.of_seconds(
        detection.start_s - pad_s, detection.end_s + pad_s, reader.rate_hz
    )
    first, parts = to_sample(detection.start_s, reader.rate_hz), list[FileSlice]()
    for whole in reader.audio.slices:
        if (samples := whole.samples & wanted) and reader.file_of(whole.header):
            if parts and parts[-1].samples.stop < samples.start:  # A hole: keep the call's side.
                if parts[-1].samples.stop > first:
                    break
                parts.clear()
            parts.append(replace(whole, samples=samples))
    return tuple(parts) if parts and parts[-1].samples.stop > first else ()
