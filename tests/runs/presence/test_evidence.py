"""From the detections of a period to its probability."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from whalesift import load_settings
from whalesift.runs.presence.evidence import probability_from

DAY_S = 86_400


def probability(*parts):
    times_s, probabilities = np.hstack([np.empty((2, 0)), *parts])
    return probability_from(times_s, probabilities)


def calls(times_s, each):
    return np.array([times_s, np.broadcast_to(each, len(times_s))], float)


def steady_source(hours, seed=0):
    """A thousand false detections an hour, of which about six pass 0.5."""
    random = np.random.default_rng(seed)
    log_odds = random.normal(-2.5, 1, 1000 * hours).clip(max=1.7)
    return calls(random.uniform(0, 3600 * hours, len(log_odds)), 1 / (1 + np.exp(-log_odds)))


def test_a_period_without_likely_detections_is_unlikely_but_not_impossible():
    assert 0 < probability() == probability(calls(range(500), 0.1)) < 0.05


@pytest.mark.parametrize("hours", [1, 4, 24])
def test_a_steady_source_does_not_add_up_and_drowns_no_bout(hours):
    assert probability(steady_source(hours)) < 0.3
    assert probability(steady_source(hours), calls([550, 590, 640], 0.94)) >= 0.5


def test_a_lone_clear_call_scattered_ones_and_a_singer_are_likely():
    assert 0.1 < probability(calls([9], 0.75)) < 0.5 <= probability(calls([9], 0.96))
    assert probability(calls([0, DAY_S / 3, DAY_S - 1], 0.9)) >= 0.5
    assert 0.95 < probability(calls(np.arange(0, DAY_S, 4), 0.8)) < 1


def test_a_few_pulses_say_less_of_a_whale_that_calls_in_long_series():
    few, fin = calls([0, 20, 40], 0.8), load_settings("fin-20hz").call
    assert probability_from(*few, fin) < 0.5 <= probability_from(*few)
    assert probability_from(*calls(range(0, 300, 20), 0.8), fin) >= 0.5


@given(
    st.lists(st.tuples(st.floats(0, DAY_S), st.floats(0, 1)), max_size=30),
    st.floats(0, DAY_S),
    st.floats(0.5, 1),
)
def test_another_likely_detection_never_counts_against_a_period(others, at_s, own):
    before = np.reshape(others, (-1, 2)).T
    assert 0 < probability(before) <= probability(before, calls([at_s], own)) + 1e-9 < 1
