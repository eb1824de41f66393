"""Values as text for the report: quantities in words, and files as data URLs."""

import base64

from whalesift.words import counted

_UNITS = (("day", 86_400), ("hour", 3600), ("minute", 60), ("second", 1))


def period(seconds: int) -> str:
    """Such as "hour" or "10 minutes", to follow "per"."""
    unit, length_s = next(pair for pair in _UNITS if seconds % pair[1] == 0)
    return unit if seconds == length_s else counted(seconds // length_s, unit)


def data_url(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
