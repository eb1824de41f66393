"""A recording as the `read` function that features take."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from whalesift.audio import AudioFile, open_audio, read_samples
from whalesift.audio.reading import UnreadableAudioError, cannot_read, check_channel
from whalesift.dsp.arrays import Samples
from whalesift.errors import InputError
from whalesift.verifier.features import Read


@contextmanager
def listening(location: str, channel: int) -> Iterator[tuple[Read, int]]:
    """Yield a reader of one channel and its sample rate. Any fault is an InputError."""
    with open_audio(location) as audio:
        yield reader_of(audio, location, channel), audio.rate_hz


def reader_of(audio: AudioFile, location: str, channel: int) -> Read:
    try:
        check_channel(channel, audio.channels)
    except InputError as error:
        raise UnreadableAudioError(location, str(error)) from None

    def read(start_s: float, end_s: float) -> Samples:
        start, stop = round(start_s * audio.rate_hz), round(end_s * audio.rate_hz)
        try:
            return read_samples(audio, start, stop, channel)
        except OSError as error:
            raise UnreadableAudioError(location, cannot_read(error)) from error

    return read


def remembering(read: Read, rate_hz: int) -> Read:
    """`read`, reusing its last answer: the excerpts of neighbours overlap, and FLAC is slow."""
    kept_start, kept = 0, np.empty(0, np.float32)

    def read_the_rest(start_s: float, end_s: float) -> Samples:
        nonlocal kept_start, kept
        start, stop = round(start_s * rate_hz), round(end_s * rate_hz)
        kept_stop = kept_start + len(kept)
        if kept_start <= start < kept_stop < stop:
            kept = np.concatenate([kept[start - kept_start :], read(kept_stop / rate_hz, end_s)])
        else:
            kept = read(start_s, end_s)
        kept_start = start
        return kept

    return read_the_rest
