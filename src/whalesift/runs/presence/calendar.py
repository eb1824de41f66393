"""Where days and hours begin. Nothing else makes the edges of a period.

A period has an *index*. A day's counts local dates from 1 January 1970. An hour's is that of the
hour of UTC in which it begins, so the two hours that share a name when clocks go back stay apart.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo

from whalesift.detections import EPOCH
from whalesift.errors import UsageError
from whalesift.intervals import Intervals
from whalesift.runs.run import Run

DAY, HOUR = "day", "hour"
HOUR_S = 3600


@dataclass(frozen=True)
class Calendar:
    """The days or the hours of a time zone. Clock times are seconds since 1970 UTC."""

    unit: str
    zone: tzinfo

    @classmethod
    def of(cls, run: Run, by: str) -> "Calendar":
        if by.lower() not in (DAY, HOUR):
            raise UsageError(f"`by` is {by!r}, but must be 'hour' or 'day'.")
        return cls(by.lower(), run.day_zone)

    def start_s(self, index: int) -> int:
        if self.unit == DAY:
            midnight = (EPOCH + timedelta(days=index)).replace(tzinfo=self.zone)
            return round((midnight - EPOCH).total_seconds())
        offset = self.local(index * HOUR_S).utcoffset() or timedelta()
        return index * HOUR_S + -round(offset.total_seconds()) % HOUR_S

    def bounds_s(self, index: int) -> tuple[int, int]:
        return self.start_s(index), self.start_s(index + 1)

    def index_at(self, clock_s: float) -> int:
        if self.unit == DAY:
            index = (self.local(math.floor(clock_s)).date() - EPOCH.date()).days
        else:
            index = int(clock_s // HOUR_S)
        # A local hour may begin within one of UTC, and clocks may go back across midnight.
        start_s, end_s = self.bounds_s(index)
        return index - (clock_s < start_s) + (clock_s >= end_s)

    def local(self, clock_s: float) -> datetime:
        return (EPOCH + timedelta(seconds=clock_s)).astimezone(self.zone)

    def local_start(self, index: int) -> datetime:
        return self.local(self.start_s(index))

    def date_of(self, index: int) -> date:
        return self.local_start(index).date()

    def indices_over(self, times: Intervals) -> Iterator[int]:
        """The indices of the periods that these clock times touch, in order."""
        index, end_s = 0, -math.inf
        for from_s, to_s in times:
            while end_s < to_s:
                index = index + 1 if from_s < end_s else self.index_at(from_s)
                end_s = self.start_s(index + 1)
                yield index

    def indices_with(
        self, first_from: Callable[[float], float | None], from_s: float, to_s: float
    ) -> Iterator[int]:
        """The indices of the non-empty periods. `first_from` finds the next item from a time on."""
        while (found_s := first_from(from_s)) is not None and found_s < to_s:
            yield (index := self.index_at(found_s))
            from_s = self.start_s(index + 1)

    def seconds_in(self, times: Intervals) -> dict[int, float]:
        """How much of these clock times lies in each period that has any."""
        indices = list(self.indices_over(times))
        seconds = times.seconds_between([s for index in indices for s in self.bounds_s(index)])
        return {index: own for index, own in zip(indices, seconds[::2], strict=True) if own}
