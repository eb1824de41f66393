"""Reading a stream that runs through several files as if it were one."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

import numpy as np

from whalesift.audio import AudioFile, Clip, open_audio, reading
from whalesift.audio.locations import content_digest, fingerprint, fingerprint_of
from whalesift.audio.remote import RemoteFile
from whalesift.deployment.header import RecordingHeader
from whalesift.dsp.arrays import Pcm, Samples
from whalesift.dsp.resample import Resampler, work_rate_for
from whalesift.errors import InputError
from whalesift.sample_range import SampleRange

CHANGED = "it has changed since it was analysed. Put the original back, or run detect again."

_MOST_OPEN_FILES = 16

_log = logging.getLogger(__name__)


class MissingAudioError(InputError):
    """A recording is no longer where it was."""


@dataclass(frozen=True, slots=True)
class FileSlice:
    """Some `samples` of a stream, in a file whose own first sample is the stream's `offset`."""

    header: RecordingHeader
    offset: int
    samples: SampleRange


@dataclass(frozen=True, slots=True)
class AudioRange:
    """Audio in and around one recording, counted from that recording's first sample.

    The slices are in order. What they leave out is "no data".

    Attributes:
        grid_offset: As in `Segment`.
    """

    header: RecordingHeader
    slices: tuple[FileSlice, ...]
    grid_offset: int = 0

    @property
    def grid_offset_s(self) -> float:
        """Rounded as the times of detections are, so that adding it can be undone exactly."""
        return round(self.grid_offset / self.header.rate_hz, 6)

    @property
    def extent(self) -> SampleRange:
        if not self.slices:
            return SampleRange(0, 0, self.header.rate_hz)
        return self.slices[0].samples | self.slices[-1].samples


@dataclass(frozen=True)
class Fault:
    """Why part of a file came as "no data". `retryable` if another try could go better."""

    location: str
    cause: str
    retryable: bool

    def advice(self) -> str:
        advice = " If the recordings have moved, give `audio`, their new folder."
        return f"{self.location}: {self.cause}{advice * (self.cause != CHANGED)}"


class AudioReader(ExitStack):
    """Reads an audio range, for one thread. Bad audio raises nothing, but is listed in `faults`.

    Audio that has changed since its header was read is bad audio too, unless it `may_grow`.
    """

    def __init__(self, audio: AudioRange, *, may_grow: bool = False) -> None:
        super().__init__()
        self._may_grow = may_grow
        self.audio, self.rate_hz = audio, audio.header.rate_hz
        self.faults: list[Fault] = []
        self._files: dict[str, AudioFile | None] = {}

    def checked(self) -> Self:
        """The reader itself, or MissingAudioError if the range's own file cannot be opened."""
        if self.file_of(self.audio.header) is None:
            raise MissingAudioError(self.faults[-1].advice())
        return self

    def blocks(self, wanted: SampleRange) -> Iterator[Pcm]:
        """Exactly these samples, as stored, shaped (samples, channels); NaN where missing."""
        position, channels = wanted.start, self.audio.header.channels
        for part in self.audio.slices:
            if shared := part.samples & wanted:
                yield from reading.missing_blocks(shared.start - position, channels)
                position = shared.start
                for block in self._blocks_of(part.header, shared.shifted(-part.offset)):
                    position += len(block)
                    yield block
        yield from reading.missing_blocks(wanted.stop - position, channels)

    def samples(self, channel: int, start_s: float, end_s: float) -> Samples:
        return reading.channel_of(
            self.blocks(SampleRange.of_seconds(start_s, end_s, self.rate_hz)), channel
        )

    def band(self, channel: int, start_s: float, end_s: float, high_hz: float) -> Clip:
        """As `samples`, at no higher a rate than `high_hz` needs."""
        new_rate_hz = min(work_rate_for(high_hz), self.rate_hz)
        resampler = Resampler(self.rate_hz, new_rate_hz, high_hz)
        blocks = self.blocks(SampleRange.of_seconds(start_s, end_s, self.rate_hz))
        parts = [resampler.push(block[:, channel - 1]) for block in blocks]
        return Clip(np.concatenate([*parts, resampler.flush()]), new_rate_hz)

    def file_of(self, header: RecordingHeader) -> AudioFile | None:
        """The open file, or None if it cannot be read."""
        if header.location not in self._files:
            if len(self._files) >= _MOST_OPEN_FILES:
                self.close()
                self._files.clear()
            self._files[header.location] = self._open(header)
        return self._files[header.location]

    def _open(self, header: RecordingHeader) -> AudioFile | None:
        try:
            audio = self.enter_context(open_audio(header.location, length=header.length))
            if self._is_same(audio, header):
                return audio
            audio.close()
            cause = CHANGED
        except reading.UnreadableAudioError as error:
            cause = error.cause
        except OSError as error:
            cause = reading.cannot_read(error)
        self.faults.append(Fault(header.location, cause, retryable=True))
        return None

    def _is_same(self, audio: AudioFile, header: RecordingHeader) -> bool:
        if self._may_grow or not header.digest:
            return (audio.rate_hz, audio.channels) == (header.rate_hz, header.channels)
        if isinstance(audio.file, RemoteFile):  # Its ends would cost two more requests.
            is_untouched = fingerprint(audio.file.details) == header.fingerprint
            return is_untouched or content_digest(audio.file) == header.digest
        if content_digest(audio.file) != header.digest:
            return False
        if not fingerprint_of(header.location).startswith(header.fingerprint):
            _remark_on_touched(Path(header.location).parent)
        return True

    def _blocks_of(self, header: RecordingHeader, wanted: SampleRange) -> Iterator[Pcm]:
        def note(damage: Exception) -> None:
            self.faults.append(Fault(header.location, str(damage), retryable=False))

        try:
            if audio := self.file_of(header):
                yield from reading.blocks_around_damage(audio, wanted.start, wanted.stop, note)
        except OSError as error:
            self._files[header.location] = None
            self.faults.append(Fault(header.location, reading.cannot_read(error), retryable=True))


@cache
def _remark_on_touched(folder: Path) -> None:
    """Once for each folder. Only the ends of a file are compared, and copying changes the date."""
    _log.warning(
        "%s: recordings there were modified after they were analysed, though their sizes and ends "
        "are the same. If they were edited, and not just copied, run detect again.",
        folder,
    )
