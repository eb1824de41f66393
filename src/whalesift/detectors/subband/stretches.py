"""From a level per frame to stretches that each hold about one sound.

Stretches lie between cuts, and every quiet frame is a cut. Any other frame has a hill: the run of
frames, itself included, that are at least as high. It is a cut too if that hill

- is too long for one call. This splits a crowd at its weakest points, and drops nothing strong;
- or rises far above it on both sides, which makes it the valley between two sounds.

Both rules look a bounded way, so no chain of decisions reaches back to the stream's start.
"""

import numpy as np

from whalesift.dsp.arrays import Indices, Samples
from whalesift.dsp.jit import inlined, kernel
from whalesift.dsp.running import running_max, running_min

VALLEY = 0.5
"""A valley is lower than this share of the peaks on both sides."""

_KEEP, _CUT, _UNKNOWN = 0, 1, 2


class Stretches:
    """Finds the runs between cuts that reach `threshold`.

    Each is widened by up to `margin` frames, at most half way to the next run, so they stay apart.

    Attributes:
        reach: Frames on either side of any frame in a stretch that can change that stretch.
        delay: Quiet frames that must follow a stretch before it is returned.
        settled: No stretch still to come starts before this frame.
    """

    def __init__(
        self, *, quiet: float, threshold: float, max_gap: int, max_length: int, margin: int
    ) -> None:
        self._rules = quiet, threshold, max_length, margin
        self._max_gap, self._margin = max_gap, margin
        self._history = max_length + 2 * margin + 1
        self.reach = self._history + max_length + margin + max_gap
        self.delay = max_gap + 2 * margin + 1
        self._raw = np.zeros(max_gap, np.float32)
        self._levels = np.zeros(self._history, np.float32)
        self._origin = -self._history  # The frame of `_levels[0]`.
        self._next = 0

    @property
    def settled(self) -> int:
        return self._next - self._margin

    def push(self, levels: Samples) -> Indices:
        """Take the next levels, NaN being quiet. Returns rows of (start, stop) in frames."""
        self._levels = np.concatenate([self._levels, self._without_gaps(np.fmax(levels, 0))])
        found = np.empty((len(self._levels) // 2, 2), np.int64)
        count, position = _scan(self._levels, self._next - self._origin, *self._rules, found)
        found = found[:count] + self._origin
        self._next = position + self._origin
        self._levels = self._levels[position - self._history :]
        self._origin = self._next - self._history
        return found

    def _without_gaps(self, levels: Samples) -> Samples:
        """Fill every dip of up to `max_gap` frames (a closing), which delays by as many."""
        gap = self._max_gap
        if gap == 0:
            return levels
        raw = np.concatenate([self._raw, levels])
        count = max(len(raw) - 2 * gap, 0)
        self._raw = raw[count:]
        return running_min(running_max(raw, 0, gap), gap, 0)[gap : gap + count]


@kernel
def _scan(
    levels: Samples,
    position: int,
    quiet: float,
    threshold: float,
    max_length: int,
    margin: int,
    found: Indices,
) -> tuple[int, int]:
    """Returns how many stretches it wrote to `found`, and where to go on with more levels."""
    count, peak, kind = 0, 0.0, _UNKNOWN
    for frame in range(position, len(levels)):
        if kind == _UNKNOWN or levels[frame] != levels[frame - 1]:  # Else they share a hill.
            kind = _judge(levels, frame, quiet, max_length)
        if kind == _UNKNOWN:
            break
        if kind == _KEEP:
            peak = max(peak, levels[frame])
            continue
        if peak >= threshold:
            before = _cuts_from(levels, position - 1, -1, 2 * margin, quiet, max_length)
            after = _cuts_from(levels, frame, 1, 2 * margin, quiet, max_length)
            if after < 0:
                break
            found[count, 0], found[count, 1] = position - before // 2, frame + after // 2
            count += 1
        position, peak = frame + 1, 0.0
    return count, position


@inlined
def _cuts_from(
    levels: Samples, frame: int, step: int, most: int, quiet: float, max_length: int
) -> int:
    """How many cuts follow each other in one direction, or -1 if that is not yet known."""
    for count in range(most):
        kind = _judge(levels, frame + count * step, quiet, max_length)
        if kind != _CUT:
            return count if kind == _KEEP else -1
    return most


@inlined
def _judge(levels: Samples, frame: int, quiet: float, max_length: int) -> int:
    if frame >= len(levels):
        return _UNKNOWN
    level = levels[frame]
    if level < quiet:
        return _CUT
    start, stop, left_peak, right_peak = frame, frame + 1, level, level
    while stop - start <= max_length and levels[start - 1] >= level:
        start -= 1
        left_peak = max(left_peak, levels[start])
    while stop - start <= max_length and stop < len(levels) and levels[stop] >= level:
        right_peak = max(right_peak, levels[stop])
        stop += 1
    if stop - start > max_length or level < VALLEY * min(left_peak, right_peak):
        return _CUT
    return _UNKNOWN if stop == len(levels) else _KEEP
