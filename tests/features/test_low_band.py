"""The sources of boxes in a stream, against those from the whole audio at once."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from whalesift import Detection, load_settings
from whalesift.channel.one_pass import LiveChannel
from whalesift.detectors.front_end import FrontEnd
from whalesift.features import low_band, stream
from whalesift.features.context import context_in
from whalesift.features.layout import LOOKAHEAD_S, Measured
from whalesift.features.low_band import REACH_S, LowBand
from whalesift.features.rows import SOURCES, has_sources
from whalesift.features.sources import source_bytes
from whalesift.features.with_features import WithFeatures, rows_of
from whalesift.models.rivals import Rivals
from whalesift.simulation import Recipe, make_scene

from support.recordings import in_blocks
from support.verifiers import reader

RATE = 2400  # No multiple of the low band's.
SCENE = make_scene(Recipe(duration_s=600, rate=RATE, band=(80, 280), calls_per_minute=1.5))
SAMPLES = SCENE.samples
BOXES = [WithFeatures.of(each, np.ones(1, np.uint8)) for each in SCENE.labels]


def at_once(causal):
    front_end = FrontEnd(RATE, (50, 850), work_rate_hz=2000)
    samples = np.concatenate([front_end.push(SAMPLES).copy(), front_end.flush()])
    rows = []
    for box in BOXES:
        known = samples[: int((box.end_s + LOOKAHEAD_S) * 2000)] if causal else samples
        edges = np.array([[box.start_s, box.end_s, box.low_hz, box.high_hz]])
        rows += list(source_bytes(context_in(known, 0, edges)))
    return np.array(rows)


@settings(max_examples=6)
@given(cuts=st.lists(st.integers(0, len(SAMPLES)), min_size=3, max_size=30), causal=st.booleans())
def test_blocks_never_change_the_sources(cuts, causal):
    band = LowBand(RATE, causal=causal, lag_s=0)
    found = band.take(BOXES)
    for block in in_blocks(SAMPLES, cuts):
        band.push(block)
        found += band.take(())
    found += band.take((), last=True)
    assert np.array_equal(rows_of(found)[:, SOURCES], at_once(causal))


def test_only_the_audio_within_reach_matters(monkeypatch):
    monkeypatch.setattr(low_band, "_BATCH_SAMPLES", 150_000)
    index = len(BOXES) // 2
    start = int((BOXES[index].start_s - REACH_S) * RATE) | 1  # Between two samples of its own.
    band = LowBand(RATE, start, causal=False)
    band.push(SAMPLES[start : int((BOXES[index].end_s + REACH_S) * RATE)])
    [row] = rows_of(band.take([BOXES[index]], last=True))
    assert np.array_equal(row[SOURCES], at_once(False)[index])


@pytest.mark.parametrize("causal", [False, True])
def test_call_types_come_within_the_stated_delay_in_bounded_memory(causal):
    presets = [load_settings(name, causal=causal) for name in ("right-whale-upcall", "humpback")]
    channel = LiveChannel([(each, Measured.SOURCES) for each in presets], RATE)
    found, late_s, kept = [], [], []
    for second, block in enumerate(np.split(SAMPLES, 600), 1):
        found += (ready := channel.push(block))
        late_s += [second - 1 - one.end_s for one in ready]
        band = channel._low_bands[causal]
        kept.append(len(band._samples[:]) / 2000 if causal else len(band._cells[:]) * 0.128)
    assert 0 < np.median(late_s) <= channel.delay_s < (2 if causal else 180)
    assert max(kept) < 360
    found += channel.flush()
    for each in presets:
        own = [one for one in found if one.call_type == each.call_type]
        read = stream.read_features(reader(SAMPLES, RATE), RATE, own, each, Measured.SOURCES)
        assert len(own) > 10
        assert has_sources(read).all()
        assert np.array_equal(read, rows_of(own))


def test_a_box_above_the_low_band_has_no_rival_and_one_without_audio_has_nothing():
    band = LowBand(RATE, causal=False)
    band.push(SAMPLES[: 20 * RATE])
    box = Detection(start_s=5, end_s=6, low_hz=1050, high_hz=1150)
    high, silent = rows_of(band.take([WithFeatures.of(box, np.ones(1, np.uint8)), box], last=True))
    assert Rivals().log_odds_against_rivals(high[None]) > 10
    assert not silent.any()
