"""What the report opens with: presence by day, the first answer, and how far it can be trusted."""

from calendar import monthrange
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from whalesift.runs import Run
from whalesift.runs.filter import DetectionFilter
from whalesift.runs.presence.agreement import Agreement, agreements
from whalesift.runs.presence.calendar import DAY, HOUR, Calendar
from whalesift.runs.presence.counting import CountedPeriods
from whalesift.runs.presence.overview import Overview, overview_of, spells
from whalesift.runs.presence.periods import CONFIRMED, OPEN, Period, Periods, min_calls_of
from whalesift.runs.spot_check.estimates import SpotCheck, spot_check_of

_MOST_SPELLS = 30


@dataclass(frozen=True)
class Answer:
    """For one call type.

    Attributes:
        days: Those that were recorded, in order. They are the days of `review` and `export`.
        hours: The same, if they were asked for.
    """

    call_type: str
    min_calls: int
    days: list[Period]
    hours: list[Period]
    spot_check: SpotCheck | None
    overview: Overview
    agreements: list[Agreement]

    @property
    def states(self) -> Counter[str]:
        return state_counts(self.days)

    @property
    def recorded_s(self) -> float:
        return sum(day.coverage.recorded_s for day in self.days)

    @property
    def is_undecided(self) -> bool:
        """Then "confirmed on no day" would read like a finding."""
        return self.states[OPEN] == len(self.days)

    def months(self) -> list[tuple[date, list[Period | None]]]:
        """Each month that has audio, with all its days. None is one that was not recorded."""
        months = []
        for first, own in groupby(self.days, lambda day: day.start.date().replace(day=1)):
            by_number = {day.start.day: day for day in own}
            numbers = range(1, monthrange(first.year, first.month)[1] + 1)
            months.append((first, list(map(by_number.get, numbers))))
        return months

    def confirmed_dates(self) -> str:
        """Such as "2024-05-01 to 2024-05-03, 2024-05-09"."""
        texts = spells([day.start.date() for day in self.days if day.state == CONFIRMED])
        return ", ".join(texts[:_MOST_SPELLS]) + (" and more" if texts[_MOST_SPELLS:] else "")


def answer_of(run: Run, wanted: DetectionFilter, by: str, min_calls: int | None) -> Answer:
    def recorded(unit: str) -> list[Period]:
        return CountedPeriods(Periods(run, unit, min_calls), wanted, None).recorded()

    hours = recorded(HOUR) if Calendar.of(run, by).unit == HOUR else []
    spot_check = spot_check_of(run)
    is_begun = spot_check and (spot_check.minutes or spot_check.judged)
    return Answer(
        run.settings.call_type,
        min_calls_of(run, min_calls),
        recorded(DAY),
        hours,
        spot_check if is_begun else None,
        overview_of(run),
        agreements(run, by, min_calls),
    )


def state_counts(periods: Iterable[Period]) -> Counter[str]:
    return Counter(each.state for each in periods)
