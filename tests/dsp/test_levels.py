"""The long-term spectrum of one channel, against Welch's method."""

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from whalesift.channel.spectrum import LongTermSpectrum, band_count, minutes_in
from whalesift.dsp.ladder import read_whole
from whalesift.dsp.levels import EDGES_HZ, bands_over, level_between, levels_db


def minutes_of(blocks, rate_hz, high_hz=0):
    minutes = minutes_in(range(sum(map(len, blocks))), rate_hz)
    spectrum = LongTermSpectrum(rate_hz, band_count(rate_hz, high_hz), minutes)
    read_whole(blocks, rate_hz, spectrum.reader)
    return spectrum.flush()


def level_db(minutes, *band):
    return level_between(levels_db(minutes, bands_over(*band)), *band)


def sloping_noise(seconds, rate_hz):
    white = np.random.default_rng(rate_hz).normal(0, 0.01, round(seconds * rate_hz))
    return (0.3 + signal.lfilter([1], [1, -0.9], white)).astype(np.float32)


@pytest.mark.parametrize(
    ("rate_hz", "band"),
    [
        (50, (10, 20)),
        (250, (14.5, 20)),
        (2000, (100, 1000)),
        (5120, (60, 300)),
        (22_050, (500, 9000)),
    ],
)
def test_each_minute_has_welchs_level_at_any_rate(rate_hz, band):
    samples = sloping_noise(90, rate_hz)
    minutes = minutes_of([samples], rate_hz, band[1])
    for part, found_db in zip(
        np.split(samples, [60 * rate_hz]), level_db(minutes, *band), strict=True
    ):
        hz, density = signal.welch(part, rate_hz, nperseg=2 * rate_hz)
        plain = density[(hz >= band[0]) & (hz < band[1])].sum() / 2
        assert found_db == pytest.approx(10 * np.log10(plain), abs=0.5)
    assert minutes["seconds"].tolist() == pytest.approx([60, 30], abs=2)


def test_a_real_minute_has_the_level_that_other_programs_give(data):
    samples, rate_hz = soundfile.read(
        data / "ocean-noise/67416073.210610033655.flac", dtype="int16"
    )
    minutes = minutes_of([samples[40_000:520_000]], rate_hz)
    assert level_db(minutes, 56.234, 70.795) + 172.8 == pytest.approx([113.19], abs=0.5)


@settings(max_examples=15)
@given(st.lists(st.integers(0, 150 * 5120), max_size=6), st.integers(0, 2))
def test_neither_blocks_nor_the_first_minute_change_a_byte(cuts, first):
    samples = sloping_noise(150, 5120)
    later = minutes_of(np.split(samples[60 * 5120 * first :], sorted(cuts)), 5120)
    assert later.tobytes() == minutes_of([samples], 5120)[first:].tobytes()


def test_dropouts_are_left_out_and_lower_no_level():
    samples = sloping_noise(180, 2000)
    whole_db = level_db(minutes_of([samples], 2000), 60, 300)
    samples[20 * 2000 : 120 * 2000] = 0
    minutes = minutes_of([samples], 2000)
    assert minutes["seconds"].tolist() == pytest.approx([20, 0, 60], abs=2)
    assert level_db(minutes, 60, 300)[::2] == pytest.approx(whole_db[::2], abs=0.3)


def test_a_band_counts_as_far_as_the_recording_reaches():
    minutes = minutes_of([sloping_noise(60, 250)], 250)
    assert EDGES_HZ[band_count(250, 0)] == pytest.approx(118.9, abs=0.1)
    assert level_db(minutes, 60, 300) == pytest.approx(level_db(minutes, 60, 118.85))
    assert np.isnan(level_db(minutes, 200, 300))
