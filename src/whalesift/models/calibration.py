"""Moving a two-class classifier to other prior odds: appendix C of the SNO paper.

A posterior probability merges the evidence in the sound with how common the call is:

    P(T|x) = sigmoid(LLR(x|T) + LO(T))

LLR is the log likelihood ratio and LO the log prior odds, where odds are P / (1 - P): calls per
other sound. A classifier trained at odds O is moved to the true odds O' by adding the bias
log O' - log O inside the sigmoid. That changes every probability, and no ranking.

Each function takes numbers or arrays.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from whalesift.dsp.arrays import Floats, Samples
from whalesift.errors import UsageError


def posterior(log_likelihood_ratio: ArrayLike, prior_odds: float = 1.0) -> Floats:
    """The probability of the call, from the evidence and the prior odds.

    Returns:
        Probabilities from 0 to 1, in the shape of `log_likelihood_ratio`.

    Examples:
        >>> round(float(posterior(math.log(19), prior_odds=1 / 19)), 6)
        0.5
    """
    return logistic(np.asarray(log_likelihood_ratio, np.float64) + odds_bias(prior_odds))


def logistic(log_odds: Floats | Samples) -> Floats:
    with np.errstate(invalid="ignore"):  # NaN stays NaN.
        return np.asarray(np.exp(-np.logaddexp(0, -log_odds)))


def log_likelihood_ratio(probability: ArrayLike, prior_odds: float = 1.0) -> Floats:
    """The evidence in a probability that holds at `prior_odds`. The inverse of `posterior`.

    Returns:
        Natural logarithms, in the shape of `probability`.

    Examples:
        >>> round(float(log_likelihood_ratio(0.5, prior_odds=1 / 19)), 3)
        2.944
    """
    probability = np.asarray(probability, np.float64)
    if (outside := probability[(probability < 0) | (probability > 1)]).size:
        raise UsageError(f"a probability is {outside[0]:g}, but must be from 0 to 1.")
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(probability) - np.log1p(-probability) - odds_bias(prior_odds))


def odds_bias(prior_odds: float, training_odds: float = 1.0) -> float:
    """What to add to a classifier's last bias term to move it to `prior_odds`.

    Returns:
        The natural logarithm of the ratio of the two odds.

    Examples:
        >>> round(odds_bias(1 / 19), 3)
        -2.944
    """
    return math.log(read_odds(prior_odds)) - math.log(read_odds(training_odds))


def recalibrate(probability: ArrayLike, prior_odds: float, training_odds: float = 1.0) -> Floats:
    """Move probabilities from the odds that a classifier was trained at to the true ones.

    Returns:
        Probabilities from 0 to 1, in the shape of `probability`.

    Examples:
        >>> recalibrate([0.5, 0.95], prior_odds=1 / 19).round(6).tolist()
        [0.05, 0.5]
    """
    return posterior(log_likelihood_ratio(probability, training_odds), prior_odds)


def read_odds(value: float | str) -> float:
    """Odds from a number, or from text such as "0.05", "1/19" or "1:19"."""
    try:
        calls, separator, others = str(value).replace(":", "/").partition("/")
        odds = float(calls) / float(others) if separator else float(calls)
    except (ValueError, ZeroDivisionError):
        odds = math.nan
    if not 0 < odds < math.inf:
        raise UsageError(
            f"the odds are {value!r}, but must be a number above 0: calls per other sound, "
            "such as 0.05 or 1/19."
        )
    return odds
