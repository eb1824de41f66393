"""Features of a stream, against those of the whole audio at once."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from whalesift import Detection, load_settings
from whalesift.channel import one_pass
from whalesift.channel.one_pass import OnePass, Search
from whalesift.dsp.ladder import Reader, read_whole
from whalesift.features import stream
from whalesift.features.context import context_in
from whalesift.features.layout import LOOKAHEAD_S, Measured, Needs
from whalesift.features.rows import SOURCES, has_sound, has_sources
from whalesift.features.sources import may_be_any, source_bytes
from whalesift.features.with_features import rows_of
from whalesift.models.choosing import choose_ranker
from whalesift.models.rivals import Rivals
from whalesift.simulation import Recipe, make_scene

from support.features_twin import features_of
from support.recordings import in_blocks
from support.verifiers import reader

RATE = 2400  # No multiple of a work rate.
UPCALL = "right-whale-upcall"
SAMPLES = make_scene(Recipe(duration_s=600, rate=RATE, band=(80, 280), calls_per_minute=2)).samples
SOUND, EVERYTHING = Needs(Measured.SOUND), Needs(Measured.SOURCES)
CUTS = st.lists(st.integers(0, len(SAMPLES)), min_size=3, max_size=40)


@cache
def at_rate(rate_hz):
    parts = []
    read_whole([SAMPLES], RATE, Reader(take=parts.append, rate_hz=rate_hz))
    return np.concatenate(parts)


def found_in(blocks, chosen, needs, *, live=True):
    search = Search(chosen, needs, RATE)
    channel = OnePass([search], RATE, live=live)
    for block in blocks:
        channel.push(block)
    channel.flush()
    return search.take(1).detections("")


def read(boxes, chosen, needs):
    return stream.read_features(reader(SAMPLES, RATE), RATE, boxes, chosen, needs)


@settings(max_examples=12)
@given(cuts=CUTS, method=st.sampled_from(["subband", "sno", "bled"]), causal=st.booleans())
def test_blocks_never_change_the_sound(cuts, method, causal):
    chosen = load_settings(UPCALL, method=method, causal=causal)
    found = found_in(in_blocks(SAMPLES, cuts), chosen, SOUND)
    assert len(found) > 10
    at_once = features_of(at_rate(1000), 0, 1000, found, chosen, causal=causal, limit_hz=RATE / 2)
    assert np.array_equal(rows_of(found), at_once)


@settings(max_examples=6)
@given(cuts=CUTS, causal=st.booleans())
def test_blocks_never_change_the_sources(cuts, causal):
    found = found_in(in_blocks(SAMPLES, cuts), load_settings(UPCALL, causal=causal), EVERYTHING)
    for box, row in zip(found, rows_of(found), strict=True):
        known = at_rate(2000)[: int((box.end_s + LOOKAHEAD_S) * 2000) if causal else None]
        edges = np.array([[box.start_s, box.end_s, box.low_hz, box.high_hz]])
        assert np.array_equal(row[SOURCES], *source_bytes(context_in(known, 0, edges)))


@pytest.mark.parametrize("needs", [SOUND, EVERYTHING])
def test_reading_them_later_gives_the_same_in_any_order(upcall, monkeypatch, needs):
    monkeypatch.setattr(one_pass, "_ROUND_SAMPLES", 50_000)
    monkeypatch.setattr(stream, "_READ_SAMPLES", 333_333)
    found = found_in([SAMPLES], upcall, needs, live=False)
    for boxes in (found[::-1], [found[-1], found[0]], [found[len(found) // 2]]):
        assert np.array_equal(read(boxes, upcall, needs), rows_of(boxes))


@pytest.mark.parametrize(("causal", "longest_s"), [(False, 180), (True, 2)])
def test_call_types_come_within_the_stated_delay_in_bounded_memory(causal, longest_s):
    presets = [load_settings(name, causal=causal) for name in (UPCALL, "humpback")]
    searches = [Search(each, EVERYTHING, RATE) for each in presets]
    channel, found, late_s, kept_s = OnePass(searches, RATE, live=True), [[], []], [], []
    for second, block in enumerate(np.split(SAMPLES, 600), 1):
        channel.push(block)
        for own, search in zip(found, searches, strict=True):
            own += (ready := search.take(1).detections(""))
            late_s += [second - 1 - one.end_s for one in ready]
        kept_s += map(seconds_kept, channel._stream._histories)
    assert 0 < np.median(late_s) <= channel.delay_s < longest_s
    assert max(kept_s) < 360
    channel.flush()
    for own, search, each in zip(found, searches, presets, strict=True):
        own += search.take(1).detections("")
        assert len(own) > 10
        assert has_sources(rows_of(own)).all()
        assert np.array_equal(read(own, each, EVERYTHING), rows_of(own))


def seconds_kept(history):
    if hasattr(history, "_samples"):
        return len(history._samples[:]) / history.grid.rate_hz
    columns = sum(len(piece.has_data) for piece in history._stream._pieces)
    return columns * history.grid.layout.column_s


def test_the_first_look_leaves_out_only_sounds_that_cannot_change_a_name(upcall):
    head = choose_ranker(upcall).head
    every, some = (
        rows_of(found_in([SAMPLES], upcall, needs)) for needs in (EVERYTHING, head.needs)
    )
    is_open = may_be_any(every[:, SOURCES], head.needs.sound_of)
    assert 0 < is_open.mean() < 1
    assert np.array_equal(has_sound(some), is_open)
    assert np.array_equal(some[is_open], every[is_open])
    assert np.array_equal(head.probabilities(some), head.probabilities(every))
    assert head.probabilities(some)[~is_open].max() < 0.1


def test_a_box_above_the_low_band_has_no_rival_and_one_without_audio_has_nothing():
    humpback = load_settings("humpback")
    boxes = [Detection(start_s=at, end_s=at + 1, low_hz=1050, high_hz=1150) for at in (5, 700)]
    for needs in (EVERYTHING, choose_ranker(humpback).head.needs):
        high, silent = read(boxes, humpback, needs)
        assert Rivals().log_odds_against_rivals(high[None]) > 10
        assert not silent.any()
