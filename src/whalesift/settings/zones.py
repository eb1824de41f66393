"""Time zones as users and recorders write them."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from whalesift.errors import UsageError

# Only words that mean one thing at sea: CST, IST and BST each name several zones.
ZONE_WORD_HOURS = {
    "UTC": 0, "GMT": 0, "Z": 0,
    "EST": -5, "EDT": -4, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10,
}  # fmt: skip
_OFFSET = re.compile(r"(?:UTC|GMT)?([-+mp])(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)
_LARGEST_OFFSET = timedelta(hours=14)


def fixed_zone(text: str) -> tzinfo | None:
    """The zone of a word or an offset such as "EST", "UTC-5", "UTCm5" or "+05:30", else None."""
    if text.upper() in ZONE_WORD_HOURS:
        hours = ZONE_WORD_HOURS[text.upper()]
        return timezone(timedelta(hours=hours)) if hours else UTC
    if match := _OFFSET.fullmatch(text):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        if offset <= _LARGEST_OFFSET:
            return timezone(-offset if match[1].lower() in "-m" else offset)
    return None


def read_zone(text: str) -> tzinfo:
    """The zone that `--timezone` names."""
    try:
        return fixed_zone(text.strip()) or ZoneInfo(text.strip())
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise UsageError(
            f"--timezone is {text!r}, but must be an offset such as UTC-5 or UTC+05:30, "
            "or a name such as America/Halifax."
        ) from None
