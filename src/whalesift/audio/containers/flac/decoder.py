"""Decoding from any sample on. Only a frame with the right checksum and number gives audio."""

from itertools import islice
from typing import Any, cast

import numpy as np

from whalesift.audio.containers.flac import parsing, prediction
from whalesift.audio.containers.flac.bits import SPARE_BYTES
from whalesift.audio.containers.flac.checksums import RING_WORDS
from whalesift.audio.containers.flac.frames import Frames
from whalesift.audio.containers.flac.parsing import MOST_ORDER, Stream
from whalesift.audio.containers.flac.prediction import SUBFRAMES, TILE
from whalesift.audio.locations import read_at
from whalesift.dsp.arrays import Pcm
from whalesift.dsp.simd import aligned_full

_MOST_FRAME_SAMPLES, _MOST_BUFFER_BYTES = 1 << 16, 1 << 24
_MOST_FRAMES_TRIED = 16


class UnusualFrameError(Exception):
    """A frame is intact, but holds samples beyond its depth. Decoders differ on what it means."""


class BrokenFrameError(Exception):
    """`next_sample` is where good audio begins again, if that is near."""

    def __init__(self, next_sample: int | None) -> None:
        self.next_sample = next_sample


class Decoder:
    """Samples count as the frames' own numbers do, and the last frame ends at `stop`."""

    def __init__(self, frames: Frames, bits: int, stop: int) -> None:
        self._frames, self._stop, first = frames, stop, frames.first
        is_fixed = first.form.has_fixed_blocks
        self._stream = Stream(
            head=int.from_bytes(read_at(frames.file, first.position, 4), "big"),
            channels=first.form.channels,
            bits=bits,
            samples_per_number=first.samples if is_fixed else 1,
            most_samples=first.samples if is_fixed else _MOST_FRAME_SAMPLES,
        )
        self._type = np.int16 if bits <= 16 else np.int32
        # Rows an odd number of cache lines apart do not compete for one place in the cache.
        width = -(-(MOST_ORDER + self._stream.most_samples) // TILE) * TILE + 16
        self._rows = aligned_full((SUBFRAMES, width), 0)
        self._weights = aligned_full((MOST_ORDER, 2 * SUBFRAMES), 0).view(np.float64)
        self._past = aligned_full((MOST_ORDER + TILE, 2 * SUBFRAMES), 0).view(np.float64)
        self._tile = aligned_full((TILE, SUBFRAMES), 0)
        self._facts = np.zeros((SUBFRAMES, len(parsing.FACTS)), np.int64)
        self._ring = np.zeros(RING_WORDS, np.uint64)
        self._data, self._data_start = np.zeros(SPARE_BYTES, np.uint8), 0
        # The samples last decoded, and the sample and the byte at which the next frame begins.
        self._block: Pcm = np.empty((0, first.form.channels), self._type)
        self._sample, self._position = frames.start_of(first), first.position

    def read(self, start: int, count: int) -> Pcm:
        """From one to `count` samples, shaped (samples, channels).

        Raises:
            BrokenFrameError, UnusualFrameError: Of the frame that should hold the first.
        """
        if not self._holds(start):
            if start != self._sample:
                frame = self._frames.holding(start, self._stop)
                self._move_to(frame.position, self._frames.start_of(frame))
                if start < self._sample:
                    raise BrokenFrameError(self._sample)
            # After long damage, the nearest frame is too far back to be of use.
            self._decode(start + count if start - self._sample < _MOST_FRAME_SAMPLES else 0)
            if not self._holds(start):
                self._find_next_frame(start)
            if not self._holds(start):
                found = len(self._block)
                raise BrokenFrameError(self._sample - found if found else None)
        return self._block[start - self._sample :][:count]

    def _holds(self, sample: int) -> bool:
        return self._sample - len(self._block) <= sample < self._sample

    def _move_to(self, position: int, sample: int) -> None:
        self._position, self._sample, self._block = position, sample, self._block[:0]

    def _find_next_frame(self, sample: int) -> None:
        """Decode the first good frame that ends after this sample."""
        frames, position, expected = self._frames, self._position, self._sample
        for frame in islice(frames.after(position), _MOST_FRAMES_TRIED):
            if sample < frames.stop_of(frame) <= self._stop:
                self._move_to(frame.position, frames.start_of(frame))
                self._decode(self._sample + 1)
                if len(self._block):
                    return
        self._move_to(position, expected)

    def _decode(self, stop: int) -> None:
        """The next frames, up to that which holds the sample before `stop`, or to a bad one."""
        stream, first = self._stream, self._sample
        room = max(stop - first, 0) + stream.most_samples
        out = np.empty((stream.channels, room), self._type)
        self._block, rows = out.T[:0], self._rows.view(np.int32)
        wanted_bytes = room * stream.channels * stream.bits // 8 + 1024
        at = self._fill(wanted_bytes)
        while self._sample < stop:
            lanes, after, sample, outcome = parsing.parse_frames(
                self._data, at, self._sample, stop, stream, rows, self._weights, self._facts,
                self._ring,
            )  # fmt: skip
            prediction.predict(
                self._rows, self._weights, self._facts, lanes, self._tile, self._past
            )
            filled = self._sample - first
            if not prediction.write_channels(rows, self._facts, lanes, stream.bits, out, filled):
                raise UnusualFrameError
            self._position, self._sample, at = self._position + after - at, sample, after
            self._block = out.T[: sample - first]
            if outcome == parsing.CUT and self._has_more() and wanted_bytes < _MOST_BUFFER_BYTES:
                wanted_bytes *= 2  # A poor encoder's frames are larger than their samples.
                at = self._fill(wanted_bytes)
            elif outcome != parsing.WHOLE:
                return

    def _has_more(self) -> bool:
        return self._data_start + len(self._data) - SPARE_BYTES < self._frames.end

    def _fill(self, count: int) -> int:
        """Read `count` bytes from the next frame on into `_data`. Returns its index there."""
        at, held = self._position - self._data_start, self._data[:-SPARE_BYTES]
        count = max(min(count, self._frames.end - self._position), 0)
        if 0 <= at <= len(held) - count:
            return at
        kept = held[at:] if at >= 0 else held[:0]
        data = np.empty(count + SPARE_BYTES, np.uint8)
        data[: len(kept)] = kept
        self._frames.file.seek(self._position + len(kept))
        count = len(kept) + cast(Any, self._frames.file).readinto(data[len(kept) : count])
        data[count:] = 0
        self._data, self._data_start = data[: count + SPARE_BYTES], self._position
        return 0
