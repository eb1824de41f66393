"""Reading a stream that runs through several files as if it were one."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Self

import numpy as np

from whalesift.audio import AudioFile, open_audio
from whalesift.audio.reading import (
    UnreadableAudioError,
    blocks_around_damage,
    cannot_read,
    missing_blocks,
)
from whalesift.dsp.arrays import Pcm, Samples
from whalesift.dsp.pcm import to_samples


@dataclass(frozen=True, slots=True)
class Part:
    """The frames `start` to `stop` of a passage, which a file holds at `start - offset` onwards."""

    location: str
    revision: str
    file_frames: int
    offset: int
    start: int
    stop: int


@dataclass(frozen=True, slots=True)
class Passage:
    """Some audio in and around one recording, whose first sample is frame 0.

    The parts are in order. What they leave out is "no data".
    """

    rate_hz: int
    channels: int
    parts: tuple[Part, ...]


@dataclass(frozen=True)
class Fault:
    """Why part of a file came as "no data". `may_pass` if another try could go better."""

    location: str
    cause: str
    may_pass: bool


class PassageReader:
    """Reads a passage, for one thread. It never raises for bad audio, but lists `faults`."""

    def __init__(self, passage: Passage) -> None:
        self.passage = passage
        self.faults: list[Fault] = []
        self._files: dict[str, AudioFile | None] = {}
        self._closing = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._closing.close()

    def blocks(self, start: int, stop: int) -> Iterator[Pcm]:
        """Exactly these frames, as stored, in blocks shaped (frames, channels); NaN if missing."""
        position = start
        for part in self.passage.parts:
            if (first := max(part.start, position)) < min(part.stop, stop):
                yield from missing_blocks(first - position, self.passage.channels)
                position = first
                for block in self._blocks_of(part, first, min(part.stop, stop)):
                    position += len(block)
                    yield block
        yield from missing_blocks(stop - position, self.passage.channels)

    def samples(self, channel: int, start_s: float, end_s: float) -> Samples:
        """One channel as float32."""
        start, stop = (round(seconds * self.passage.rate_hz) for seconds in (start_s, end_s))
        parts = [to_samples(block[:, channel - 1]) for block in self.blocks(start, stop)]
        return np.concatenate([np.empty(0, np.float32), *parts])

    def file_of(self, part: Part) -> AudioFile | None:
        """The open file, or None if it cannot be read."""
        if part.location not in self._files:
            if len(self._files) >= 16:  # Very short files would use up the handles.
                self._closing.close()
                self._files.clear()
            self._files[part.location] = self._open(part)
        return self._files[part.location]

    def _open(self, part: Part) -> AudioFile | None:
        try:
            audio = self._closing.enter_context(open_audio(part.location, frames=part.file_frames))
        except UnreadableAudioError as error:
            cause = error.cause
        else:
            if (audio.rate_hz, audio.channels) == (self.passage.rate_hz, self.passage.channels):
                return audio
            cause = "it has changed since its header was read. Run detect again."
        self.faults.append(Fault(part.location, cause, may_pass=True))
        return None

    def _blocks_of(self, part: Part, start: int, stop: int) -> Iterator[Pcm]:
        def note(damage: Exception) -> None:
            self.faults.append(Fault(part.location, str(damage), may_pass=False))

        try:
            if audio := self.file_of(part):
                yield from blocks_around_damage(
                    audio, start - part.offset, stop - part.offset, note
                )
        except OSError as error:
            self._files[part.location] = None
            self.faults.append(Fault(part.location, cannot_read(error), may_pass=True))
