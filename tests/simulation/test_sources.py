"""Each simulated source has the trait by which an analyst knows it."""

import numpy as np
import pytest
from scipy import signal

from whalesift.simulation.presets import described_presets
from whalesift.simulation.sources import machines, seas, song, whales
from whalesift.simulation.sources.mixture import RATE_HZ, Mixture


def made(add, seed, duration_s=200):
    mixture = Mixture(duration_s, np.random.default_rng(seed))
    add(mixture, 20)
    return mixture


def unevenness(mixture):
    """The spread of the logarithms of the intervals."""
    return np.std(np.log(np.diff(sorted(each.start_s for each in mixture.arrivals))))


def repetition(mixture):
    """The greatest autocorrelation of the spectrogram at a lag of 4 to 40 s."""
    power = signal.spectrogram(mixture.sum(), RATE_HZ, nperseg=512, noverlap=0)[2]
    cells = np.log1p(power / 0.01)
    cells -= cells.mean(axis=1, keepdims=True)
    lagged = [np.vdot(cells[:, lag:], cells[:, :-lag]) for lag in range(16, 160)]
    return max(lagged) / np.vdot(cells, cells)


@pytest.mark.parametrize("seed", range(12))
def test_a_sea_is_finite_and_follows_from_its_seed(seed):
    first, again = (seas.any_sea(40, np.random.default_rng(seed)) for _ in range(2))
    assert np.isfinite(first.sum()).all()
    assert np.array_equal(first.sum(), again.sum())
    assert {each.source for each in first.arrivals} <= first.tracks.keys()


def test_airguns_keep_time_and_calls_in_a_bout_do_not():
    def add_bout(mixture, level_db):
        whales.add_bouts(mixture, [("call", song.any_unit(mixture.random))], level_db)

    guns, bouts = (
        [unevenness(each) for seed in range(9) if len((each := made(add, seed)).arrivals) > 5]
        for add in (machines.add_airguns, add_bout)
    )
    assert np.median(guns) < 0.04
    assert np.median(bouts) > 0.3


def test_song_repeats_its_phrases_and_a_bout_of_such_units_does_not():
    def add_bout(mixture, level_db):
        units = [("call", song.any_unit(mixture.random)) for _ in range(9)]
        for _ in range(3):
            whales.add_bouts(mixture, units, level_db)

    sung, called = (
        [repetition(made(add, seed, 100)) for seed in range(11)]
        for add in (song.add_song, add_bout)
    )
    assert np.median(sung) > 1.3 * np.median(called)


def test_most_far_shots_sweep_down():
    def lag_s(seed):
        samples = machines.Bang(40, 400, np.random.default_rng(seed)).samples(20)
        hz, seconds, power = signal.spectrogram(samples, RATE_HZ, nperseg=128, noverlap=112)
        low, high = (seconds[power[np.searchsorted(hz, each)].argmax()] for each in (60, 300))
        return low - high

    assert 0.05 < np.median([lag_s(seed) for seed in range(21)]) < 1


def test_sei_whales_call_in_twos_and_threes():
    def add(mixture, level_db):
        whales.add_whales(mixture, "sei", described_presets()["sei"], level_db)

    starts_s = [sorted(each.start_s for each in made(add, seed, 600).arrivals) for seed in range(6)]
    gaps_s = np.concatenate([np.diff(own) for own in starts_s])
    assert np.mean((gaps_s > 2.5) & (gaps_s < 6)) > 0.25
    assert np.mean(gaps_s > 15) > 0.15
