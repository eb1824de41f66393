"""Presence for a whole run: every period of every call type, as exports and the report give it."""

import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from whalesift.errors import InputError, UsageError
from whalesift.runs.filter import DetectionFilter
from whalesift.runs.presence.naming_verdicts import named_verdicts
from whalesift.runs.presence.periods import CHECKED, NOT_RECORDED, Period, Periods
from whalesift.runs.query.selection import check_limits, select_from_run
from whalesift.runs.run import Run
from whalesift.runs.store.periods import Unseen

NO_CLOCK_ADVICE = "Detect again with `time_pattern`, if the names hold the time."

MOST_PERIODS = 200_000  # Over 22 years of hours.

_log = logging.getLogger(__name__)


class CountedPeriods:
    """The periods of one call type, with the unreviewed detections that pass the limits."""

    def __init__(
        self, periods: Periods, limits: DetectionFilter, keep_percent: float | None
    ) -> None:
        self._periods, self._limits = periods, limits
        self._is_limited = keep_percent is not None or limits != DetectionFilter()
        run, calendar = periods.run, periods.calendar
        if keep_percent is None:
            self._unreviewed = Counter(
                {
                    index: run.store.periods.unreviewed_count(limits, calendar.bounds_s(index))
                    for index in periods.with_detections()
                }
            )
        else:
            self._unreviewed = Counter(
                calendar.index_at(each.start_utc.timestamp())
                for each in select_from_run(run, limits, keep_percent)
                if each.start_utc and not each.verdict
            )
        self.indices = sorted({*periods.indices(), *+self._unreviewed})

    def at(self, index: int) -> Period:
        period = self._periods.at(index, self._unreviewed[index])
        if mark := period.first_answer.noise_mark(self._periods.first_answers.usual_noise_db):
            period = replace(period, noise_mark=mark)
        if self._is_limited and period.review == CHECKED and period.coverage.unchecked_s:
            return self._with_limits_as_depth(period)
        return period

    def recorded(self) -> list[Period]:
        return [each for each in map(self.at, self.indices) if each.state != NOT_RECORDED]

    def _with_limits_as_depth(self, period: Period) -> Period:
        """Give the limits as a period's depth, if it is checked only because of them."""
        if self._periods.state_of(period.index) == period.state:
            return period
        bounds = self._periods.calendar.bounds_s(period.index)
        probability, score = self._periods.run.store.periods.unseen(bounds)
        if probability is not None:
            probability = max(probability, self._limits.min_probability or 0)
        if score is not None and (probability is None or self._limits.min_score is not None):
            return replace(
                period, depth=Unseen(probability, max(score, self._limits.min_score or score))
            )
        return replace(period, depth=Unseen(probability, None))


def presence(
    run: Run, by: str, wanted: DetectionFilter, keep_percent: float | None, min_calls: int | None
) -> Iterator[Period]:
    """Every period from the first recording to the last, once for each call type.

    `wanted.verdicts` are those that confirm the call, by default "accepted". The rest of
    `wanted`, and `keep_percent`, say which unreviewed detections count as possible.
    """
    named, limits = named_verdicts(run, frozenset(wanted.verdicts)), replace(wanted, verdicts=())
    each_type = [
        Periods(view, by, min_calls, named[view.settings.call_type]) for view in run.each()
    ]
    starts_s = clock_starts_s(run)
    known = [each_type[0].calendar.index_at(end(starts_s)) for end in (min, max)]
    if min_calls is None:
        _remark_on_min_calls(each_type)
    check_limits(run, limits)
    counted = [CountedPeriods(own, limits, keep_percent) for own in each_type]
    known += [index for own in counted for index in own.indices]
    if (count := max(known) - min(known) + 1) > MOST_PERIODS:
        raise UsageError(
            f"the recordings span {count:,} {by}s, but a table may have {MOST_PERIODS:,} at most. "
            "Check the earliest and the latest clock time, or give `by='day'`."
        )
    return (own.at(index) for index in range(min(known), max(known) + 1) for own in counted)


def clock_starts_s(run: Run) -> list[float]:
    """The start times of the recordings that have clock time. Presence needs at least one."""
    starts = (header.spans[0].true_start_utc for header in run.headers() if header.spans)
    if known := [start.timestamp() for start in starts if start]:
        return known
    raise InputError(
        f"presence needs clock time, but no recording of this run has any. {NO_CLOCK_ADVICE}"
    )


def _remark_on_min_calls(each_type: list[Periods]) -> None:
    for count in sorted({own.min_calls for own in each_type} - {1}):
        names = ", ".join(own.call_type for own in each_type if own.min_calls == count)
        _log.info(
            "Using `min_calls` %s, which the run %s remembers for %s.",
            count,
            each_type[0].run.name,
            names or "its call",
        )
