"""Learning from verdicts, on stored features alone.

A few verdicts hold no example of most other sounds, so the unreviewed detections take part too.
With a description they are held near what it says of them. Without one they count, lightly, as
other sounds.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from whalesift.dsp.arrays import Floats, Indices, Mask, Samples
from whalesift.errors import UsageError
from whalesift.features.rows import (
    EMBEDDING,
    FEATURE_BYTES,
    SOUND,
    SURROUNDINGS,
    Features,
    as_numbers,
    has_sound,
)
from whalesift.models.calibration import logistic
from whalesift.models.fitting import fit_logistic, left_out_log_odds
from whalesift.models.head import Head
from whalesift.models.likeness import Exemplars


class _Prior(NamedTuple):
    """The standard deviation of each kind of weight before any verdict. 0 holds it fixed."""

    sound: float
    surroundings: float
    trust: float
    bias: float


class _Problem(NamedTuple):
    """The reviewed rows first, then the unreviewed."""

    numbers: Samples
    wanted: Floats
    weights: Floats
    offsets: Floats


class _Fit(NamedTuple):
    """`left_out` holds each row's log odds, had it not been learned from."""

    linear: Samples
    trust: float
    bias: float
    left_out: Floats


# Without weights for the features, verdicts shift and scale the log odds but keep their order.
_SAME_ORDER = _Prior(sound=0, surroundings=0, trust=0.1, bias=1)
_ANY_SCALE = _Prior(sound=0, surroundings=0, trust=0.5, bias=2)
_NEW_ORDERS = (
    _Prior(sound=0.06, surroundings=0.03, trust=0.1, bias=1),
    _Prior(sound=0.2, surroundings=0.08, trust=0.3, bias=1),
    _Prior(sound=0.6, surroundings=0.2, trust=0.5, bias=1),
)
_WITHOUT_DESCRIPTION = _Prior(sound=0.06, surroundings=0.01, trust=0, bias=10)
_MOST_EXEMPLARS, _EXEMPLAR_PRIOR = 96, 2.0
_UNREVIEWED_WORTH = 20  # In verdicts, of all the unreviewed detections together.
# A new order must foretell the verdicts better by this log likelihood, and this many deviations.
_LEAST_GAIN, _LEAST_DEVIATIONS = 5.0, 2.0
_FEWEST_TO_REORDER = 4  # Verdicts. Fewer do not show how far their gain is chance.
_VERDICTS_TO_SHIFT = 20  # Fewer move the odds less, so that one surprise decides nothing.
_MOST_UNREVIEWED, _MOST_OF_A_KIND = 3000, 5000  # More would take longer, and change little.


def learn(
    start: Head | None,
    features: Features,
    scores: ArrayLike | None,
    is_call: ArrayLike,
    unreviewed_features: Features,
    unreviewed_scores: ArrayLike | None = None,
) -> Head:
    """A head that has learned from verdicts. Rows without audio are left out.

    Args:
        start: The description's head, or None. Give it each time with all the verdicts so far,
            not a head that has already learned some of them.
        features, scores, is_call: Of the reviewed detections.
        unreviewed_features, unreviewed_scores: Of the others, or of a sample of some thousands.

    Raises:
        UsageError: There is neither a head to start from nor an accepted call.
    """
    is_usable = start.can_judge if start else has_sound
    is_call, usable = np.asarray(is_call, bool), is_usable(features)
    calls, others = (_thinned(usable & kind, _MOST_OF_A_KIND) for kind in (is_call, ~is_call))
    reviewed = np.concatenate([calls, others])
    rest = _thinned(is_usable(unreviewed_features), _MOST_UNREVIEWED)
    rows = np.concatenate([features[reviewed], unreviewed_features[rest]])
    if start is None:
        return _from_examples(rows, is_call[reviewed])
    if not len(reviewed):
        return start
    row_scores = np.concatenate([_at(scores, reviewed), _at(unreviewed_scores, rest)])
    return _corrected(start, rows, row_scores, is_call[reviewed])


def _thinned(usable: Mask, most: int) -> Indices:
    """The indices of the usable rows, or of `most` evenly spaced ones."""
    indices = np.flatnonzero(usable)
    count = min(len(indices), most)
    return indices[np.arange(count) * len(indices) // max(count, 1)]


def _at(scores: ArrayLike | None, indices: Indices) -> Floats:
    return np.full(len(indices), np.nan) if scores is None else np.asarray(scores, float)[indices]


def _corrected(start: Head, rows: Features, scores: Floats, is_call: Mask) -> Head:
    """The order changes only if that would have foretold the verdicts clearly better.

    Against a good description, what a few verdicts seem to teach is mostly chance.
    """
    offsets = start.evidence(rows, scores) + math.log(start.prior_odds)
    wanted = np.concatenate([is_call, logistic(offsets[len(is_call) :])], dtype=float)
    problem = _Problem(_filled_in(rows), wanted, _row_weights(len(is_call), len(rows)), offsets)
    fits = [_fit(problem, prior) for prior in _NEW_ORDERS]
    new = min(fits, key=lambda fit: _losses(fit, is_call).sum())
    # The likeliest are reviewed first, so the old order gets the scale that suits just those.
    reviewed = _Problem._make(part[: len(is_call)] for part in problem)
    old = _fit(reviewed, _ANY_SCALE)
    if old.trust < 0:  # Turned upside down, it is not the old order.
        old = _fit(reviewed._replace(offsets=np.zeros(len(is_call))), _ANY_SCALE)
    gains = _losses(old, is_call) - _losses(new, is_call)
    chance = math.sqrt(len(gains)) * gains.std()
    is_better = gains.sum() > max(_LEAST_GAIN, _LEAST_DEVIATIONS * chance)
    if is_better and len(is_call) >= _FEWEST_TO_REORDER:
        return _applied(new, start)
    freedom = math.sqrt(min(len(is_call) / _VERDICTS_TO_SHIFT, 1))
    return _applied(_fit(problem, _Prior._make(freedom * each for each in _SAME_ORDER)), start)


def _filled_in(rows: Features) -> Samples:
    """`as_numbers`. A sound that the first look passed over is average, and so teaches no order."""
    numbers, is_known = as_numbers(rows), has_sound(rows)
    numbers[~is_known] = numbers[is_known].sum(axis=0) / max(is_known.sum(), 1)
    return numbers


def _applied(fit: _Fit, start: Head) -> Head:
    """The head whose log odds are those of `start` times the trust, plus what was fitted."""
    log_prior_odds = math.log(start.prior_odds)
    return replace(
        start,
        linear=np.float32(fit.trust) * start.linear + fit.linear,
        bias=fit.trust * (start.bias + log_prior_odds) - log_prior_odds + fit.bias,
        trust=fit.trust * start.trust,
        score_weight=fit.trust * start.score_weight,
    )


def _losses(fit: _Fit, is_call: Mask) -> Floats:
    """The cross-entropy of each verdict, as foretold from the others."""
    return np.asarray(np.logaddexp(0, np.where(is_call, -1, 1) * fit.left_out[: len(is_call)]))


def _from_examples(rows: Features, is_call: Mask) -> Head:
    """Both kinds weigh the same in all, so the head assumes even odds."""
    if not is_call.any():
        raise UsageError(
            "there is no accepted call to learn from, and the settings describe none. Accept at "
            "least one call, or add a [call] section."
        )
    numbers = as_numbers(rows)
    if is_call.sum() == len(rows):  # Nothing else is known, so an average sound stands in for it.
        numbers = np.vstack([numbers, numbers.mean(axis=0)])
        numbers[-1, EMBEDDING] = 0
    wanted = np.concatenate([is_call, np.zeros(len(numbers) - len(is_call))], dtype=float)
    weights = _row_weights(len(is_call), len(numbers))
    totals = [weights[wanted == kind].sum() for kind in (0, 1)]
    weights *= max(totals) / np.where(wanted, totals[1], totals[0])
    chosen = np.concatenate([_thinned(kind, _MOST_EXEMPLARS // 2) for kind in (is_call, ~is_call)])
    problem = _Problem(numbers, wanted, weights, np.zeros(len(numbers)))
    return _fit_with_exemplars(problem, chosen)


def _fit_with_exemplars(problem: _Problem, chosen: Indices) -> Head:
    """Kernel logistic regression through the chosen rows (Nyström's method), plus a linear part."""
    numbers = problem.numbers
    exemplars = Exemplars.of(numbers[chosen], numbers)
    likeness = exemplars.likeness(numbers).astype(np.float64)
    eigenvalues, axes = np.linalg.eigh(likeness[chosen])
    to_weights = _EXEMPLAR_PRIOR * axes / np.sqrt(np.abs(eigenvalues) + 0.01)
    spreads, centre = _spreads(_WITHOUT_DESCRIPTION), numbers.mean(axis=0, dtype=np.float64)
    ones = np.full(len(numbers), _WITHOUT_DESCRIPTION.bias)
    inputs = np.column_stack([(numbers - centre) * spreads, likeness @ to_weights, ones])
    found = fit_logistic(inputs, problem.wanted, problem.weights, problem.offsets)
    linear = found[:FEATURE_BYTES] * spreads
    return Head(
        exemplars=exemplars._replace(weights=to_weights @ found[FEATURE_BYTES:-1]),
        linear=linear.astype(np.float32),
        bias=found[-1] * _WITHOUT_DESCRIPTION.bias - centre @ linear,
    )


def _spreads(prior: _Prior) -> Floats:
    spreads = np.zeros(FEATURE_BYTES)
    spreads[SOUND], spreads[SURROUNDINGS] = prior.sound, prior.surroundings
    return spreads


def _row_weights(reviewed: int, count: int) -> Floats:
    weights = np.ones(count)
    weights[reviewed:] = min(_UNREVIEWED_WORTH / max(count - reviewed, 1), 0.5)
    return weights


def _fit(problem: _Problem, prior: _Prior) -> _Fit:
    numbers, spreads = problem.numbers, _spreads(prior)
    centre, free = numbers.mean(axis=0, dtype=np.float64), spreads > 0
    inputs = (numbers[:, free] - centre[free]) * spreads[free]
    ones = np.ones(len(numbers))
    inputs = np.column_stack([inputs, prior.trust * problem.offsets, prior.bias * ones])
    found = fit_logistic(inputs, problem.wanted, problem.weights, problem.offsets)
    linear = np.zeros(FEATURE_BYTES, np.float32)
    linear[free] = found[:-2] * spreads[free]
    left_out = left_out_log_odds(inputs, problem.wanted, problem.weights, problem.offsets, found)
    trust, bias = 1 + found[-2] * prior.trust, found[-1] * prior.bias - centre @ linear
    return _Fit(linear, float(trust), float(bias), left_out)
