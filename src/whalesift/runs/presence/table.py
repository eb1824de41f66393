"""Our own presence table."""

import csv
import logging
from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from typing import TextIO

from whalesift.runs.presence.periods import NOT_RECORDED, OPEN, Period
from whalesift.tables.parsing.cells import guard, number_cell
from whalesift.words import counted

_FINDINGS = ("start_utc", "end_utc", "seconds_recorded", "detections", "confirmed", "presence")
_REVIEW = ("review", "reviewed", "seconds_checked", "checked_to_probability")
_LATER = ("date", "start_local", "checked_to_score")
_MACHINE = ("probability", "noise_db", "chorus_db", "chorus", "noise_mark")

_log = logging.getLogger(__name__)


def write_presence(periods: Iterable[Period], out: TextIO) -> None:
    writer = csv.writer(out, lineterminator="\n")
    states: Counter[str] = Counter()
    for number, period in enumerate(periods):
        states[period.state] += 1
        # A run of format 1 may have no name for its call type, and then has no such column.
        name = [guard(period.call_type)] if period.call_type else []
        if number == 0:
            named = ["call_type"] if name else []
            writer.writerow([*_FINDINGS, *named, *_REVIEW, *_LATER, *_MACHINE])
        writer.writerow(
            [
                stamp(period.start_utc),
                stamp(period.end_utc),
                f"{period.coverage.recorded_s:.3f}",
                period.detections,
                period.confirmed,
                period.presence,
                *name,
                period.review,
                period.reviewed,
                f"{period.coverage.checked_s:.3f}",
                number_cell(period.depth.probability, ".7g"),
                period.start.date().isoformat(),
                period.start.isoformat(),
                number_cell(period.depth.score, ".7g"),
                number_cell(period.first_answer.probability, ".3f"),
                number_cell(period.first_answer.noise_db, ".1f"),
                number_cell(period.first_answer.chorus_db, ".1f"),
                period.chorus,
                period.noise_mark,
            ]
        )
    if states[OPEN]:
        _log.info(
            "Nobody has decided %s of the %s with audio, so their presence is no finding. "
            "See the column review.",
            f"{states[OPEN]:,}",
            counted(states.total() - states[NOT_RECORDED], "row"),
        )


def stamp(moment: datetime) -> str:
    return f"{moment:%Y-%m-%dT%H:%M:%SZ}"
