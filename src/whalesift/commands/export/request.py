"""What an export is asked for."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TextIO

from whalesift.errors import warn_of_all
from whalesift.files import PathName, replacing_text
from whalesift.projects.noaa.findings import Codes
from whalesift.projects.noaa.makara import MAKARA_STYLES
from whalesift.runs import Run
from whalesift.runs.filter import DetectionFilter
from whalesift.runs.presence.counting import presence
from whalesift.runs.presence.periods import Period
from whalesift.runs.query.doubts import doubts_about_detections, doubts_about_presence
from whalesift.runs.run import remark_on_unanalysed
from whalesift.tables.writing import SUFFIXES

PRESENCE, PARS, DECISIONS, AGREEMENT = "presence", "pars", "decisions", "agreement"
FOR_NOAA = (PARS, *MAKARA_STYLES)
BY_PERIOD = (PRESENCE, *FOR_NOAA)
OF_THE_RECORD = (DECISIONS, AGREEMENT)
FORMATS = (*SUFFIXES, *BY_PERIOD, *OF_THE_RECORD)

Target = TextIO | PathName


@dataclass(frozen=True)
class Request:
    """As the arguments of `export`."""

    format: str
    by: str
    per_recording: bool
    wanted: DetectionFilter
    keep_percent: float | None
    min_calls: int | None
    day_zone: str | None
    codes: Codes

    def in_project(self, run: Run) -> "Request":
        """For one of several runs, which its messages must name."""
        return replace(self, codes=self.codes._replace(place=f"{run.name}: "))

    def warn_of(self, doubts: list[str]) -> None:
        warn_of_all([self.codes.place + doubt for doubt in doubts if doubt])

    def periods(self, run: Run) -> Iterator[Period]:
        """With a warning of each doubt about them."""
        run.use_day_zone(self.day_zone)
        self.warn_of([remark_on_unanalysed(run.recordings()), *doubts_about_detections(run)])
        periods = presence(run, self.by, self.wanted, self.keep_percent, self.min_calls)
        self.warn_of(doubts_about_presence(run))
        return periods


def write_to(to: Target, write: Callable[[TextIO], None]) -> list[Path]:
    """Returns the file, if it is one."""
    if not isinstance(to, str | os.PathLike):
        write(to)
        return []
    with replacing_text(Path(to)) as out:
        write(out)
    return [Path(to)]
