"""Rows that give a call by clock time: BioDCASE, PAMGuard, PAMscapes, Triton, a field log."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import repeat

from whalesift.tables.names import stamp_of
from whalesift.tables.parsing.batches import Batch
from whalesift.tables.parsing.cells import CellError, Numbers, is_missing, is_number
from whalesift.tables.parsing.columns import Columns
from whalesift.tables.parsing.text import Row
from whalesift.tables.parsing.times import (
    Dates,
    elapsed_s,
    from_spreadsheet_days,
    is_date,
    read_seconds,
)

_SPREADSHEET_DAYS = (25_569, 73_051)  # 1970 to 2100.
_DAY = timedelta(days=1)
_DAY_S, _YEAR_S = 86_400, 365 * 86_400
_WRAP, _HIGHEST_RATE_HZ = 1 << 32, 600_000


def gives_clock_times(columns: Columns, row: list[str]) -> bool:
    """Judged by the first row, since `Start time` may hold seconds, a date or a time of day."""
    if not columns.give_seconds:
        return True
    if not columns.has("start"):
        return False
    start = row[columns.roles["start"]]
    if is_date(start) or _is_triton_day(columns, start):
        return True
    if _is_triton(columns) and ":" in start:  # A spreadsheet has cut a date down to mm:ss.
        return True
    if not columns.has("date") or start.count(":") != 2:
        return False
    # With a date, h:mm:ss is the time of day, unless elapsed time lies nearer the file's start.
    seconds = elapsed_s(start)
    if seconds is None or not columns.has("file"):
        return True
    if (stamp := stamp_of(row[columns.roles["file"]])) is None:
        return False
    file_start_s = 3600 * stamp.hour + 60 * stamp.minute + stamp.second
    return (seconds - file_start_s) % _DAY_S < min(seconds, _DAY_S / 2)


def time_of_day_factor(columns: Columns, row: list[str]) -> int:
    """What would turn a start that was read as elapsed time into seconds since midnight.

    That is 1 for h:mm:ss, and 60 for m:ss beside a date, which may be h:mm. It is 0 for a start
    that cannot be a time of day.
    """
    start = row[columns.roles["start"]] if columns.has("start") else ""
    if start.count(":") == 1 and columns.has("date") and start.replace(":", "").isdigit():
        return 60
    return int(start.count(":") == 2)


class ClockRows:
    """Reads when each row starts, and how long it lasts."""

    def __init__(self, columns: Columns, rows: Sequence[Row], numbers: Numbers) -> None:
        self._columns, self._numbers = columns, numbers
        self._start_role = next(
            role for role in ("start_moment", "start_utc", "start") if columns.has(role)
        )
        self._end_role = next((role for role in ("end_moment", "end") if columns.has(role)), "")
        self._rate_hz = 0
        start = columns.roles[self._start_role]
        self._is_utc = "utc" in columns.names[start].lower()
        file, date = columns.roles.get("file"), columns.roles.get("date")

        def start_and_file_time(row: list[str]) -> tuple[str, datetime | None]:
            day = "" if date is None else row[date]
            stamp = None if file is None else stamp_of(row[file])
            return _dated(row[start], day), stamp.replace(tzinfo=None) if stamp else None

        self._dates = Dates(start_and_file_time(row) for _, row in rows)

    def read(self, batch: Batch) -> tuple[list[datetime], list[float]]:
        """Each row's start, and its duration in seconds."""
        days, name = batch.cells("date"), batch.name(self._start_role)
        starts = batch.each(self._moment, batch.cells(self._start_role), days, repeat(name))
        if self._columns.has("milliseconds"):  # For databases that keep whole seconds.
            starts = [
                start if start.microsecond else start + timedelta(milliseconds=(extra or 0) % 1000)
                for start, extra in zip(starts, batch.optional_numbers("milliseconds"), strict=True)
            ]
        if self._columns.has_named("UTC", "startSample", "startSeconds"):
            return starts, self._durations_in_samples(batch)
        cells = batch.cells(self._end_role), batch.cells("duration")
        return starts, batch.each(self._duration_s, starts, *cells, days)

    def _moment(self, text: str, day: str, column: str) -> datetime:
        if _is_triton_day(self._columns, text):
            return from_spreadsheet_days(self._numbers.read(text, column))
        moment = self._dates.read(_dated(text, day), column)
        if not 1900 < moment.year < 2200:
            raise CellError(
                f"{column} is {text!r}, but no recording is from that year. Correct it."
            )
        return moment.replace(tzinfo=UTC) if self._is_utc and not moment.tzinfo else moment

    def _duration_s(self, start: datetime, end_text: str, duration: str, day: str) -> float:
        """Triton and PAMscapes leave out the end of a single call."""
        names, roles = self._columns.names, self._columns.roles
        if is_missing(end_text):
            if is_missing(duration):
                return 0.0
            seconds = read_seconds(self._numbers, duration, names[roles["duration"]])
        else:
            end = self._moment(end_text, day, names[roles[self._end_role]])
            if bool(end.tzinfo) != bool(start.tzinfo):
                end = end.replace(tzinfo=start.tzinfo)
            if day and not is_date(end_text) and start - end > _DAY / 2:  # It passes midnight.
                end += _DAY
            seconds = (end - start).total_seconds()
        if seconds < 0:
            raise CellError(f"this row ends {-seconds:g} s before its start. Correct it.")
        return seconds

    def _durations_in_samples(self, batch: Batch) -> list[float]:
        """PAMGuard gives these. Its start, in both samples and seconds, tells the sample rate."""
        samples, seconds = batch.optional_numbers("start_sample"), batch.optional_numbers("start")
        starts = [(s, count) for s, count in zip(seconds, samples, strict=True) if s and count]
        if starts and max(starts)[0] > 0:
            self._rate_hz = _sample_rate_hz(*max(starts)) or self._rate_hz

        def duration_s(count: float) -> float:
            if not self._rate_hz:
                raise CellError(
                    "its duration is in samples, and startSample and startSeconds do not tell "
                    "the sample rate. Give a duration in seconds, and delete those two columns."
                )
            return count / self._rate_hz

        return batch.each(duration_s, batch.numbers("duration"))


def _sample_rate_hz(start_s: float, count: float) -> int:
    """0 if there is none. The count wraps at 32 bits, so the rate that is a round one holds."""
    wraps = range(int(_HIGHEST_RATE_HZ * min(start_s, _YEAR_S) / _WRAP) + 1 if count < _WRAP else 1)
    rates_hz = [(count + turn * _WRAP) / start_s for turn in wraps if count + turn * _WRAP > 0]

    def misfit(rate_hz: float, step_hz: int) -> float:
        return abs(1 - step_hz * round(rate_hz / step_hz) / rate_hz)

    rounding = min(0.01 / start_s + 1e-7, 1e-4)
    for steps_hz, candidates in (
        ((100, 1024, 11_025, 15_625), rates_hz),
        ((1,), rates_hz[:1] * (count > 0)),
    ):
        fits = [(misfit(each, step), each, step) for each in candidates for step in steps_hz]
        if fits and min(fits)[0] <= rounding:
            _, rate_hz, step_hz = min(fits)
            return step_hz * round(rate_hz / step_hz)
    return 0


def _dated(text: str, day: str) -> str:
    return f"{day.removesuffix(' 00:00:00')} {text}" if day and not is_date(text) else text


def _is_triton(columns: Columns) -> bool:
    return columns.has_named("Input file", "Event Number")


def _is_triton_day(columns: Columns, text: str) -> bool:
    """Its log holds a spreadsheet's count of days, which shows when the cell's format is lost."""
    first, last = _SPREADSHEET_DAYS
    return _is_triton(columns) and is_number(text) and first < float(text.replace(",", ".")) < last
