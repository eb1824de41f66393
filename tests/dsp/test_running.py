import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from whalesift.dsp.running import running_max, running_min


@given(
    st.lists(st.floats(-9, 9) | st.just(np.nan), max_size=40),
    st.integers(0, 12),
    st.integers(0, 12),
)
def test_extremes_equal_the_direct_formula(values, before, after):
    values = np.array(values, float)
    windows = [values[max(i - before, 0) : i + after + 1] for i in range(len(values))]
    for running, pick in ((running_min, np.fmin), (running_max, np.fmax)):
        expected = [pick.reduce(window) for window in windows]
        np.testing.assert_array_equal(running(values, before, after), expected)
