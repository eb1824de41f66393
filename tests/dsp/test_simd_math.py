import numba
import numpy as np
import pytest

from whalesift.dsp.simd import LANES, aligned_full, load, store
from whalesift.dsp.simd_math import exp2, greatest_lane, log2


def mapped(function, values):
    @numba.njit
    def apply(values):
        for i in range(0, len(values), LANES):
            store(values, i, function(load(values, i)))

    result = values.astype(np.float32)
    apply(result)
    return result


def test_log2():
    values = np.geomspace(1e-30, 1e38, 80_000)
    assert np.abs(mapped(log2, values) - np.log2(values)).max() < 2e-4


def test_exp2():
    values = np.linspace(0, 127, 80_000)
    np.testing.assert_allclose(mapped(exp2, values), np.exp2(values), rtol=2e-4)


def test_the_greatest_lane_may_be_any():
    greatest = numba.njit(lambda values: greatest_lane(load(values, 0)))
    values = -np.arange(1, LANES + 1, dtype=np.float32)
    assert [greatest(np.roll(values, lane)) for lane in range(LANES)] == [-1] * LANES


@pytest.mark.parametrize("shape", [(1,), (3, 8), (100_001,)])
def test_aligned_arrays_start_on_a_cache_line(shape):
    array = aligned_full(shape, 2)
    assert array.ctypes.data % 64 == 0
    assert np.array_equal(array, np.full(shape, 2))
