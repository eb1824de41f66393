"""Where the audio really lies in a file of chunks: WAV, AIFF, W64 and CAF.

Recorders write the sizes last, so a dead battery leaves them 0 or stale, a pipe leaves them at a
placeholder, and past 4 GiB they wrap. libsndfile believes them, and silently gives too little.
Here they are checked against the file.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import BinaryIO, Literal, NamedTuple

from whalesift.audio.containers.tags import ID3_V1_BYTES
from whalesift.audio.locations import read_at

MOST_CHUNKS = 10_000

_MOST_TRIES = 32
_TAIL_BYTES = 1 << 16
_LARGEST_PADDING_BYTES = 4096
_CHUNK_NAME = re.compile(rb"[!-~\xa9][ -~]{2}[ -~\0]")
_METADATA_NAME = re.compile(
    rb"LIST|id3 |ID3 |guan|wamd|bext|iXML|cue |smpl|PEAK|JUNK|_PMX|ANNO|COMT|MARK|NAME|APPL"
)
_AUDIO_NAMES = (b"RIFF", b"RF64", b"riff", b"FORM", b"data", b"SSND")
_TAG = re.compile(rb"\0?(ID3[\2-\4]\0|APETAGEX)")
# What SoX, ffmpeg, arecord and GStreamer write when they cannot go back to fill in the size.
_PLACEHOLDERS = (0x7F00_0000, 1 << 31, 1 << 32)
_PLACEHOLDER_TOLERANCE = 1 << 16


class RiffChunk(NamedTuple):
    name: bytes
    start: int
    length: int


@dataclass(frozen=True)
class AudioExtent:
    """The file holds `held` bytes of audio from `start` on, and its header claims `declared`.

    Attributes:
        is_cut: The file has lost its end. Otherwise a wrong `declared` was wrong from the start.
        chunks_after: Those that follow the audio.
    """

    start: int
    held: int
    declared: int | None
    is_cut: bool
    chunks_after: tuple[RiffChunk, ...]

    @property
    def is_followed(self) -> bool:
        """Whether more audio follows, as when files were joined."""
        return any(chunk.name in _AUDIO_NAMES for chunk in self.chunks_after)

    def findings(self, seconds: Callable[[int], float]) -> tuple[str, str]:
        """`AudioFile.damage` and `AudioFile.remark`. `seconds` says how long some bytes last."""
        held_s = seconds(self.held)
        declared_s = None if self.declared is None else seconds(self.declared)
        if self.is_followed:
            return another_follows(held_s), ""
        if self.is_cut:
            return cut_short(held_s, declared_s), ""
        return "", "" if self.declared == self.held else wrong_length(held_s, declared_s)


def another_follows(held_s: float) -> str:
    """As when two files were joined byte by byte."""
    return f"another recording follows in it after {held_s:.6g} s, and was not read."


def cut_short(held_s: float, declared_s: float | None) -> str:
    claim = f" of {declared_s:.6g} s" if declared_s and declared_s > held_s else ""
    return f"it is cut short: it holds {held_s:.6g} s{claim}."


def wrong_length(held_s: float, declared_s: float | None) -> str:
    claim = "no length" if declared_s is None else f"{declared_s:.6g} s"
    return (
        f"its header gives {claim}, but it holds {held_s:.6g} s, all of which was read. A dead "
        "battery, a stream, a cut or a size over 4 GiB can leave a header so."
    )


@dataclass(frozen=True)
class ChunkStyle:
    """How a format heads its chunks: a name, then a size, which may count the head itself."""

    order: Literal["little", "big"]
    name_bytes: int = 4
    size_bytes: int = 4
    counts_head: bool = False
    alignment: int = 2

    @property
    def head_bytes(self) -> int:
        return self.name_bytes + self.size_bytes

    def chunks(self, file: BinaryIO, position: int, size: int) -> Iterator[RiffChunk]:
        """Each chunk from `position` on, while they look like chunks."""
        head_bytes = self.head_bytes
        for _ in range(MOST_CHUNKS):
            if self.alignment > 2:
                position += -position % self.alignment
            head = read_at(file, position, head_bytes + 1) if position < size else b""
            if not _CHUNK_NAME.match(head):  # The pad after an odd length, which not all add.
                head, position = head[1:], position + 1
            if len(head) < head_bytes or not _CHUNK_NAME.match(head):
                return
            length = int.from_bytes(head[self.name_bytes : head_bytes], self.order)
            if self.counts_head:
                length = max(length - head_bytes, 0)
            yield RiffChunk(head[:4], position + head_bytes, length)
            position += head_bytes + length

    def extent(
        self, file: BinaryIO, start: int, declared: int | None, size: int, declared_size: int | None
    ) -> AudioExtent:
        """`declared_size` is what the header claims for the whole file, if anything."""
        start = min(start, size)
        end = self._audio_end(file, start, declared, size)
        if declared is not None and declared > end - start and _is_placeholder(declared):
            declared = None
        is_whole = size == declared_size or declared in (size, size - 8)  # It counted the header.
        is_cut = declared is not None and declared > end - start and not is_whole
        return AudioExtent(start, end - start, declared, is_cut, (*self.chunks(file, end, size),))

    def _audio_end(self, file: BinaryIO, start: int, declared: int | None, size: int) -> int:
        """The declared end if only metadata follows, else where the last chunks begin, if any."""
        if declared is not None:
            for end in range(start + declared, size + 1, 1 << 32):  # The size may have wrapped.
                if end == size or self._is_metadata(file, end, size):
                    return end
        tail_start = max(size - _TAIL_BYTES, start)
        matches = _METADATA_NAME.finditer(read_at(file, tail_start, _TAIL_BYTES))
        for match in islice(matches, _MOST_TRIES):
            if size - self._end_of_chunks(file, tail_start + match.start(), size) in (0, 1):
                return tail_start + match.start()
        return size

    def _end_of_chunks(self, file: BinaryIO, position: int, size: int) -> int:
        ends = (chunk.start + chunk.length for chunk in self.chunks(file, position, size))
        return max(ends, default=position)

    def _is_metadata(self, file: BinaryIO, position: int, size: int) -> bool:
        """Whether all from `position` on is chunks, tags or padding, rather than more audio."""
        end = self._end_of_chunks(file, position, size)
        if _is_trailer(read_at(file, end if end <= size else position, _LARGEST_PADDING_BYTES)):
            return True
        head = read_at(file, position, 5).lstrip(b"\0")
        if head.startswith(_AUDIO_NAMES):
            return True
        # Either audio that looks like a chunk, or a chunk that was cut short.
        return size - position < _TAIL_BYTES and _METADATA_NAME.match(head) is not None


def _is_placeholder(declared: int) -> bool:
    """Near a known placeholder, or so large that a 64-bit field must hold -1 or the like."""
    return declared >= 1 << 62 or any(
        abs(declared - placeholder) <= _PLACEHOLDER_TOLERANCE for placeholder in _PLACEHOLDERS
    )


def _is_trailer(rest: bytes) -> bool:
    """Whether the bytes after the last chunk are a tag, zeros, or next to nothing."""
    is_tag = _TAG.match(rest) or (len(rest) <= ID3_V1_BYTES + 1 and b"TAG" in rest[:4])
    return len(rest) < 2 or bool(is_tag) or (len(rest) < _LARGEST_PADDING_BYTES and not any(rest))
