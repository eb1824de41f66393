"""What every open recording offers, whatever its format."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import BinaryIO, Self

import numpy as np

from whalesift.audio.harp import RawFile
from whalesift.dsp.arrays import Pcm
from whalesift.errors import InputError

_BLOCK_SAMPLES = 1 << 18


class DamagedAudioError(InputError):
    """The audio cannot be decoded at `frame`. All before it was given out."""

    def __init__(self, frame: int, rate_hz: int, cause: str) -> None:
        super().__init__(f"it is damaged or cut short at {frame / rate_hz:.2f} s ({cause}).")
        self.frame = frame


class AudioFile(ABC):
    """An open recording, for one thread. Samples come as stored: int16, int32 or float32.

    Attributes:
        frames: Samples per channel.
        subtype: libsndfile's name of the sample format, such as "PCM_24".
        damage: Why some of the audio is known to be lost, or "".
        remark: What was wrong but could be mended, or "".
        comment: The recorder's note in the header.
        raw_files: The entries of a HARP header.
    """

    rate_hz: int
    channels: int
    frames: int
    subtype: str
    damage = remark = comment = ""
    raw_files: tuple[RawFile, ...] = ()

    def __init__(self, file: BinaryIO) -> None:
        self.file = file

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def close(self) -> None:
        self.file.close()

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[Pcm]:
        """The frames from `start` to `stop`, in blocks shaped (frames, channels).

        Raises:
            DamagedAudioError: After the last block that could be read.
        """
        position = max(start, 0)
        stop = self.frames if stop is None else min(stop, self.frames)
        while position < stop:
            count = min(max(_BLOCK_SAMPLES // self.channels, 1), stop - position)
            block = self._read_some(position, count)
            if not len(block):
                raise DamagedAudioError(position, self.rate_hz, "the file ends there")
            position += len(block)
            yield block

    def read(self, start: int = 0, stop: int | None = None) -> Pcm:
        """`blocks`, as one array."""
        return np.concatenate([*self.blocks(start, stop)] or [self._read_some(0, 0)])

    @abstractmethod
    def _read_some(self, start: int, count: int) -> Pcm:
        """Up to `count` frames; none only at the end of the file."""

    def _adopt_raw_files(self, raw_files: tuple[RawFile, ...]) -> None:
        self.raw_files = raw_files
        rates_hz = {raw_file.rate_hz for raw_file in raw_files} - {0}
        if len(rates_hz) > 1:
            raise InputError(f"its HARP header mixes the sample rates {sorted(rates_hz)} Hz.")
        if rates_hz:  # These are right even where the general header is not.
            self.rate_hz = rates_hz.pop()
