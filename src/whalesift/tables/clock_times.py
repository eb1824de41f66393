"""Placing a call that a table gives by clock time alone, as BioDCASE does."""

import re
from datetime import UTC, datetime

from whalesift.tables.cells import CellError


def seconds_into_file(file: str, moment: datetime) -> float:
    match = re.search(r"(\d{4})-(\d\d)-(\d\d)T(\d\d)-(\d\d)-(\d\d)", file)
    if not match:
        raise CellError(f"{file!r} has no clock time in its name.")
    year, month, day, hour, minute, second = map(int, match.groups())
    return (moment - datetime(year, month, day, hour, minute, second, tzinfo=UTC)).total_seconds()
