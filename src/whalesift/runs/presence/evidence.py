"""From the probabilities of a period's detections to the probability that it holds the call.

A sea always has sounds that pass for the call. They come with many that nearly pass, so the more
*near misses* a period has, the better its best detections must be. That keeps one steady source
of false calls from adding up to certainty. docs/accuracy.md says what the constants were chosen on.
"""

import math

import numpy as np

from whalesift.dsp.arrays import Floats
from whalesift.models.calibration import log_likelihood_ratio, logistic
from whalesift.settings.description import Call, Description

LEAST_PROBABILITY = 0.2
"""A detection under this is no evidence either way. From here to 0.5 it is a near miss."""

_WITHOUT_EVIDENCE = 0.02
_WINDOW_S = 600
_SHARES = np.array([0.02, 0.05, 0.15, 0.5, 0.9])[:, None]
_LEAST_LOG_ODDS, _MOST_LOG_ODDS = float(log_likelihood_ratio(LEAST_PROBABILITY)), 5.0
_EVIDENCES = (-22, -12, -6, -4, 0, 12, 30, 60)
_PROBABILITIES = (0.01, 0.03, 0.1, 0.38, 0.5, 0.7, 0.9, 0.98)


def probability_from(times_s: Floats, probabilities: Floats, call: Call | None = None) -> float:
    """The probability of presence. Give at least all detections from LEAST_PROBABILITY up."""
    if not (counts := probabilities >= LEAST_PROBABILITY).any():
        return _WITHOUT_EVIDENCE
    log_odds = np.minimum(log_likelihood_ratio(probabilities[counts]), _MOST_LOG_ODDS)
    near_misses = math.log(2 + np.count_nonzero(log_odds < 0))
    best = np.sort(np.append(log_odds, [_LEAST_LOG_ODDS] * 3))[-3:]
    evidence = _of_a_bout(times_s[counts], log_odds) + 6.7 * best.mean() - 2 * near_misses - 11.7
    series = math.log(_least_in_a_series(call))
    of_several = np.interp(evidence - 3 * series, _EVIDENCES, _PROBABILITIES)
    of_a_lone_call = logistic(best[-1] - 0.45 * near_misses - series - 2)
    return float(max(of_several, of_a_lone_call, _WITHOUT_EVIDENCE))


def _least_in_a_series(call: Call | None) -> float:
    """The fewest calls in a series, or 1. Where series are long, a few calls are weak evidence."""
    return call.calls_in_series[0] if isinstance(call, Description) and call.calls_in_series else 1


def _of_a_bout(times_s: Floats, log_odds: Floats) -> float:
    """The log Bayes factor for a share of calls in any one window. The windows overlap by half.

    Fitted to the whole period at once, a bout would drown among the other detections.
    """
    halves = (times_s // (_WINDOW_S / 2)).astype(np.int64)
    halves -= halves.min() - 1
    ratios = np.exp(2 * log_odds + 1)  # Real calls and their imitators lie closer than simulated.
    terms = np.log1p(_SHARES * (ratios - 1))
    by_half = np.array([np.bincount(halves, each, halves.max() + 2) for each in terms])
    by_window = (by_half[:, 1:] + by_half[:, :-1])[:, np.union1d(halves - 1, halves)]
    return float(np.logaddexp(np.logaddexp.reduce(by_window.ravel()) - math.log(2 * len(terms)), 0))
