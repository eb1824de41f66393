"""How each hour or day stands, in the terms of NOAA's passive acoustic archive.

A period's `presence` says what is known of the call. Its `review` says on whose word:

    confirmed      enough calls were accepted, or a chorus was
    checked        a reviewer said "none here" of all its audio; or judged all its detections,
                   with all its audio under review, and left no unexplained label
    begun          it has verdicts or checked audio, but is neither of those
    unreviewed     nobody looked
    not recorded   it has no analysed audio

A day is also checked if each of its recorded hours is, in either way. No period is checked while
its spectrum shows a chorus that nobody has judged.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property, partial

from whalesift.detections import ACCEPTED, OWN_VERDICTS, REJECTED, UNREVIEWED, UNSURE
from whalesift.runs.meanings import Meanings
from whalesift.runs.presence.calendar import DAY, HOUR, Calendar
from whalesift.runs.presence.coverage import Coverage, coverage_of
from whalesift.runs.presence.decided import Decided
from whalesift.runs.presence.first_answer import FirstAnswer, FirstAnswers
from whalesift.runs.run import Run
from whalesift.runs.store.checks import ALL_TIME_S
from whalesift.runs.store.periods import Unseen
from whalesift.settings.fields import Number

# The values of `presence`.
DETECTED, POSSIBLY_DETECTED = "DETECTED", "POSSIBLY_DETECTED"
NOT_DETECTED, NOT_AVAILABLE = "NOT_DETECTED", "NOT_AVAILABLE"
# The values of `review`, with UNREVIEWED.
CONFIRMED, CHECKED, BEGUN, NOT_RECORDED = "confirmed", "checked", "begun", "not recorded"
# The values of `state`, with CONFIRMED and NOT_RECORDED.
POSSIBLE, EMPTY, OPEN = "possible", "empty", "open"

_UNEXPLAINED = "unexplained"


@dataclass(frozen=True, slots=True, kw_only=True)
class Period:
    """An hour or a day, for one call type.

    Attributes:
        index: In its `Calendar`, whose zone `start` and `end` are in.
        detections: Those that were not ruled out.
        confirmed, doubtful: Those of them that a reviewer took for the call, and was unsure of.
        labelled: Those of them with an unexplained label.
        reviewed: The detections that have any verdict.
        depth: No detection above this probability or score was left unseen by its checks.
        chorus: The verdict on it; else POSSIBLE if the spectrum shows one; else "".
        noise_mark: Whether its level is far from the run's usual. `CountedPeriods` fills it in.
    """

    index: int
    start: datetime
    end: datetime
    call_type: str
    coverage: Coverage
    detections: int
    confirmed: int
    doubtful: int
    labelled: int
    reviewed: int
    presence: str
    review: str
    depth: Unseen
    chorus: str
    first_answer: FirstAnswer
    noise_mark: str = ""

    @property
    def start_utc(self) -> datetime:
        return self.start.astimezone(UTC)

    @property
    def end_utc(self) -> datetime:
        return self.end.astimezone(UTC)

    @property
    def length_s(self) -> float:
        """A day may have 23 or 25 hours."""
        return (self.end_utc - self.start_utc).total_seconds()

    @property
    def state(self) -> str:
        """What a calendar shows: confirmed, possible, empty, open or not recorded."""
        if self.review == CHECKED:
            return EMPTY if self.presence == NOT_DETECTED else POSSIBLE
        return self.review if self.review in (CONFIRMED, NOT_RECORDED) else OPEN


@dataclass(frozen=True)
class NamedVerdicts:
    """What the user says confirms a call, for one table and in place of the run's own meanings.

    Attributes:
        confirming: Those that confirm this call type, in lower case. If there are any, they
            explain every other label as another sound.
        is_accepted_unclear: Only labels were named, so "accepted" may mean some other call.
    """

    confirming: frozenset[str] = frozenset()
    is_accepted_unclear: bool = False


class Periods:
    """The periods of a run that shows one call type.

    Args:
        min_calls: The accepted calls that confirm one. By default as in `review`, or else 1.
        only: Read just the periods with these indices.
        decided: Whose decisions count; by default, those that hold.
    """

    def __init__(
        self,
        run: Run,
        by: str,
        min_calls: int | None = None,
        named: NamedVerdicts = NamedVerdicts(),
        only: range | None = None,
        decided: Decided | None = None,
    ) -> None:
        self.calendar, self.run, self._named = Calendar.of(run, by), run, named
        self.call_type, self.min_calls = run.settings.call_type, min_calls_of(run, min_calls)
        self._bounds_s = ALL_TIME_S
        if only:
            self._bounds_s = self.calendar.start_s(only.start), self.calendar.start_s(only.stop)
        self.decided, self.first_answers = (
            decided or Decided(run),
            FirstAnswers(run, *self._bounds_s),
        )
        self._coverage = coverage_of(self.decided, self.calendar, *self._bounds_s)
        self._sliver_s = run.settings.shortest_audio_s  # So little audio could not hold a call.
        self._meanings = Meanings(run)
        self._verdicts: dict[int, Counter[str]] = defaultdict(Counter)  # By what they mean.
        for index, verdict, count in self.decided.verdict_counts(self.calendar, self._bounds_s):
            self._verdicts[index][self.meaning_of(verdict)] += count
        self._calls_in_other_boxes = Counter(
            self.calendar.index_at(each.start_utc.timestamp())
            for each in self.decided.calls_in_other_boxes(self._meanings)
            if each.start_utc and not each.excluded and self.meaning_of(each.verdict) == ACCEPTED
        )

    def at(self, index: int, unreviewed: int) -> Period:
        """One period. `unreviewed` counts its detections with no verdict that could be calls."""
        coverage, verdicts = self.coverage_of(index), self._verdicts.get(index, Counter())
        confirmed, labelled = self.confirmed_in(index), verdicts[_UNEXPLAINED]
        answer, chorus = self.first_answer(index), self.chorus_in(index)
        is_judged = bool(verdicts or coverage.chorus_verdict)
        is_checked = coverage.checked_s > 0 and (
            coverage.unchecked_s <= self._sliver_s
            or (confirmed < self.min_calls and self._has_only_checked_hours(index))
        )
        undecided = labelled + (0 if is_checked else unreviewed)
        detections = confirmed + verdicts[UNSURE] + undecided
        if confirmed >= self.min_calls or chorus == ACCEPTED:
            presence, review = DETECTED, CONFIRMED
        elif not detections and coverage.recorded_s <= self._sliver_s:
            presence, review = NOT_AVAILABLE, NOT_RECORDED
        else:
            is_possible = detections or chorus in (POSSIBLE, UNSURE)
            presence = POSSIBLY_DETECTED if is_possible else NOT_DETECTED
            is_all_judged = is_judged and not undecided and coverage.unimplied_s <= self._sliver_s
            if (is_checked or is_all_judged) and chorus != POSSIBLE:
                review = CHECKED
            else:
                is_begun = is_judged or confirmed or coverage.checked_s > self._sliver_s
                review = BEGUN if is_begun else UNREVIEWED
        return Period(
            index=index,
            start=self.calendar.local_start(index),
            end=self.calendar.local_start(index + 1),
            call_type=self.call_type,
            coverage=coverage,
            detections=detections,
            confirmed=confirmed,
            doubtful=verdicts[UNSURE],
            labelled=labelled,
            reviewed=verdicts.total(),
            presence=presence,
            review=review,
            depth=Unseen(coverage.probability, None),
            chorus=chorus,
            first_answer=answer,
        )

    def outline_of(self, index: int) -> Period:
        """As `at`, but quicker. Its count of `detections` only says whether there are any."""
        coverage, bounds = self.coverage_of(index), self.calendar.bounds_s(index)
        do_unreviewed_matter = (
            index in self._verdicts
            or coverage.chorus_verdict
            or coverage.recorded_s <= self._sliver_s
        )
        return self.at(index, bool(do_unreviewed_matter and self.decided.has_unreviewed(bounds)))

    def state_of(self, index: int) -> str:
        return self.outline_of(index).state

    def first_answer(self, index: int) -> FirstAnswer:
        """A period's first answer. Audio that was not analysed has none."""
        if self.coverage_of(index).recorded_s <= self._sliver_s:
            return FirstAnswer()
        return self.first_answers.at(self.calendar.unit, index)

    def chorus_in(self, index: int) -> str:
        """A period's chorus state. A rejection counts only if it covers the chorus's hours."""
        verdict = self.coverage_of(index).chorus_verdict
        if verdict in (ACCEPTED, UNSURE) or not self.first_answer(index).has_chorus:
            return verdict
        if not verdict:
            return POSSIBLE
        hours = self if self.calendar.unit == HOUR else self._hours
        own = map(hours.coverage_of, self.first_answers.chorus_hours(self.calendar.unit, index))
        is_covered = all(each.recorded_s - each.chorus_judged_s <= self._sliver_s for each in own)
        return REJECTED if is_covered else POSSIBLE

    def coverage_of(self, index: int) -> Coverage:
        return self._coverage.get(index, Coverage())

    def confirmed_in(self, index: int) -> int:
        own = self._verdicts[index][ACCEPTED] if index in self._verdicts else 0
        return own + self._calls_in_other_boxes[index]

    def indices(self) -> list[int]:
        """The indices of the periods with audio or a verdict, in order."""
        return sorted({*self._coverage, *self._verdicts, *self._calls_in_other_boxes})

    def touched(self) -> list[int]:
        """The indices of the periods on which anything has been decided, in order."""
        covered = (i for i, own in self._coverage.items() if own.checked_s or own.chorus_verdict)
        return sorted({*covered, *self._verdicts, *self._calls_in_other_boxes})

    def with_detections(self) -> Iterator[int]:
        """The indices of the periods that may have detections, in order."""
        first_from = partial(self.run.store.periods.first_from, reviewed=False)
        return self.calendar.indices_with(first_from, *self._bounds_s)

    def meaning_of(self, verdict: str) -> str:
        """Accepted, rejected, unsure, or else "unexplained"."""
        if verdict.casefold() in self._named.confirming:
            return ACCEPTED
        meant = self._meanings.as_verdict(verdict, self.call_type)
        if meant not in OWN_VERDICTS:
            return REJECTED if self._named.confirming else _UNEXPLAINED
        return UNSURE if meant == ACCEPTED and self._named.is_accepted_unclear else meant

    def _has_only_checked_hours(self, index: int) -> bool:
        if self.calendar.unit != DAY:
            return False
        first, stop = map(self._hours.calendar.index_at, self.calendar.bounds_s(index))
        hours = [hour for hour in range(first, stop) if hour in self._hours._coverage]
        return all(self._hours.state_of(hour) != OPEN for hour in hours)

    @cached_property
    def _hours(self) -> "Periods":
        hours = Calendar.of(self.run, HOUR)
        only = None if self._bounds_s == ALL_TIME_S else range(*map(hours.index_at, self._bounds_s))
        return Periods(self.run, HOUR, self.min_calls, self._named, only, self.decided)


def min_calls_of(run: Run, given: int | None) -> int:
    """The number of accepted calls that confirm a period, for the run's one call type."""
    if given is None:
        return run.store.call_types.min_calls(run.settings.call_type) or 1
    return int(Number(low=1, high=10_000, whole=True).read("min_calls", given))


def remember_min_calls(run: Run, given: int | None) -> None:
    """Store `min_calls`, if given, for each call type that the run shows."""
    for view in run.each():
        if (count := min_calls_of(view, given)) != min_calls_of(view, None):
            view.store.call_types.set_min_calls(view.settings.call_type, count)
