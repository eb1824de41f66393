"""Choosing among detections by score, probability, verdict and time to spare."""

import math
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from whalesift.detections import UNREVIEWED, Detection
from whalesift.errors import UsageError, warn
from whalesift.runs.filter import DetectionFilter
from whalesift.runs.meanings import Meanings
from whalesift.runs.run import Run
from whalesift.settings.fields import Number


def select_from_run(
    run: Run, wanted: DetectionFilter, keep_percent: float | None
) -> Iterator[Detection]:
    """The chosen detections by file and time, streamed. Excluded ones are never among them."""
    audio_s = {view.settings.call_type: view.store.results.audio_s() for view in run.each()}

    def counted() -> Iterator[Detection]:
        return (each for each in run.stream() if not each.excluded)

    return select(counted, sparing_calls(run, wanted), keep_percent, audio_s)


def sparing_calls(run: Run, wanted: DetectionFilter) -> DetectionFilter:
    """The same filter, whose limits also spare the labels that mean a call."""
    return replace(wanted, calls=Meanings(run).calls())


def select(
    detections: Callable[[], Iterable[Detection]],
    wanted: DetectionFilter,
    keep_percent: float | None,
    audio_s: Mapping[str, float] | None,
) -> Iterator[Detection]:
    """The best detections that pass the filter and last at most `keep_percent` of the audio.

    `audio_s` is by call type, and each has that share to itself: their scores do not compare.
    `detections` may be called several times. Errors come at once, before the first row.
    """
    if wanted != DetectionFilter():
        _check(detections(), wanted)
    admitted = filter(wanted.admits, detections())
    if keep_percent is None:
        return admitted
    Number(low=0, high=100).read("keep_percent", keep_percent)
    if audio_s is None:
        raise UsageError(
            "`keep_percent` needs a run folder: a table does not say how long the audio is."
        )
    is_among_best = {
        name: _best(
            (one for one in detections() if one.call_type == name and wanted.admits(one)),
            seconds * keep_percent / 100,
            wanted.is_call,
        )
        for name, seconds in audio_s.items()
    }
    return (one for one in admitted if is_among_best[one.call_type](one))


def _check(detections: Iterable[Detection], wanted: DetectionFilter) -> None:
    count = unscored = unverified = 0
    verdicts = set()
    for detection in detections:
        count += not detection.origin  # A reviewer's own box needs no test.
        unscored += detection.score is None and not detection.origin
        unverified += detection.probability is None and not detection.origin
        verdicts.add((detection.verdict or UNREVIEWED).casefold())
    _check_counts(wanted, count, unscored, unverified)
    for verdict in sorted(wanted.verdicts):
        if count and verdict not in verdicts:
            warn(f"no detection is {verdict!r}; they are: {', '.join(sorted(verdicts))}.")


def check_limits(run: Run, wanted: DetectionFilter) -> None:
    """Check the limits as `select` does, for callers that filter the run in SQL instead."""
    if wanted != DetectionFilter():
        _check_counts(wanted, *run.store.queries.unmeasured_counts())


def _check_counts(wanted: DetectionFilter, count: int, unscored: int, unverified: int) -> None:
    """Tell the user if some of `count` detections lack a value that the filter needs."""
    for name, least, lacking, advice in (
        ("score", wanted.min_score, unscored, "Leave it out."),
        ("probability", wanted.min_probability, unverified, "Run verify first."),
    ):
        if least is not None and lacking:
            if lacking == count:
                raise UsageError(f"`min_{name}` is given, but no detection has a {name}. {advice}")
            warn(f"{lacking:,} detections have no {name}, and pass `min_{name}` untested.")


def _best(
    detections: Iterable[Detection], budget_s: float, is_call: Callable[[Detection], bool]
) -> Callable[[Detection], bool]:
    """A test that admits the accepted calls, and the best of the rest within the budget.

    It answers by position, so call it once for each of the same detections, in the same order.
    """
    columns = array("d")  # Three numbers each, as millions of detections would not fit in memory.
    for detection in detections:
        probability = math.nan if detection.probability is None else detection.probability
        ranks = (probability, detection.score or 0.0)
        if is_call(detection):
            ranks = (math.inf, math.inf)
        columns.extend((*ranks, detection.duration_s))
    probabilities, scores, durations_s = np.array(columns).reshape(-1, 3).T
    unverified = np.isnan(probabilities)
    if unverified.any() and np.isfinite(probabilities).any():
        warn(
            "some detections have no probability, so `keep_percent` ranks all by score. Run verify."
        )
    order = np.lexsort((-scores,) if unverified.any() else (-scores, -probabilities))
    is_kept = np.zeros(len(order), bool)
    is_kept[order] = np.cumsum(durations_s[order]) <= budget_s + 1e-9  # Against rounding.
    is_kept |= np.isinf(scores)
    decisions = iter(is_kept)
    return lambda detection: bool(next(decisions, False))
