"""Ogg. libsndfile reads only a file's first stream, and steps over damage without a word."""

import struct
import zlib
from functools import cached_property
from typing import BinaryIO

import numpy as np

from whalesift.audio.containers.base import AudioFile
from whalesift.audio.containers.chunks import another_follows
from whalesift.audio.containers.libsndfile import LibsndfileFile, View
from whalesift.audio.locations import once_per_file, read_at, size_of
from whalesift.errors import InputError

SUFFIXES = {".oga", ".ogg", ".opus"}

_PAGE = struct.Struct("<4sxB8xII4xB")  # Mark, flags, stream, page number, count of segments.
_IS_LAST = 4
_HEADER_PAGES = 3
_CHECKSUM = slice(22, 26)
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_PLAINLY_READ_S, _PROBE_AT_S, _LEAD_S, _PROBE_SAMPLES = 10, 5, 2, 256


def recognises(head: bytes) -> bool:
    return head.startswith(b"OggS")


def open_file(file: BinaryIO, location: str) -> AudioFile:
    if b"\x7fFLAC" in read_at(file, 0, 64):
        raise InputError("FLAC inside Ogg cannot be read. Convert it to WAV with: flac -d")
    end, is_finished = _walk(file, location)
    follows = is_finished and read_at(file, end, 4) == b"OggS"
    audio = _OggFile(file, location, View(file, stop=end) if end < size_of(file) else None)
    audio.survey()
    held_s = audio.length / max(audio.rate_hz, 1)
    if follows:
        audio.damage = another_follows(held_s)
    elif not is_finished and end < size_of(file):
        audio.damage = f"it is damaged or cut short after {held_s:.6g} s."
    elif not is_finished:
        audio.remark = "it lacks the mark that ends an Ogg stream, but all that it holds was read."
    return audio


class _OggFile(LibsndfileFile):
    """libsndfile seeks wrongly in Vorbis: a short way ahead, and into the last page. And in a
    stream that was cut without decoding, every seek lands the same distance off.
    """

    def _move_near(self, sample: int) -> None:
        near = _PLAINLY_READ_S * self.rate_hz
        if self._position is not None and 0 <= sample - self._position <= near:
            return
        error = self._seek_error if sample > near else None
        self._reopen()
        if error is not None:
            super()._move_near(sample - _LEAD_S * self.rate_hz - error)
            self._position = self._position and self._position + error

    @cached_property
    def _seek_error(self) -> int | None:
        """In samples; None if it cannot be told."""
        asked = _PROBE_AT_S * self.rate_hz
        self._reopen()
        plain = self._decode(_PLAINLY_READ_S * self.rate_hz)[:, 0]
        self._reopen()
        super()._move_near(asked)
        sought, self._position = self._decode(_PROBE_SAMPLES)[:, 0], None
        tolerance = 1e-3 * np.abs(sought).max(initial=0)
        starts = np.flatnonzero(np.abs(plain[:-_PROBE_SAMPLES] - sought[:1].sum()) <= tolerance)
        for start in starts[np.argsort(np.abs(starts - asked))]:
            if np.abs(plain[start : start + len(sought)] - sought).max(initial=0) <= tolerance:
                return int(start - asked)
        return None


@once_per_file
def _walk(file: BinaryIO) -> tuple[int, bool]:
    """Where the first stream's unbroken pages end, and whether that is its proper end."""
    position, size = 0, size_of(file)
    first_stream = last_page = None
    while len(head := read_at(file, position, _PAGE.size + 255)) >= _PAGE.size:
        mark, flags, stream, page, count = _PAGE.unpack_from(head)
        end = position + _PAGE.size + count + sum(head[_PAGE.size : _PAGE.size + count])
        if first_stream is None:
            first_stream = stream
        # A capture of a live stream has its header pages, and then those from where it joined.
        is_next = last_page is None or last_page < _HEADER_PAGES or page == last_page + 1
        if mark != b"OggS" or end > size or (stream == first_stream and not is_next):
            break
        if not _is_intact(bytearray(read_at(file, position, end - position))):
            break
        if stream == first_stream:
            if flags & _IS_LAST:
                return end, True
            last_page = page
        position = end
    return position, False


def _is_intact(page: bytearray) -> bool:
    """Ogg's checksum is zlib's with the bits in the other order, and without its two inversions."""
    stated, page[_CHECKSUM] = page[_CHECKSUM], bytes(4)
    mirrored = zlib.crc32(page.translate(_MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return mirrored.to_bytes(4, "big").translate(_MIRRORED) == stated
