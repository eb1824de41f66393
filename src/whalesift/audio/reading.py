"""Opening a recording by its content, and reading from it."""

import os
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import BinaryIO, NamedTuple

import numpy as np

from whalesift.audio.containers import CONTAINERS, HEAD_BYTES, libsndfile
from whalesift.audio.containers.base import AudioFile, DamagedAudioError
from whalesift.audio.containers.unreadable import refuse_by_name
from whalesift.audio.locations import open_binary, read_at
from whalesift.audio.metadata import restore_speed
from whalesift.dsp.arrays import Pcm, Samples
from whalesift.dsp.pcm import to_samples
from whalesift.errors import InputError
from whalesift.files import PathName
from whalesift.sample_range import SampleRange
from whalesift.settings.base import MOST_CHANNELS

HIGHEST_RATE_HZ = 2_000_000
_HIGHEST_ODD_RATE_HZ = 400_000  # The resampler's table grows with a rate that has no small factors.
_GAP_BLOCK_SAMPLES = 1 << 18
_FIRST_SKIP_SAMPLES = 4096  # After damage of unknown length.


class Clip(NamedTuple):
    samples: Samples
    rate_hz: int


class UnreadableAudioError(InputError):
    """A recording cannot be opened. `cause` is the message without the file's name."""

    def __init__(self, location: str, error: OSError | InputError) -> None:
        super().__init__(location, error)
        self.cause = cannot_read(error) if isinstance(error, OSError) else str(error)

    def __str__(self) -> str:
        return f"{self.args[0]}: {self.cause}"


def open_audio(location: PathName, *, length: int | None = None) -> AudioFile:
    """Open a path or URL, as a context manager.

    Args:
        length: Its samples per channel, if known. Some files must be decoded to the end to tell.

    Raises:
        UnreadableAudioError: It is missing, not audio, or empty.
    """
    location = os.fspath(location)
    try:
        file = open_binary(location)
        try:
            audio = _open(file, location)
            if length is None:
                audio.survey()
            else:
                audio.length = length
            restore_speed(audio)
            return _checked(audio)
        except BaseException:
            file.close()
            raise
    except (OSError, InputError) as error:
        raise UnreadableAudioError(location, error) from None


def cannot_read(error: OSError) -> str:
    return (
        f"it cannot be read ({error.strerror or error}). "
        "Check the disk or connection and your access to it, then run again."
    )


def _open(file: BinaryIO, location: str) -> AudioFile:
    if not (head := read_at(file, 0, HEAD_BYTES)):
        raise InputError("the file is empty (0 bytes).")
    for container in CONTAINERS:
        if container.recognises(head) and (audio := container.open_file(file, location)):
            return audio
    refuse_by_name(location)
    return libsndfile.open_file(file, location)


def _checked(audio: AudioFile) -> AudioFile:
    if not 1 <= audio.rate_hz <= HIGHEST_RATE_HZ:
        raise InputError(
            f"its header gives a sample rate of {audio.rate_hz} Hz, outside 1 to "
            f"{HIGHEST_RATE_HZ} Hz, so it is damaged."
        )
    if audio.rate_hz > _HIGHEST_ODD_RATE_HZ and audio.rate_hz % 100:
        raise InputError(
            f"its sample rate is {audio.rate_hz} Hz, but one above {_HIGHEST_ODD_RATE_HZ} Hz must "
            "be a multiple of 100. Check the header, or resample it."
        )
    if audio.channels > MOST_CHANNELS:
        raise InputError(
            f"it has {audio.channels:,} channels, but a recording may have {MOST_CHANNELS:,} at "
            "most. Check the header, or split it."
        )
    if not audio.length:
        raise InputError(f"it has a header but no audio; {audio.damage or 'nothing was recorded.'}")
    return audio


def missing_blocks(length: int, channels: int) -> Iterator[Pcm]:
    """That many samples of "no data"."""
    for start in range(0, length, _GAP_BLOCK_SAMPLES):
        count = min(length - start, _GAP_BLOCK_SAMPLES)
        yield np.broadcast_to(np.float32(np.nan), (count, channels))


def blocks_around_damage(
    audio: AudioFile, start: int, stop: int, on_damage: Callable[[DamagedAudioError], None]
) -> Iterator[Pcm]:
    """Exactly the samples from `start` to `stop`, with NaN for those that cannot be decoded.

    `on_damage` is called once for each damaged stretch.
    """
    position, skipped, end = start, 0, min(stop, audio.length)
    while position < end:
        try:
            for block in audio.blocks(position, end):
                position, skipped = position + len(block), 0
                yield block
        except DamagedAudioError as damage:
            if not skipped:
                on_damage(damage)
            # Look for good audio ever further ahead, since the rest may be missing altogether.
            skipped = min(damage.lost or max(2 * skipped, _FIRST_SKIP_SAMPLES), end - position)
            yield from missing_blocks(skipped, audio.channels)
            position += skipped
    yield from missing_blocks(stop - position, audio.channels)


def check_channel(channel: int, channels: int) -> None:
    if not 1 <= channel <= channels:
        choice = "1" if channels == 1 else f"1 to {channels}"
        raise InputError(f"it has no channel {channel}, only {choice}. Choose another `channel`.")


def read_clip(
    location: PathName, start_s: float = 0.0, end_s: float | None = None, channel: int = 1
) -> Clip:
    """One channel of a file on its own, with NaN where it is damaged and beyond its ends."""
    with open_audio(location) as audio:
        if end_s is None:
            end_s = audio.length / audio.rate_hz
        wanted = SampleRange.of_seconds(start_s, end_s, audio.rate_hz)
        try:
            check_channel(channel, audio.channels)
            blocks = blocks_around_damage(
                audio, max(wanted.start, 0), wanted.stop, lambda damage: None
            )
            before = missing_blocks(min(wanted.stop, 0) - wanted.start, audio.channels)
            return Clip(channel_of(chain(before, blocks), channel), audio.rate_hz)
        except (OSError, InputError) as error:
            raise UnreadableAudioError(os.fspath(location), error) from None


def channel_of(blocks: Iterable[Pcm], channel: int) -> Samples:
    """One channel, counted from 1, of blocks shaped (samples, channels)."""
    parts = [to_samples(block[:, channel - 1]) for block in blocks]
    return np.concatenate([np.empty(0, np.float32), *parts])
