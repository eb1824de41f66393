"""How each hour or day stands, in the terms of NOAA's passive acoustic archive.

A period's `presence` says what is known of the call. Its `review` says on whose word:

    confirmed      enough calls were accepted
    checked        a reviewer said "none here" of all its audio, or judged all its detections,
                   and left no label that could mean the call
    begun          it has verdicts or checked audio, but is neither of those
    unreviewed     nobody looked
    not recorded   it has no analysed audio

A day is also checked if each of its recorded hours is, in either way.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

from whalesift.detections import ACCEPTED, EPOCH, REJECTED, UNREVIEWED, UNSURE
from whalesift.errors import UsageError
from whalesift.runs.presence.coverage import Coverage, coverage_of
from whalesift.runs.run import Run
from whalesift.settings.fields import Number

PERIOD_S = {"hour": 3600, "day": 86_400}

# The values of `presence`.
DETECTED, POSSIBLY_DETECTED = "DETECTED", "POSSIBLY_DETECTED"
NOT_DETECTED, NOT_AVAILABLE = "NOT_DETECTED", "NOT_AVAILABLE"
# Those of `review`, with UNREVIEWED.
CONFIRMED, CHECKED, BEGUN, NOT_RECORDED = "confirmed", "checked", "begun", "not recorded"
# Those of `state`, with CONFIRMED and NOT_RECORDED.
POSSIBLE, EMPTY, OPEN = "possible", "empty", "open"


@dataclass(frozen=True, slots=True, kw_only=True)
class Period:
    """An hour or a day, for one call type.

    Attributes:
        index: Counted from 1970.
        detections: Those that were not ruled out.
        confirmed, doubtful: Those of them that a reviewer took for the call, and was unsure of.
        labelled: Those of them with a label, of which it is not known whether it means the call.
        reviewed: The detections that have any verdict.
    """

    index: int
    length_s: int
    call_type: str
    coverage: Coverage
    detections: int
    confirmed: int
    doubtful: int
    labelled: int
    reviewed: int
    presence: str
    review: str

    @property
    def start_utc(self) -> datetime:
        return EPOCH + timedelta(seconds=self.index * self.length_s)

    @property
    def end_utc(self) -> datetime:
        return self.start_utc + timedelta(seconds=self.length_s)

    @property
    def state(self) -> str:
        """What a calendar shows: confirmed, possible, empty, open or not recorded."""
        if self.review == CHECKED:
            return EMPTY if self.presence == NOT_DETECTED else POSSIBLE
        return self.review if self.review in (CONFIRMED, NOT_RECORDED) else OPEN


class Periods:
    """The periods of a run that shows one call type.

    Args:
        min_calls: The accepted calls that confirm one. By default as in `review`, or else 1.
        confirming: The verdicts that stand for the call, in lower case, if the user named any.
        only: Read just the periods with these indices.

    Attributes:
        coverage, verdicts: By index, for the periods that have any.
    """

    def __init__(
        self,
        run: Run,
        by: str,
        min_calls: int | None = None,
        confirming: frozenset[str] = frozenset(),
        only: range | None = None,
    ) -> None:
        self.length_s, self._run, self._confirming = period_length_s(by), run, confirming
        self.call_type, self.min_calls = run.settings.call_type, min_calls_of(run, min_calls)
        self.coverage, self._only = coverage_of(run, self.length_s, only), only
        self._sliver_s = run.settings.shortest_audio_s  # So little audio could not hold a call.
        self.verdicts: dict[int, Counter[str]] = defaultdict(Counter)
        for index, verdict, count in run.store.periods.verdict_counts(self.length_s, only):
            self.verdicts[index][verdict.casefold()] += count

    def at(self, index: int, unreviewed: int) -> Period:
        """`unreviewed` is the number of its detections without a verdict that could be calls."""
        coverage = self.coverage.get(index, Coverage())
        verdicts: Mapping[str, int] = self.verdicts.get(index, {})
        confirmed = sum(verdicts.get(word, 0) for word in self._confirming or [ACCEPTED])
        is_checked = coverage.checked_s > 0 and (
            coverage.unchecked_s <= self._sliver_s
            or (confirmed < self.min_calls and self._has_only_checked_hours(index))
        )
        doubtful = self._doubtful(verdicts)
        labelled = 0 if is_checked else self._labelled(verdicts)
        undecided = 0 if is_checked else labelled + unreviewed
        detections = confirmed + doubtful + undecided
        if confirmed >= self.min_calls:
            presence, review = DETECTED, CONFIRMED
        elif not detections and coverage.recorded_s <= self._sliver_s:
            presence, review = NOT_AVAILABLE, NOT_RECORDED
        else:
            presence = POSSIBLY_DETECTED if detections else NOT_DETECTED
            if is_checked or (verdicts and not undecided):
                review = CHECKED
            else:
                review = BEGUN if verdicts or coverage.checked_s > self._sliver_s else UNREVIEWED
        return Period(
            index=index,
            length_s=self.length_s,
            call_type=self.call_type,
            coverage=coverage,
            detections=detections,
            confirmed=confirmed,
            doubtful=doubtful,
            labelled=labelled,
            reviewed=sum(verdicts.values()),
            presence=presence,
            review=review,
        )

    def glance(self, index: int) -> Period:
        """As `at`, but quicker: the unreviewed are not counted, so only rely on its `state`."""
        recorded_s = self.coverage.get(index, Coverage()).recorded_s
        # In any other period, the `state` is the same with or without them.
        do_unreviewed_matter = index in self.verdicts or recorded_s <= self._sliver_s
        queries = self._run.store.periods
        return self.at(index, do_unreviewed_matter and queries.has_unreviewed(index, self.length_s))

    def indices(self) -> list[int]:
        """Of those with audio or a verdict, in order."""
        return sorted({*self.coverage, *self.verdicts})

    def _has_only_checked_hours(self, index: int) -> bool:
        return self.length_s == PERIOD_S["day"] and all(
            self._hours.glance(hour).state != OPEN
            for hour in range(24 * index, 24 * (index + 1))
            if hour in self._hours.coverage
        )

    @cached_property
    def _hours(self) -> "Periods":
        only = self._only and range(24 * self._only.start, 24 * self._only.stop)
        return Periods(self._run, "hour", self.min_calls, self._confirming, only)

    def _doubtful(self, verdicts: Mapping[str, int]) -> int:
        """Where a label stands for the call, "accepted" may mean some other call."""
        is_accepted_unclear = bool(self._confirming) and ACCEPTED not in self._confirming
        return verdicts.get(UNSURE, 0) + is_accepted_unclear * verdicts.get(ACCEPTED, 0)

    def _labelled(self, verdicts: Mapping[str, int]) -> int:
        """Once the user has named the call's own verdicts, any other label rules it out."""
        labels = set() if self._confirming else verdicts.keys() - {ACCEPTED, REJECTED, UNSURE}
        return sum(verdicts[label] for label in labels)


def period_length_s(by: str) -> int:
    if by.lower() not in PERIOD_S:
        raise UsageError(f"`by` is {by!r}, but must be 'hour' or 'day'.")
    return PERIOD_S[by.lower()]


def min_calls_of(run: Run, given: int | None) -> int:
    """For the one call type that the run shows."""
    if given is None:
        return run.store.call_types.min_calls(run.settings.call_type) or 1
    return int(Number(low=1, high=10_000, whole=True).read("min_calls", given))
