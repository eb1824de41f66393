"""What a reviewer says of a whole period. Each function takes a run that shows one call type."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from whalesift.detections import REJECTED, Detection
from whalesift.errors import UsageError
from whalesift.runs.decisions.applying import (
    Author,
    ConflictError,
    apply,
    refuse_conflicts,
    unseen_by,
)
from whalesift.runs.presence.calendar import Calendar
from whalesift.runs.presence.coverage import uncovered
from whalesift.runs.presence.periods import CONFIRMED, Periods
from whalesift.runs.run import Run
from whalesift.runs.store.checks import Checks, CheckTable, check_text
from whalesift.runs.store.periods import Bounds
from whalesift.runs.store.record import CHECK, NONE_HERE, REOPEN, VERDICT, Decision

RecordingSpan = tuple[int, int, float, float]
"""A recording's id, a channel, and a start and an end in that recording."""


def check_period(
    run: Run, author: Author, by: str, index: int, seen: Sequence[int], recorded_s: float
) -> list[Decision]:
    """Say "none here": the period holds no calls but the accepted.

    Args:
        seen: The detections that the reviewer looked at. Those without a verdict are rejected.
        recorded_s: The audio that the period had when they did.
    """

    def decide() -> Iterator[Decision]:
        periods = Periods(run, by, only=range(index, index + 1))
        if not recorded_s or periods.coverage_of(index).recorded_s != recorded_s:
            raise ConflictError("this period's audio has changed since it was shown. Look again.")
        bounds, shown = periods.calendar.bounds_s(index), run.store.boxes.verdicts(seen)
        if author.seen_up_to is not None:
            if len(shown) < len({*seen}):
                raise ConflictError("detect has since replaced its detections. Look again.")
            refuse_conflicts(shown, unseen_by(run.store, author))
        yield from (each._replace(value=REJECTED) for each in shown if not each.before)
        depth = run.store.periods.unseen(bounds, but_for=seen).probability
        yield from _covering(run.store.checks, bounds, check_text(depth))

    return apply(run.store, author, NONE_HERE, decide)


def reopen_period(run: Run, author: Author, by: str, index: int) -> None:
    """Take back its checks, and the rejections that "none here" made. Other verdicts stay."""

    def decide() -> Iterator[Decision]:
        periods, store = Periods(run, by, only=range(index, index + 1)), run.store
        if periods.state_of(index) == CONFIRMED:
            raise UsageError(
                f"this {by} is confirmed by its accepted calls. Clear some of those to open it."
            )
        bounds = periods.calendar.bounds_s(index)
        yield from store.boxes.verdicts(
            [
                key
                for key in store.periods.rejected(bounds)
                for entry in store.record.of_detection(key, VERDICT)[-1:]
                if entry.action.kind == NONE_HERE
            ]
        )
        audio = list(_audio_within(store.checks, bounds, {}))
        for table in (store.checks, store.implied_checks):
            yield from chain.from_iterable(map(table.withdrawals, audio))

    apply(run.store, author, REOPEN, decide)


def uncheck(run: Run, author: Author, spans: Iterable[RecordingSpan]) -> None:
    def decide() -> Iterator[Decision]:
        call_type_id = run.store.call_types.id_of(run.settings.call_type)
        for key, channel, start_s, end_s in spans:
            if header := run.store.recordings.header(key):
                place = call_type_id, key, header.digest, channel, start_s, end_s
                yield from run.store.checks.withdrawals(Decision(CHECK, "", "", *place))

    apply(run.store, author, REOPEN, decide)


def implied_by(run: Run, by: str, judged: Iterable[Detection]) -> Iterator[Decision]:
    """Verdicts can decide only the audio that their period holds when the latest is given.

    So that audio is noted, as implied checks. The run may show any call types.
    """
    calendar = Calendar.of(run, by)
    periods = {
        (each.call_type, calendar.index_at(each.start_utc.timestamp()))
        for each in judged
        if each.start_utc
    }
    for name, index in sorted(periods):
        table = run.store.only(name).implied_checks
        yield from _covering(table, calendar.bounds_s(index), check_text(None))


def _covering(table: CheckTable, bounds: Bounds, value: str) -> Iterator[Decision]:
    """Checks of the audio between two clock times that the table does not cover yet."""
    audio = _audio_within(table, bounds, table.around(*bounds))
    return (each._replace(value=value) for each in audio)


def _audio_within(table: CheckTable, bounds: Bounds, but_for: Checks) -> Iterator[Decision]:
    for effort in table.effort(*bounds):
        from_s, to_s = (edge_s - effort.zero_s for edge_s in bounds)
        inside = effort._replace(start_s=max(effort.start_s, from_s), end_s=min(effort.end_s, to_s))
        for start_s, end_s in uncovered(inside, but_for):
            if start_s < end_s:
                yield Decision(table.kind, "", "", *effort[:4], start_s, end_s)
