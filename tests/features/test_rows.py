import numpy as np
import pytest

from whalesift import Detection, load_settings, preset_names
from whalesift.dsp.resample import work_rate_for
from whalesift.features.encoder import embed
from whalesift.features.layout import PictureLayout, lookahead_s, reach_s
from whalesift.features.rows import (
    EMBEDDING,
    FEATURE_BYTES,
    SOUND,
    SOURCES,
    SURROUNDINGS,
    has_audio,
    views,
)
from whalesift.features.spectrogram import NOISE_LEVEL, Grid, row_centres_hz, row_weights
from whalesift.features.surroundings import surroundings_of
from whalesift.models.likeness import similarity
from whalesift.simulation.sounds import tone

from support import features_twin as twin
from support.features_twin import features_of

OWN = slice(SOURCES.start)  # What is measured in the call type's own band.


def noise(seconds, rate=1000, seed=0):
    return np.random.default_rng(seed).standard_normal(round(seconds * rate)).astype(np.float32)


def box(start_s, end_s):
    return Detection(start_s=start_s, end_s=end_s)


def test_a_detection_takes_at_most_170_bytes(sea):
    assert sea.features.dtype == np.uint8
    assert sea.features.shape == (len(sea.labels), FEATURE_BYTES)
    assert FEATURE_BYTES <= 170
    assert has_audio(sea.features).all()


def test_other_boxes_change_nothing(sea, upcall):
    for places in ([17], [40, 3, 3, 21], list(range(49, -1, -3)), []):
        boxes = [sea.labels[place] for place in places]
        features = features_of(sea.samples, 0, sea.rate, boxes, upcall, quantised=True)
        assert np.array_equal(features[:, OWN], sea.features[places, OWN])


@pytest.mark.parametrize("preset", ["right-whale-upcall", "fin-20hz", "blue-antarctic", "paper"])
def test_audio_beyond_the_reach_changes_nothing(preset):
    settings = load_settings(preset)
    rate, margin_s = work_rate_for(settings.band[1]), reach_s(settings)
    samples = noise(3 * margin_s, rate)
    samples *= np.repeat(np.exp(noise(60, 1, seed=1)), len(samples) // 59)[: len(samples)]
    one = box(1.37 * margin_s, 1.37 * margin_s + settings.max_duration_s)
    first, stop = round((one.start_s - margin_s) * rate), round((one.end_s + margin_s) * rate)
    whole = features_of(samples, 0, rate, [box(1, 2), one], settings)[1:]
    assert np.array_equal(features_of(samples[first:stop], first, rate, [one], settings), whole)


def test_no_data_is_the_same_as_the_end_of_the_audio(sea, upcall):
    clip, boxes = sea.samples[:30_000], list(sea.labels[:2])
    longer = np.pad(clip, (77_777, 99_999), constant_values=np.nan)
    assert np.array_equal(
        features_of(clip, 0, sea.rate, boxes, upcall),
        features_of(longer, -77_777, sea.rate, boxes, upcall),
    )


def test_gain_changes_next_to_nothing(sea, upcall):
    quieter = features_of(sea.samples / 1024, 0, sea.rate, sea.labels, upcall)
    usual = features_of(sea.samples, 0, sea.rate, sea.labels, upcall)
    assert np.abs(quieter.astype(int) - usual).max() <= 1


def test_causal_features_do_not_wait_for_the_future(sea, upcall):
    one = sea.labels[20]
    known = sea.samples[: round((one.end_s + lookahead_s(upcall)) * sea.rate)]
    early, late = (
        features_of(samples, 0, sea.rate, [one], upcall, causal=True)
        for samples in (known, sea.samples)
    )
    assert np.array_equal(early, late)
    assert similarity(early[0], sea.features).argmax() == 20


def test_a_box_without_audio_is_all_zeros(upcall):
    samples = noise(60)
    samples[20_000:30_000] = np.nan
    boxes = [box(-9, -8), box(24, 25), box(70, 71), box(5, 5), box(50, 1e9)]
    features = features_of(samples, 0, 1000, boxes, upcall)
    assert has_audio(features).tolist() == [False, False, False, True, True]
    assert not features[:3].any()
    for nothing in (samples[:0], samples[:10], np.zeros(9000, np.float32)):
        assert not features_of(nothing, 0, 1000, [box(0, 1)], upcall).any()


@pytest.mark.parametrize(
    "values",
    [
        *({"preset": name} for name in preset_names()),
        {"band": (0, 0.5)},
        {"band": (1000, 1001)},
        {"band": (5000, 60_000), "min_duration_s": 0, "max_duration_s": 0.05},
        {"band": (10, 40), "max_duration_s": 600},
        {"band": (100, 700), "method": "bled", "exclusion_band": (900, 1500)},
    ],
    ids=str,
)
def test_any_settings_give_features(values):
    settings = load_settings(**values)
    rate, picture_s = work_rate_for(settings.heard_band[1]), PictureLayout.of(settings).picture_s
    boxes = [box(picture_s, 1.3 * picture_s), box(0, 3 * picture_s)]
    features = features_of(noise(3 * picture_s, rate), 0, rate, boxes, settings)
    assert has_audio(features).all()
    assert np.ptp(features[:, EMBEDDING]) > 20


def test_what_lies_above_the_recordings_limit_is_not_looked_at(upcall):
    grid = Grid(PictureLayout.of(upcall), 1000)
    cells = grid.spectrogram(noise(20), 0, range(300), limit_hz=250).cells
    assert cells.any(axis=1).tolist() == (row_centres_hz(grid.layout) <= 250).tolist()


@pytest.mark.parametrize("preset", ["right-whale-upcall", "fin-20hz", "humpback"])
def test_the_spectrogram_matches_a_plain_one(preset):
    """The twin is told the true floor, so they differ by a factor that is steady in each row."""
    layout = PictureLayout.of(load_settings(preset))
    rate = work_rate_for(layout.band[1])
    grid, count = Grid(layout, rate), 1300
    samples = noise((count + 9) * layout.column_s * 1.01, rate)
    frames = np.lib.stride_tricks.sliding_window_view(samples, grid.length)[:: grid.hop]
    window = np.hanning(grid.length + 1)[:-1]
    power = np.abs(np.fft.rfft(frames[: count * layout.column_frames] * window)) ** 2
    power = power.reshape(count, layout.column_frames, -1).mean(axis=1) / np.sum(window**2)
    bins, taps, weights = row_weights(layout, rate)
    plain = [
        power[:, bins.start + at :][:, :count] @ own[:count]
        for (at, count), own in zip(taps, weights, strict=True)
    ]
    cells = grid.spectrogram(samples, 0, range(count)).cells
    ratios = 2 * np.expm1(cells + NOISE_LEVEL) / plain
    assert np.median(ratios) == pytest.approx(1, abs=0.04)
    assert np.median(np.abs(np.diff(ratios))) < 0.02
    assert np.percentile(np.abs(ratios - 1), 99) < 0.45


@pytest.mark.parametrize("reach", [192, 394, 782])
def test_the_surroundings_match_plain_ones(sea, upcall, reach):
    samples = sea.samples[:200_000].copy()
    samples[70_000:74_000] = np.nan
    samples[110_000:111_000] *= 4
    spectrogram = Grid(PictureLayout.of(upcall), sea.rate).spectrogram(samples, 0, range(3000))
    loudest = 900 + np.argsort(-spectrogram.cells[:, 900:2100].max(axis=0))[:200:20]
    centres, lengths = np.append(loudest, [1000, 1120]), np.arange(1, 70, 6)
    plain = [
        twin.surroundings(spectrogram, *each, reach) for each in zip(centres, lengths, strict=True)
    ]
    assert np.ptp(plain, axis=0).astype(bool).sum() > 20
    np.testing.assert_allclose(
        surroundings_of(spectrogram, centres, lengths, reach), plain, atol=1e-4
    )


def test_the_quantised_encoder_follows_the_trained_one(sea, upcall):
    times_s = np.array([(each.start_s, each.end_s) for each in sea.labels])
    [view] = views(Grid(PictureLayout.of(upcall), sea.rate), sea.samples, 0, times_s)
    errors = embed(view.pictures, quantised=True) - embed(view.pictures)
    assert 0 < np.sqrt(np.mean(errors**2)) < 0.05


def test_repeats_show_in_the_surroundings_and_not_in_the_sound(upcall):
    def features(starts_s):
        samples = noise(140)
        for start_s in starts_s:
            samples[1000 * start_s :][:1000] += 1.5 * tone(np.linspace(100, 200, 1000), 1000)
        return features_of(samples, 0, 1000, [box(70, 71)], upcall)[0]

    alone, in_rhythm = features([70]), features(range(10, 131, 10))
    assert similarity(alone, in_rhythm[None])[0] > 0.98
    best_and_rhythm = SURROUNDINGS.start + np.array([7, 11, 12])
    assert alone[best_and_rhythm].max() < 100 < 180 < in_rhythm[best_and_rhythm].min()


@pytest.mark.parametrize(("per_s", "band"), [(1.2, 1), (2.8, 3)])
def test_a_long_box_shows_its_pulse_rate(per_s, band):
    samples = noise(60, 2000)
    seconds = np.arange(60_000) / 2000
    samples[30_000:90_000] += (
        np.sin(2 * np.pi * 180 * seconds) * np.sin(np.pi * per_s * seconds) ** 4
    )
    settings = load_settings("minke-pulse-train")
    [features] = features_of(samples, 0, 2000, [box(15, 45)], settings)
    assert features[SOUND][-12:-6].argmax() == band
