"""Times as people write them: minutes and seconds, and dates in the order of their country."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from whalesift.tables.parsing.cells import CellError, Numbers, from_iso

_ELAPSED = re.compile(r"(?:(\d+):(?=[0-5]?\d:))?(\d+):([0-5]\d(?:[.,]\d+)?)")
_TIME = r"(\d\d?):(\d\d):(\d\d)(?:[.,](\d+))? ?([AP]M)? ?(Z|UTC|[-+]\d\d:?\d\d)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?)[T _]+{_TIME}")
_YEAR_LAST = re.compile(
    rf"(\d\d?|[A-Z]{{3}})([-/. ])(\d\d?|[A-Z]{{3}})[-/. ](\d{{4}}|\d\d),? +{_TIME}"
)
_DATE_START = re.compile(
    r"\d{4}[-/]\d\d?[-/]\d|\d{8}T\d|(\d\d?|[A-Z]{3})[-/. ](\d\d?|[A-Z]{3})[-/. ]\d{2,4}(,? |$)",
    re.I,
)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001 (a spreadsheet knows no zone)


def is_date(text: str) -> bool:
    return _DATE_START.match(text) is not None


def elapsed_s(text: str) -> float | None:
    """The seconds in m:ss or h:mm:ss, with any fraction; None for anything else."""
    if not (match := _ELAPSED.fullmatch(text)):
        return None
    seconds = 3600 * int(match[1] or 0) + 60 * int(match[2]) + float(match[3].replace(",", "."))
    return round(seconds, 9)


def read_seconds(numbers: Numbers, text: str, column: str) -> float:
    seconds = elapsed_s(text)
    return numbers.read(text, column) if seconds is None else seconds


def from_spreadsheet_days(days: float) -> datetime:
    return _SPREADSHEET_EPOCH + timedelta(milliseconds=round(days * 86_400_000))


class Dates:
    """Reads the dates of one table, which keeps to one order of day and month.

    Args:
        texts: All of them, each with a time that it should lie near, if one is known.
    """

    def __init__(self, texts: Iterable[tuple[str, datetime | None]]) -> None:
        self._orders = {True, False}  # Those still possible: whether the day comes first.
        for text, near in texts:
            if match := _YEAR_LAST.fullmatch(text.upper()):
                readings = _readings(match)
                close = {
                    order
                    for order, moment in readings.items()
                    if near and abs(moment.replace(tzinfo=None) - near) < timedelta(days=7)
                }
                if fitting := self._orders & (close or readings.keys()):
                    self._orders = fitting

    def read(self, text: str, column: str, as_written: str = "") -> datetime:
        """With a zone only if the text states one. A message quotes `as_written`, if given."""
        upper, shown = text.upper(), as_written or text
        try:
            if match := _YEAR_FIRST.fullmatch(upper):
                return _moment(int(match[1]), int(match[2]), int(match[3]), *match.groups()[3:])
            if not (match := _YEAR_LAST.fullmatch(upper)):
                return from_iso(text)
            moments = {
                moment for order, moment in _readings(match).items() if order in self._orders
            }
        except (ValueError, OverflowError):
            moments = set()
        if len(moments) > 1:
            first, second = sorted(moments)
            raise CellError(
                f"{column} is {shown!r}, which could be {first:%d %B} or {second:%d %B}, and no "
                "other row tells. Write the dates like 2024-01-31 15:30:00."
            )
        if not moments:
            raise CellError(
                f"{column} is {shown!r}, but must be a date and time with seconds, like "
                "2024-01-31T15:30:00.250Z, in one order throughout. If a spreadsheet rewrote it, "
                "use the original file."
            )
        return moments.pop()


def _readings(match: re.Match[str]) -> dict[bool, datetime]:
    """What a date may mean, by whether the day comes first."""
    first, mark, second, year, *time = match.groups()
    readings = {}
    for is_day_first, (day, month) in {True: (first, second), False: (second, first)}.items():
        try:
            number = int(month) if month.isdigit() else _MONTHS.index(month) + 1
            readings[is_day_first] = _moment(_whole_year(year), number, int(day), *time)
        except (ValueError, OverflowError):
            continue
    if mark == "." and True in readings:  # Nobody writes the month first with points.
        return {True: readings[True]}
    return readings


def _whole_year(year: str) -> int:
    """Two digits stand for a year from 1970 to 2069."""
    if len(year) == 4:
        return int(year)
    return int(year) + (2000 if int(year) < 70 else 1900)


def _moment(year: int, month: int, day: int, *time: str | None) -> datetime:
    hour, minute, second, fraction, half, zone = (part or "" for part in time)
    hours = int(hour) % 12 + 12 * (half == "PM") if half else int(hour)
    text = f"{year:04}-{month:02}-{day:02}T{hours:02}:{minute}:{second}.{fraction or 0}"
    moment = datetime.fromisoformat(text + ("Z" if zone == "UTC" else zone))
    if moment.tzinfo:
        moment.astimezone(UTC)  # Raises at the ends of the calendar.
    return moment
