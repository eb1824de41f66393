"""AudioMoth's triggered files (T.WAV), in which one block of samples stands for each pause.

That block is 32 samples of 1 or -1, then zeros. They are the bits of the pause's length in blocks,
the lowest first.
"""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from whalesift.audio.containers.base import AudioFile, DamagedAudioError
from whalesift.audio.header_times import is_audiomoth
from whalesift.sample_range import SampleRange

_BLOCK_SAMPLES, _BITS, _SAMPLE_BYTES = 256, 32, 2
# The highest bit is never set, so every mark ends with a sample of -1 and then the zeros.
_MARK_END = b"\xff\xff" + bytes(_SAMPLE_BYTES * (_BLOCK_SAMPLES - _BITS))
_MARK_END_AT = _SAMPLE_BYTES * (_BITS - 1)
_NAME = re.compile(r"\d_?T(?![A-Z0-9])[^/]*$", re.IGNORECASE)
_COMMENT = re.compile("threshold|trigger", re.IGNORECASE)


def recorded_stretches(audio: AudioFile, name: str) -> tuple[list[tuple[SampleRange, float]], bool]:
    """The audio between the pauses, each with the seconds from the file's start to its own.

    Also whether there is any pause.
    """
    whole = SampleRange(0, audio.length, audio.rate_hz)
    may_pause = _NAME.search(name) or (is_audiomoth(audio) and _COMMENT.search(audio.comment))
    if not may_pause or (audio.channels, audio.subtype) != (1, "PCM_16"):
        return [(whole, 0.0)], False
    stretches, start, paused, marks = [], 0, 0, list(_marks(audio))
    for mark, blocks in [*marks, (audio.length, 0)]:
        if samples := whole.between(start, mark):
            stretches.append((samples, (start + paused) / audio.rate_hz))
        start, paused = mark + _BLOCK_SAMPLES, paused + (blocks - 1) * _BLOCK_SAMPLES
    return stretches or [(whole, 0.0)], bool(marks)


def _marks(audio: AudioFile) -> Iterator[tuple[int, int]]:
    """The first sample of each block that marks a pause, and the pause's length in blocks."""
    held, first = b"", 0  # Some samples as bytes, and the number of the first.
    with suppress(DamagedAudioError):  # The analysis will report it.
        for block in audio.blocks():
            # Enough for a mark that lies across two reads, but too little to find one twice.
            kept = held[-_SAMPLE_BYTES * (_BLOCK_SAMPLES - 1) :]
            first += (len(held) - len(kept)) // _SAMPLE_BYTES
            held = kept + block.astype("<i2").tobytes()
            at = _MARK_END_AT - 1
            while (at := held.find(_MARK_END, at + 1)) >= 0:
                start = at - _MARK_END_AT
                bits = np.frombuffer(held, "<i2", _BITS, start).tolist()
                if start % _SAMPLE_BYTES == 0 and set(bits) == {1, -1}:
                    blocks = sum(1 << i for i, bit in enumerate(bits) if bit == 1)
                    yield first + start // _SAMPLE_BYTES, blocks
