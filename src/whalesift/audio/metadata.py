"""The fields of GUANO and Wildlife Acoustics metadata, and the speed that they give the audio."""

import math
import re
import struct

from whalesift.audio.containers.base import AudioFile
from whalesift.words import sentences

WAMD_TIME, _WAMD_EXPANSION = 5, 15
OWN_CLIP = "whalesift|Clip"
"""The GUANO field that marks a clip from `extract`."""

_WAMD_FIELD = struct.Struct("<HI")


def guano_field(audio: AudioFile, name: str) -> bytes:
    field = rb"^[ \t]*%s[ \t]*:(.*)" % re.escape(name.encode())
    match = re.search(field, chunk, re.M) if (chunk := audio.metadata.get(b"guan")) else None
    return match[1] if match else b""


def wamd_field(audio: AudioFile, wanted: int) -> bytes:
    chunk, position = audio.metadata.get(b"wamd", b""), 0
    while position + _WAMD_FIELD.size <= len(chunk):
        key, length = _WAMD_FIELD.unpack_from(chunk, position)
        position += _WAMD_FIELD.size + length
        if key == wanted:
            return chunk[position - length : position]
    return b""


def restore_speed(audio: AudioFile) -> None:
    """Give audio that was saved faster or slower its true rate, or say that the rate is in doubt.

    GUANO's `Samplerate` is the header's times the time expansion `TE`, and `Length` is in true
    seconds. A program that resamples a file may leave all three as they were.
    """
    factor, rate_hz, length_s = (_number(audio, name) for name in ("TE", "Samplerate", "Length"))
    factor = factor or int.from_bytes(wamd_field(audio, _WAMD_EXPANSION)[:2], "little") or 1
    saved_hz, expanded_hz = audio.rate_hz, audio.rate_hz * factor
    if not (
        others := {each for each in (rate_hz, expanded_hz) if each and not _near(each, saved_hz)}
    ):
        return
    if length_s and factor == 1 and _near(length_s * saved_hz, audio.length):
        return
    true_hz = rate_hz if rate_hz in others else expanded_hz
    is_sure = _near(rate_hz or expanded_hz, expanded_hz) or _near(length_s * true_hz, audio.length)
    said = (
        f"its metadata gives a true sample rate of {true_hz:.10g} Hz, and its header {saved_hz} Hz."
    )
    if is_sure and abs(true_hz - round(true_hz)) <= 1e-4 * true_hz:
        audio.rate_hz = round(true_hz)
        used = "It was read at the first, so its seconds and frequencies differ from a player's."
        audio.remark = sentences(audio.remark, f"{said} {used}")
    else:
        used = "It was read at the second; if that is wrong, so are all times and frequencies."
        audio.damage = audio.damage or f"{said} {used}"


def _number(audio: AudioFile, name: str) -> float:
    """0 if the field is missing, or no number that it could be."""
    try:
        value = float(guano_field(audio, name).strip(b"\0"))
    except ValueError:
        return 0
    return value if 0 < value < 1e9 else 0


def _near(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=0.01)
