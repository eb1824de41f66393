"""What lies beside a recording and tells its start: a recorder's log, earlier parts, its folder."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from whalesift.audio.containers.base import AudioFile
from whalesift.audio.cuts import Part, cut_in, part_in
from whalesift.audio.dating import timestamp_of
from whalesift.audio.header_times import (
    CUT,
    DTAG_LOG,
    FOLDER,
    PART,
    SOUNDTRAP_LOG,
    UNSURE_CUT,
    HeaderTime,
    header_times,
)
from whalesift.audio.locations import fingerprint_of, open_binary, sibling
from whalesift.audio.reading import UnreadableAudioError, open_audio
from whalesift.audio.timestamps import time_with_folder
from whalesift.audio.urls import is_url

_MOST_LOG_BYTES = 1 << 22
_MOST_PARTS = 10_000
_SOUNDTRAP_NAME = re.compile(r"\d+\.\d{12}")
_SOUNDTRAP_START = re.compile(
    r'(?:ID="(\d+)"\s*>\s*)?<WavFileHandler\s[^>]*?SamplingStartTimeUTC="([^"]{1,40})"'
)
_STREAM = re.compile(r'<CFG\s([^>]*FTYPE="wav"[^>]*)>(.*?)(?=</CFG>|<CFG|\Z)', re.S)
_OTHER_SUFFIX = re.compile(r"<SUFFIX>\s*(?!wav)\w")  # Clicks and sensors are saved as WAV too.
_CUE = re.compile(r'<CUE\s([^>]*SUFFIX="wav"[^>]*)>\s*0?(\.\d{1,9})?')
_DTAG_TIME = re.compile(r'TIME="(\d{4}),(\d\d?),(\d\d?),(\d\d?),(\d\d?),(\d\d?)"')

PartEnds = dict[str, float]
"""By location, where a part ends in the whole, or NaN. It spares measuring each many times."""


def start_times(
    audio: AudioFile, location: str, name: str, ends_s: PartEnds
) -> tuple[HeaderTime, ...]:
    """All that tells when it began, but for the stamp in its `name`, which may have folders."""
    file_name = name.rpartition("/")[2]
    stem = file_name.rpartition(".")[0] or file_name
    logged = list(_logged(location, stem))
    if not logged and (whole := _SOUNDTRAP_NAME.match(stem)) and whole[0] != stem:
        logged = list(_logged(location, whole[0]))  # A cut or a conversion has added to its name.
    times = (*logged, *header_times(audio))
    if stamp := timestamp_of(name, ""):
        if _says_cut(stamp.series.partition("#")[0], audio):
            return (*times, HeaderTime(UNSURE_CUT, ""))
        return (*times, *_place_in_whole(audio, location, file_name, stamp.stop, len(stem), ends_s))
    return times or tuple(_with_folder(location, name))


def may_have_news(location: str, times: tuple[HeaderTime, ...]) -> bool:
    """Whether a missing part or log may have come since these `times` were read."""
    sources = dict(times)
    if sources.get(PART) == "" or UNSURE_CUT in sources:
        return True
    if is_url(location) or SOUNDTRAP_LOG in sources:
        return False
    whole = _SOUNDTRAP_NAME.match(Path(location).name)
    return bool(whole and fingerprint_of(sibling(location, f"{whole[0]}.log.xml")))


def _says_cut(before_stamp: str, audio: AudioFile) -> bool:
    """There, the stamp is as likely to be the cut's own."""
    cut, part = cut_in(before_stamp, audio.length / audio.rate_hz), part_in(before_stamp)
    return bool((cut and cut.start_s) or (part and part.has_word))


def _logged(location: str, stem: str) -> Iterator[HeaderTime]:
    """A server is asked only for a SoundTrap's log, as each try costs a request."""
    is_local = not is_url(location)
    if is_local or _SOUNDTRAP_NAME.fullmatch(stem):
        log = _text_of(sibling(location, f"{stem}.log.xml"))
        others = "".join(head for head, body in _STREAM.findall(log) if _OTHER_SUFFIX.search(body))
        starts = [
            text for key, text in _SOUNDTRAP_START.findall(log) if f'ID="{key}"' not in others
        ]
        if starts:
            yield HeaderTime(SOUNDTRAP_LOG, starts[0].removesuffix("Z") + "Z")
            return
    if is_local and (log := _text_of(sibling(location, f"{stem}.xml"))):
        # A cue gives the first sample. Without one, the stream was set up just before that.
        set_up = [
            (head, "") for head, body in _STREAM.findall(log) if not _OTHER_SUFFIX.search(body)
        ]
        is_continued = re.search(r'<START\s+STATE="(?!NEW)', log)
        for attributes, fraction in (_CUE.findall(log) or ([] if is_continued else set_up))[:1]:
            if time := _DTAG_TIME.search(attributes):
                digits = "{}-{:0>2}-{:0>2}T{:0>2}:{:0>2}:{:0>2}".format(*time.groups())
                yield HeaderTime(DTAG_LOG, digits + fraction)


def _text_of(location: str) -> str:
    """No XML parser reads it, since a recorder that lost power leaves its log unfinished."""
    with suppress(OSError), open_binary(location) as file:
        return file.read(_MOST_LOG_BYTES).decode("latin-1")
    return ""


def _place_in_whole(
    audio: AudioFile, location: str, name: str, start: int, stop: int, ends_s: PartEnds
) -> Iterator[HeaderTime]:
    """From what follows the stamp in its `name`, which lies from `start` to `stop`."""
    if not (rest := name[start:stop]):
        return
    if cut := cut_in(rest, audio.length / audio.rate_hz, audio.rate_hz):
        if cut.start_s is None:
            yield HeaderTime(UNSURE_CUT, "")
        elif cut.start_s:
            yield HeaderTime(CUT, repr(cut.start_s))
    elif part := part_in(rest):
        first, last = (start + each for each in part.span)
        yield from _after_earlier_parts(
            location, part, name[:first], name[first:last], name[last:], ends_s
        )


def _after_earlier_parts(
    location: str, part: Part, before: str, digits: str, after: str, ends_s: PartEnds
) -> Iterator[HeaderTime]:
    def numbered(number: int) -> str:
        width = len(digits) if digits[0] == "0" or not part.has_word else 1
        return sibling(location, f"{before}{number:0{width}}{after}")

    own = int(digits)
    first = next((n for n in (0, 1) if n < own and fingerprint_of(numbered(n))), None)
    if first is None:
        near = (numbered(own + step) for step in (-1, 1) if own > 1 and digits[0] == "0")
        if (part.has_word and (own > 1 or not part.is_in_turn)) or any(map(fingerprint_of, near)):
            yield HeaderTime(UNSURE_CUT, "")
    elif not part.is_in_turn or own > _MOST_PARTS:
        yield HeaderTime(UNSURE_CUT, "")
    else:
        known = next((n for n in range(own - 1, first - 1, -1) if numbered(n) in ends_s), first - 1)
        end_s = ends_s[numbered(known)] if known >= first else 0.0
        for earlier in map(numbered, range(known + 1, own)):
            ends_s[earlier] = end_s = end_s + _length_s(earlier)
        yield HeaderTime(PART, "" if math.isnan(end_s) else repr(end_s))


def _length_s(location: str) -> float:
    with suppress(UnreadableAudioError), open_audio(location) as audio:
        return audio.length / audio.rate_hz
    return math.nan


def _with_folder(location: str, name: str) -> Iterator[HeaderTime]:
    if found := time_with_folder(name):
        (moment, (start, stop)), own = found, name.rpartition("/")[2]
        if own[start:stop].isdigit():  # Files that are numbered 000001 and 000002 have no times.
            near = (f"{own[:start]}{int(own[start:stop]) + n:06}{own[stop:]}" for n in (-1, 1))
            if any(fingerprint_of(sibling(location, each)) for each in near):
                return
        yield HeaderTime(FOLDER, moment.isoformat() + "Z" * own[stop:].startswith("Z"))
