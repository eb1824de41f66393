"""Telling when two paths are one recording: through a link, or in another letter case."""

import os
import re
from collections.abc import Iterable

from whalesift.audio.urls import is_url
from whalesift.files import file_identity

_FEWEST_DATE_DIGITS = 8


class Spellings:
    """Known places, each as it was first spelt.

    Links whose names give different dates are different recordings. Programs that save space
    link any files that are equal, and each still stands for its own stretch of time.
    """

    def __init__(self, locations: Iterable[str] = ()) -> None:
        self._known: dict[object, dict[str, str]] = {}
        for location in locations:
            self.first(location)

    def get(self, location: str) -> str | None:
        """The first spelling, if the place is known. A name without a date fits any date."""
        return _fitting(self._known.get(_identity(location), {}), date_digits(location))

    def first(self, location: str) -> str:
        """The first spelling, which is this one if the place is new."""
        by_date, date = self._known.setdefault(_identity(location), {}), date_digits(location)
        return _fitting(by_date, date) or by_date.setdefault(date, location)


def _fitting(by_date: dict[str, str], date: str) -> str | None:
    return by_date.get(date) or by_date.get("" if date else next(iter(by_date), ""))


def date_digits(location: str) -> str:
    """The digits of a name, if they are enough for a date."""
    digits = re.sub(r"\D", "", os.path.splitext(os.path.basename(location))[0])  # noqa: PTH119, PTH122 (speed)
    return digits if len(digits) >= _FEWEST_DATE_DIGITS else ""


def _identity(location: str) -> object:
    return location if is_url(location) else file_identity(location)
