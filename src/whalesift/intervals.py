"""A set of seconds, on a clock or within a recording.

a        ######....####
b        ....####....#.
a - b    ####......##.#
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Intervals:
    """Starts and ends, in order and apart. Time that is given twice counts once."""

    __slots__ = ("_pairs",)

    def __init__(self, pairs: Iterable[Sequence[float]] = ()) -> None:
        self._pairs: list[tuple[float, float]] = []
        for start_s, end_s in sorted(pairs, key=lambda pair: pair[0]):
            if self._pairs and start_s <= self._pairs[-1][1]:
                start_s, earlier_end_s = self._pairs.pop()
                end_s = max(end_s, earlier_end_s)
            self._pairs.append((start_s, end_s))

    def __iter__(self) -> Iterator[tuple[float, float]]:
        return iter(self._pairs)

    def __len__(self) -> int:
        return len(self._pairs)

    def __sub__(self, other: "Intervals") -> "Intervals":
        if not other:
            return self
        left, first = [], 0
        for start_s, end_s in self:
            while first < len(other) and other._pairs[first][1] <= start_s:
                first += 1
            for cut_from_s, cut_to_s in other._pairs[first:]:
                if cut_from_s >= end_s:
                    break
                left.append((start_s, cut_from_s))
                start_s = cut_to_s
            left.append((start_s, end_s))
        return Intervals(pair for pair in left if pair[0] < pair[1])

    def holds(self, times_s: ArrayLike) -> NDArray[np.bool_]:
        """For each time, whether it lies from a start up to that end."""
        return np.asarray(np.searchsorted(np.ravel(self._pairs), times_s, "right") % 2 == 1)

    def seconds_between(self, edges_s: ArrayLike) -> list[float]:
        """How much lies between each two edges, to the millisecond."""
        pairs = np.array(self._pairs or [(0, 0)], float)
        lengths_s = pairs[:, 1] - pairs[:, 0]
        so_far_s = np.cumsum(lengths_s)
        curve_s = np.column_stack([so_far_s - lengths_s, so_far_s]).ravel()
        return list(
            np.diff(np.interp(np.asarray(edges_s), pairs.ravel(), curve_s)).round(3).tolist()
        )
