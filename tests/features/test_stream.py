"""Features of a stream, against those of the whole audio at once."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from whalesift import load_settings
from whalesift.channel.one_pass import ChannelDetector
from whalesift.detectors.front_end import FrontEnd
from whalesift.features import stream
from whalesift.features.rows import features_of
from whalesift.features.with_features import rows_of
from whalesift.simulation import Recipe, make_scene

from support.recordings import in_blocks
from support.verifiers import reader

RATE = 2400  # No multiple of the work rate.
SAMPLES = make_scene(Recipe(duration_s=420, rate=RATE, band=(80, 280), calls_per_minute=3)).samples


def at_once(boxes, chosen):
    front_end = FrontEnd(RATE, chosen.band)
    samples = np.concatenate([front_end.push(SAMPLES).copy(), front_end.flush()])
    return features_of(
        samples, 0, front_end.work_rate_hz, boxes, chosen, causal=chosen.causal, limit_hz=RATE / 2
    )


@settings(max_examples=12)
@given(
    cuts=st.lists(st.integers(0, len(SAMPLES)), min_size=20, max_size=60),
    method=st.sampled_from(["subband", "sno", "bled"]),
    causal=st.booleans(),
)
def test_blocks_never_change_the_features(cuts, method, causal):
    chosen = load_settings("right-whale-upcall", method=method, causal=causal)
    detector = ChannelDetector(chosen, RATE, 1, with_features=True, live=True)
    found = [one for block in in_blocks(SAMPLES, cuts) for one in detector.push(block)]
    found += detector.flush()
    assert len(found) > 10
    assert np.array_equal(rows_of(found), at_once(found, chosen))


@pytest.mark.parametrize("causal", [False, True])
def test_a_lone_call_comes_within_the_stated_delay_and_memory_is_bounded(causal):
    chosen = load_settings("right-whale-upcall", causal=causal)
    detector, late_s, held_s = (
        ChannelDetector(chosen, RATE, 1, with_features=True, live=True),
        [],
        [],
    )
    for second, block in enumerate(np.split(SAMPLES, 420), 1):
        late_s += [second - 1 - one.end_s for one in detector.push(block)]
        held_s.append(detector._stream._held.duration_s)
    assert 0 < np.median(late_s) <= detector.delay_s < (3 if causal else 75)
    assert max(held_s) < 160


def test_reading_them_later_gives_the_same_in_any_order(upcall, monkeypatch):
    monkeypatch.setattr(stream, "_BATCH_SAMPLES", 50_000)
    monkeypatch.setattr(stream, "_READ_SAMPLES", 33_333)
    detector = ChannelDetector(upcall, RATE, 1, with_features=True)
    found = [*detector.push(SAMPLES), *detector.flush()]
    for boxes in (found[::-1], [found[-1], found[0]]):
        read = stream.read_features(reader(SAMPLES, RATE), RATE, boxes, upcall)
        assert np.array_equal(read, rows_of(boxes))
