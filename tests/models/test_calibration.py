import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from whalesift.errors import UsageError
from whalesift.models.calibration import (
    log_likelihood_ratio,
    odds_bias,
    posterior,
    read_odds,
    recalibrate,
)

probabilities, odds = st.floats(1e-6, 1 - 1e-6), st.floats(1e-3, 1e3)


def by_bayes_rule(x, share):
    call, other = share * norm.pdf(x, 1.5), (1 - share) * norm.pdf(x)
    return call / (call + other)


def test_posterior_is_bayes_rule():
    x = np.linspace(-4, 5, 19)
    evidence = norm.logpdf(x, 1.5) - norm.logpdf(x)
    assert posterior(evidence, 1 / 19) == pytest.approx(by_bayes_rule(x, 0.05))
    assert log_likelihood_ratio(by_bayes_rule(x, 0.05), 1 / 19) == pytest.approx(evidence)


@pytest.mark.parametrize(("trained_share", "trained_odds"), [(0.5, 1), (0.2, 1 / 4)])
def test_recalibrating_gives_the_classifier_of_the_true_odds(trained_share, trained_odds):
    x = np.linspace(-4, 5, 19)
    moved = recalibrate(by_bayes_rule(x, trained_share), 1 / 19, training_odds=trained_odds)
    assert moved == pytest.approx(by_bayes_rule(x, 0.05))


def test_the_papers_bias():
    assert odds_bias(1 / 19) == pytest.approx(-2.944439)
    assert odds_bias(1 / 19, training_odds=1 / 19) == 0


@given(probabilities, odds, odds)
def test_recalibrating_can_be_undone(probability, first, second):
    back = recalibrate(recalibrate(probability, first, second), second, first)
    assert back == pytest.approx(probability, rel=1e-6)


@pytest.mark.filterwarnings("error")
def test_certainty_stays_and_nothing_overflows():
    assert recalibrate([0, 1], 1 / 19).tolist() == [0, 1]
    assert posterior([-1e4, 1e4]).tolist() == [0, 1]
    assert math.isnan(recalibrate(math.nan, 2))


@pytest.mark.parametrize("text", ["1/20", "1:20", " 1 / 20 ", "0.05", 0.05])
def test_odds_as_people_write_them(text):
    assert read_odds(text) == 0.05


@pytest.mark.parametrize("value", [0, -1, math.inf, math.nan, "1/0", "1/", "5%", "0,05", ""])
def test_impossible_odds(value):
    with pytest.raises(UsageError, match=r"such as 0.05 or 1/19"):
        posterior(0, value)


def test_impossible_probability():
    with pytest.raises(UsageError, match="is 95, but must be from 0 to 1"):
        recalibrate([0.5, 95], 1)
