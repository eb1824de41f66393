"""Presence for a whole run: every period of every call type, with the remarks that it needs."""

import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from whalesift.audio.dating import ASSUMED
from whalesift.deployment.pooling import pooling_remarks
from whalesift.detections import ACCEPTED, REJECTED, UNREVIEWED, UNSURE
from whalesift.errors import InputError, UsageError, warn, warn_of_all
from whalesift.runs.filter import DetectionFilter
from whalesift.runs.presence.periods import Period, Periods
from whalesift.runs.query.selection import check_limits, select_from_run
from whalesift.runs.run import Run
from whalesift.words import counted, suggestion

_NO_CLOCK_ADVICE = "Detect again with `time_pattern`, if the names hold the time."
_ASSUMED_UTC = "file names were read as UTC. If they hold local time, detect with `timezone`."

_log = logging.getLogger(__name__)


def presence(
    run: Run, by: str, wanted: DetectionFilter, keep_percent: float | None, min_calls: int | None
) -> Iterator[Period]:
    """Every period from the first recording to the last, once for each call type.

    `wanted.verdicts` are those that confirm the call, by default "accepted". The rest of
    `wanted`, and `keep_percent`, say which unreviewed detections count as possible.
    """
    confirming, limits = frozenset(wanted.verdicts), replace(wanted, verdicts=())
    each_type = [Periods(view, by, min_calls, confirming) for view in run.each()]
    length_s = each_type[0].length_s
    known = [int(seconds // length_s) for seconds in _clock_range_s(run)]
    _check_verdicts(each_type, confirming)
    if min_calls is None:
        _remark_on_min_calls(each_type)
    unreviewed = _unreviewed(run, limits, keep_percent, length_s)
    known += [index for own in each_type for index in own.indices()]
    known += [index for _, index in +unreviewed]  # Only those with a count above 0.
    return (
        own.at(index, unreviewed[own.call_type, index])
        for index in range(min(known), max(known) + 1)
        for own in each_type
    )


def clock_starts_s(run: Run) -> list[float]:
    """Of the recordings that have clock time, of which presence needs at least one."""
    starts = (header.spans[0].start_utc for header in run.headers() if header.spans)
    if known := [start.timestamp() for start in starts if start]:
        return known
    raise InputError(
        f"presence needs clock time, but no recording of this run has any. {_NO_CLOCK_ADVICE}"
    )


def doubts_about_presence(run: Run) -> list[str]:
    """Why the dates or the pooling of the recordings may be wrong."""
    doubts = list(pooling_remarks(run.deployment()))
    if any(source.endswith(ASSUMED) for source in run.store.recordings.clock_sources()):
        doubts.insert(0, _ASSUMED_UTC)
    return doubts


def _clock_range_s(run: Run) -> tuple[float, float]:
    """The first and the last start of a recording, with a warning of each doubt about them."""
    starts_s = clock_starts_s(run)
    if timeless := [one.file for one in run.headers() if one.spans and not one.spans[0].start_utc]:
        warn(
            f"this table leaves out {counted(len(timeless), 'recording')} without clock time, "
            f"such as {timeless[0]}. {_NO_CLOCK_ADVICE}"
        )
    warn_of_all(doubts_about_presence(run))
    return min(starts_s), max(starts_s)


def _remark_on_min_calls(each_type: list[Periods]) -> None:
    for count in sorted({own.min_calls for own in each_type} - {1}):
        names = ", ".join(own.call_type for own in each_type if own.min_calls == count)
        _log.info(
            "Using `min_calls` %s, which the run remembers for %s.", count, names or "its call"
        )


def _check_verdicts(each_type: list[Periods], confirming: frozenset[str]) -> None:
    if confirming & {UNREVIEWED, UNSURE, REJECTED}:
        raise UsageError(
            "for presence, `verdicts` names what confirms a call: accepted, or a label."
        )
    given = {word for own in each_type for counts in own.verdicts.values() for word in counts}
    if unknown := sorted(confirming - given - {ACCEPTED}):
        raise UsageError(
            f"`verdicts` is {unknown[0]!r}, but no detection has that verdict, so the call would "
            f"seem absent. {suggestion(unknown[0], {*given, ACCEPTED} - {REJECTED, UNSURE})}"
        )
    labels = {
        word
        for own in each_type
        for index, counts in own.verdicts.items()
        if own.at(index, 0).labelled
        for word in counts.keys() - {ACCEPTED, REJECTED, UNSURE}
    }
    doubtful = (given & {ACCEPTED}) - confirming if confirming else labels
    if doubtful:
        warn(
            f"detections marked {', '.join(sorted(doubtful))} count as possible calls. Name each "
            "verdict that confirms the call with `verdicts`; other labels then rule it out."
        )


def _unreviewed(
    run: Run, limits: DetectionFilter, keep_percent: float | None, length_s: int
) -> Counter[tuple[str, int]]:
    """By call type and period."""
    if keep_percent is not None:
        return Counter(
            (each.call_type, int(each.start_utc.timestamp() // length_s))
            for each in select_from_run(run, limits, keep_percent)
            if each.start_utc and not each.verdict
        )
    check_limits(run, limits)
    return Counter(
        {
            (view.settings.call_type, index): count
            for view in run.each()
            for index, count in view.store.periods.unreviewed_counts(limits, length_s)
        }
    )
