"""The header of a WAV or RF64 file."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass
from typing import BinaryIO

from whalesift.audio.containers.chunks import MOST_CHUNKS, AudioExtent, ChunkStyle, RiffChunk
from whalesift.audio.locations import read_at, size_of
from whalesift.errors import InputError

RIFF = ChunkStyle("little")
PCM, FLOAT = 1, 3
KEPT_CHUNKS = dict.fromkeys([b"fmt ", b"ds64", b"LIST", b"bext"], 1 << 16)
KEPT_CHUNKS |= dict.fromkeys([b"harp", b"guan", b"wamd"], 1 << 22)  # Some hold voice notes.
"""The chunks that are of use, and the most that is read of each kind."""

_ALAW, _ULAW, _EXTENSIBLE = 6, 7, 0xFFFE
_UNKNOWN_SIZE = 0xFFFFFFFF
_DOUBT_OF_STEREO = (
    "its header gives 2 channels, but sizes that fit 1. It was read as stereo; if that is wrong, "
    "so are all times and frequencies."
)


@dataclass(frozen=True)
class WavLayout:
    """`metadata` holds the bodies of the KEPT_CHUNKS.

    Attributes:
        doubt: Why the rate or the channels may well be wrong. It counts as damage.
        remark: A harmless error in the header, of a kind that recorders are known for.
    """

    encoding: int
    channels: int
    rate_hz: int
    frame_bytes: int
    audio: AudioExtent
    metadata: dict[bytes, bytes]
    doubt: str
    remark: str


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_layout(file: BinaryIO) -> WavLayout:
    size, before = size_of(file), []
    for data in RIFF.chunks(file, 12, size):
        if data.name == b"data":
            break
        before.append(data)
    else:
        if len(before) == MOST_CHUNKS:
            raise InputError(
                f"its WAV header has over {MOST_CHUNKS:,} chunks. Save it without its metadata."
            )
        raise InputError("its WAV header is damaged or cut short, and no audio follows it.")
    metadata = _bodies(file, before, {})
    if len(form := metadata.get(b"fmt ", b"")) < 16:
        raise InputError("its WAV header is damaged: it does not say how samples are stored.")

    encoding, channels, rate_hz, byte_rate, frame_bytes, bits = struct.unpack_from("<HHIIHH", form)
    if encoding == _EXTENSIBLE and len(form) >= 26:
        encoding = int.from_bytes(form[24:26], "little")
    doubt = remark = ""
    if encoding in (PCM, FLOAT, _ALAW, _ULAW):
        stated = frame_bytes
        frame_bytes = _frame_bytes(channels, bits, stated, rate_hz, byte_rate)
        if encoding in (_ALAW, _ULAW) and frame_bytes != channels:
            frame_bytes = 0
        if frame_bytes and byte_rate != rate_hz * frame_bytes:
            doubt, remark = _judge_byte_rate(rate_hz, byte_rate, frame_bytes, channels)
            if stated != frame_bytes:
                doubt, remark = _DOUBT_OF_STEREO, ""
    if not channels or not frame_bytes:
        raise InputError("its WAV header is damaged: its channels and sample size do not agree.")

    declared: int | None = data.length
    riff_bytes = int.from_bytes(read_at(file, 4, 4), "little")
    if len(sizes := metadata.get(b"ds64", b"")) >= 16 and declared == _UNKNOWN_SIZE:
        riff_bytes, declared = struct.unpack_from("<QQ", sizes)
    audio = RIFF.extent(file, data.start, declared, size, riff_bytes + 8)
    metadata = _bodies(file, audio.chunks_after, metadata)
    return WavLayout(encoding, channels, rate_hz, frame_bytes, audio, metadata, doubt, remark)


def comment_in(metadata: dict[bytes, bytes]) -> str:
    _, found, rest = metadata.get(b"LIST", b"").partition(b"ICMT")
    length = int.from_bytes(rest[:4], "little")
    return rest[4 : 4 + length].partition(b"\0")[0].decode("latin-1") if found else ""


def _bodies(
    file: BinaryIO, chunks: Iterable[RiffChunk], bodies: dict[bytes, bytes]
) -> dict[bytes, bytes]:
    """Add the KEPT_CHUNKS among these to `bodies`. Chunks of one name are joined."""
    for name, start, length in chunks:
        known = bodies.get(name, b"")
        if (room := KEPT_CHUNKS.get(name, 0) - len(known)) > 0:
            bodies[name] = known + read_at(file, start, min(length, room))
    return bodies


def _frame_bytes(channels: int, bits: int, stated: int, rate_hz: int, byte_rate: int) -> int:
    """The size on which two of the header's three accounts agree, or 0.

    Some recorders count one channel of two, and some put 24 bits in four bytes.
    """
    needed = channels * -(-bits // 8)
    if stated == needed or byte_rate == rate_hz * needed or (channels, 2 * stated) == (2, needed):
        return needed
    return stated if bits in (20, 24) and stated == 4 * channels else 0


def _judge_byte_rate(
    rate_hz: int, byte_rate: int, frame_bytes: int, channels: int
) -> tuple[str, str]:
    """`WavLayout.doubt` and `.remark` for a byte rate that contradicts the sample rate.

    Many recorders leave a factor out of the byte rate. That is harmless, and easy to recognise.
    """
    other_hz = byte_rate / frame_bytes
    known_factors = (0, 1, frame_bytes // channels, channels, 8 * frame_bytes)
    is_harmless = byte_rate in (rate_hz * factor for factor in known_factors) or (
        _is_usual(rate_hz) and not _is_usual(other_hz)
    )
    text = (
        f"its header gives two sample rates, {rate_hz} and {other_hz:.10g} Hz. The first was used; "
        "if that is wrong, so are all times and frequencies."
    )
    return ("", text) if is_harmless else (text, "")


def _is_usual(rate_hz: float) -> bool:
    return rate_hz % 25 == 0 or rate_hz % 256 == 0
