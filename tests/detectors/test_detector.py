import tracemalloc

import numpy as np
import pytest

import whalesift
from whalesift import Detector, InputError, UsageError, WhalesiftWarning

from support.recordings import RATE, sea, starts

STEREO = np.column_stack([sea(30, [5]), sea(30, [20], seed=1)])


@pytest.mark.parametrize(
    ("channel", "expected"), [(1, [(1, 5)]), (2, [(2, 20)]), ("all", [(1, 5), (2, 20)])]
)
def test_channels(channel, expected):
    found = whalesift.detect(STEREO, rate=RATE, preset="paper", channel=channel)
    assert [(call.channel, round(call.start_s)) for call in found] == expected
    assert found.seconds_analysed == 30


def test_skipped_seconds_are_no_effort_and_shift_no_time():
    found = whalesift.detect(sea(30, [2, 20]), rate=RATE, preset="paper", skip_s=4)
    assert starts(found) == pytest.approx([20], abs=0.1)
    assert found.seconds_analysed == 26


def test_a_band_partly_above_nyquist_is_clipped_and_wholly_above_refused():
    with pytest.warns(WhalesiftWarning, match="only 100-500 Hz was searched"):
        found = whalesift.detect(sea(30, [10], rate=1000), rate=1000, preset="paper")
    assert [(round(call.start_s), call.high_hz) for call in found] == [(10, 500)]
    with pytest.raises(InputError, match="limit of 50 Hz"):
        Detector(100, preset="paper")


@pytest.mark.filterwarnings("ignore:.*partly above")
def test_windows_follow_a_band_that_is_clipped_to_a_sliver_unless_given():
    assert Detector(50).settings.window_s >= 2 * Detector(8000).settings.window_s
    assert Detector(50, window_s=0.3).settings.window_s == 0.3


def test_silence_does_not_look_like_a_sea_without_whales():
    with pytest.warns(WhalesiftWarning, match="holds no data"):
        found = whalesift.detect(np.zeros(60_000), rate=RATE, preset="paper")
    assert (found.recordings[0].status, found.seconds_analysed) == ("failed", 0)


def test_a_clip_too_short_for_a_floor_is_not_called_analysed():
    with pytest.warns(WhalesiftWarning, match="too short to analyse"):
        found = whalesift.detect(sea(6), rate=RATE, preset="blue-antarctic")
    assert found.recordings[0].status == "failed"


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (STEREO.T, {"rate": RATE}, "Transpose"),
        (STEREO, {"rate": RATE, "channel": 3}, "only 2"),
        (STEREO, {"rate": 8000.5}, "whole number"),
        (STEREO, {}, "need a `rate`"),
        (STEREO.astype(complex), {"rate": RATE}, "integers or floats"),
        ("bay.wav", {"rate": RATE}, "files state their own"),
    ],
)
def test_misuse_is_explained(samples, options, message):
    with pytest.raises(UsageError, match=message):
        whalesift.detect(samples, preset="paper", **options)


def test_a_flushed_detector_takes_no_more():
    detector = Detector(RATE, preset="paper")
    detector.flush()
    with pytest.raises(UsageError, match="flushed"):
        detector.feed(sea(1))


def test_the_callers_block_is_neither_changed_nor_kept():
    samples, detector, found = sea(30, [10]).astype(np.float32), Detector(RATE, "paper"), []
    reused = np.empty(RATE, np.float32)
    for block in samples.reshape(-1, RATE):
        reused[:] = block
        found += detector.feed(reused)
        np.testing.assert_array_equal(reused, block)
    assert found + detector.flush() == whalesift.detect(samples, rate=RATE, preset="paper")


@pytest.mark.parametrize("method", ["subband", "sno", "bled"])
def test_memory_stays_level_on_an_endless_stream(method):
    detector, minute = Detector(RATE, "southern-right", method=method, causal=True), sea(60, [9])

    def held_after(minutes):
        for _ in range(minutes):
            detector.feed(minute)
        return tracemalloc.get_traced_memory()[0]

    held_after(2)
    tracemalloc.start()
    try:
        early, late = held_after(5), held_after(60)
    finally:
        tracemalloc.stop()
    assert late < early + 150_000


def test_to_pandas_has_the_columns_of_the_csv_even_when_empty():
    for calls_s in ([], [10]):
        frame = whalesift.detect(sea(20, calls_s), rate=RATE, preset="paper").to_pandas()
        assert list(frame)[:4] == ["file", "channel", "start_s", "end_s"]
        assert (len(frame), frame["probability"].dtype) == (len(calls_s), np.float64)
