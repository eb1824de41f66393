import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from whalesift.dsp.band_power import BandPower
from whalesift.dsp.elliptic import ORDER, RIPPLE_DB, STOP_BAND_DB, design_band_pass

from support.recordings import in_blocks

BANDS = [(100, 700, 2000), (60, 300, 1000), (24, 29, 125), (20, 10_000, 32_000)]


def scipy_filter(low_hz, high_hz, rate):
    band = low_hz, high_hz
    return signal.ellip(ORDER, RIPPLE_DB, STOP_BAND_DB, band, "bandpass", fs=rate, output="sos")


def power_of(blocks, band=BANDS[0], frame_length=64):
    power = BandPower(design_band_pass(*band), frame_length)
    return np.concatenate([power.push(block.astype(np.float32)) for block in blocks])


@pytest.mark.parametrize("band", BANDS)
def test_the_design_equals_scipy(band):
    response = design_band_pass(*band).impulse_response
    expected = signal.sosfilt(scipy_filter(*band), signal.unit_impulse(len(response)))
    np.testing.assert_allclose(response, expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("frame_length", [33, 64])
def test_equals_its_plain_twin(band, frame_length):
    samples = np.random.default_rng(0).normal(size=600_000)
    band_pass = design_band_pass(*band)
    filtered = signal.sosfilt(scipy_filter(*band), samples)[band_pass.samples_holding(0.5) :]
    count = len(filtered) // frame_length
    expected = (filtered[: count * frame_length].reshape(count, -1) ** 2).mean(axis=1)
    settled = len(band_pass.impulse_response) // frame_length + 1
    tolerance = 1e-4 if band[1] / band[0] < 100 else 5e-3  # The widest band strains float32.
    power = power_of([samples], band, frame_length)
    np.testing.assert_allclose(power[settled:], expected[settled:], rtol=tolerance)


@given(st.lists(st.integers(0, 60_000), max_size=8), st.integers(0, 60_000), st.integers(0, 9000))
def test_block_size_changes_no_bit(cuts, gap_start, gap_length):
    samples = np.random.default_rng(0).normal(size=60_000)
    samples[gap_start : gap_start + gap_length] = np.nan
    np.testing.assert_array_equal(power_of(in_blocks(samples, cuts)), power_of([samples]))


def test_an_offset_does_not_ring_at_the_start_or_after_a_gap():
    samples = np.random.default_rng(0).normal(size=20_000)
    samples[9000:9500] = np.nan
    plain = power_of([samples])
    np.testing.assert_allclose(power_of([samples + 1000]), plain, rtol=1e-3)
    assert np.isnan(plain[9000 // 64 : 9500 // 64 + 1]).all()
    assert np.isnan(plain).sum() < 20


def test_the_delay_is_taken_out():
    samples = np.zeros(20_000)
    samples[10_000:12_000] = np.random.default_rng(0).normal(size=2000)
    loud = np.flatnonzero(power_of([samples], frame_length=8) > 0.1)
    assert (8 * loud[0], 8 * loud[-1]) == pytest.approx((10_000, 12_000), abs=16)
