"""More operations on the vectors of `simd`: extremes, tiles, logarithm and exponential."""

from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from whalesift.dsp.arrays import Samples
from whalesift.dsp.jit import inlined
from whalesift.dsp.simd import (
    LANES,
    VECTOR,
    WIDE_LANES,
    Vector,
    halves,
    load,
    multiply_add,
    operation,
    splat,
    splat_like,
    sum_each,
    transpose,
    where_less,
)

_FLOATS = VECTOR.floats
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_FRACTION_BITS, _EXPONENT_BIAS = 23, 127


def whole_vectors(count: int) -> int:
    """`count` rounded up to a multiple of the lanes, and to one wide vector at least."""
    return max(-(-count // LANES) * LANES, WIDE_LANES)


@inlined
def lesser(a: Vector, b: Vector) -> Vector:
    """The smaller in each lane, or `b` where either is NaN."""
    return where_less(a, b, a, b)


@inlined
def greater(a: Vector, b: Vector) -> Vector:
    """The larger in each lane, or `b` where either is NaN."""
    return where_less(b, a, a, b)


@inlined
def magnitude(a: Vector) -> Vector:
    return greater(a, splat_like(a, 0) - a)


@operation
def lane_of(typing: Any, vector: Any, lane: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return types.float32(vector, types.intp), code


@inlined
def lane_sum(a: Vector) -> float:
    total: float = lane_of(sum_each((a, a, a, a, a, a, a, a)), 0)
    return total


@inlined
def load_transposed(array: Samples, index: int, stride: int) -> tuple[Vector, ...]:
    """The columns of an 8 x 8 tile whose rows start `stride` apart."""
    rows = (
        load(array, index),
        load(array, index + stride),
        load(array, index + 2 * stride),
        load(array, index + 3 * stride),
        load(array, index + 4 * stride),
        load(array, index + 5 * stride),
        load(array, index + 6 * stride),
        load(array, index + 7 * stride),
    )
    columns: tuple[Vector, ...] = transpose(rows)
    return columns


@operation
def greatest_lane(typing: Any, vector: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        best = args[0]
        while best.type.count > 1:
            low, high = halves(builder, best)
            best = builder.select(builder.fcmp_ordered("<", low, high), high, low)
        return builder.extract_element(best, ir.IntType(32)(0))

    return types.float32(vector), code


@operation
def positive_lanes(typing: Any, vector: Any) -> Any:
    """A number with a bit for each lane, the first lowest, that is set if it is above 0."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = builder.fcmp_ordered(">", args[0], ir.Constant(vector.floats, None))
        return builder.zext(builder.bitcast(flags, ir.IntType(vector.lanes)), ir.IntType(64))

    return types.int64(vector), code


@operation
def _split(typing: Any, vector: Any) -> Any:
    """The exponent e and the fraction f of a positive number 2^e (1 + f)."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        floats, every = vector.floats, partial(_all, lanes=vector.lanes)
        bits = builder.bitcast(args[0], every(0).type)
        exponent = builder.sub(builder.lshr(bits, every(_FRACTION_BITS)), every(_EXPONENT_BIAS))
        fraction = builder.sitofp(builder.and_(bits, every((1 << _FRACTION_BITS) - 1)), floats)
        fraction = builder.fmul(
            fraction, ir.Constant(floats, [2.0**-_FRACTION_BITS] * vector.lanes)
        )
        parts = [builder.sitofp(exponent, floats), fraction]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(vector, 2)(vector), code


@operation
def _whole_power(typing: Any, vector: Any) -> Any:
    """2^w and x - w, where w is the whole part of x >= 0."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = builder.fptosi(args[0], _INTEGERS)
        bits = builder.shl(builder.add(whole, _all(_EXPONENT_BIAS)), _all(_FRACTION_BITS))
        rest = builder.fsub(args[0], builder.sitofp(whole, _FLOATS))
        parts = [builder.bitcast(bits, _FLOATS), rest]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(VECTOR, 2)(VECTOR), code


def _all(value: int, lanes: int = LANES) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), lanes), [value] * lanes)


@inlined
def log2(x: Vector) -> Vector:
    """Within 0.0002, for positive finite numbers."""
    exponent, f = _split(x)
    series = multiply_add(f, splat_like(x, -0.0821307), splat_like(x, 0.3211890))
    series = multiply_add(f, series, splat_like(x, -0.6777840))
    series = multiply_add(f, series, splat_like(x, 1.4387257))
    return multiply_add(f, series, exponent)


@inlined
def exp2(x: Vector) -> Vector:
    """Within 0.02 %, from 0 to 127."""
    power, f = _whole_power(x)
    series = multiply_add(f, splat(np.float32(0.0782674)), splat(np.float32(0.2263083)))
    series = multiply_add(f, series, splat(np.float32(0.6954243)))
    return power * multiply_add(f, series, splat(np.float32(1)))
