"""What a spot check says so far: the share of calls missed, and the precision."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from typing import NamedTuple

from whalesift.detections import ACCEPTED, REJECTED
from whalesift.runs.decisions.sample import CLASS_COUNT, CLASS_EDGES, class_of
from whalesift.runs.meanings import Meanings
from whalesift.runs.run import Run
from whalesift.runs.spot_check.confidence import (
    Estimate,
    Stratum,
    clustered_share,
    stratified_share,
)
from whalesift.runs.store.spot_checks import Call, Sampled

_LIMITS = (None, *CLASS_EDGES[1:])


class Figures(NamedTuple):
    """Estimates for all detections, or those from `min_probability` up. None is "not known yet"."""

    min_probability: float | None
    detections: int
    missed: Estimate | None
    precision: Estimate | None


@dataclass(frozen=True)
class SpotCheck:
    """A spot check's results, by the probabilities as they were when the sample was drawn.

    Attributes:
        minutes, calls, missed: The minutes marked, their accepted calls, and those with no box.
        judged, unsure: The sampled detections that count, and those that were left out as unsure
            or for an unexplained label.
        share_of_audio: The share of the run's present audio that the sample was drawn from.
        figures: The estimates at each probability limit. The first is for all detections.
    """

    minutes: int
    calls: int
    missed: int
    judged: int
    unsure: int
    share_of_audio: float
    figures: list[Figures]


def spot_check_of(run: Run) -> SpotCheck | None:
    """The spot check of the run's one call type; None if no sample was drawn."""
    table = run.store.spot_checks
    if not (population := table.population()):
        return None
    minutes, calls, dealt = done_so_far(run)
    judged = [each for each in dealt if each.verdict in (ACCEPTED, REJECTED)]
    strata = _strata(judged, population.class_sizes)

    def figures(least: float | None) -> Figures:
        own = strata[class_of(least) :]
        missed = _missed(calls, minutes, population.minutes, least)
        return Figures(least, sum(each.size for each in own), missed, stratified_share(own))

    return SpotCheck(
        minutes=minutes,
        calls=len(calls),
        missed=sum(not call.is_found for call in calls),
        judged=len(judged),
        unsure=len(dealt) - len(judged),
        share_of_audio=min(population.audio_s / (run.store.results.audio_s() or 1), 1),
        figures=list(map(figures, _LIMITS if any(population.class_sizes[1:]) else [None])),
    )


def done_so_far(run: Run) -> tuple[int, list[Call], list[Sampled]]:
    """The number of minutes marked, their calls, and the detections with what their verdicts mean.

    They count only as far as the reviewer has come without a gap: what is skipped is not random.
    """
    table = run.store.spot_checks
    minutes = sum(takewhile(bool, (is_marked for _, is_marked in table.minutes())))
    meant = partial(Meanings(run).as_verdict, call_type=run.settings.call_type)
    calls = [
        each for each in table.calls() if each.turn < minutes and meant(each.verdict) == ACCEPTED
    ]
    dealt = takewhile(lambda each: each.verdict, table.detections())
    return minutes, calls, [each._replace(verdict=meant(each.verdict)) for each in dealt]


def _strata(judged: list[Sampled], sizes: list[int]) -> list[Stratum]:
    sampled = Counter(class_of(each.probability) for each in judged)
    hits = Counter(class_of(each.probability) for each in judged if each.verdict == ACCEPTED)
    return [Stratum(sizes[number], sampled[number], hits[number]) for number in range(CLASS_COUNT)]


def _missed(calls: list[Call], minutes: int, in_all: int, least: float | None) -> Estimate | None:
    missed, every = [0] * minutes, [0] * minutes
    for call in calls:
        every[call.turn] += 1
        missed[call.turn] += not call.is_found or class_of(call.probability) < class_of(least)
    return clustered_share(missed, every, in_all)
