import os
import subprocess
import sys

import numba
import numpy as np

from whalesift.dsp.simd import load, multiply_add, splat, store, sum_each, transpose, where_less


@numba.njit
def exercise(square, turned, sums, mixed):
    a, b, c, d = load(square, 0), load(square, 8), load(square, 16), load(square, 24)
    rows = (a, b, c, d, load(square, 32), load(square, 40), load(square, 48), load(square, 56))
    for index, row in enumerate(transpose(rows)):
        store(turned, 8 * index, row)
    store(sums, 0, sum_each(rows))
    store(mixed, 0, where_less(a, b, multiply_add(a, b, c) - d, a * splat(3) / b + c))


def test_operations_equal_numpy():
    square = np.random.default_rng(0).normal(size=(8, 8)).astype(np.float32)
    turned, sums, mixed = np.empty_like(square), np.empty(8, np.float32), np.empty(8, np.float32)
    exercise(square, turned, sums, mixed)
    a, b, c, d = square[:4]
    np.testing.assert_array_equal(turned, square.T)
    np.testing.assert_allclose(sums, square.sum(axis=1), atol=1e-5)
    np.testing.assert_allclose(mixed, np.where(a < b, a * b + c - d, a * 3 / b + c), rtol=1e-5)


SCRIPT = """
import os, numpy as np, whalesift
model = None if "NUMBA_BOUNDSCHECK" in os.environ else False  # Naming has kernels of its own.
t = np.arange(8000 * 40) / 8000
samples = np.random.default_rng(0).normal(3000 * (abs(t - 20) < 0.5) * np.sin(1200 * t), 500)
for preset in ("paper", "southern-right"):
    [call] = whalesift.detect(samples.astype(np.int16), rate=8000, preset=preset, model=model)
    print(call.start_s, call.end_s, call.score)
"""
# LLVM splits a vector that is too wide for the processor, so any machine can try sixteen lanes.
SIXTEEN_LANES = """
from unittest import mock
with mock.patch("numba.core.codegen.get_host_cpu_features", return_value="+avx512f"):
    from whalesift.dsp import simd
assert simd.WIDE_LANES == 16
"""


def figures_of(script, **environment):
    command = [sys.executable, "-c", script]
    output = subprocess.check_output(command, env=os.environ | environment, text=True)
    return [float(word) for word in output.split()]


def test_kernels_agree_on_a_plain_processor_with_nowhere_to_cache(tmp_path):
    (tmp_path / "file").touch()
    plain = figures_of(
        SCRIPT,
        NUMBA_CPU_NAME="generic",
        NUMBA_CACHE_DIR=str(tmp_path / "file" / "cache"),  # Not even root can make this.
        NUMBA_CACHE_LOCATOR_CLASSES="UserProvidedCacheLocator",
    )
    assert len(plain) == 6
    np.testing.assert_allclose(plain, figures_of(SCRIPT), atol=0.01)


def test_kernels_agree_and_stay_within_their_arrays_with_sixteen_lanes(tmp_path):
    wide = figures_of(SIXTEEN_LANES + SCRIPT, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_BOUNDSCHECK="1")
    np.testing.assert_allclose(wide, figures_of(SCRIPT), atol=0.01)
