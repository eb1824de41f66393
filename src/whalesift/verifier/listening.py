"""A recording as the `read` function that features take."""

from collections.abc import Iterator
from contextlib import contextmanager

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
