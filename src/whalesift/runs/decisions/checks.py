"""What a reviewer says of whole periods. Each function takes a run that shows one call type."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from whalesift.detections import ACCEPTED, OWN_VERDICTS, REJECTED, Detection
from whalesift.errors import UsageError
from whalesift.runs.decisions.applying import (
    Author,
    ConflictError,
    apply,
    refuse_conflicts,
    unseen_by,
)
from whalesift.runs.presence.calendar import HOUR, Calendar
from whalesift.runs.presence.coverage import uncovered
from whalesift.runs.presence.decided import Decided
from whalesift.runs.presence.first_answer import FirstAnswers
from whalesift.runs.presence.periods import CONFIRMED, Periods
from whalesift.runs.run import Run
from whalesift.runs.store.checks import Checks, check_text
from whalesift.runs.store.periods import Bounds
from whalesift.runs.store.record import CHECK, CHORUS, IMPLIED_CHECK, NONE_HERE, REOPEN, Decision

RecordingSpan = tuple[int, int, float, float]
"""A recording's id, a channel, and a start and an end in that recording."""


class Shown(NamedTuple):
    """What a reviewer has looked at of one period.

    Attributes:
        seen: The ids of detections.
        recorded_s: The audio that the period had then.
        has_spectrum: Whether its long-term spectrum was among them.
    """

    period: int
    seen: Sequence[int]
    recorded_s: float
    has_spectrum: bool = False


class ChorusVerdict(NamedTuple):
    """A verdict on the long-term spectrum of a period. "" takes an earlier verdict back."""

    call_type: str
    by: str
    period: int
    verdict: str


def check_periods(run: Run, author: Author, by: str, shown: Sequence[Shown]) -> list[Decision]:
    """Mark periods "none here": no calls but the accepted. Other detections seen are rejected."""

    def decide() -> Iterator[Decision]:
        decided, later = author.knows(run), unseen_by(run.store, author)
        for index, seen, recorded_s, has_spectrum in shown:
            periods = Periods(run, by, only=range(index, index + 1), decided=decided)
            if not recorded_s or periods.coverage_of(index).recorded_s != recorded_s:
                raise ConflictError(
                    f"this {by}'s audio has changed since it was shown. Look again."
                )
            bounds, verdicts = periods.calendar.bounds_s(index), decided.verdicts(seen)
            if author.seen_up_to is not None and len(verdicts) < len({*seen}):
                raise ConflictError("detect has since replaced its detections. Look again.")
            refuse_conflicts(verdicts, later)
            yield from (each._replace(value=REJECTED) for each in verdicts if not each.before)
            depth = check_text(decided.unseen_probability(bounds, seen))
            yield from _covering(decided, CHECK, bounds, depth)
            if has_spectrum:
                yield from _covering(decided, CHORUS, bounds, REJECTED)

    return apply(run.store, author, NONE_HERE, decide)


def reopen_period(run: Run, author: Author, by: str, index: int) -> None:
    """Take back a period's checks and the rejections made by "none here". Other verdicts stay."""

    def decide() -> Iterator[Decision]:
        decided = author.knows(run)
        periods = Periods(run, by, only=range(index, index + 1), decided=decided)
        if periods.state_of(index) == CONFIRMED:
            raise UsageError(
                f"this {by} is confirmed by what was accepted. Clear some of that to open it."
            )
        bounds = periods.calendar.bounds_s(index)
        yield from decided.verdicts(decided.rejected_unjudged(bounds))
        yield from _withdrawals(decided, CHECK, bounds)
        yield from _withdrawals(decided, IMPLIED_CHECK, bounds)
        yield from (
            each for each in _withdrawals(decided, CHORUS, bounds) if each.before == REJECTED
        )

    apply(run.store, author, REOPEN, decide)


def uncheck(run: Run, author: Author, spans: Iterable[RecordingSpan]) -> None:
    def decide() -> Iterator[Decision]:
        call_type_id = run.store.call_types.id_of(run.settings.call_type)
        for key, channel, start_s, end_s in spans:
            if header := run.store.recordings.header(key):
                place = call_type_id, key, header.digest, channel, start_s, end_s
                yield from run.store.checks.withdrawals(Decision(CHECK, "", "", *place))

    apply(run.store, author, REOPEN, decide)


def on_a_chorus(run: Run, author: Author, given: ChorusVerdict) -> Iterator[Decision]:
    """Decisions for a chorus verdict. Accepting covers the chorus's hours; others, the period."""
    if given.verdict not in ("", *OWN_VERDICTS):
        raise UsageError(
            "a chorus takes no label. Accept it, reject it, or say that you are unsure."
        )
    decided, whole = author.knows(run), Calendar.of(run, given.by).bounds_s(given.period)
    spans = [whole]
    if given.verdict == ACCEPTED:
        hours = FirstAnswers(run, *whole).chorus_hours(given.by, given.period)
        spans = list(map(Calendar.of(run, HOUR).bounds_s, hours))
    for bounds in spans:
        earlier = _withdrawals(decided, CHORUS, bounds)
        yield from (each._replace(value=given.verdict) for each in earlier)
        yield from _covering(decided, CHORUS, bounds, given.verdict) if given.verdict else ()
    if given.verdict:
        yield from _covering(decided, IMPLIED_CHECK, whole, check_text(None))


def implied_by(run: Run, by: str, judged: Iterable[Detection]) -> Iterator[Decision]:
    """Implied checks that note which audio the periods of these verdicts hold now.

    Verdicts can decide only that audio. The run may show any call types.
    """
    calendar = Calendar.of(run, by)
    periods = {
        (each.call_type, calendar.index_at(each.start_utc.timestamp()))
        for each in judged
        if each.start_utc
    }
    for name, index in sorted(periods):
        decided = Decided(run.only(name))
        yield from _covering(decided, IMPLIED_CHECK, calendar.bounds_s(index), check_text(None))


def _covering(decided: Decided, kind: str, bounds: Bounds, value: str) -> Iterator[Decision]:
    """Decisions on the audio between two clock times that has none of this kind yet."""
    audio = _audio_within(decided.run, kind, bounds, decided.on_audio(kind, *bounds))
    return (each._replace(value=value) for each in audio)


def _withdrawals(decided: Decided, kind: str, bounds: Bounds) -> Iterator[Decision]:
    audio = _audio_within(decided.run, kind, bounds, {})
    return chain.from_iterable(map(decided.withdrawals, audio))


def _audio_within(run: Run, kind: str, bounds: Bounds, but_for: Checks) -> Iterator[Decision]:
    for effort in run.store.checks.effort(*bounds):
        from_s, to_s = (edge_s - effort.zero_s for edge_s in bounds)
        inside = effort._replace(start_s=max(effort.start_s, from_s), end_s=min(effort.end_s, to_s))
        for start_s, end_s in uncovered(inside, but_for):
            if start_s < end_s:
                yield Decision(kind, "", "", *effort[:4], start_s, end_s)
