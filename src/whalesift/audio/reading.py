"""Opening a recording by its content, and reading from it."""

import os
from collections.abc import Callable, Iterator
from pathlib import PurePath
from typing import BinaryIO, NamedTuple

import numpy as np

from whalesift.audio.audio_file import AudioFile, DamagedAudioError
from whalesift.audio.listing import FOREIGN_SUFFIXES
from whalesift.audio.locations import open_binary, read_at
from whalesift.audio.riff import is_wav, read_layout
from whalesift.audio.wav import WavFile, format_of
from whalesift.dsp.arrays import Pcm, Samples
from whalesift.dsp.pcm import to_samples
from whalesift.errors import InputError

HIGHEST_RATE_HZ = 2_000_000
_GAP_BLOCK_FRAMES = 1 << 18


class Clip(NamedTuple):
    samples: Samples
    rate_hz: int


class UnreadableAudioError(InputError):
    """A recording cannot be opened. `cause` is the message without the file's name."""

    def __init__(self, location: str, cause: str) -> None:
        super().__init__(location, cause)
        self.location, self.cause = location, cause

    def __str__(self) -> str:
        return f"{self.location}: {self.cause}"


def open_audio(location: str | os.PathLike[str], *, frames: int | None = None) -> AudioFile:
    """Open a path or URL, as a context manager.

    Args:
        frames: Its length, if that is known. Some files must be decoded to the end to tell.

    Raises:
        UnreadableAudioError: It is missing, not audio, or empty.
    """
    location = os.fspath(location)
    try:
        file = open_binary(location)
        try:
            audio = _open(file, location)
            if frames is not None:
                audio.frames = frames
            return _checked(audio)
        except BaseException:
            file.close()
            raise
    except OSError as error:
        raise UnreadableAudioError(location, cannot_read(error)) from error
    except InputError as error:
        raise UnreadableAudioError(location, str(error)) from None


def cannot_read(error: OSError) -> str:
    return (
        f"it cannot be read ({error.strerror or error}). "
        "Check the disk or connection and your access to it, then run again."
    )


def _open(file: BinaryIO, location: str) -> AudioFile:
    head = read_at(file, 0, 12)
    if not head:
        raise InputError("the file is empty (0 bytes).")
    layout = read_layout(file) if is_wav(head) else None
    if layout and (sample_format := format_of(layout)):
        return WavFile(file, layout, sample_format)
    suffix = PurePath(location).suffix.lower()
    if suffix == ".sud":
        raise InputError(
            "this is a compressed SoundTrap file. Convert it to WAV with SoundTrap Host "
            "(Tools, File Extraction), then run again."
        )
    if suffix in FOREIGN_SUFFIXES:
        raise InputError(f"{suffix} audio cannot be read. Convert it to WAV or FLAC.")
    from whalesift.audio.decoded import DecodedFile

    audio = DecodedFile(file, location)
    if layout and layout.declared_bytes is not None and layout.audio_bytes > layout.declared_bytes:
        audio.damage = (
            "it holds more than its header gives, which was not read. Repair it with sox."
        )
    return audio


def _checked(audio: AudioFile) -> AudioFile:
    if not 1 <= audio.rate_hz <= HIGHEST_RATE_HZ:
        raise InputError(
            f"its header gives a sample rate of {audio.rate_hz} Hz, outside 1 to "
            f"{HIGHEST_RATE_HZ} Hz, so it is damaged."
        )
    if not audio.frames:
        raise InputError(f"it has a header but no audio; {audio.damage or 'nothing was recorded.'}")
    return audio


def missing_blocks(frames: int, channels: int) -> Iterator[Pcm]:
    """That many frames of "no data"."""
    for start in range(0, frames, _GAP_BLOCK_FRAMES):
        count = min(frames - start, _GAP_BLOCK_FRAMES)
        yield np.broadcast_to(np.float32(np.nan), (count, channels))


def blocks_around_damage(
    audio: AudioFile, start: int, stop: int, on_damage: Callable[[DamagedAudioError], None]
) -> Iterator[Pcm]:
    """Exactly the frames from `start` to `stop`, with NaN for those that cannot be decoded."""
    position, leap, end = start, 0, min(stop, audio.frames)
    while position < end:
        try:
            for block in audio.blocks(position, end):
                position, leap = position + len(block), 0
                yield block
        except DamagedAudioError as damage:
            if not leap:
                on_damage(damage)
            # Look for good audio ever further ahead, since the rest may be missing altogether.
            leap = min(max(2 * leap, 4096), end - position)
            yield from missing_blocks(leap, audio.channels)
            position += leap
    yield from missing_blocks(stop - position, audio.channels)


def check_channel(channel: int, channels: int) -> None:
    if not 1 <= channel <= channels:
        choice = "1" if channels == 1 else f"1 to {channels}"
        raise InputError(f"it has no channel {channel}, only {choice}. Choose another --channel.")


def read_samples(audio: AudioFile, start: int, stop: int, channel: int) -> Samples:
    """One channel as float32, with NaN outside the file and where it is damaged."""
    check_channel(channel, audio.channels)
    samples = np.full(max(stop - start, 0), np.nan, np.float32)
    position = max(-start, 0)
    for block in blocks_around_damage(audio, start + position, stop, lambda damage: None):
        samples[position : position + len(block)] = to_samples(block[:, channel - 1])
        position += len(block)
    return samples


def read_clip(
    location: str | os.PathLike[str],
    start_s: float = 0.0,
    end_s: float | None = None,
    channel: int = 1,
) -> Clip:
    """`read_samples` in seconds, from a file that is not open yet."""
    with open_audio(location) as audio:
        start = round(start_s * audio.rate_hz)
        stop = audio.frames if end_s is None else round(end_s * audio.rate_hz)
        try:
            return Clip(read_samples(audio, start, stop, channel), audio.rate_hz)
        except OSError as error:
            raise UnreadableAudioError(os.fspath(location), cannot_read(error)) from error
        except InputError as error:
            raise UnreadableAudioError(os.fspath(location), str(error)) from None
