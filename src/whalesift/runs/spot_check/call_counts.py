"""How many calls each row of a summary holds, such as each week, with a 95 % interval.

    calls = the likely detections that are calls / the share of calls with a likely detection

Both come from the spot check, and both differ from row to row: song adds false detections and hides
calls. So a row goes by its own part of the sample, and by the other rows' only as far as rows are
seen to be alike. docs/projects.md says what that assumes.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from whalesift.dsp.arrays import Floats, Indices, Mask

_DRAWS = 2000
_LEAST_SHARE = 1e-3
_CLUSTER_POWER = 0.4  # The design effect also holds how rows differ, which must not count twice.
_LEVELS, _SLOPES, _LIKENESSES = np.reshape(
    np.meshgrid(np.linspace(-6, 6, 41), np.linspace(-2, 2, 9), [3, 10, 30, 100, 1000]), (3, -1, 1)
)
"""Every way in which a share may go: its log odds, their slope against a covariate, and as how
many cases that counts in a row (the sum of a beta distribution's two parameters)."""

# Jeffreys' for the level and a normal for the slope. Rows that are hardly alike are the exception.
_LOG_PRIOR = (-np.log(np.cosh(_LEVELS / 2)) - _SLOPES**2 / 2 - (_LIKENESSES < 10)).ravel()


class Evidence(NamedTuple):
    """Counts, with the rows along the last axis.

    Attributes:
        calls: Accepted ones of every kind.
        settled: The accepted likely detections of checked periods, which hold no further call.
        likely: For each class, the likely detections of the other periods.
        accepted, rejected, sampled, hits: Those of them with that verdict, those that the spot
            check judged, and those of these that were calls.
        near_misses, others: Detections that were not likely: of the highest such class, and all.
        marked, found: The calls in the spot check's minutes, and those with a likely detection.
    """

    recorded_h: Floats
    calls: Floats
    settled: Floats
    likely: Floats
    accepted: Floats
    rejected: Floats
    sampled: Floats
    hits: Floats
    near_misses: Floats
    others: Floats
    marked: Floats
    found: Floats


def call_counts(evidence: Evidence, design_effect: float) -> Floats:
    """The estimated number of calls in each row: the median, the low end and the high end.

    `design_effect` is that of the marked minutes, whose calls tend to be missed together.
    """
    random = np.random.default_rng(0)  # The same run always gives the same table.
    found = evidence.settled + sum(
        _likely_calls(evidence, number, random) for number in range(len(evidence.likely))
    )
    clutter = np.log((evidence.others + 10) / evidence.recorded_h)
    cluster = design_effect**_CLUSTER_POWER
    marked = evidence.found / cluster, evidence.marked / cluster
    recall = _shares(*marked, clutter, random).clip(_LEAST_SHARE)
    missed = cluster * random.negative_binomial(found / cluster + 0.5, recall)
    calls = np.maximum(found + missed, evidence.calls)
    return np.asarray(np.percentile(calls, [50, 2.5, 97.5], axis=0))


def _likely_calls(evidence: Evidence, number: int, random: Generator) -> Floats:
    """Draws of the calls in one class. Where all were judged, there is nothing left to chance."""
    likely, sampled, hits = (e[number] for e in (evidence.likely, evidence.sampled, evidence.hits))
    least, most = evidence.accepted[number], likely - evidence.rejected[number]
    if (least == most).all():
        return np.broadcast_to(least, (_DRAWS, len(least)))
    # Whatever passes for the call also gives near misses.
    doubt = np.log((evidence.near_misses + 2) / (evidence.likely.sum(axis=0) + 2))
    precision = _shares(hits, sampled, doubt, random)
    unsampled = random.binomial((likely - sampled).clip(0).astype(np.int64), precision)
    return np.asarray(np.clip(hits + unsampled, least, most))


def _shares(hits: Floats, cases: Floats, covariate: Floats, random: Generator) -> Floats:
    """Draws of each row's share of hits, from a beta-binomial regression on one covariate."""
    centred, misses = covariate - np.average(covariate, weights=cases + 1e-9), cases - hits

    def priors(ways: slice | Indices, rows: slice | Mask) -> tuple[Floats, Floats]:
        means = special.expit(_LEVELS[ways] + _SLOPES[ways] * centred[rows]).clip(1e-6, 1 - 1e-6)
        return _LIKENESSES[ways] * means, _LIKENESSES[ways] * (1 - means)

    is_sampled = cases > 0
    a, b = priors(slice(None), is_sampled)
    fits = special.betaln(a + hits[is_sampled], b + misses[is_sampled]) - special.betaln(a, b)
    weights = special.softmax(fits.sum(axis=1) + _LOG_PRIOR)
    a, b = priors(random.choice(len(weights), _DRAWS, p=weights), slice(None))
    return random.beta(a + hits, b + misses)
