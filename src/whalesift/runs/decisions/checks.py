"""What a reviewer says of a whole period. Each function takes a run that shows one call type."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from whalesift.detections import REJECTED
from whalesift.errors import InputError
from whalesift.runs.decisions.verdicts import save_verdicts
from whalesift.runs.presence.coverage import Coverage, coverage_of, unchecked
from whalesift.runs.run import Run
from whalesift.runs.store.checks import Check, Effort

Span = tuple[int, int, float, float]
"""A recording's id, a channel, and a start and an end in that recording."""


class Checked(NamedTuple):
    """What a check changed: the ids that it rejected, and the audio that was not checked before."""

    rejected: list[int]
    spans: list[Span]


def check_period(
    run: Run, index: int, length_s: int, seen: Sequence[int], recorded_s: float
) -> Checked:
    """Note that the period holds no calls but the accepted.

    Args:
        seen: The detections that the reviewer looked at. Those without a verdict are rejected.
        recorded_s: The audio that the period had when they did.
    """
    with run.store.transaction():
        coverage = coverage_of(run, length_s, range(index, index + 1)).get(index, Coverage())
        if not recorded_s or coverage.recorded_s != recorded_s:
            raise InputError("this period's audio has changed since it was shown. Look again.")
        rows = run.store.detections.by_id(seen)
        rejected = {row.id: REJECTED for row in rows if not row.detection.verdict}
        if rejected:
            save_verdicts(run, rejected)
        likeliest_unseen = run.store.periods.likeliest_unreviewed(index, length_s)
        spans = [
            (effort.recording_id, effort.channel, *seconds)
            for effort in _effort_within(run, index, length_s)
            for seconds in unchecked(effort)
        ]
        run.store.checks.add(
            (recording_id, channel, Check(start_s, end_s, likeliest_unseen))
            for recording_id, channel, start_s, end_s in spans
        )
    return Checked(list(rejected), spans)


def reopen_period(run: Run, index: int, length_s: int) -> None:
    """Take back its checks. Verdicts stay."""
    effort = _effort_within(run, index, length_s)
    uncheck(run, [(each.recording_id, each.channel, each.start_s, each.end_s) for each in effort])


def uncheck(run: Run, spans: Iterable[Span]) -> None:
    with run.store.transaction():
        for span in spans:
            run.store.checks.remove(*span)


def _effort_within(run: Run, index: int, length_s: int) -> Iterator[Effort]:
    from_s, to_s = index * length_s, (index + 1) * length_s
    for effort in run.store.checks.effort(from_s, to_s):
        start_s = max(effort.start_s, from_s - effort.zero_s)
        end_s = min(effort.end_s, to_s - effort.zero_s)
        checks = [each for each in effort.checks if each.start_s < end_s]
        yield effort._replace(start_s=start_s, end_s=end_s, checks=checks)
