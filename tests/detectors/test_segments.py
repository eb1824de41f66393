import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from whalesift.detectors.segments import Segmenter

from support.recordings import in_blocks

STRENGTH = {".": -1.0, "#": 1.0, "?": np.nan} | {str(digit): digit for digit in range(1, 10)}


def segments(frames, *, max_gap=0, min_length=1, max_length=99, cuts=()):
    segmenter = Segmenter(max_gap=max_gap, min_length=min_length, max_length=max_length)
    strength = np.array([STRENGTH[frame] for frame in frames], float)
    found = [segmenter.push(block) for block in in_blocks(strength, cuts)]
    drawn = ["."] * len(frames)
    for part in [*found, segmenter.push(np.empty(0), last=True)]:
        for start, stop in zip(part.starts, part.stops, strict=True):
            assert "#" not in drawn[start:stop]
            drawn[start:stop] = "#" * (stop - start)
    return "".join(drawn)


def test_gaps_are_bridged_and_impulses_dropped():
    assert segments(".###.#...#..##", max_gap=1, min_length=2) == ".#####......##"


def test_no_data_is_no_hit():
    assert segments("??##???#?") == "..##...#."


def test_a_long_run_is_split_at_its_weakest_frame():
    assert segments("..562789..", max_length=5) == "..##.###.."
    assert segments("###..###", max_gap=2, max_length=5) == "###..###"


def test_the_longest_length_itself_is_kept_whole():
    assert segments(".51115.", max_length=5) == ".#####."


def test_an_endless_chorus_still_gives_segments():
    assert segments("5971" * 6, max_length=4) == "###." * 5 + "####"


@given(
    st.text("..123456789?", max_size=80),
    st.integers(0, 3),
    st.integers(1, 6),
    st.lists(st.integers(0, 80), max_size=20),
)
def test_blocks_change_nothing_and_limits_hold(frames, max_gap, max_length, cuts):
    limits = {"max_gap": max_gap, "max_length": max_length}
    whole = segments(frames, **limits)
    assert segments(frames, **limits, cuts=cuts) == whole
    assert segments(frames, **limits, cuts=range(80)) == whole
    assert "#" * (max_length + 1) not in whole


def test_means_leave_out_frames_without_data():
    segmenter = Segmenter(max_gap=1, min_length=1, max_length=9, rows=1)
    found = segmenter.push(np.array([1, np.nan, 1, -1]), np.array([2, np.nan, 4, 9]), last=True)
    assert found.means.tolist() == [[3]]
