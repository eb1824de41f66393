"""What may be told to NOAA of each period.

There every result is a person's finding, even POSSIBLY_DETECTED, so a period that nobody has
decided is NOT_AVAILABLE. NOAA's map gives each date in UTC the strongest result of a species' rows,
and takes a date without rows for an absence.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

from whalesift.detections import UNSURE, chosen_call_types
from whalesift.errors import UsageError, warn
from whalesift.projects.species import Sound, sounds_of
from whalesift.runs.filter import TIMELESS_S
from whalesift.runs.presence.calendar import DAY, Calendar
from whalesift.runs.presence.periods import (
    CHECKED,
    CONFIRMED,
    NOT_AVAILABLE,
    NOT_DETECTED,
    NOT_RECORDED,
    Period,
)
from whalesift.runs.run import Run
from whalesift.words import counted


class Codes(NamedTuple):
    """The codes that the user gave to the command. They override the sheet's.

    Attributes:
        species: By call type, such as "RIWH:RW_UPCALL".
        place: What a message about this run begins with, if it is one of several.
    """

    organization: str = ""
    deployment: str = ""
    analysis: str = ""
    species: Mapping[str, str] = {}
    place: str = ""

    def organizations(self, run: Run) -> tuple[str, str]:
        """The codes of the organizations that deployed the recorder and analysed its audio."""
        cells = run.store.facts().cells
        owner, analyst = (
            cells.get(f"{who}_organization_code") for who in ("deployment", "analysis")
        )
        return (
            self.organization or owner or analyst or "",
            self.organization or analyst or owner or "",
        )


class Finding(NamedTuple):
    period: Period
    sound: Sound
    result: str

    @property
    def is_made(self) -> bool:
        return self.result != NOT_AVAILABLE

    @property
    def is_withheld(self) -> bool:
        """Whether it is checked but left out, lest undecided audio of its date read as absent."""
        return not self.is_made and self.period.review == CHECKED

    @property
    def effort_s(self) -> float:
        return self.period.coverage.recorded_s if self.is_made else 0


def findings(
    periods: Iterable[Period], sounds: Mapping[str, Sound], place: str
) -> Iterator[Finding]:
    """A finding for each period, in order. A warning counts those that wait for a review."""
    undecided = withheld = 0
    for _, of_a_date in groupby(periods, lambda period: period.start_utc.date()):
        own = [Finding(each, sounds[each.call_type], _result(each)) for each in of_a_date]
        waiting = {_species(e) for e in own if not e.is_made and e.period.review != NOT_RECORDED}
        waiting -= {_species(e) for e in own if e.is_made and e.result != NOT_DETECTED}
        for each in own:
            undecided += not each.is_made and each.period.review != NOT_RECORDED
            is_withheld = each.result == NOT_DETECTED and _species(each) in waiting
            withheld += is_withheld
            yield each._replace(result=NOT_AVAILABLE) if is_withheld else each
    if undecided:
        also = f" So did {withheld:,} checked ones of the same species and dates." * bool(withheld)
        warn(
            f"{place}{counted(undecided, 'row')} with audio but no finished review became "
            f"NOT_AVAILABLE.{also} Decide them with `whalesift review --by day` or "
            "`whalesift review --by hour`."
        )


def _result(period: Period) -> str:
    is_decided = period.review in (CONFIRMED, CHECKED)
    has_a_word = period.confirmed or period.doubtful or period.chorus == UNSURE
    return period.presence if is_decided or has_a_word else NOT_AVAILABLE


def _species(finding: Finding) -> str:
    return finding.sound.species_code or finding.period.call_type


def sounds_for(run: Run, codes: Codes) -> dict[str, Sound]:
    """The `Sound` of each call type. The user's `species` override the presets' codes."""
    presets = {name: each.preset for name, each in run.whole().call_types.items()}
    sounds = sounds_of(presets, run.store.facts())
    for asked, text in codes.species.items():
        if len(parts := [*map(str.strip, text.split(":"))]) != 2 or not all(parts):
            raise UsageError(
                f"`species` is {text!r} for {asked}, but must be NOAA's codes for the species "
                f"and the call, as in {asked}=RIWH:RW_UPCALL."
            )
        if codes.place and asked.strip().casefold() not in map(str.casefold, run.call_types):
            continue  # Another run of the project may have it.
        sounds[chosen_call_types(asked, run.call_types, run.folder)[0]] = Sound("", *parts)
    return {name: sounds[name] for name in run.call_types}


def remarks_on_days(run: Run, by: str) -> tuple[str, str]:
    """How the map would misplace the run's days: one that it would leave out, and a shift."""
    days, effort = Calendar.of(run, by), clock_effort(run)
    if days.unit != DAY or not effort:
        return "", ""
    first, last = (days.index_at(at_s) for at_s in (effort[0][0], effort[-1][1] - 1))
    is_east = {days.start_s(index) < index * 86_400 for index in range(first, last + 1)}
    if len(is_east) > 1:
        return (
            f"daylight saving moves midnight in {run.day_zone} across that of UTC, so NOAA's map "
            "would show a day as an absence. Give `day_zone` as a fixed offset, such as UTC."
        ), ""
    shift = (
        f"NOAA's map files a day under the UTC date of its start, so days in {run.day_zone} will "
        "show a day early."
    )
    return "", shift * (is_east == {True})


def clock_effort(run: Run) -> list[tuple[float, float]]:
    """The starts and ends of the analysed audio that has clock time and counts, in order."""
    return [span for span in run.store.queries.effort_places() if span[0] < TIMELESS_S / 2]


def as_code(name: str) -> str:
    """A name in the capitals, digits, hyphens and underscores of Makara's codes."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Z0-9_-]+", "_", plain.upper())
