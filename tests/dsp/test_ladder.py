"""What the readers of a ladder get: the right audio, whoever else reads and wherever it began."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from whalesift.dsp.ladder import Ladder, Reader
from whalesift.dsp.spectra import Output, tile_tape

from support import subband_twin as twin
from support.recordings import in_blocks

WISHES = [
    {"rate_hz": 4000, "window": 512, "bins": range(2, 130), "low_hz": 100},
    {"rate_hz": 2000, "window": 256, "bins": range(2, 69), "low_hz": 50},
    {
        "rate_hz": 2000,
        "window": 256,
        "bins": range(30, 99),
        "low_hz": 50,
        "samples": range(5120, 9000),
    },
    {"rate_hz": 2000, "low_hz": 100, "keep_hz": 700},
    {"rate_hz": 500, "window": 64, "bins": range(5, 20), "low_hz": 25},
    {"rate_hz": 125, "low_hz": 15},
    {"rate_hz": 64},
]


def read(blocks, rate_hz, wishes, start=0, *, live=False):
    readers, parts = [], []
    for wish in map(dict, wishes):
        parts.append(own := [])
        bins = wish.pop("bins", None)
        reader = Reader(take=lambda part, own=own: own.append(part.copy()), **wish)
        readers.append(replace(reader, tiles=bins and Output(tile_tape(bins), bins)))
    ladder = Ladder(rate_hz, readers, start, live=live)
    for block in blocks:
        ladder.push(block)
    ladder.flush()
    return [np.concatenate(own) for own in parts]


def noise(seconds, rate_hz):
    return np.random.default_rng(0).standard_normal(seconds * rate_hz).astype(np.float32)


@settings(max_examples=40)
@example(rate_hz=2000, flats=[(1.0, 0.25)], cuts=[1.0], live=False)
@given(
    rate_hz=st.sampled_from([2000, 2400, 8000, 44_100]),
    flats=st.lists(st.tuples(st.floats(0, 8), st.floats(0.01, 0.3)), max_size=5),
    cuts=st.lists(st.floats(0, 8), max_size=8),
    live=st.booleans(),
)
def test_other_readers_and_blocks_change_no_bit(rate_hz, flats, cuts, live):
    samples = noise(8, rate_hz)
    for start_s, length_s in flats:
        samples[int(start_s * rate_hz) :][: int(length_s * rate_hz)] = 0.5
    blocks = in_blocks(samples, [int(cut * rate_hz) for cut in cuts])
    for wish, shared in zip(WISHES, read(blocks, rate_hz, WISHES, live=live), strict=True):
        [alone] = read([samples], rate_hz, [wish])
        own = slice(-1 if "samples" in wish else None)  # Its last frames reach past its samples.
        assert np.array_equal(shared[own], alone[own], equal_nan=True)


@pytest.mark.parametrize("rate_hz", [2000, 5120, 48_000])
@pytest.mark.parametrize("new_hz", [16, 64, 125, 1000, 2000, 4000])
def test_a_tone_keeps_its_level_and_time_and_one_above_leaves_no_alias(rate_hz, new_hz):
    hz = 0.34 * min(rate_hz, new_hz)
    seconds = np.arange(20 * rate_hz) / rate_hz
    samples = np.sin(2 * np.pi * hz * seconds)
    if new_hz - hz < rate_hz / 2:
        samples += np.sin(2 * np.pi * (new_hz - hz) * seconds)
    [found] = read([samples], rate_hz, [{"rate_hz": new_hz}])
    middle = np.arange(5 * new_hz, 15 * new_hz)
    np.testing.assert_allclose(found[middle], np.sin(2 * np.pi * hz * middle / new_hz), atol=2e-3)


@pytest.mark.parametrize("rate_hz", [2400, 8000])
def test_audio_may_begin_anywhere(rate_hz):
    samples, start = noise(8, rate_hz), round(2.37 * rate_hz)
    for wish in (each for each in WISHES if "window" not in each):
        [whole], [late] = (
            read([samples], rate_hz, [wish]),
            read([samples[start:]], rate_hz, [wish], start),
        )
        delay_s = Reader(take=print, **wish).delay_s(rate_hz)
        first = round((2.37 + delay_s) * wish["rate_hz"]) + 1
        assert np.isnan(late[: int(2.37 * wish["rate_hz"])]).all()
        assert np.array_equal(late[first:], whole[first:], equal_nan=True)


def test_a_short_flat_is_a_dropout_only_to_those_whose_cycles_are_shorter():
    samples, gaps = noise(8, 2000), {100: [], 15: []}
    samples[8000:8080] = 3  # As a clipped 12 Hz call leaves it.
    wishes = [
        {
            "rate_hz": 1000,
            "low_hz": hz,
            "on_gaps": lambda *edges, own=own: own.extend(zip(*edges, strict=True)),
        }
        for hz, own in gaps.items()
    ]
    high, low = read([samples], 2000, wishes)
    assert gaps == {100: [(8000, 8080)], 15: []}
    assert np.isnan(high[4000:4040]).all()
    assert np.isfinite(low[100:-100]).all()


def test_spectra_above_the_recordings_rate_are_those_of_a_shorter_window():
    samples = noise(8, 2000)
    [tiles] = read([samples], 2000, WISHES[:1])
    plain = twin.power(samples, 256, range(2, 128))
    found = twin.untiled(tiles)[: len(plain)]
    np.testing.assert_allclose(found[:, :126], plain, rtol=1e-3, atol=1e-7)
    np.testing.assert_allclose(found[:, 127], found[:, 125], rtol=1e-3, atol=1e-7)
