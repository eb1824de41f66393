"""Knowing the same audio again, whatever its name, folder or format.

Every header gets a digest of a few samples. Only where two recordings look alike is more of their
audio read. A `sound_digest` then gains ":" and a digest of that, or, for a lossy or resampled copy,
"=" and the `digest` of its original.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime
from itertools import compress
from pathlib import PurePosixPath

import numpy as np

from whalesift.audio import open_audio, read_clip
from whalesift.deployment.header import DIGEST_DIGITS, RecordingHeader
from whalesift.dsp.pcm import to_samples
from whalesift.errors import InputError

_COMPARED, _CONVERTED = ":", "="
_WHOLLY_COMPARED_SAMPLES = 1 << 23
_PLACES_COMPARED, _SAMPLES_PER_PLACE = 16, 1 << 14  # In a recording that is longer than that.
_SAME_LENGTH_S = 0.5  # A lossy encoder pads both ends.
_MOST_NAMESAKES = 4  # Of the recordings with one start time, or else one stem, to compare with.
_MOST_REDATED_COMPARED = 4
_LISTENED_S, _HIGHEST_LISTENED_HZ, _LEAST_LIKENESS = 4, 1000, 0.4


def compared_closely(headers: Iterable[RecordingHeader], jobs: int) -> list[RecordingHeader]:
    """Those that may be a copy, with what more of their audio shows added to their digest."""
    alike: dict[object, list[RecordingHeader]] = defaultdict(list)
    namesakes: dict[object, list[RecordingHeader]] = defaultdict(list)
    for header in sorted(headers, key=lambda header: header.file):
        if header.sound_digest and header.spans:
            alike[_quick_digest_of(header), _start(header)].append(header)
            namesakes[_start(header) or PurePosixPath(header.file.lower()).stem].append(header)
    doubtful = [
        header
        for group in alike.values()
        for header in group
        if len(group) > 1 and _COMPARED not in header.sound_digest
    ]
    pairs = [
        (header, earlier)
        for group in namesakes.values()
        for place, header in enumerate(group)
        for earlier in group[: min(place, _MOST_NAMESAKES)]
        if _may_be_converted(header, earlier)
    ]
    with ThreadPoolExecutor(jobs) as pool:
        compared = {each.file: each for each in pool.map(_with_close_digest, doubtful)}
        answers = pool.map(lambda pair: _sound_alike(*pair), pairs)
        for header, original in compress(pairs, answers):
            header = compared.get(header.file, header)
            if _CONVERTED not in (digest := header.sound_digest):
                digest += _CONVERTED + original.digest
                compared[header.file] = replace(header, sound_digest=digest)
    return list(compared.values())


def originals(headers: Iterable[RecordingHeader]) -> dict[str, str]:
    """For each recording that repeats another's audio and clock time, the other's name."""
    firsts: dict[object, str] = {}
    by_content: dict[str, str] = {}
    found = {}
    for header in (header for header in headers if header.sound_digest and header.spans):
        own, _, source = header.sound_digest.partition(_CONVERTED)
        first = by_content.get(source) or firsts.setdefault((own, _start(header)), header.file)
        if first != header.file:
            found[header.file] = first
        by_content.setdefault(header.digest, header.file)
    return found


def remark_on_redated(headers: Iterable[RecordingHeader]) -> str:
    """A remark on recordings with the same samples but different clock times, or ""."""
    firsts: dict[str, RecordingHeader] = {}
    pairs = []
    for header in (header for header in headers if header.sound_digest and header.spans):
        first = firsts.setdefault(_quick_digest_of(header), header)
        if _start(first) != _start(header):
            pairs.append((header, first))
    for copy, original in pairs[:_MOST_REDATED_COMPARED]:
        if have_same_samples(copy, original):
            more = f" It may be so with {len(pairs) - 1:,} more." if len(pairs) > 1 else ""
            return (
                f"{copy.file} holds the same audio as {original.file}, but not its clock time, so "
                f"those calls count twice.{more} Check for copies."
            )
    return ""


def have_same_samples(a: RecordingHeader, b: RecordingHeader) -> bool:
    """This reads their audio."""
    return _close_digest(a) == _close_digest(b)


def _may_be_converted(header: RecordingHeader, namesake: RecordingHeader) -> bool:
    """A lossy or resampled copy has other samples, but keeps the length."""
    forms = {
        (PurePosixPath(each.file.lower()).suffix, each.rate_hz, each.channels)
        for each in (header, namesake)
    }
    return (
        len(forms) > 1
        and abs(header.spans[-1].end_s - namesake.spans[-1].end_s) <= _SAME_LENGTH_S
        and _quick_digest_of(header) != _quick_digest_of(namesake)
        and _CONVERTED not in header.sound_digest
    )


def _sound_alike(*headers: RecordingHeader) -> bool:
    """Whether some seconds from the middle of two recordings have the same waveform.

    Their phases are correlated, not their levels, so a tone that both hear counts for little.
    """
    start_s = max((headers[0].spans[0].end_s - _LISTENED_S) / 2, 0)
    bins = int(_LISTENED_S * min(_HIGHEST_LISTENED_HZ, *(0.4 * each.rate_hz for each in headers)))
    try:
        clips = [read_clip(each.location, start_s, start_s + _LISTENED_S) for each in headers]
    except InputError:
        return False
    first, second = (
        np.fft.rfft(np.nan_to_num(clip.samples) * np.hanning(len(clip.samples)))[:bins]
        for clip in clips
    )
    product = first * second.conj()
    phases = product / np.maximum(np.abs(product), np.finfo(float).tiny)
    likeness = 4 * np.abs(np.fft.ifft(phases, 4 * bins + 1)).max()  # At the best lag; 1 at most.
    above_chance = 5 / np.sqrt(bins + 1)  # Unrelated audio reaches about 3 / sqrt(bins).
    return bool(likeness > max(_LEAST_LIKENESS, above_chance))


def _start(header: RecordingHeader) -> datetime | None:
    """To the second, since a conversion may lose the rest."""
    start = header.spans[0].start_utc
    return start and start.replace(microsecond=0)


def _quick_digest_of(header: RecordingHeader) -> str:
    return header.sound_digest[:DIGEST_DIGITS]


def _with_close_digest(header: RecordingHeader) -> RecordingHeader:
    first, *rest = header.sound_digest.partition(_CONVERTED)
    return replace(header, sound_digest="".join([first, _COMPARED, _close_digest(header), *rest]))


def _close_digest(header: RecordingHeader) -> str:
    length, digest = header.length, hashlib.sha256()
    step = -(-length // _PLACES_COMPARED)
    count = step if length * header.channels <= _WHOLLY_COMPARED_SAMPLES else _SAMPLES_PER_PLACE
    try:
        with open_audio(header.location, length=length) as audio:
            for start in range(0, length, step):
                for block in audio.blocks(start, start + count):
                    digest.update(to_samples(block).tobytes())
    except (OSError, InputError):  # Then as far as it can be read.
        pass
    return digest.hexdigest()[:DIGEST_DIGITS]
