"""What every method promises, seen through the public `Detector` and the pipeline beneath it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import whalesift
from whalesift import Detector, load_settings
from whalesift.detectors.pipeline import Pipeline, boxes_in

from support.recordings import RATE, as_int16, in_blocks, sea, starts

CALLS_S = [7, 21.3, 40, 58.5, 80]
SEA = sea(90, CALLS_S)
OPTIONS = {
    "sno": {"preset": "paper"},
    "subband": {"preset": "southern-right"},
    "bled": {"preset": "southern-right", "method": "bled"},
}

pytestmark = pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)


def detect(blocks, options, rate=RATE, **more):
    detector = Detector(rate, **options, **more)
    return [found for block in blocks for found in detector.feed(block)] + detector.flush()


def assert_alike(found, expected, seconds):
    assert starts(found) == pytest.approx(starts(expected), abs=seconds)
    assert [a.end_s for a in found] == pytest.approx([a.end_s for a in expected], abs=seconds)
    assert [a.score for a in found] == pytest.approx([a.score for a in expected], rel=0.03)


def test_calls_are_found(options):
    assert starts(detect([SEA], options)) == pytest.approx(CALLS_S, abs=0.15)


@settings(max_examples=12)
@given(cuts=st.lists(st.integers(0, len(SEA)), max_size=12), causal=st.booleans())
def test_block_size_changes_nothing(options, cuts, causal):
    samples = as_int16(SEA)
    samples[60_000:64_000] = 0
    whole = detect([samples], options, causal=causal)
    assert detect(in_blocks(samples, cuts), options, causal=causal) == whole


@pytest.mark.filterwarnings("ignore:.*of dropouts were left out")
def test_audio_between_dropouts_is_no_effort_if_no_call_fits(options):
    samples = SEA.copy()
    samples[30 * RATE : 60 * RATE].reshape(-1, RATE // 5)[:, : RATE // 20] = 0
    detector = Detector(RATE, **options)
    for block in np.array_split(samples, 77):
        detector.feed(block)
    detector.flush()
    whole = whalesift.detect(samples, rate=RATE, **options)
    assert whole.seconds_analysed == pytest.approx(detector.seconds_analysed)
    assert detector.seconds_analysed == pytest.approx(60.15)


@pytest.mark.parametrize(("gain", "offset"), [(1e-5, 0), (3e4, 0), (1, 0.7), (-1, -0.2)])
def test_level_and_offset_change_nothing(options, gain, offset):
    assert_alike(detect([SEA * gain + offset], options), detect([SEA], options), 0.001)


def test_sample_format_changes_nothing(options):
    pcm = as_int16(SEA)
    expected = detect([pcm], options)
    for same in (pcm.astype(np.int32) << 16, pcm / 32768, pcm.astype(">i2")):
        assert detect([same], options) == expected


@pytest.mark.parametrize("rate", [5120, 8000, 44_100])
def test_sample_rate_changes_nothing(options, rate):
    found = detect([signal.resample_poly(SEA, rate, RATE)], options, rate)
    assert_alike(found, detect([SEA], options), 0.07)


@pytest.mark.parametrize("filler", [0, 0.4, np.nan, np.inf])
def test_dropouts_are_no_events_and_no_effort(options, filler):
    samples = SEA + 0.1
    for start_s, end_s in ((0, 3), (12, 12.05), (24, 37), (42.5, 43), (85, 90)):
        samples[round(start_s * RATE) : round(end_s * RATE)] = filler
    detector = Detector(RATE, **options)
    assert starts(detector.feed(samples) + detector.flush()) == pytest.approx(CALLS_S, abs=0.15)
    assert detector.seconds_analysed == pytest.approx(90 - 21.55)


@pytest.mark.parametrize("length", [0, 1, 17, 400])
def test_a_clip_shorter_than_a_window_gives_nothing(options, length):
    assert detect([SEA[:length]], options) == []


def test_a_call_is_reported_within_the_stated_delay(options):
    detector, delays_s = Detector(RATE, **options, causal=True), []
    for index, block in enumerate(SEA.reshape(-1, RATE // 20), 1):
        delays_s += [index / 20 - found.end_s for found in detector.feed(block)]
    assert len(delays_s) == len(CALLS_S)
    assert max(delays_s) <= detector.delay_s + 0.05


@pytest.mark.parametrize("rate", [RATE, 5120])
def test_memory_is_finite_so_a_stream_may_begin_anywhere(options, rate):
    crowd = np.cumsum(np.random.default_rng(0).uniform(0.6, 4, 100))
    samples, chosen = sea(200, crowd[crowd < 198], rate=rate), load_settings(**options)

    whole, context_s = boxes_in(samples, rate, chosen), Pipeline(chosen, rate).context_s
    for start in (12_345, 33 * rate + 1):
        from_s, late = start / rate + context_s, boxes_in(samples[start:], rate, chosen, start)
        assert np.count_nonzero(late[:, 0] >= from_s) > 15
        assert np.array_equal(late[late[:, 0] >= from_s], whole[whole[:, 0] >= from_s])
