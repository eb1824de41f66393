"""Shares estimated from samples, with 95 % confidence intervals.

Both build on Wilson's score interval, which stays sound for few cases and for shares near 0 or 1.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from whalesift.dsp.arrays import Floats

_Z = 1.959964  # The normal distribution's 97.5th percentile.
_LEAST_MEAN_OF_ONE = -math.log(0.95)  # The lower bound on the mean of a Poisson count of 1.


class Estimate(NamedTuple):
    share: float
    low: float
    high: float


class Stratum(NamedTuple):
    """A stratum of `size` cases: `sampled` were drawn at random, and `hits` of those count."""

    size: int
    sampled: int
    hits: int


def clustered_share(hits: ArrayLike, cases: ArrayLike, clusters_in_all: int) -> Estimate | None:
    """The share of hits among the cases in randomly drawn clusters; None if they hold no case."""
    hits, cases = np.asarray(hits, float), np.asarray(cases, float)
    if not (total := cases.sum()):
        return None
    share = float(hits.sum() / total)
    return _wilson(share, effective_size(hits, cases), len(cases) / clusters_in_all)


def effective_size(hits: Floats, cases: Floats) -> float:
    """The effective sample size: how many independent cases these clusters are worth.

    Cases of one cluster tend to go alike, as the calls of one minute do. So they count as fewer,
    by how much the clusters are seen to vary (Kish's design effect).
    """
    total, clusters = cases.sum(), np.count_nonzero(cases)
    least_size = total**2 / np.square(cases).sum()  # If each cluster's cases all went alike.
    if not 0 < (share := hits.sum() / total) < 1 or clusters == 1:
        return float(least_size)
    # The jackknife, without one cluster at a time, errs less towards too narrow an interval.
    others = ((hits.sum() - hits) / (total - cases).clip(1))[cases > 0]
    variance = np.square(others - share).sum() * (clusters - 1) / clusters
    observed_size = share * (1 - share) / max(variance, share * (1 - share) / total)
    # A few clusters show little of how clusters vary, so the cautious size weighs in.
    weight = min(np.count_nonzero(hits), np.count_nonzero(cases - hits)) - 1
    return float((weight + 1) / (weight / observed_size + 1 / min(least_size, observed_size)))


def stratified_share(strata: Sequence[Stratum]) -> Estimate | None:
    """The share of hits in all the strata together; None if one has no sample, or all are empty.

    Each side of the interval adds up those of the strata in squares (Zou and Donner's method).
    """
    strata = [each for each in strata if each.size]
    if not strata or not all(each.sampled for each in strata):
        return None
    weights = np.array([each.size for each in strata]) / sum(each.size for each in strata)
    shares, lows, highs = np.transpose(list(map(_stratum_share, strata)))
    share = float(weights @ shares)
    below, above = (math.hypot(*weights * side) for side in (shares - lows, highs - shares))
    return Estimate(share, max(share - below, 0), min(share + above, 1))


def _stratum_share(stratum: Stratum) -> Estimate:
    """Wilson's interval is too short on the near side of a lone hit (Brown, Cai and DasGupta)."""
    size, sampled, hits = stratum
    share, low, high = _wilson(hits / sampled, sampled, sampled / size)
    least = max(_LEAST_MEAN_OF_ONE / sampled, 1 / size)
    if hits == 1:
        low = min(low, least)
    if hits == sampled - 1:
        high = max(high, 1 - least)
    return Estimate(share, low, high)


def _wilson(share: float, count: float, share_sampled: float) -> Estimate:
    """Wilson's score interval, with a finite population correction."""
    spread = _Z**2 * max(1 - share_sampled, 0) / count
    centre = (share + spread / 2) / (1 + spread)
    half = math.sqrt(spread * share * (1 - share) + spread**2 / 4) / (1 + spread)
    return Estimate(share, max(min(centre - half, share), 0), min(max(centre + half, share), 1))
