"""Each fast stage against its plain twin, and the constants against the noise they describe."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal, stats

from whalesift import load_settings
from whalesift.detectors.pipeline import boxes_in
from whalesift.detectors.subband import cells, contrast
from whalesift.detectors.subband.bursts import burst_frames
from whalesift.detectors.subband.layout import GROUP, Layout
from whalesift.detectors.subband.ridges import (
    ARM,
    RIVAL_SLOPES,
    SLOPES,
    Ridges,
    arms,
    write_along,
    write_ridges,
)
from whalesift.dsp.resample import work_rate_for

from support import subband_twin as twin
from support.recordings import RATE, sea


def layout_of(preset="southern-right", **values):
    return Layout.of(load_settings(preset, **values), RATE)


def ridges_of(rows, finder):
    found = np.empty((len(rows) - 2 * ARM, len(finder.bias)), np.float32)
    write_ridges(rows, finder, 1, found, levels := np.empty(len(found), np.float32))
    return found, levels


def as_kept(plain):
    return np.rint(contrast.UNIT * plain) / contrast.UNIT


def eventful_cells(layout):
    """Power over floor, with two calls, a click, a swell and a dropout."""
    samples = sea(16, [1, 5])
    samples[6000] += 2
    samples[14_000:22_000] *= 3
    samples[25_000:26_000] = np.nan
    return twin.power(samples, layout.length, layout.heard) * layout.length / 2e-4


@pytest.mark.parametrize(
    "values", [{}, {"snap_width_hz": "off"}, {"band": (0, 30)}, {"band": (190, 200)}], ids=str
)
@pytest.mark.parametrize("long_calls", [False, True])
def test_contrast(values, long_calls):
    layout = layout_of(**values)
    whitened = eventful_cells(layout)
    whitened = whitened[: len(whitened) // 16 * 16]
    floors = np.random.default_rng(0).uniform(1e-9, 1, (len(whitened) // 16, len(layout.heard)))
    tiles, floors = twin.tiled(whitened * floors.repeat(16, axis=0)), floors.astype(np.float32)
    rows = np.zeros((len(whitened), contrast.row_width(layout)), np.int16)
    bursts = (np.arange(len(whitened)) % 20 < 7).astype(np.float32)
    stage = contrast.Contrast(layout, long_calls=long_calls)
    stage.write(tiles[:8], floors[:4], bursts[:64], rows[:64])
    stage.write(tiles[8:], floors[4:], bursts[64:], rows[64:])
    plain = twin.contrast(whitened, layout, bursts, 1 if long_calls else contrast.SWELL_TILES)
    np.testing.assert_allclose(rows, twin.with_margins(plain, layout)[ARM:-ARM], atol=1)


def test_bursts():
    layout = layout_of()
    whitened = eventful_cells(layout)
    floors = np.ones((len(whitened) // twin.TILE, len(layout.heard)), np.float32)
    found = burst_frames(layout, twin.tiled(whitened), floors)
    assert np.array_equal(found, twin.bursts(whitened, layout))
    assert found[14_000 // layout.hop : 21_500 // layout.hop].all()  # The swell.
    assert not found[5500 // layout.hop : 6500 // layout.hop].any()  # The click.


@pytest.mark.parametrize("slopes", [*SLOPES.values(), *RIVAL_SLOPES.values()])
def test_ridges(slopes):
    layout = layout_of()
    plain = as_kept(twin.contrast(eventful_cells(layout), layout))
    rows, expected = twin.with_margins(plain, layout), twin.ridges(plain, slopes) + 0.5
    ridges = Ridges.of(layout, slopes, shift=0.5)
    found, levels = ridges_of(rows, ridges)
    np.testing.assert_allclose(found[:, : len(layout.band)], expected, atol=0.025)
    assert np.mean(found[:, : len(layout.band)] - expected) == pytest.approx(0, abs=0.003)
    np.testing.assert_allclose(levels, expected.max(axis=1), atol=0.025)
    assert np.array_equal(ridges.levels(rows), levels[1::2].repeat(2))


def test_the_best_ridge_is_followed_round_a_bend():
    layout, plain = layout_of(), np.zeros((2 * ARM + 1, 167))
    steps = np.arange(-ARM, ARM + 1)
    path = 80 + np.rint(np.where(steps < 0, 2.4, -0.7) * steps).astype(int)
    plain[steps + ARM, path] = values = 10 + steps
    rows = twin.with_margins(plain, layout)
    write_along(
        rows, Ridges.of(layout, SLOPES["any"]), ARM, 80, found := np.empty(len(steps), np.float32)
    )
    assert found.tolist() == values.tolist()


def test_the_loudest_ridge_still_fits():
    layout, loudest = layout_of(), np.log2(contrast.LOUDEST / contrast.KNEE)
    plain = np.full((2 * ARM + 1, len(layout.band)), loudest)
    _, levels = ridges_of(twin.with_margins(plain, layout), Ridges.of(layout, SLOPES["any"]))
    assert levels == pytest.approx(twin.ridges(plain, SLOPES["any"]).max(axis=1), rel=1e-3)


def test_measures_of_cells():
    layout, quiet, frames = layout_of(), 4.5, slice(11, 43)
    whitened = eventful_cells(layout)[:48]
    floors = np.random.default_rng(0).uniform(0.5, 2, (3, len(layout.heard))).astype(np.float32)
    noise = floors.repeat(16, axis=0)
    every = as_kept(twin.contrast(whitened, layout))
    tiles, rows = twin.tiled(whitened * noise), twin.with_margins(every, layout)
    excerpt = cells.Excerpt(tiles, floors, rows, 0, layout.searched.start)
    own, other = (
        cells.cells_of(excerpt, Ridges.of(layout, of["up"]), frames.start, frames.stop)
        for of in (SLOPES, RIVAL_SLOPES)
    )
    whitened, noise = whitened[frames, layout.searched], noise[frames, layout.searched]
    fast, rivals, plain = own.ridges, other.ridges, every[frames]
    ridges, row = fast[:, : len(layout.band)], np.zeros(fast.shape[1] + 2, np.float32)
    np.testing.assert_allclose(ridges, twin.ridges(every, SLOPES["up"])[frames], atol=0.025)

    cells.write_energy(own, fast, quiet, energy := np.empty(len(fast), np.float32))
    is_sound = (ridges > quiet) & (plain > cells.CELL_CONTRAST)
    assert energy == pytest.approx((whitened - 1).sum(axis=1, where=is_sound), rel=1e-4)

    evidence = (ridges - quiet).clip(0) * (plain - cells.CELL_CONTRAST / 2).clip(0)
    shares, bins = [cells.BAND_TAIL, 1 - cells.BAND_TAIL], np.arange(len(layout.band))
    low, high = np.quantile(bins, shares, weights=evidence.sum(axis=0), method="inverted_cdf")
    assert cells.band_of(fast, own.contrast, quiet, row.copy()) == (low, high + 1)

    nearby = ndimage.maximum_filter(rivals[:, : len(layout.band)], 3).clip(0)
    expected = (ridges - cells.RIVAL_SHARE * nearby).max()
    assert cells.sweep_score(fast, rivals, row) == pytest.approx(expected, rel=1e-4)

    expected = np.average(whitened[2:20, 25:55], weights=noise[2:20, 25:55]) - 1
    assert cells.snr_of(excerpt, 13, 31, 25, 55) == pytest.approx(expected, rel=1e-4)


def test_the_constants_of_noise_follow_from_the_exponential_law():
    expect = stats.expon.expect
    mean, square = (expect(lambda x, n=n: np.log2(1 + x / contrast.KNEE) ** n) for n in (1, 2))
    exact = mean, np.sqrt(square - mean**2), np.expm1(expect(np.log1p))
    stated = contrast.NOISE_MEAN, contrast.NOISE_DEVIATION, contrast.NOISE_LEVEL
    assert stated == pytest.approx(exact, abs=1e-4)


def test_a_straight_ridge_in_noise_has_a_deviation_of_one_at_every_slope():
    layout = layout_of(snap_width_hz="off")
    plain = twin.contrast(twin.power(sea(120), 512, layout.heard) * 512 / 2e-4, layout)
    for slope in SLOPES["any"]:
        found, _ = ridges_of(twin.with_margins(plain, layout), Ridges.of(layout, (slope,)))
        assert found[ARM:-ARM, 25:140].std() == pytest.approx(1, abs=0.06)


def test_no_ridge_leaves_the_margin():
    assert max(np.abs(arms(slopes)[0]).max() for slopes in SLOPES.values()) <= contrast.MARGIN


@pytest.mark.parametrize(
    "values",
    [
        {"band": (60, 300), "sweep": "up"},
        {"band": (50, 700)},
        {"band": (15, 30), "max_duration_s": 2.5},
        {"band": (24, 29), "min_duration_s": 4},
        {"band": (1000, 5000), "max_duration_s": 1},
    ],
    ids=str,
)
def test_a_level_is_equally_rare_in_every_band(values):
    """Noise reaches 6 once an hour, and 5 some tens of times, or fewer in a narrow band."""
    settings, traces = load_settings(**values), []
    rate = work_rate_for(settings.band[1])
    samples = np.random.default_rng(0).standard_normal(min(10**7, rate * 36_000), np.float32)
    boxes_in(samples, rate, settings, observer=traces.append)
    levels = np.concatenate([trace.level for trace in traces])
    peaks, _ = signal.find_peaks(levels, height=5, distance=2 * ARM)
    assert 5 < len(peaks) * 3600 * rate / len(samples) < 100


@given(
    low_hz=st.floats(0, 50_000) | st.floats(0, 30),
    width_hz=st.floats(1, 50_000) | st.floats(1, 30),
    longest_s=st.sampled_from([0.01, 0.3, 5, 60]),
    snap_width_hz=st.sampled_from([None, "off", 0.1, 1e6]),
)
def test_any_band_has_a_layout_that_the_kernels_can_take(
    low_hz, width_hz, longest_s, snap_width_hz
):
    band = low_hz, low_hz + width_hz
    settings = load_settings(band=band, max_duration_s=longest_s, snap_width_hz=snap_width_hz)
    layout = Layout.of(settings, work_rate_for(band[1]))
    heard, searched = layout.heard, layout.band
    assert 2 <= heard.start <= searched.start < searched.stop <= heard.stop <= layout.length // 2
    assert len(heard) >= 8
    assert len(heard) % GROUP == 0
