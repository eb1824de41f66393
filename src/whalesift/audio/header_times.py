"""The start time that a recorder wrote into a file: GUANO, Wildlife Acoustics, AudioMoth, BWF."""

import re
import struct
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import NamedTuple

from whalesift.audio.containers.base import AudioFile
from whalesift.audio.metadata import OWN_CLIP, WAMD_TIME, guano_field, wamd_field
from whalesift.settings.clock import fixed_zone

AUDIOMOTH, CLIP = "AudioMoth comment", "clip's metadata"
SOUNDTRAP_LOG, DTAG_LOG, FOLDER = "SoundTrap log", "DTAG log", "folder and file name"
CUT, PART, UNSURE_CUT = PLACES = "offset", "earlier parts", "unsure offset"
"""These give no time, but the seconds since the one in the name, or "" if those are unknown."""

_MOMENT = re.compile(
    r"(\d{4})\D?(\d\d)\D?(\d\d)\D?(\d\d)\D?(\d\d)\D?(\d\d)(\.\d+)? ?(Z|[-+][\d:]+|UTC[-+\d:]*)?"
)
_AUDIOMOTH = re.compile(
    r"Recorded at (\d\d:\d\d:\d\d(?:\.\d+)?) (\d\d)/(\d\d)/(\d{4})(?: \((UTC[^)]*)\))?"
)
_AUDIOMOTH_ID = re.compile(r"AudioMoth [0-9A-F]{16}")
_LONGEST_TEXT = 60  # Far more than a time needs. Remarks quote the text, and runs store it.
_BEXT_TIME = struct.Struct("<320x10s8sQ")  # Date, time, and samples since midnight.


class HeaderTime(NamedTuple):
    """`text` is as the `source` wrote it, or in ISO 8601 where its own form is another."""

    source: str
    text: str

    def moment(self) -> datetime | None:
        """With its zone if it states one. None if there is no such time or zone."""
        if not (match := _MOMENT.fullmatch(self.text.upper().replace(",", "."))):
            return None
        fraction, zone_text = match[7], match[8]
        zone = fixed_zone(zone_text) if zone_text else None
        if zone_text and zone is None:
            return None
        year, month, day, hour, minute, second = map(int, match.groups()[:6])
        try:
            whole = datetime(year, month, day, hour, minute, second, tzinfo=zone)
            return whole + timedelta(seconds=float(fraction or 0))
        except (ValueError, OverflowError):
            return None


def header_times(audio: AudioFile) -> tuple[HeaderTime, ...]:
    """The most trusted first. BWF is last, since an audio editor may put the time of saving."""
    readers: dict[str, Callable[[AudioFile], str]] = {
        CLIP if guano_field(audio, OWN_CLIP) else "GUANO metadata": _guano,
        "Wildlife Acoustics metadata": _wamd,
        AUDIOMOTH: _audiomoth,
        "BWF header": _bext,
    }
    return tuple(HeaderTime(name, text) for name, read in readers.items() if (text := read(audio)))


def is_audiomoth(audio: AudioFile) -> bool:
    """An AudioMoth that was set up by a chime gives its deployment in place of its own name."""
    return "AudioMoth" in audio.comment or ") during deployment " in audio.comment


def recorder_of(audio: AudioFile) -> str:
    match = _AUDIOMOTH_ID.search(audio.comment)
    return match[0] if match else audio.recorder


def _text(field: bytes) -> str:
    return field[:_LONGEST_TEXT].decode("latin-1").strip("\0 \t\r")


def _guano(audio: AudioFile) -> str:
    return _text(guano_field(audio, "Timestamp"))


def _wamd(audio: AudioFile) -> str:
    return _text(wamd_field(audio, WAMD_TIME))


def _audiomoth(audio: AudioFile) -> str:
    if not (match := _AUDIOMOTH.search(audio.comment)) or not is_audiomoth(audio):
        return ""
    time, day, month, year, zone = match.groups()
    zone = zone or "UTC"  # Early firmware knew no other.
    return f"{year}-{month}-{day}T{time} {zone}"[:_LONGEST_TEXT]


def _bext(audio: AudioFile) -> str:
    if len(chunk := audio.metadata.get(b"bext", b"")) < _BEXT_TIME.size:
        return ""
    date, time, samples = _BEXT_TIME.unpack_from(chunk)
    date, time = _text(date), _text(time)
    if not (re.search("[1-9]", date) and time):  # Left blank.
        return ""
    # The count of samples is finer, unless it is a timecode that has nothing to do with the clock.
    second, rest = divmod(samples, audio.rate_hz)
    counted = f"{second // 3600:02}{second // 60 % 60:02}{second % 60:02}"
    is_finer = rest and counted == re.sub(r"\D", "", time)
    return f"{date}T{time}" + (f"{rest / audio.rate_hz:.6f}"[1:] if is_finer else "")
