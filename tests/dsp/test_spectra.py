import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from whalesift.dsp.spectra import Output, Spectra, tile_tape

from support import subband_twin as twin
from support.recordings import in_blocks

NOISE = np.random.default_rng(0).standard_normal(40_000).astype(np.float32)


def spectrogram(blocks, length, bins):
    spectra = Spectra(length, [Output(tape := tile_tape(bins), bins)])
    for block in blocks:
        spectra.add(np.asarray(block, np.float32))
        spectra.write()
    return twin.untiled(tape[:])


@pytest.mark.parametrize("length", [32, 64, 128, 256, 512, 1024, 8192])
def test_power_is_that_of_scipy(length):
    bins = range(1, length // 2)
    expected = twin.power(NOISE, length, bins)
    found = spectrogram([NOISE], length, bins)
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-6 * expected.mean())


def test_the_bins_of_a_tone_add_up_to_its_mean_square():
    tone = 3 * np.sin(0.7 * np.arange(4000))
    assert spectrogram([tone], 256, range(20, 40)).sum(axis=1) == pytest.approx(4.5, rel=1e-4)


@given(cuts=st.lists(st.integers(0, 3000), max_size=10))
def test_block_size_changes_no_bit(cuts):
    whole = spectrogram([NOISE[:3000]], 64, range(3, 20))
    assert np.array_equal(spectrogram(in_blocks(NOISE[:3000], cuts), 64, range(3, 20)), whole)


def test_a_nan_spoils_only_the_frames_that_hold_it():
    samples = NOISE[:1000].copy()
    samples[160] = np.nan
    spoilt = np.isnan(spectrogram([samples], 64, range(2, 30)))
    assert np.flatnonzero(spoilt.any(axis=1)).tolist() == [7, 8, 9, 10]
    assert spoilt[7:11].all()


def test_each_of_many_outputs_gets_its_own_tiles_and_bins():
    wanted = [(range(2 + i, 12 + 2 * i), range(i, 3 * i + 1)) for i in range(6)]
    spectra = Spectra(64, [Output(tile_tape(bins), bins, tiles) for bins, tiles in wanted])
    spectra.add(NOISE[:3000])
    whole = twin.tiled(spectrogram([NOISE[:3000]], 64, range(32)))
    for found, (bins, tiles) in zip(spectra.write(), wanted, strict=True):
        assert np.array_equal(found, whole[tiles][:, bins])
