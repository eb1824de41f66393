"""Timestamps in file names, as recorders write them."""

import re
from calendar import isleap
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

from whalesift.audio.cuts import without_cut
from whalesift.settings.clock import compile_time_pattern, fixed_zone, unpadded_time_patterns

_ZONE_NEXT = r"(?=Z|[-+]\d\d|UTC|GMT)"
# Digits after a dash or an underscore may be a number of another kind, so they must look the part.
_FRACTION = (
    rf"(?:(?:[.,](?=\d+(?![\dA-Ya-y])|\d+{_ZONE_NEXT})|_(?=\d{{3}}(?![\dA-Ya-y])|\d+(?:Z|\+\d\d))"
    r"|(?<=[-_]\d\d)_(?=\d{6}(?![\dA-Ya-y]))|-(?=\d{3}Z)|(?=\d{3}(?:\d{3})?(?:Z|\+\d\d)))"
    r"(?P<fraction>\d{1,9}))?"
)
_AM_OR_PM = r"(?:(?: ?|(?<=[-_.:]\d\d)[-_])(?P<half>[AaPp])\.?[Mm](?![A-Za-z0-9]))?"
_ENDING = rf"{_FRACTION}(?!\d|[Hh]z){_AM_OR_PM}"
_DATE = r"(?P<year>(?:19|2[01])\d\d)(?P<d>[-_.]?)(?P<month>\d\d)(?P=d)(?P<day>\d\d)"
_LONG, _IN_UNITS, _ISO_MINUTE, _SHORT = _SCHEMES = tuple(
    re.compile(rf"(?<!\d)(?=(?P<all>{scheme}))")  # These may overlap.
    for scheme in (
        # 20200406_040000, 20210823T231318Z, 20230815$210000, 2014-02-18T21-00-00_000
        rf"{_DATE}(?:[-Tt_$ .]|_T|__| at )?(?P<hour>\d\d)(?P<t>[-_:.]?)(?P<minute>\d\d)(?P=t)"
        rf"(?P<second>\d\d){_ENDING}",
        # 2020-04-06_04h00m00s
        rf"{_DATE}[-T_ ](?P<hour>\d\d)h(?P<minute>\d\d)m(?P<second>\d\d)(?!\d){_FRACTION}s?",
        # 20200406T0400Z
        rf"{_DATE}T(?P<hour>\d\d):?(?P<minute>\d\d)(?=Z|[-+]\d\d:?[03]0(?!\d)|\.[A-Za-z])",
        # 050730_223017, 140523-001620, and SoundTrap's 210610033655
        r"(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)[-_T]?"
        rf"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d){_ENDING}",
    )
)
_UNPADDED = re.compile(  # 2024-6-1_9-05-00, 2024-6-1_090500. A further number would fit as well.
    r"(?<!\d)(?P<year>(?:19|2[01])\d\d)(?P<d>[-_.])(?P<month>\d\d?)(?P=d)(?P<day>\d\d?)"
    r"(?:[-T_ ]| at )(?=\d{6}|\d\d?[-_:.h]\d\d?[-_:.m]\d)"
    r"(?P<hour>\d\d?)(?P<t>[-_:.h]?)(?P<minute>\d\d?)"
    rf"(?:(?P=t)|m)(?P<second>\d\d?)(?![-_]\d\d?(?!\d)){_ENDING}"
)
_DATE_OF_FOLDER = re.compile(  # 2024-06-01/, bay_20240601/audio/, 2024/6/1/
    r"(?<!\d)(?P<year>(?:19|2[01])\d\d)(?=\d{4}|[-_./]\d\d?[-_./])[-_./]?(?P<month>\d\d?)[-_./]?"
    r"(?P<day>\d\d?)(?:[^\d/]*/){1,2}$"
)
_OWN_DATE = re.compile(
    r"(?<!\d)\d\d?[-_ ]?[A-Za-z]{3,9}[-_ ]?(?:19|20)\d\d(?!\d)|(?<!\d)\d{8}(?!\d)"
)
_TIME_OF_DAY = re.compile(
    r"(?<![\d.])(?=\d{6}|(?<!\d[-_])\d\d?[-_:.h]\d\d[-_:.m])(?P<hour>\d\d?)[-_:.h]?"
    rf"(?P<minute>\d\d)[-_:.m]?(?P<second>\d\d)(?![-_]\d\d(?!\d)){_ENDING}"
)
_TO_THE_MINUTE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d")
_RANDOM_NAME = re.compile(  # A UUID or a hash.
    r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|(?=\d*[a-f])[0-9a-f]{24,}", re.I
)
_MINUTES = r"(?:[-_:]?(?:00|30|45))"
_OFFSET_ENDS = r"(?![\dA-Za-z]|\.\d)"  # Unlike a rate, a gain or a latitude.
_ZONE_AFTER_STAMP = re.compile(
    rf"[ _]?\(?(Z(?![A-Za-z])|[-+]\d\d:?(?:00|30|45)(?!\d))|(z(?![A-Za-z]))"
    rf"|[ _]?\(?(\+\d\d?{_MINUTES}?){_OFFSET_ENDS}|([mp]\d\d(?:00|30|45)){_OFFSET_ENDS}"
)
_WEST_AFTER_STAMP = re.compile(rf"-(?:0\d|1[0-2]){_MINUTES}?{_OFFSET_ENDS}")
_NO_SUCH_OFFSET = re.compile(r"[ _]?\+\d{4}(?!\d)")
_ZONE_WORD = re.compile(
    r"(?<![A-Za-z0-9])(?:(?i:UTC|GMT)(?: ?[-+]|[mp])"
    r"(?:\d{3,4}|\d\d?(?:[-_:](?:00|30|45)|\.5|\.75)?)"
    r"|[A-Z]{3,4}|utc|gmt)(?![A-Za-z0-9])"
)
# Each stands for several zones, or may as well be a site or a species.
_UNSURE_ZONE = (
    r"(?:[ABCIJKMN]ST|[ACMN]DT|[CEW]ET|[EW]EST|BRT|HKT|SGT|[ep][sd]t|(?i:local|UTC\d\d?))"
)
_UNSURE_AFTER_STAMP = re.compile(rf"[-_ ]?{_UNSURE_ZONE}(?![A-Za-z0-9])")
_UNSURE_BEFORE_STAMP = re.compile(rf"(?<![A-Za-z0-9]){_UNSURE_ZONE}[-_ ]$")
_WESTMOST = timedelta(hours=-12)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


@dataclass(frozen=True)
class Timestamp:
    """The start time in a name.

    Attributes:
        wall_clock: As written, without a zone.
        zone: The one that the name states, if any.
        series: The name without its timestamps, which is the same for the files of one recorder.
        stop: Where in the name its whole seconds end.
        doubt: What may be a zone, but could not be used as one.
    """

    wall_clock: datetime
    zone: tzinfo | None
    series: str
    stop: int
    doubt: str = ""


def read_timestamp(name: str, pattern: str = "") -> Timestamp | None:
    """The first timestamp in a name, by the user's `pattern` or else by any known scheme."""
    found = sorted(_by_pattern(name, pattern) if pattern else _by_schemes(name))
    found = found or ([] if pattern else list(_found(_UNPADDED, name)))
    if not found:
        return None
    start, stop, wall_clock = found[0]
    series, plain = list(name), name.replace("\N{MINUS SIGN}", "-")
    for first, last, _ in found:
        series[first:last] = "#" * (last - first)
    zone, doubt = (UTC, "") if "%x" in pattern else _stated_zone(plain, start, stop)
    series[stop:] = without_cut("".join(series[stop:]))
    if count := re.search(r"(?<=\d\d)[._]\d{3}$", name[start:stop]):  # Or milliseconds.
        stop = start + count.start()
    return Timestamp(wall_clock, zone, re.sub("#+", "#", "".join(series)), stop, doubt)


def time_with_folder(path: str) -> tuple[datetime, tuple[int, int]] | None:
    """From the date in a folder's name and the one time of day in the file's, and where that is."""
    name_at = path.rfind("/") + 1
    date, times = _DATE_OF_FOLDER.search(path[:name_at]), [*_TIME_OF_DAY.finditer(path, name_at)]
    if _OWN_DATE.search(path, name_at):
        return None
    if date and len(times) == 1 and (moment := _moment(date.groupdict() | times[0].groupdict())):
        return moment, (times[0].start() - name_at, times[0].end("second") - name_at)
    return None


def impossible_stamp(name: str) -> str:
    """What is written as a date and time, though there is no such moment; or ""."""
    matches = (match for match in _LONG.finditer(name) if not match["all"].isdigit())
    return next((match["all"] for match in matches if not _moment(match.groupdict())), "")


def _by_pattern(name: str, pattern: str) -> Iterator[tuple[int, int, datetime]]:
    """Where each timestamp starts and stops in the name, and its time."""
    if padded := list(_found(compile_time_pattern(pattern), name)):
        yield from padded
        return
    readings = sorted(
        found for each in unpadded_time_patterns(pattern) for found in _found(each, name)
    )
    if sum(start == readings[0][0] for start, _, _ in readings) == 1:  # 1122019 has two.
        yield readings[0]


def _found(scheme: re.Pattern[str], name: str) -> Iterator[tuple[int, int, datetime]]:
    for match in scheme.finditer(name):
        if moment := _moment(match.groupdict()):
            yield *match.span(), moment


def _by_schemes(name: str) -> Iterator[tuple[int, int, datetime]]:
    for match in (match for scheme in _SCHEMES for match in scheme.finditer(name)):
        start, stop = match.span("all")
        if len(match["year"]) == 2 and _is_doubtful(name, start, stop):
            continue
        if moment := _moment(match.groupdict()):
            yield start, stop, moment


def _is_doubtful(name: str, start: int, stop: int) -> bool:
    """Whether twelve digits could as well be something else: no time is better than a wrong one."""
    if any(match.start() <= start < match.end() for match in _RANDOM_NAME.finditer(name)):
        return True
    if name[start : start + 12].isdigit():  # 201101011230 is also 2011-01-01 12:30.
        return name[start - 1 : start] != "." and bool(_TO_THE_MINUTE.match(name, start))
    # Of three groups of six digits, the first may be a serial number, or the last an end time.
    groups = re.findall(r"(?<!\d)\d{6}(?!\d)", name)
    readings = [_moment(match.groupdict()) for match in _SHORT.finditer(name)]
    return len(groups) == 3 and sum(map(bool, readings)) > 1


def _moment(fields: dict[str, str | None]) -> datetime | None:
    def number(name: str, default: int = 0) -> int:
        text = fields.get(name) or str(default)
        return int(text) if text.isdigit() else _MONTHS.index(text.lower()) + 1

    if hexadecimal := fields.get("unix_time"):
        return datetime.fromtimestamp(int(hexadecimal, 16), UTC).replace(tzinfo=None)
    try:
        year = number("year")
        if year < 100:
            year += 2000 if year < 70 else 1900
        half, hour = (fields.get("half") or "").lower(), number("hour")  # "a" or "p", for AM or PM.
        if half and hour <= 12:
            hour = hour % 12 + (12 if half == "p" else 0)
        minute = datetime(  # noqa: DTZ001 (the zone is added later)
            year, number("month", 1), number("day", 1), hour, number("minute")
        )
        seconds = number("second") + float(f"0.{fields.get('fraction') or 0}")
        moment = minute + timedelta(days=number("day_of_year", 1) - 1, seconds=seconds)
    except (ValueError, OverflowError):
        return None
    is_second = seconds < 61  # NOAA's recorders round up to second 60.
    is_day = 1 <= number("day_of_year", 1) <= (366 if isleap(year) else 365)
    return moment if is_second and is_day else None


def _stated_zone(name: str, start: int, stop: int) -> tuple[tzinfo | None, str]:
    """The zone, or else what looks like one."""
    words = _ZONE_WORD.findall(f"{name[:start]}_{name[stop:]}")
    if match := _ZONE_AFTER_STAMP.match(name, stop):
        words = [match[match.lastindex or 0]]
    elif match := _WEST_AFTER_STAMP.match(name, stop):
        # -05 numbers a part as often as it gives a zone, except in a stamp that is strictly ISO.
        time = r"T\d\d[-_:]?\d\d" if len(match[0]) > len("-05") else r"T\d\d:?\d\d"
        if re.search(time, name[start:stop]):
            words.append(match[0])
    else:
        match = (
            _NO_SUCH_OFFSET.match(name, stop)
            or _UNSURE_AFTER_STAMP.match(name, stop)
            or _UNSURE_BEFORE_STAMP.search(name[:start])
        )
    for word in words:
        zone = fixed_zone(word.replace(" ", ""))
        if zone and zone.utcoffset(None) >= _WESTMOST:  # type: ignore[operator]
            return zone, ""
    offsets = [word for word in words if not word.isalpha()]
    if offsets:
        return None, offsets[0]
    return None, match[0].strip("_ ") if match else ""
