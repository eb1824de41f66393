"""The recent rows of an endless array."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from whalesift.dsp.simd import aligned_full


class Tape:
    """Rows are added at one end and forgotten at the other, and keep their numbers throughout.

    The memory is reused, which spares a stream the page faults of fresh arrays. A view is good
    until the next `extend`.

    Args:
        row_shape: The shape of one row.
        first: The number of the first row to be added.
        lead_in: How many rows come before it.
        blank: If given, what those rows hold, and any cell that is never written.
        spare: Rows of any content that always follow the last, for kernels that read beyond it.

    Attributes:
        start, stop: The number of the first row that is kept, and of the next to be added.
    """

    def __init__(
        self,
        row_shape: tuple[int, ...] = (),
        *,
        first: int = 0,
        lead_in: int = 0,
        blank: float | None = None,
        spare: int = 0,
        dtype: DTypeLike = np.float32,
    ) -> None:
        self._blank, self._spare = blank, spare
        self._rows = aligned_full((lead_in + spare, *row_shape), blank, dtype)
        self._origin = self.start = first - lead_in
        self.stop = first

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        start = self.start if rows.start is None else rows.start
        stop = self.stop if rows.stop is None else rows.stop
        if not self.start <= start <= stop <= self.stop:
            raise IndexError(f"rows {start}:{stop} of a tape that holds {self.start}:{self.stop}")
        return self._rows[start - self._origin : stop - self._origin]

    def with_spare(self) -> NDArray[Any]:
        return self._rows[self.start - self._origin : self.stop + self._spare - self._origin]

    def extend(self, count: int) -> NDArray[Any]:
        """Add rows, and return them for the caller to fill."""
        if self.stop + count + self._spare - self._origin > len(self._rows):
            self._make_room(count)
        self.stop += count
        return self._rows[self.stop - count - self._origin : self.stop - self._origin]

    def append(self, rows: NDArray[Any]) -> None:
        self.extend(len(rows))[:] = rows

    def forget_before(self, row: int) -> None:
        self.start = min(max(self.start, row), self.stop)

    def _make_room(self, count: int) -> None:
        kept = self[:]
        needed = len(kept) + count + self._spare
        if needed + len(kept) // 2 > len(self._rows):  # The slack keeps moves rare.
            shape = (needed + len(kept) + count // 8, *kept.shape[1:])
            self._rows = aligned_full(shape, self._blank, kept.dtype)
        self._rows[: len(kept)] = kept
        self._origin = self.start
