"""An open FLAC. Its length comes from its first and last frames, since the header's is often wrong.

A recorder that lost power leaves it 0, some firmware doubles it, and a program that cuts a stream
into files numbers the frames on from one to the next.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import BinaryIO

from whalesift.audio.containers import harp, riff
from whalesift.audio.containers.base import AudioFile, Clock, DamagedAudioError
from whalesift.audio.containers.chunks import another_follows, cut_short, wrong_length
from whalesift.audio.containers.flac.checksums import checksum
from whalesift.audio.containers.flac.decoder import (
    BrokenFrameError,
    Decoder,
    UnusualFrameError,
)
from whalesift.audio.containers.flac.frames import (
    LARGEST_FRAME_BYTES,
    Frame,
    Frames,
    frame_at,
    search_first,
)
from whalesift.audio.containers.libsndfile import LibsndfileFile, View
from whalesift.audio.containers.tags import ID3_V1_BYTES, tag_bytes
from whalesift.audio.locations import find_all, once_per_file, read_at, size_of
from whalesift.dsp.arrays import Pcm
from whalesift.errors import InputError

SUFFIXES = {".flac"}

_MARK, _INFO_BYTES = b"fLaC", 34
_APPLICATION, _COMMENTS, _IS_LAST = 2, 4, 0x80
_MOST_BLOCKS = 1000
_SMALLEST_FRAME_BYTES = 10
_MOST_SAMPLES = (1 << 36) - 1
_INFO_HEAD, _LAST_INFO_HEAD = b"\0\0\0\x22", b"\x80\0\0\x22"  # Of the block that follows the mark.
_SYNC, _MOST_SYNCS = re.compile(rb"\xff[\xf8\xf9]"), 100
_GOLDEN_RATIO = 0.618  # Its multiples spread evenly, and fall in step with no file's length.


@dataclass
class _Header:
    """What the blocks before the audio claim. They lie from the byte `start` to `stop`."""

    start: int
    stop: int
    block_samples: tuple[int, int]
    rate_hz: int
    channels: int
    bits: int
    length: int
    comment: str = ""
    metadata: dict[bytes, bytes] = field(default_factory=dict)


def recognises(head: bytes) -> bool:
    return head.startswith((_MARK, b"ID3"))


def open_file(file: BinaryIO, location: str) -> AudioFile | None:
    start = tag_bytes(read_at(file, 0, 32))
    if read_at(file, start, 4) != _MARK:
        return None
    header, size = _read_header(file, start), size_of(file)
    first = frame_at(file, header.stop) or search_first(file, start, size)
    if first is None:
        raise InputError("it has a FLAC header but no audio; nothing was recorded, or it is lost.")
    frames = Frames(file, first, size)
    before, last = frames.last_two()
    is_doubted = not (_is_header_true(header, frames, last) and _are_in_order(frames, before, last))
    if is_doubted:
        frames = Frames(file, first, _end_of_stream(file, location))
        last = frames.last_two()[1]
    return _FlacFile(location, header, frames, last, is_doubted=is_doubted)


class _FlacFile(AudioFile):
    def __init__(
        self, location: str, header: _Header, frames: Frames, last: Frame, *, is_doubted: bool
    ) -> None:
        super().__init__(frames.file)
        self._is_doubted = is_doubted
        self._location, self._header, self._frames, self._last = location, header, frames, last
        first = frames.first
        self._origin, stop = frames.start_of(first), frames.stop_of(last)
        self._lost_start = first.position != header.stop and self._origin > 0
        if self._lost_start and first.number * _SMALLEST_FRAME_BYTES < first.position:
            self._origin = 0  # The damage has room for all earlier frames, so they were in it.
        most = (frames.end // _SMALLEST_FRAME_BYTES + 1) * max(first.samples, last.samples)
        if not 0 < stop - self._origin <= most or stop > _MOST_SAMPLES:
            raise InputError("its FLAC frames are not numbered in order, so it is damaged.")
        self.length, self.channels = stop - self._origin, first.form.channels
        self.metadata = header.metadata
        self.comment = riff.comment_in(self.metadata) or header.comment
        self._raw_files = harp.read_raw_files(self.metadata.get(b"harp", b""), self.channels)
        self.rate_hz = harp.rate_of(self._raw_files) or first.form.rate_hz or header.rate_hz
        bits = first.form.bits or header.bits
        if (bits, self.channels) == (32, 2):  # The difference of its channels has 33 bits.
            raise InputError(
                "a FLAC with two channels may have 24 bits at most, but it has 32. Convert it to "
                "WAV with: flac -d"
            )
        self._decoder: Decoder | _Fallback = Decoder(frames, bits, stop)
        self.subtype = "PCM_S8" if bits == 8 else f"PCM_{max(-(-bits // 8) * 8, 16)}"

    def close(self) -> None:
        if isinstance(self._decoder, _Fallback):
            self._decoder.close()
        super().close()

    def header_clock(self) -> Clock | None:
        return harp.clock_of(self._raw_files, self)

    def survey(self) -> None:
        header, frames, rate_hz = self._header, self._frames, max(self.rate_hz, 1)
        held_s, declared_s = self.length / rate_hz, header.length / rate_hz or None
        if frames.end < size_of(self.file):
            self.damage = another_follows(held_s)
        elif self._lost_start:
            self.damage = "its beginning is damaged."
        elif self._has_frames_left():
            self.damage = (
                f"its format or its count of frames changes, and only {held_s:.6g} s of it were "
                "read. Convert it to WAV with ffmpeg."
            )
        elif header.length != self.length and not self._ends_cleanly():
            self.damage = cut_short(held_s, declared_s)
        elif header.length not in (0, self.length):
            self.remark = wrong_length(held_s, declared_s)
        elif not _has_form(header, frames.first):
            self.remark = "its header and its frames disagree on the format; the frames were used."

    def _has_frames_left(self) -> bool:
        """Whether there are frames of another format after the last, or some are numbered anew."""
        if self._is_doubted and not _are_in_order(self._frames, *self._frames.last_two()):
            return True
        rest = read_at(self.file, self._last.position, LARGEST_FRAME_BYTES)
        return any(
            frame_at(self.file, self._last.position + sync.start())
            and not checksum(rest[: sync.start()], 16)
            for sync in islice(_SYNC.finditer(rest, 1), _MOST_SYNCS)
        )

    def _ends_cleanly(self) -> bool:
        """Whether the last frame is whole, and nothing but a tag follows it."""
        rest = read_at(self.file, self._last.position, LARGEST_FRAME_BYTES)
        if rest[-ID3_V1_BYTES:].startswith(b"TAG"):
            rest = rest[:-ID3_V1_BYTES]
        return len(rest) < LARGEST_FRAME_BYTES and not checksum(rest, 16)

    def _read_some(self, start: int, count: int) -> Pcm:
        sample, stop = self._origin + start, self._frames.stop_of(self._last)
        try:
            try:
                return self._decoder.read(sample, count)
            except UnusualFrameError:
                self._decoder = _Fallback(self._location, self._header, self._frames, stop)
                return self._decoder.read(sample, count)
        except BrokenFrameError as error:
            lost, cause = (error.next_sample or sample) - sample, "a frame is broken or missing"
        except InputError:
            lost, cause = 0, "a frame cannot be decoded"
        raise DamagedAudioError(start, self.rate_hz, cause, lost)


class _Fallback(LibsndfileFile):
    """libsndfile in place of `Decoder`. It is shown a true header, then frames from any one on."""

    def __init__(self, location: str, header: _Header, frames: Frames, stop: int) -> None:
        self._frames, self._stop = frames, stop
        self._true_header = _true_header(header, frames.first, stop)
        super().__init__(frames.file, location, self._view_from(frames.first))
        self._position = frames.start_of(frames.first)

    def read(self, start: int, count: int) -> Pcm:
        return self._read_some(start, count)

    def _view_from(self, frame: Frame) -> View:
        return View(self._frames.file, self._true_header, frame.position, self._frames.end)

    def _move_near(self, sample: int) -> None:
        frames = self._frames
        frame = frames.holding(sample, self._stop)
        if not frames.start_of(frame) <= sample < frames.stop_of(frame):
            raise BrokenFrameError(None)
        self._source = self._view_from(frame)
        self._reopen()
        self._position = frames.start_of(frame)


def _read_header(file: BinaryIO, start: int) -> _Header:
    info = read_at(file, start + 8, _INFO_BYTES).ljust(_INFO_BYTES, b"\0")
    shortest, longest, packed = struct.unpack_from(">HH6xQ", info)
    header = _Header(
        start=start,
        stop=start,
        block_samples=(shortest, longest),
        rate_hz=packed >> 44,
        channels=(packed >> 41 & 7) + 1,
        bits=(packed >> 36 & 31) + 1,
        length=packed & _MOST_SAMPLES,
    )
    for kind, position, length in _blocks(file, start + 4):
        header.stop = position + length
        if kind == _COMMENTS and not header.comment:
            header.comment = read_at(file, position, min(length, 1 << 16)).decode("latin-1")
        elif kind == _APPLICATION:  # `flac --keep-foreign-metadata` keeps a WAV's chunks in these.
            owner, name = struct.unpack("4s4s", read_at(file, position, 8).ljust(8))
            if owner == b"riff" and name in riff.KEPT_CHUNKS and name not in header.metadata:
                count = min(max(length - 12, 0), riff.KEPT_CHUNKS[name])
                header.metadata[name] = read_at(file, position + 12, count)
    return header


def _blocks(file: BinaryIO, position: int) -> Iterator[tuple[int, int, int]]:
    """The kind, start and length of each block of metadata."""
    for _ in range(_MOST_BLOCKS):
        if len(head := read_at(file, position, 4)) < 4 or head[0] == 0xFF:
            return
        length = int.from_bytes(head[1:], "big")
        yield head[0] & ~_IS_LAST, position + 4, length
        if head[0] & _IS_LAST:
            return
        position += 4 + length


def _has_form(header: _Header, first: Frame) -> bool:
    rate_hz, channels, bits, _ = first.form
    stated = header.rate_hz, header.channels, header.bits
    return stated == (rate_hz or header.rate_hz, channels, bits or header.bits)


def _is_header_true(header: _Header, frames: Frames, last: Frame) -> bool:
    """Whether the header can be believed. For an ordinary file, this reads only the two ends."""
    first = frames.first
    is_fixed = first is not last and first.form.has_fixed_blocks
    return not (
        (first.position, first.number, frames.stop_of(last)) != (header.stop, 0, header.length)
        or not _has_form(header, first)
        or (is_fixed and header.block_samples != (first.samples, first.samples))
        or _next_stream(frames.file, last.position, frames.end) < frames.end
    )


def _are_in_order(frames: Frames, before: Frame, last: Frame) -> bool:
    """Two files of one length that were joined end as the first would, but are too large."""
    first = frames.first
    expected_bytes = (
        (last.position - before.position)
        / before.samples
        * (frames.start_of(last) - frames.start_of(first))
    )
    if last.position - first.position <= 1.25 * expected_bytes:
        return True
    places = sorted(int(frames.end * (_GOLDEN_RATIO * step % 1)) for step in range(1, 9))
    numbers = [next(frames.after(max(place, first.position)), last).number for place in places]
    return numbers == sorted(numbers)


def _next_stream(file: BinaryIO, start: int, size: int) -> int:
    """Where another file begins within this one, or else its size."""
    for position in find_all(file, _MARK, start, size):
        if read_at(file, position + 4, 4) in (_INFO_HEAD, _LAST_INFO_HEAD):
            return position
    return size


@once_per_file
def _end_of_stream(file: BinaryIO) -> int:
    return _next_stream(file, tag_bytes(read_at(file, 0, 32)) + 4, size_of(file))


def _true_header(header: _Header, first: Frame, stop: int) -> bytes:
    """The start of a file whose format and length are those of the frames."""
    rate_hz, bits = first.form.rate_hz or header.rate_hz, first.form.bits or header.bits
    blocks = (first.samples,) * 2 if first.form.has_fixed_blocks else (16, 0xFFFF)
    packed = (rate_hz << 44) | ((first.form.channels - 1) << 41) | ((bits - 1) << 36)
    sizes = (min(samples, 0xFFFF) for samples in blocks)
    return _MARK + _LAST_INFO_HEAD + struct.pack(">HH6xQ16x", *sizes, packed | stop)
