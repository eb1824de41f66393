"""Detections and presence by hour of day and date, on the clock of one time zone."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo
from itertools import pairwise

import numpy as np

from whalesift.detections import REJECTED
from whalesift.dsp.arrays import Floats
from whalesift.intervals import Intervals
from whalesift.runs import Run
from whalesift.runs.filter import TIMELESS_S, DetectionFilter
from whalesift.runs.presence.calendar import HOUR, Calendar
from whalesift.runs.presence.periods import CONFIRMED, EMPTY, NOT_RECORDED, OPEN, POSSIBLE, Period
from whalesift.runs.query.timeline import counts_by_bin

STATES = (NOT_RECORDED, EMPTY, OPEN, POSSIBLE, CONFIRMED)
"""When clocks go back, two hours share a cell. It shows whichever state comes later here."""

_STEP_S = 900  # Every zone's hours begin on a quarter of UTC's.
_LONGEST_GAP_DAYS = 400  # A longer one is more often a clock that was never set.


@dataclass(frozen=True)
class Diel:
    """`rates` has a row for each hour and a column for each of `days`.

    It holds the detections that are not rejected, per hour of audio analysed, or NaN if none was.
    """

    days: list[date]
    rates: Floats


def diel_of(run: Run, wanted: DetectionFilter, zone: tzinfo) -> Diel | None:
    """None if no audio has clock time."""
    hours = Calendar(HOUR, zone)

    def cell(clock_s: float) -> tuple[date, int]:
        moment = hours.local(clock_s)
        return moment.date(), moment.hour

    places = Intervals(
        span for span in run.store.queries.effort_places() if span[0] < TIMELESS_S / 2
    )
    recorded_s: dict[tuple[date, int], float] = defaultdict(float)
    for index, seconds in hours.seconds_in(places).items():
        recorded_s[cell(hours.start_s(index))] += seconds
    if not recorded_s:
        return None
    counts: Counter[tuple[date, int]] = Counter()
    for kind, tally in counts_by_bin(run, wanted, _STEP_S).items():
        for step, count in tally.items():
            if kind != REJECTED and step * _STEP_S < TIMELESS_S:
                counts[cell(step * _STEP_S)] += count
    days = _calendar(sorted({day for day, _ in recorded_s}))
    columns, rates = {day: i for i, day in enumerate(days)}, np.full((24, len(days)), np.nan)
    for (day, hour), seconds in recorded_s.items():
        # Audio too short to hold a call is no evidence of absence, as in the presence table.
        if counts[day, hour] or seconds > run.settings.shortest_audio_s:
            rates[hour, columns[day]] = counts[day, hour] * 3600 / max(seconds, 1)
    return Diel(days, rates)


def states_by_local_hour(
    hours: Sequence[Period], zone: tzinfo
) -> tuple[list[date], list[list[str]]]:
    """The dates, and for each hour of the day a row of states. An hour lies where it starts."""
    cells: dict[tuple[date, int], str] = {}
    for hour in sorted(hours, key=lambda each: STATES.index(each.state)):
        start = hour.start_utc.astimezone(zone)
        cells[start.date(), start.hour] = hour.state
    days = _calendar(sorted({day for day, _ in cells}))
    return days, [[cells.get((day, hour), NOT_RECORDED) for day in days] for hour in range(24)]


def _calendar(recorded: list[date]) -> list[date]:
    """These days and those between them. One day stands for a very long gap."""
    days = []
    for day, following in pairwise(recorded):
        gap = (following - day).days
        days += [day + timedelta(days=n) for n in range(gap if gap <= _LONGEST_GAP_DAYS else 2)]
    return [*days, recorded[-1]]
