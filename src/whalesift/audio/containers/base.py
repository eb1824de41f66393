"""What every open recording offers, whatever its container."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from types import MappingProxyType
from typing import BinaryIO, NamedTuple

from whalesift.dsp.arrays import Pcm
from whalesift.errors import InputError
from whalesift.sample_range import SampleRange

_BLOCK_SAMPLES = 1 << 18


class DamagedAudioError(InputError):
    """The audio cannot be decoded at `sample`. All before it was given out.

    Attributes:
        lost: How many samples from there on are lost, or 0 if that is not known.
    """

    def __init__(self, sample: int, rate_hz: int, cause: str, lost: int = 0) -> None:
        super().__init__(f"it is damaged or cut short at {sample / rate_hz:.2f} s ({cause}).")
        self.lost = lost


class ClockOffset(NamedTuple):
    """A recorder's clock was `ahead_s` ahead at the true time `at_s`, in seconds since 1970.

    Attributes:
        gain: The further seconds that it gained in each true second.
    """

    ahead_s: float = 0.0
    at_s: float = 0.0
    gain: float = 0.0

    def true_time(self, shown: datetime) -> datetime:
        if not self.ahead_s and not self.gain:
            return shown
        elapsed_s = (shown.timestamp() - self.ahead_s - self.at_s) / (1 + self.gain)
        return shown - timedelta(seconds=self.ahead_s + self.gain * elapsed_s)


@dataclass(frozen=True, slots=True)
class ClockSpan(SampleRange):
    """Samples that were recorded without a pause.

    Attributes:
        start_utc: Of the first, by the recorder's own clock, if known. Streams are joined by that,
            so that a corrected `offset` changes no result.
    """

    start_utc: datetime | None
    offset: ClockOffset = field(default=ClockOffset(), compare=False, repr=False)

    @property
    def true_start_utc(self) -> datetime | None:
        return self.clock_at(self.start_s)

    def clock_at(self, seconds: float) -> datetime | None:
        """The true clock time at `seconds` from the first sample of the file."""
        elapsed = timedelta(seconds=seconds - self.start_s)
        return self.start_utc and self.offset.true_time(self.start_utc + elapsed)


@dataclass(frozen=True, slots=True)
class Clock:
    """When a recording was made. `source` says where time and zone came from; "" if nowhere.

    The spans are in order. Samples between two of them are no audio.
    """

    spans: tuple[ClockSpan, ...]
    source: str
    is_triggered: bool = False


class AudioFile(AbstractContextManager["AudioFile"]):
    """An open recording, for one thread. Samples come as stored: int16, int32 or float32.

    Attributes:
        length: Samples per channel.
        subtype: libsndfile's name of the sample format, such as "PCM_24".
        damage: Why some of the audio is known to be lost, or "".
        remark: What was wrong but could be mended, or "".
        comment: The recorder's note in the header.
        metadata: The bodies of the WAV chunks in which recorders describe a file, by name.
        recorder: What made it, if the container says.
    """

    rate_hz: int
    channels: int
    length: int
    subtype: str
    damage = remark = comment = recorder = ""
    metadata: Mapping[bytes, bytes] = MappingProxyType({})

    def __init__(self, file: BinaryIO) -> None:
        self.file = file

    def __exit__(self, *details: object) -> None:
        self.close()

    def close(self) -> None:
        self.file.close()

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[Pcm]:
        """The samples from `start` to `stop`, in blocks shaped (samples, channels).

        Raises:
            DamagedAudioError: After the last block that could be read.
        """
        position = max(start, 0)
        stop = self.length if stop is None else min(stop, self.length)
        while position < stop:
            count = min(max(_BLOCK_SAMPLES // self.channels, 1), stop - position)
            block = self._read_some(position, count)
            if not len(block):
                raise DamagedAudioError(position, self.rate_hz, "the file ends there")
            position += len(block)
            yield block

    def survey(self) -> None:
        """Set the attributes that are slow to find. `open_audio` skips this if given the length."""

    def header_clock(self) -> Clock | None:
        """The clock times, if the container itself holds them. They beat any in the name."""
        return None

    @abstractmethod
    def _read_some(self, start: int, count: int) -> Pcm:
        """Up to `count` samples; none only at the end of the file."""
