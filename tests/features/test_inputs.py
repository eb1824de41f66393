import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from whalesift.detections import Detection
from whalesift.features.inputs import PaperFeatures, WhitenedFeatures, cached_reader
from whalesift.settings import load_settings, preset_names

from support.verifiers import reader, sweeps

WHITENED = WhitenedFeatures.for_calls((80, 400), 2)
PAPER = PaperFeatures.for_calls((80, 400), 8000)
both = pytest.mark.parametrize("features", [WHITENED, PAPER], ids=["compact", "resnet50"])


def picture(features, samples, rate_hz, detection):
    excerpt = features.excerpt(reader(samples, rate_hz), rate_hz, detection)
    return None if excerpt is None else features.picture(excerpt, detection.duration_s)


def noise(seconds, rate_hz):
    return np.random.default_rng(0).standard_normal(round(seconds * rate_hz), np.float32)


@both
@pytest.mark.parametrize("rate_hz", [1000, 5120, 44_100])
def test_the_sample_rate_does_not_show(features, rate_hz):
    samples, other = signal.resample(noise(20, 900), 160_000), Detection(start_s=9, end_s=10)
    wanted = picture(features, samples, 8000, other)
    found = picture(features, signal.resample(samples, 20 * rate_hz), rate_hz, other)
    assert np.abs(found - wanted).mean() < 0.02 * wanted[0].std()


@both
@pytest.mark.parametrize(("gain", "offset"), [(1e-9, 0), (3e4, 0), (1, 0.5)])
def test_gain_and_offset_do_not_show(features, gain, offset):
    samples, rate_hz, calls = sweeps(0, duration_s=20)
    found = picture(features, gain * samples + offset, rate_hz, calls[0])
    assert found == pytest.approx(picture(features, samples, rate_hz, calls[0]), abs=0.01)


def test_whitening_removes_colour_and_a_steady_tone_but_not_a_call():
    seconds = np.arange(40_000) / 2000
    brown = signal.lfilter([1], [1, -0.9], noise(20, 2000))
    call = 9 * np.sin(2 * np.pi * 300 * seconds) * (np.abs(seconds - 10) < 0.25)
    samples = brown + 2 * np.sin(2 * np.pi * 120 * seconds) + call
    level, marks = picture(WHITENED, samples, 2000, Detection(start_s=9.75, end_s=10.25))

    row, column = np.unravel_index(level.argmax(), level.shape)
    assert np.linspace(80**0.5, 400**0.5, 48)[row] ** 2 == pytest.approx(300, abs=10)
    assert marks[0].nonzero()[0].tolist() == list(range(18, 30))
    assert marks[row, column] == 1
    assert np.abs(level[:, :14].mean(axis=1)).max() < 0.7


def test_the_papers_image_is_its_spectrogram():
    features, samples = PaperFeatures.for_calls((125, 750), 48_000), noise(4, 8000)
    [image] = picture(features, samples, 8000, Detection(start_s=1.2, end_s=2.4))
    hz, _, power = signal.spectrogram(samples[9600:19_200], 8000, "hann", 256, 128, detrend=False)
    power = power[(hz >= 125) & (hz <= 750)]
    grey = np.clip((10 * np.log10(power / np.median(power)) + 15) / 50, 0, 1)

    assert (features.rate_hz, features.window_s, image.shape) == (8000, 1.2, (200, 200))
    for row, values in ((0, grey[0]), (-1, grey[-1])):
        wanted = np.interp(np.linspace(0, 73, 200), np.arange(74), values)
        assert image[row] == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize("fill", [0, 0.3, np.nan, np.inf])
def test_a_dropout_is_neither_noise_nor_sound(fill):
    samples, beside = noise(20, 2000), Detection(start_s=10.5, end_s=11)
    samples[:21_000] = fill
    assert picture(WHITENED, samples, 2000, Detection(start_s=8, end_s=9)) is None
    assert abs(picture(WHITENED, samples, 2000, beside)[0].mean()) < 0.15


@both
@pytest.mark.parametrize("seconds", [0.02, 0.5])
def test_a_file_shorter_than_the_window(features, seconds):
    found = picture(features, noise(seconds, 2000), 2000, Detection(start_s=0, end_s=seconds))
    assert found.shape == features.shape
    assert np.isfinite(found).all()


@pytest.mark.parametrize("preset", preset_names())
def test_every_preset_gives_pictures(preset):
    settings = load_settings(preset)
    whitened = WhitenedFeatures.for_calls(settings.band, settings.max_duration_s)
    assert whitened.window_s == pytest.approx(settings.max_duration_s, rel=0.15)
    assert whitened.excerpt_s / 2 < 60 + whitened.window_s / 2  # All that a run will read.
    rate_hz = round(2 * settings.band[1])
    samples = noise(whitened.excerpt_s, rate_hz)
    middle = Detection(start_s=whitened.excerpt_s / 2, end_s=whitened.excerpt_s / 2)
    for features in (whitened, PaperFeatures.for_calls(settings.band, rate_hz)):
        found = picture(features, samples, rate_hz, middle)
        assert found.shape == features.shape
        assert np.isfinite(found).all()
        assert found[0].std() > 0


def test_a_long_detection_is_covered_by_overlapping_windows():
    short, long = Detection(start_s=5, end_s=6.4), Detection(start_s=5, end_s=7.4 + 1e-9)
    assert PAPER.parts(short) == [short]
    assert [part.start_s for part in PAPER.parts(long)] == pytest.approx([5, 5.4, 5.8, 6.2])
    assert PAPER.parts(long)[-1].end_s == pytest.approx(7.4)


@given(st.lists(st.tuples(st.integers(-20, 110), st.integers(0, 40))))
def test_cached_reader_changes_no_sample(requests):
    plain = reader(np.arange(100), 7)
    quick = cached_reader(plain, 7)
    for start, count in requests:
        times = start / 7, (start + count) / 7
        np.testing.assert_array_equal(quick(*times), plain(*times))
