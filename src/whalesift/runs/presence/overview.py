"""The first answer for a whole run, in a few words for each call type."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from whalesift.runs.presence.calendar import DAY
from whalesift.runs.presence.first_answer import CLASSES, LIKELY, UNLIKELY
from whalesift.runs.presence.periods import NOT_RECORDED, Periods
from whalesift.runs.run import Run
from whalesift.words import counted

CHECKED_ON = (
    "These probabilities were checked on simulated seas. On real recordings they were checked only "
    "for right whale upcalls, and for song and airguns as false alarms."
)

_MOST_SPELLS = 4


@dataclass(frozen=True)
class Overview:
    """An overview of one call type's recorded days.

    Attributes:
        counts: By class; under "", those without a probability.
        by_chorus: How many of the likely days have a chorus.
        hard_to_hear: How many of the unlikely days have a noise mark.
    """

    counts: Counter[str]
    likely_dates: list[date]
    by_chorus: int
    hard_to_hear: int

    @property
    def is_known(self) -> bool:
        return self.counts[""] < self.counts.total()

    def tally(self) -> str:
        """The days counted in words, such as "3 days likely, 1 unsure, 26 unlikely"."""
        parts = [f"{counted(self.counts[LIKELY], 'day')} {LIKELY}"]
        parts += [f"{self.counts[name]:,} {name}" for name in CLASSES if name != LIKELY]
        return ", ".join(
            parts + [f"{self.counts['']:,} without a probability"] * bool(self.counts[""])
        )

    def when(self) -> str:
        """The likely days: as spells, or if those are many, counted by month."""
        if len(texts := spells(self.likely_dates)) > _MOST_SPELLS:
            by_month = Counter(each.replace(day=1) for each in self.likely_dates)
            texts = [f"{count} in {month:%b %Y}" for month, count in by_month.items()]
        return ", ".join(texts)


def overview_of(run: Run) -> Overview:
    """The overview of the one call type that the run shows."""
    periods = Periods(run, DAY)
    days = [day for day in map(periods.outline_of, periods.indices()) if day.state != NOT_RECORDED]
    answers, usual_db = [day.first_answer for day in days], periods.first_answers.usual_noise_db
    return Overview(
        Counter(each.likelihood for each in answers),
        [day.start.date() for day in days if day.first_answer.likelihood == LIKELY],
        sum(each.has_chorus for each in answers),
        sum(each.likelihood == UNLIKELY and bool(each.noise_mark(usual_db)) for each in answers),
    )


def spells(dates: Sequence[date]) -> list[str]:
    """Join sorted dates into spells, such as "2024-05-01 to 2024-05-03" and "2024-05-09"."""
    # Along consecutive days, the date less the place in the list stays the same.
    groups = groupby(enumerate(dates), lambda pair: pair[1].toordinal() - pair[0])
    texts = ([day.isoformat() for _, day in own] for _, own in groups)
    return [" to ".join(dict.fromkeys([own[0], own[-1]])) for own in texts]
