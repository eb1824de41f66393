"""Choosing among detections by score, probability, verdict and time to spare."""

import math
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from whalesift.detections import Detection
from whalesift.errors import UsageError, warn
from whalesift.runs.run import Run

UNREVIEWED = "unreviewed"


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which detections are wanted; by default, all.

    Attributes:
        verdicts: Those with one of these verdicts or labels; "unreviewed" for those with none.
        keep_percent: Of what passes the other tests, the best that together last at most this
            share of the audio analysed.
    """

    min_score: float | None = None
    min_probability: float | None = None
    verdicts: tuple[str, ...] = ()
    keep_percent: float | None = None

    def __post_init__(self) -> None:
        for name, value, low, high in (
            ("--min-score", self.min_score, -math.inf, math.inf),
            ("--min-probability", self.min_probability, 0, 1),
            ("--keep", self.keep_percent, 0, 100),
        ):
            if value is not None and not low <= value <= high:
                raise UsageError(f"{name} is {value:g}, but must be from {low:g} to {high:g}.")

    def admits(self, detection: Detection) -> bool:
        """The tests on one detection alone. What was never measured is not held against it."""
        wanted = {verdict.casefold() for verdict in self.verdicts}
        return (
            _reaches(detection.score, self.min_score)
            and _reaches(detection.probability, self.min_probability)
            and (not wanted or (detection.verdict or UNREVIEWED).casefold() in wanted)
        )


def _reaches(value: float | None, least: float | None) -> bool:
    return value is None or least is None or value >= least


def select_from_run(run: Run, selection: Selection) -> Iterator[Detection]:
    """The chosen detections by file and time, streamed."""
    audio_s = run.database.value("SELECT total(end_s - start_s) FROM effort")
    return select(run.stream, selection, audio_s)


def select(
    detections: Callable[[], Iterable[Detection]], selection: Selection, audio_s: float | None
) -> Iterator[Detection]:
    """`detections` may be called several times. Errors come at once, before the first row."""
    if selection != Selection():
        _check(detections(), selection)
    admitted = filter(selection.admits, detections())
    if selection.keep_percent is None:
        return admitted
    if audio_s is None:
        raise UsageError("--keep needs a run folder: a table does not say how long the audio is.")
    candidates = filter(selection.admits, detections())
    return filter(_best(candidates, audio_s * selection.keep_percent / 100), admitted)


def _check(detections: Iterable[Detection], selection: Selection) -> None:
    count = unscored = unverified = 0
    verdicts = set()
    for detection in detections:
        count += 1
        unscored += detection.score is None
        unverified += detection.probability is None
        verdicts.add((detection.verdict or UNREVIEWED).casefold())
    for name, least, lacking, advice in (
        ("score", selection.min_score, unscored, "Leave it out."),
        ("probability", selection.min_probability, unverified, "Run verify first."),
    ):
        if least is not None and lacking:
            if lacking == count:
                raise UsageError(f"--min-{name} is given, but no detection has a {name}. {advice}")
            warn(f"{lacking:,} detections have no {name}, and pass --min-{name} untested.")
    for verdict in selection.verdicts:
        if count and verdict.casefold() not in verdicts:
            warn(f"no detection is {verdict!r}; they are: {', '.join(sorted(verdicts))}.")


def _best(detections: Iterable[Detection], budget_s: float) -> Callable[[Detection], bool]:
    """A test, for one more pass in the same order, that admits the best within the budget."""
    columns = array("d")
    for detection in detections:
        probability = math.nan if detection.probability is None else detection.probability
        columns.extend((probability, detection.score or 0.0, detection.duration_s))
    probabilities, scores, durations_s = np.array(columns).reshape(-1, 3).T
    unverified = np.isnan(probabilities)
    if unverified.any() and not unverified.all():
        warn("some detections have no probability, so --keep ranks all by score. Run verify.")
    order = np.lexsort((-scores,) if unverified.any() else (-scores, -probabilities))
    is_kept = np.zeros(len(order), bool)
    is_kept[order] = np.cumsum(durations_s[order]) <= budget_s + 1e-9
    decisions = iter(is_kept)
    return lambda detection: bool(next(decisions, False))
