import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from whalesift import RecursiveEstimator, UsageError, effective_sample_count, power_moments
from whalesift.dsp.moments import expected_extreme

N, K = 256, 4
PAPER_FILTER = signal.ellip(5, 0.5, 60, (100, 700), "bandpass", fs=8000, output="sos")
RESPONSE = signal.sosfilt(PAPER_FILTER, signal.unit_impulse(8000))
VALUES = st.lists(st.floats(-100, 100), min_size=2, max_size=30)


@pytest.fixture(scope="module")
def white():
    return np.random.default_rng(0).normal(0, 1.5, N * K * 20_000)


def measured_moments(samples, noise_power):
    power = (samples.reshape(-1, N) ** 2).mean(axis=1)
    spread = ((power.reshape(-1, K) - noise_power) ** 2).mean(axis=1)
    return power.mean(), power.var(), spread.mean(), spread.var()


def predicted_moments(noise_power, sample_count):
    moments = power_moments(noise_power, sample_count=sample_count, frame_count=K)
    return moments.power_mean, moments.power_variance, moments.spread_mean, moments.spread_variance


def test_the_four_formulas_hold_on_white_noise(white):
    ratios = np.divide(measured_moments(white, 2.25), predicted_moments(2.25, N))
    assert ratios[:3] == pytest.approx(1, abs=0.015)
    assert ratios[3] == pytest.approx(1, abs=0.05)


def test_on_filtered_noise_they_hold_with_the_effective_count_only(white):
    noise_power = 2.25 * np.sum(RESPONSE**2)
    measured = measured_moments(signal.sosfilt(PAPER_FILTER, white), noise_power)
    effective = predicted_moments(noise_power, effective_sample_count(RESPONSE, N))
    ratios = np.divide(measured, effective)
    assert ratios[:3] == pytest.approx(1, abs=0.015)
    assert ratios[3] == pytest.approx(1, abs=0.05)
    assert measured[1] > 5 * predicted_moments(noise_power, N)[1]


@pytest.mark.parametrize("greatest", [False, True])
def test_the_bias_of_an_extreme_follows_the_gamma_law(greatest):
    powers = np.random.default_rng(0).chisquare(45, (4000, 150)) / 45
    extremes = powers.max(axis=1) if greatest else powers.min(axis=1)
    assert expected_extreme(45, 150, greatest=greatest) == pytest.approx(extremes.mean(), rel=0.005)


def estimate(values, **prior):
    estimator = RecursiveEstimator(**prior)
    for value in values:
        estimator.update(value)
    return estimator.mean, estimator.variance


@given(VALUES)
def test_the_recursion_equals_numpy(values):
    assert estimate(values) == pytest.approx((np.mean(values), np.var(values, ddof=1)), abs=1e-8)


@given(VALUES, VALUES)
def test_a_prior_acts_as_earlier_values(phantoms, values):
    prior = {"prior_mean": np.mean(phantoms), "prior_variance": np.var(phantoms, ddof=1)}
    weights = {"mean_weight": len(phantoms), "variance_weight": len(phantoms)}
    expected = np.mean(phantoms + values), np.var(phantoms + values, ddof=1)
    assert estimate(values, **prior, **weights) == pytest.approx(expected, abs=1e-8)


def test_mean_and_variance_learn_at_their_own_speeds():
    values = np.random.default_rng(0).normal(10, 3, 2000)
    assert estimate(values, prior_variance=1, mean_weight=1, variance_weight=1e9) == pytest.approx(
        (10, 1), abs=0.15
    )
    mean, variance = estimate(values, prior_mean=10, mean_weight=1e9, variance_weight=1)
    assert (mean, variance) == (pytest.approx(10, abs=1e-5), pytest.approx(9, rel=0.05))


def test_impossible_arguments_are_refused():
    with pytest.raises(UsageError, match="mean_weight is -1"):
        RecursiveEstimator(mean_weight=-1)
    with pytest.raises(UsageError, match="sample_count 0"):
        power_moments(1, sample_count=0, frame_count=2)
