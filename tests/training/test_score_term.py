import logging
from dataclasses import replace

import numpy as np
import pytest

from whalesift.detections import Detection
from whalesift.models.score_term import ScoreTerm
from whalesift.settings import load_settings
from whalesift.training.dataset.examples import Example, TrainingSet
from whalesift.training.score_term import fit_score_term

from support.verifiers import SETTINGS, reader, sweeps, upsweep_verifier


def scored(score):
    return Detection(start_s=0, end_s=1, score=score)


def fitted(call_scores, other_scores):
    """On top of a network that knows nothing."""
    examples = [Example("", scored(score), True) for score in call_scores]
    examples += [Example("", scored(score), False) for score in other_scores]
    scores = [*call_scores, *other_scores]
    training_set = TrainingSet(
        examples=examples, call="", band=(1, 2), longest_s=1, rate_hz=8, advice="", scores=scores
    )
    return fit_score_term(training_set, examples, np.zeros(len(examples)))


@pytest.mark.parametrize("gap", [2, 0, -1])
def test_with_many_examples_it_is_the_true_log_likelihood_ratio(gap):
    random = np.random.default_rng(0)
    term = fitted(random.normal(10 + gap, 1, 3000), random.normal(10, 1, 9000))
    wanted = [gap * (score - 10 - gap / 2) for score in (9, 10, 11)]
    assert term.evidence([scored(9), scored(10), scored(11)]) == pytest.approx(wanted, abs=0.15)


def test_a_few_examples_that_say_nothing_leave_higher_scores_better():
    assert fitted([5, 6, 7], [5, 6, 7]).slope > 0


def test_it_reaches_no_further_than_the_scores_it_saw():
    term = fitted([6, 7, 9], [3, 4, 5])
    assert term.evidence([scored(1e9), scored(None)]).tolist() == [*term.evidence([scored(9)]), 0]


def test_nothing_to_fit():
    assert fitted([5, 6, 7], []) == fitted([5, 5], [5, 5]) == ScoreTerm()


def test_the_scores_of_another_first_stage_are_not_heard(caplog):
    samples, rate_hz, calls = sweeps(50, duration_s=20)
    pair = [replace(calls[0], score=score) for score in (3, 30)]

    def is_swayed(**changes):
        verifier = upsweep_verifier().for_settings(load_settings(**SETTINGS, **changes))
        return np.ptp(verifier.probabilities(reader(samples, rate_hz), rate_hz, pair)) > 0

    with caplog.at_level(logging.INFO, "whalesift"):
        assert is_swayed(threshold=5)
        assert not caplog.text
        assert not is_swayed(method="sno")
        assert "by their sound alone" in caplog.text
