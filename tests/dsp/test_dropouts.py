from itertools import groupby

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from whalesift.dsp.dropouts import DropoutMarker
from whalesift.dsp.pcm import to_samples

from support.recordings import in_blocks

VALUES = st.sampled_from([0.0, 0.25, -0.5, np.nan, np.inf, -1e30])


def plain_twin(samples, shortest):
    marked = []
    for value, run in groupby(samples.tolist()):
        length = len(list(run))
        marked += [value if length < shortest and abs(value) < 1e12 else np.nan] * length
    return np.array(marked)


@given(
    st.lists(st.tuples(VALUES, st.integers(1, 9)), max_size=20),
    st.lists(st.integers(0, 100), max_size=10),
    st.booleans(),
)
def test_equals_its_plain_twin_in_any_blocks(stretches, cuts, as_integers):
    samples = np.array([value for value, length in stretches for _ in range(length)], np.float32)
    if as_integers:
        samples = (np.where(np.abs(samples) < 1, samples, 0.75) * 32768).astype(np.int16)
    told = np.zeros(len(samples), bool)

    def observe(starts, stops):
        for start, stop in zip(starts, stops, strict=True):
            told[start:stop] = True

    marker = DropoutMarker(5, observe)
    parts = [part for block in in_blocks(samples, cuts) for part in marker.push(block)]
    output = np.concatenate([[], *map(to_samples, parts + marker.flush())])
    expected = plain_twin(to_samples(samples), 5)
    np.testing.assert_array_equal(output, expected)
    np.testing.assert_array_equal(told, np.isnan(expected))
