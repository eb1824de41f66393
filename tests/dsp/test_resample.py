import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from whalesift.dsp.pcm import unpack_24_bit
from whalesift.dsp.resample import Resampler, _design, resample, work_rate_for

from support.recordings import in_blocks

RATES = [(8000, 2000), (44100, 2000), (5120, 2000), (1500, 2000), (2000, 2000), (96000, 1000)]


def streamed(blocks, rate, new_rate):
    resampler = Resampler(rate, new_rate, 0.35 * new_rate)
    return np.concatenate([*map(resampler.push, blocks), resampler.flush()])


def plain_twin(samples, rate, new_rate):
    taps = _design(rate, new_rate, 0.35 * new_rate).astype(np.float64)
    phases, length = taps.shape
    padded = np.pad(samples.astype(np.float64), length, constant_values=np.nan)
    output = []
    for index in range(-(-len(samples) * new_rate // rate)):
        whole, rest = divmod(index * rate, new_rate)
        window = padded[whole + length // 2 + 1 :][:length]
        output.append(window @ taps[rest * phases // new_rate])
    return np.array(output)


@pytest.mark.parametrize(("rate", "new_rate"), [pair for pair in RATES if pair[0] != pair[1]])
def test_equals_its_plain_twin(rate, new_rate):
    samples = np.random.default_rng(0).normal(size=30_000).astype(np.float32)
    expected = plain_twin(samples, rate, new_rate)
    np.testing.assert_allclose(streamed([samples], rate, new_rate), expected, atol=2e-6)


@given(st.sampled_from(RATES), st.lists(st.integers(0, 20_000), max_size=8))
def test_block_size_changes_no_bit(rates, cuts):
    samples = np.random.default_rng(1).integers(-9000, 9000, 20_000, np.int16)
    whole = streamed([samples], *rates)
    np.testing.assert_array_equal(streamed(in_blocks(samples, cuts), *rates), whole)


@pytest.mark.parametrize(("rate", "new_rate"), RATES)
def test_a_tone_in_the_band_keeps_its_level_and_phase(rate, new_rate):
    def tone(at_rate):
        return np.sin(2 * np.pi * 0.33 * new_rate * np.arange(at_rate) / at_rate)

    output = resample(tone(rate), rate, new_rate, 0.35 * new_rate)
    assert np.isfinite(output).all()
    np.testing.assert_allclose(output[100:-100], tone(new_rate)[100:-100], atol=1e-3)


@pytest.mark.parametrize("tone_hz", [1310, 1700, 2300, 3900])
def test_what_would_alias_into_the_band_is_70_db_down(tone_hz):
    output = streamed([np.sin(2 * np.pi * tone_hz * np.arange(8000) / 8000)], 8000, 2000)
    assert np.nanmax(np.abs(output)) < 10 ** (-70 / 20)


def test_work_rates():
    assert [work_rate_for(hz) for hz in (5, 29, 300, 700, 701, 10_000)] == [
        16, 125, 1000, 2000, 4000, 32_000,
    ]  # fmt: skip


@given(st.lists(st.integers(-(2**23), 2**23 - 1), max_size=100))
def test_24_bit_samples_unpack(values):
    packed = bytearray().join(value.to_bytes(3, "little", signed=True) for value in values)
    assert unpack_24_bit(np.array(packed, np.uint8)).tolist() == [value << 8 for value in values]
