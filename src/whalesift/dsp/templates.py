"""Sliding a few weighted cells along an array: a template, a moving sum or a short filter."""

from whalesift.dsp.arrays import Indices, Samples
from whalesift.dsp.jit import inlined
from whalesift.dsp.simd import WIDE_LANES, load_wide, multiply_add, splat_wide, store

LAG_BLOCK = 64


@inlined
def weighted_sum(
    values: Samples, first: int, places: Indices, weights: Samples, result: Samples
) -> None:
    """result[lag] becomes the sum of weights[i] * values.flat[first + places[i] + lag].

    Its length must be a multiple of LAG_BLOCK. Four sums side by side stay in registers.
    """
    for lag in range(0, len(result), 4 * WIDE_LANES):
        a = b = c = d = splat_wide(0)
        for i in range(len(places)):
            at, weight = first + places[i] + lag, splat_wide(weights[i])
            a = multiply_add(weight, load_wide(values, at), a)
            b = multiply_add(weight, load_wide(values, at + WIDE_LANES), b)
            c = multiply_add(weight, load_wide(values, at + 2 * WIDE_LANES), c)
            d = multiply_add(weight, load_wide(values, at + 3 * WIDE_LANES), d)
        store(result, lag, a)
        store(result, lag + WIDE_LANES, b)
        store(result, lag + 2 * WIDE_LANES, c)
        store(result, lag + 3 * WIDE_LANES, d)
