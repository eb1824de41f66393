"""Clock time throughout a recording, and which recordings are one recorder's."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import lru_cache
from pathlib import PurePosixPath

from whalesift.audio.containers import harp, miniseed
from whalesift.audio.containers.base import AudioFile, Clock, ClockSpan
from whalesift.audio.dating import date_recording, timestamp_of, why_untrue
from whalesift.audio.header_times import HeaderTime
from whalesift.audio.timestamps import time_with_folder
from whalesift.audio.triggered import recorded_stretches
from whalesift.errors import InputError

OWN_CLOCKS = (harp.CLOCK_SOURCE, miniseed.CLOCK_SOURCE)
"""The sources that date every stretch of a file, in UTC. No setting changes what they say."""

MOST_PAUSES = 10_000

_DATE_FOLDERS = ("%Y", "%m", "%d", "%j", "%Y%m", "%Y%j", "%Y%m%d", "%y%m%d")
_FILE_NUMBER = re.compile(r"^[0-9A-Fa-f]{8}$|[0-9]+$")  # A time in hexadecimal, or a count.
_NAME_TOLERANCE = timedelta(minutes=1)


def read_clock(
    audio: AudioFile,
    name: str,
    times: Sequence[HeaderTime],
    *,
    timezone: str = "",
    pattern: str = "",
) -> Clock:
    """The clock time of each stretch of a recording, from its container, header or name.

    `name` may have folders, and `times` are its `start_times`. `timezone` is for the times that
    state no zone.

    Raises:
        InputError: The recording has too many pauses.
    """
    if clock := audio.header_clock():
        if clock.source != harp.CLOCK_SOURCE:  # A HARP header's own size limits its pauses.
            _check_pauses(len(clock.spans) - 1, "Split it.")
        spans = tuple(
            replace(span, start_utc=None) if span.start_utc and why_untrue(span.start_utc) else span
            for span in clock.spans
        )
        return Clock(spans, clock.source)
    start, source, _ = date_recording(name, times, timezone, pattern)
    if start is None and not pattern and "AudioMoth" in audio.comment:
        # Early firmware names a file by its Unix time in hexadecimal. Without the comment, eight
        # such digits could be anything.
        start, source, _ = date_recording(name, pattern="%x")
    stretches, is_triggered = recorded_stretches(audio, name)
    _check_pauses(len(stretches) - 1, "Expand it with the AudioMoth Configuration App.")
    spans = tuple(
        ClockSpan(own.start, own.stop, own.rate_hz, start and start + timedelta(seconds=elapsed_s))
        for own, elapsed_s in stretches
    )
    return Clock(spans, source, is_triggered)


def _check_pauses(count: int, advice: str) -> None:
    if count > MOST_PAUSES:
        raise InputError(
            f"it has {count:,} pauses, but a recording may have {MOST_PAUSES:,} at most. {advice}"
        )


def clock_remark(
    clock: Clock, name: str, in_header: Sequence[HeaderTime], timezone: str, pattern: str
) -> str:
    """What is doubtful about a clock that `read_clock` gave, or ""."""
    if clock.source not in OWN_CLOCKS:
        return date_recording(name, in_header, timezone, pattern).remark
    if not all(span.start_utc for span in clock.spans):
        return f"a date in its {clock.source} cannot be true, so that audio has no clock time."
    named, own = date_recording(name, pattern=pattern).start_utc, clock.spans[0].start_utc
    if named and own and abs(named - own) > _NAME_TOLERANCE:
        return f"its name and its {clock.source} disagree on the time. The name was not used."
    return ""


def series_of(name: str, pattern: str = "") -> str:
    """What is the same in the names of one recorder's files, which may continue one another."""
    folder, _, file_name = name.rpartition("/")
    timestamp = timestamp_of(name, pattern)
    if timestamp is None and (found := time_with_folder(name)):
        moment, (start, stop) = found
        return f"{undated_folder(folder, moment.date())}/{file_name[:start]}#{file_name[stop:]}"
    if timestamp is None:  # The time is in the header, if anywhere.
        stem = _FILE_NUMBER.sub("#", file_name.partition(".")[0])
        return f"{PurePosixPath(name).parent}/{stem}"
    suffix = file_name[file_name.rfind(".") :] if "." in file_name[1:] else ""
    series = timestamp.series.removesuffix(suffix)
    return (
        series
        if "/" in pattern
        else f"{undated_folder(folder, timestamp.wall_clock.date())}/{series}"
    )


@lru_cache(maxsize=256)
def undated_folder(folder: str, day: date) -> str:
    """The folder, with "#" for each level that only sorts files by their date."""
    dates = {day.strftime(form) for form in _DATE_FOLDERS}

    def undated(part: str) -> str:
        padded = re.sub(r"(?<!\d)\d(?!\d)", r"0\g<0>", part)
        return "#" if re.sub("[-_.]", "", padded) in dates else part

    return "/".join(map(undated, PurePosixPath(folder).parts))
