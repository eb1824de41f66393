"""Days and hours as arrays, and the rows of a summary that they fall in."""

from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from whalesift.detections import EPOCH
from whalesift.dsp.arrays import Indices
from whalesift.runs.presence.calendar import DAY
from whalesift.runs.presence.first_answer import LIKELY
from whalesift.runs.presence.periods import CONFIRMED, EMPTY, NOT_RECORDED, OPEN, POSSIBLE, Periods

WEEK, MONTH, HOUR_OF_DAY = "week", "month", "hour-of-day"
GROUPINGS = (DAY, WEEK, MONTH, HOUR_OF_DAY)

NO_CALL, POSSIBLE_CALL, UNDECIDED, LIKELY_CALL, CALL = range(5)
"""How a period stands. Where several are joined, the highest holds: nothing is absent, or merely
possible, while a part of it is undecided."""

RECORDED = np.dtype(
    [
        ("start_s", "<i8"),
        ("date", "<i4"),  # Local days since 1 January 1970.
        ("hour", "u1"),  # Of the local clock.
        ("standing", "u1"),
        ("has_noise_mark", "?"),
        ("calls", "<i4"),
        ("recorded_s", "<f8"),
        ("noise_db", "<f4"),
    ]
)
Recorded = NDArray[np.void]
"""The recorded days or hours of one call type, in order."""

_STANDINGS = {EMPTY: NO_CALL, POSSIBLE: POSSIBLE_CALL, OPEN: UNDECIDED, CONFIRMED: CALL}
_FIRST_WEEKDAY = EPOCH.weekday()


def recorded_of(periods: Periods) -> Recorded:
    rows: list[tuple[Any, ...]] = []
    for period in map(periods.outline_of, periods.indices()):
        if period.state != NOT_RECORDED:
            start, answer = period.start, period.first_answer
            is_likely = period.state == OPEN and answer.likelihood == LIKELY
            rows.append((
                start.timestamp(), (start.date() - EPOCH.date()).days, start.hour,
                LIKELY_CALL if is_likely else _STANDINGS[period.state],
                bool(answer.noise_mark(periods.first_answers.usual_noise_db)),
                period.confirmed, period.coverage.recorded_s, answer.noise_db,
            ))  # fmt: skip
    return np.array(rows, RECORDED)


def row_keys(by: str, dates: Indices, hours: Indices) -> Indices:
    """The row of each period: its hour of the day, or else the date on which the row begins."""
    if by == MONTH:
        return dates.astype("M8[D]").astype("M8[M]").astype("M8[D]").astype(np.int64)
    if by == WEEK:
        return dates - (dates + _FIRST_WEEKDAY) % 7
    return dates if by == DAY else hours.astype(np.int64)


def every_key(by: str, dates: Indices) -> Indices:
    """The keys of all rows from the first of these dates to the last, with audio or not."""
    if not len(dates):
        return dates
    return np.unique(row_keys(by, np.arange(dates.min(), dates.max() + 1), np.arange(24)))


def start_of(by: str, key: int) -> date | str:
    return f"{key:02}:00" if by == HOUR_OF_DAY else EPOCH.date() + timedelta(days=key)
