"""From residuals to samples.

Each sample is predicted from those before it, so one subframe cannot use a vector unit. Sixteen
side by side can. The sums have under 52 bits, which float64 holds exactly.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from whalesift.audio.containers.flac.parsing import (
    LAYOUT,
    LEFT_SIDE,
    MID_SIDE,
    MOST_ORDER,
    ORDER,
    SAMPLES,
    SIDE_RIGHT,
    WASTED_BITS,
    Integers,
)
from whalesift.dsp.arrays import Floats, Indices, Pcm, Samples
from whalesift.dsp.jit import inlined, kernel
from whalesift.dsp.simd import LANES, address, operation, store
from whalesift.dsp.simd_math import load_transposed

SUBFRAMES = 2 * LANES
TILE = 4 * MOST_ORDER
"""The columns that are turned into rows at a time, to stay in the L1 cache."""

_DOUBLES = ir.VectorType(ir.DoubleType(), SUBFRAMES)
_INTEGERS = ir.VectorType(ir.IntType(32), SUBFRAMES)
_LARGEST = float(1 << 31)


@operation
def _step(typing: Any, tile: Any, past: Any, weights: Any, index: Any, order: Any) -> Any:
    """In every lane, turn the residual in row `index` of `tile` into a sample:

        past[MOST_ORDER + index] = tile[index] + floor(sum(weights[age] * the sample of that age))

    `tile` holds int32 bit for bit. What goes back there is clipped, so that it can be converted.
    """

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def row(argument: int, number: Any, kind: Any) -> Any:
            array = signature.args[argument], args[argument]
            flat = builder.mul(number, number.type(SUBFRAMES))
            return address(context, builder, *array, flat, kind)

        def call(name: str, *values: Any) -> Any:
            kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(values))
            function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v16f64")
            return builder.call(function, values)

        now = builder.add(args[3], args[3].type(MOST_ORDER))
        residual = builder.sitofp(builder.load(row(0, args[3], _INTEGERS), align=4), _DOUBLES)
        total = cgutils.alloca_once_value(builder, residual)
        with cgutils.for_range(builder, args[4]) as loop:  # The newest last, as it is awaited.
            back = builder.sub(args[4], loop.index)
            weight = builder.load(row(2, builder.sub(back, back.type(1)), _DOUBLES), align=8)
            earlier = builder.load(row(1, builder.sub(now, back), _DOUBLES), align=8)
            builder.store(call("fmuladd", weight, earlier, builder.load(total)), total)
        sample = call("floor", builder.load(total))
        builder.store(sample, row(1, now, _DOUBLES), align=8)
        for within, limit in (("<", _LARGEST - 1), (">", -_LARGEST)):
            limits = ir.Constant(_DOUBLES, [limit] * SUBFRAMES)
            sample = builder.select(builder.fcmp_ordered(within, sample, limits), sample, limits)
        builder.store(builder.fptosi(sample, _INTEGERS), row(0, args[3], _INTEGERS), align=4)
        return context.get_dummy_value()

    return types.void(tile, past, weights, types.intp, types.intp), code


@kernel
def predict(
    rows: Samples, weights: Floats, facts: Indices, lanes: int, tile: Samples, past: Floats
) -> None:
    """Replace the residuals by samples. `rows` is viewed as float32, which `simd` can transpose."""
    order = samples = 0
    for lane in range(lanes):
        order, samples = max(order, facts[lane, ORDER]), max(samples, facts[lane, SAMPLES])
    width = rows.shape[1]
    for first in range(0, MOST_ORDER + samples, TILE):
        for lane in range(0, SUBFRAMES, LANES):
            for i in range(0, TILE, LANES):
                _transpose_square(
                    rows, lane * width + first + i, width, tile, i * SUBFRAMES + lane, SUBFRAMES
                )
        for i in range(TILE):
            _step(tile, past, weights, i, order if first + i >= MOST_ORDER else 0)
        for lane in range(0, SUBFRAMES, LANES):
            for i in range(0, TILE, LANES):
                _transpose_square(
                    tile, i * SUBFRAMES + lane, SUBFRAMES, rows, lane * width + first + i, width
                )
        for i in range(MOST_ORDER - order, MOST_ORDER):
            for lane in range(SUBFRAMES):
                past[i, lane] = past[TILE + i, lane]


@inlined
def _transpose_square(
    source: Samples, at: int, step: int, target: Samples, to: int, to_step: int
) -> None:
    """Copy a square of eight, with rows and columns exchanged."""
    square = load_transposed(source, at, step)
    for i in range(LANES):
        store(target, to + i * to_step, square[i])


@kernel
def write_channels(
    rows: Integers, facts: Indices, lanes: int, bits: int, out: Pcm, at: int
) -> bool:
    """Put the frames into `out`, a row per channel, from column `at` on and at its full scale.

    Returns whether every sample fits into `bits`, as the format demands.
    """
    channels, shift, half = len(out), 8 * out.itemsize - bits & 31, 1 << bits - 1
    overflows = False
    for first in range(0, lanes, channels):
        for lane in range(first, first + channels):
            if facts[lane, WASTED_BITS]:
                _shift_up(rows[lane, _columns(facts, lane)], facts[lane, WASTED_BITS], 4 * half)
        if facts[first, LAYOUT] >= LEFT_SIDE:
            pair = rows[first, _columns(facts, first)], rows[first + 1, _columns(facts, first + 1)]
            _to_left_and_right(pair[0], pair[1], facts[first, LAYOUT])
        for channel in range(channels):
            row = rows[first + channel, _columns(facts, first + channel)]
            overflows |= _copy(row, out[channel, at:], shift, half) >> bits != 0
        at += facts[first, SAMPLES]
    return bits == 32 or not overflows


@inlined
def _columns(facts: Indices, lane: int) -> slice:
    start = MOST_ORDER - facts[lane, ORDER]
    return slice(start, start + facts[lane, SAMPLES])


@inlined
def _shift_up(row: Integers, shift: int, limit: int) -> None:
    for i in range(len(row)):
        row[i] = min(max(row[i] << shift, -limit), limit)


@inlined
def _copy(row: Integers, target: Pcm, shift: int, half: int) -> Any:
    """Returns the OR of all samples plus `half`. A bit above the depth shows an overflow."""
    seen = np.int32(0)
    for i in range(len(row)):
        seen = np.int32(seen | row[i] + half)
        target[i] = row[i] << shift
    return seen


@inlined
def _to_left_and_right(one: Integers, other: Integers, layout: int) -> None:
    for i in range(len(one)):
        if layout == MID_SIDE:
            one[i] += other[i] + 1 >> 1
        if layout == SIDE_RIGHT:
            one[i] += other[i]
        else:
            other[i] = one[i] - other[i]
