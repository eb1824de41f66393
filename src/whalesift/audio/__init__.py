"""Paths and URLs to blocks of samples; clock times."""

from whalesift.audio.audio_file import AudioFile
from whalesift.audio.listing import AudioInput, Inputs, find_recordings
from whalesift.audio.reading import Clip, open_audio, read_clip, read_samples

__all__ = [
    "AudioFile",
    "AudioInput",
    "Clip",
    "Inputs",
    "find_recordings",
    "open_audio",
    "read_clip",
    "read_samples",
]
