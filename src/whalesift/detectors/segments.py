"""From frame-by-frame decisions to segments.

A frame is a hit when its strength is above 0. With max_gap 1, min_length 2 and max_length 5:

    strength   . . 3 3 . 3 3 . . . 4 . . 5 6 2 7 8 9 . .
    segments   . . # # # # # . . . . . . # # . # # # . .
                   gap bridged   too short   split at its weakest frame
"""

from dataclasses import dataclass

import numpy as np

from whalesift.dsp.arrays import Floats, Indices, Mask
from whalesift.dsp.running import running_max, running_min, runs


def bridged_runs(hits: Mask, max_gap: int) -> tuple[Indices, Indices]:
    """Starts and stops of the runs of hits, joined across gaps of up to `max_gap` frames."""
    starts, stops = runs(hits)
    if not len(starts):
        return starts, stops
    apart = np.flatnonzero(starts[1:] - stops[:-1] > max_gap)
    return starts[np.append(0, apart + 1)], stops[np.append(apart, -1)]


@dataclass(frozen=True)
class Segments:
    """Segments in frames of the stream, with the mean of each measured row over each."""

    starts: Indices
    stops: Indices
    means: Floats


class Segmenter:
    """Streams segments that last from `min_length` to `max_length` frames.

    A longer one is split, never dropped: a frame is cut out if it is the weakest of some
    `max_length` + 1 in a row. Unlike splitting in halves, that needs no view of the whole run,
    however long a chorus goes on.

    Attributes:
        reach: Frames on either side of a segment's start that can affect it.
    """

    def __init__(self, *, max_gap: int, min_length: int, max_length: int, rows: int = 0) -> None:
        self._max_gap, self._min_length, self._max_length = max_gap, min_length, max_length
        self.reach = 2 * (max_length + max_gap + 1)
        self._held = np.empty((1 + rows, 0))
        self._first = 0  # The stream's frame that `_held` begins with.
        self._done = 0  # Segments that start before this frame were given out.

    def push(self, strength: Floats, *measured: Floats, last: bool = False) -> Segments:
        """Take more frames, NaN where there is no data, and return the segments now final."""
        frames = np.concatenate([self._held, [strength, *measured]], axis=1)
        count = frames.shape[1]
        starts, stops = bridged_runs(frames[0] > 0, self._max_gap)
        may_grow = not last and len(stops) and count - stops[-1] <= self._max_gap
        horizon = max(starts[-1], count - self.reach) if may_grow else count

        starts, stops = self._split(frames[0], starts, stops)
        wanted = (starts >= self._done - self._first) & (starts < horizon)
        wanted &= stops - starts >= self._min_length
        starts, stops = starts[wanted], stops[wanted]
        means = _means(frames[1:], starts, stops)
        segments = Segments(starts + self._first, stops + self._first, means)

        self._done = max(self._done, self._first + horizon)
        forgotten = max(self._done - self._first - self.reach, 0)
        self._held, self._first = frames[:, forgotten:], self._first + forgotten
        return segments

    def _split(self, strength: Floats, starts: Indices, stops: Indices) -> tuple[Indices, Indices]:
        too_long = stops - starts > self._max_length
        if not too_long.any():
            return starts, stops
        pieces = [np.array([starts[~too_long], stops[~too_long]])]
        for start, stop in zip(starts[too_long], stops[too_long], strict=True):
            pieces.append(start + _pieces(strength[start:stop], self._max_length))
        starts, stops = np.sort(np.concatenate(pieces, axis=1), axis=1)
        return starts, stops


def _pieces(strength: Floats, max_length: int) -> Indices:
    """Starts and stops of what is left of one long run after the cuts, trimmed to its hits."""
    # Ranks, so that of equal frames only the first is the weakest.
    rank = np.empty(len(strength))
    rank[np.argsort(np.nan_to_num(strength, nan=-np.inf), kind="stable")] = np.arange(len(rank))
    weakest = running_min(rank, 0, max_length)
    weakest[-max_length:] = np.nan
    starts, stops = runs(running_max(weakest, max_length, 0) != rank)
    hits = np.flatnonzero(strength > 0)
    firsts, lasts = np.searchsorted(hits, starts), np.searchsorted(hits, stops) - 1
    has_hits = firsts <= lasts
    return np.array([hits[firsts[has_hits]], hits[lasts[has_hits]] + 1])


def _means(rows: Floats, starts: Indices, stops: Indices) -> Floats:
    if not len(starts):
        return np.empty((len(rows), 0))
    lengths = stops - starts
    offsets = np.cumsum(lengths) - lengths
    inside = rows[:, np.arange(lengths.sum()) + np.repeat(starts - offsets, lengths)]
    known = ~np.isnan(inside)
    totals = np.add.reduceat(np.where(known, inside, 0), offsets, axis=1)
    return np.asarray(totals / np.add.reduceat(known, offsets, axis=1, dtype=np.float64))
