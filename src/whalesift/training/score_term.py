"""Fitting the weight of the detector's score, on top of the networks' held-out evidence."""

from collections.abc import Sequence

import numpy as np

from whalesift.dsp.arrays import Floats
from whalesift.models.calibration import odds_bias
from whalesift.models.fitting import fit_logistic
from whalesift.models.score_term import ScoreTerm
from whalesift.training.dataset.examples import Example, TrainingSet

# A Gaussian prior on the evidence per standard deviation of score, and on an offset.
_PRIOR_MEAN, _PRIOR_SPREAD = np.array([1.5, 0.0]), np.array([0.6, 0.5])


def fit_score_term(
    training_set: TrainingSet, examples: Sequence[Example], evidence: Floats
) -> ScoreTerm:
    """The most probable term, given the networks' held-out evidence for the examples."""
    usable = [
        i
        for i, each in enumerate(examples)
        if each.is_candidate and each.detection.score is not None
    ]
    is_call = np.array([examples[i].is_call for i in usable], bool)
    if min(is_call.sum(), (~is_call).sum()) < 2 or len(set(training_set.scores)) < 2:
        return ScoreTerm()
    scores = np.array([examples[i].detection.score for i in usable])
    centre = (scores[is_call].mean() + scores[~is_call].mean()) / 2
    spread = np.std(training_set.scores)
    inputs = np.column_stack([(scores - centre) / spread, np.ones(len(usable))])
    weights = np.array([examples[i].weight for i in usable])
    offsets = evidence[usable] + inputs @ _PRIOR_MEAN + odds_bias(training_set.prior_odds)
    deviations = fit_logistic(inputs * _PRIOR_SPREAD, is_call.astype(float), weights, offsets)
    fitted = _PRIOR_MEAN + _PRIOR_SPREAD * deviations
    slope = float(fitted[0] / spread)
    return ScoreTerm(
        first_stage=training_set.first_stage,
        slope=slope,
        offset=float(fitted[1] - slope * centre),
        lowest=min(training_set.scores),
        highest=max(training_set.scores),
    )
