"""The settings that date a recording: time zones, and patterns for the time in its name."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from itertools import product
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from whalesift.errors import UsageError

# Only words that mean one thing at sea: CST, IST and BST each name several zones.
ZONE_WORD_HOURS = {
    "UTC": 0, "GMT": 0, "Z": 0,
    "EST": -5, "EDT": -4, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10,
    "CEST": 2, "SAST": 2, "AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11,
    "NZST": 12, "NZDT": 13,
}  # fmt: skip
_OFFSET = re.compile(r"(?:UTC|GMT)?([-+mp])(\d{1,2})(?:[-_:]?([0-5]\d)|(\.5|\.75))?", re.I)
_LARGEST_OFFSET = timedelta(hours=14)
_CODES = {
    "Y": r"(?P<year>\d{4})",
    "y": r"(?P<year>\d{2})",
    "m": r"(?P<month>\d{2})",
    "b": r"(?P<month>[A-Za-z]{3})",
    "d": r"(?P<day>\d{2})",
    "j": r"(?P<day_of_year>\d{3})",
    "H": r"(?P<hour>\d{2})",
    "M": r"(?P<minute>\d{2})",
    "S": r"(?P<second>\d{2})",
    "f": r"(?P<fraction>\d{1,6})",
    "x": r"(?P<unix_time>[0-9A-Fa-f]{8})(?![0-9A-Fa-f])",
    "%": "%",
}
_MAY_LACK_ZEROS = "mdjHMS"
_WHOLE_DATES = ({"year", "month", "day"}, {"year", "day_of_year"}, {"unix_time"})


@cache
def compile_time_pattern(pattern: str) -> re.Pattern[str]:
    """Turn strftime codes into an expression that finds them anywhere in a name."""
    try:
        compiled = _compiled(pattern, _CODES)
        given = compiled.groupindex.keys()
        if any(given >= date for date in _WHOLE_DATES):
            return compiled
    except (KeyError, re.error):
        pass
    codes = " ".join(f"%{code}" for code in _CODES if code != "%")
    raise UsageError(
        f"`time_pattern` is {pattern!r}, but must give a whole date with the codes {codes}, "
        "each at most once. For bay_31-01-2024_1530.wav it is %d-%m-%Y_%H%M."
    )


@cache
def unpadded_time_patterns(pattern: str) -> list[re.Pattern[str]]:
    """A valid pattern, once for each way in which its fields can lack their leading zeros."""
    codes = [code for code in _parts(pattern)[1::2] if code in _MAY_LACK_ZEROS]
    forms = (
        [re.sub(r"\{\d", f"{{{digits}", _CODES[code]) for digits in range(1, 3 + (code == "j"))]
        for code in codes
    )
    return [
        _compiled(pattern, _CODES | dict(zip(codes, each, strict=True)), end=r"(?!(?<=\d)\d)")
        for each in product(*forms)
    ]


def _parts(pattern: str) -> list[str]:
    """Plain text and the letters of codes, in turn. `%-m` and Windows' `%#m` are `%m`."""
    return re.split("%[-#]?(.?)", pattern)


def _compiled(pattern: str, codes: dict[str, str], end: str = "") -> re.Pattern[str]:
    parts = _parts(pattern)
    start = r"(?<!\d)" if pattern.startswith("%") else ""  # Not in the middle of a number.
    parts[::2] = map(re.escape, parts[::2])
    parts[1::2] = [codes[code] for code in parts[1::2]]
    return re.compile(start + "".join(parts) + end)


def fixed_zone(text: str) -> tzinfo | None:
    """The zone of a word or an offset such as "EST", "UTC-5", "UTCm5" or "+05:30", else None."""
    if text.upper() in ZONE_WORD_HOURS:
        hours = ZONE_WORD_HOURS[text.upper()]
        return timezone(timedelta(hours=hours)) if hours else UTC
    if match := _OFFSET.fullmatch(text):
        sign, whole_hours, minutes, fraction = match.groups("")
        offset = timedelta(hours=float(whole_hours + fraction), minutes=int(minutes or 0))
        if offset <= _LARGEST_OFFSET:
            return timezone(-offset if sign.lower() in ("-", "m") else offset)
    return None


def read_zone(text: str, argument: str = "timezone") -> tzinfo:
    """The zone that the text of this argument names."""
    try:
        return fixed_zone(text.strip()) or ZoneInfo(text.strip())
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise UsageError(
            f"`{argument}` is {text!r}, but must be an offset such as UTC-5 or UTC+05:30, "
            "or a name such as America/Halifax."
        ) from None
