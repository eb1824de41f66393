"""Vectors of 16-bit integers, which hold twice as many lanes as the wide ones of `simd`."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from whalesift.dsp.simd import VECTOR, WIDE, WIDE_LANES, address, halves, operation, shuffle

SHORT_LANES = 2 * WIDE_LANES

_SHORTS = ir.VectorType(ir.IntType(16), SHORT_LANES)


class _ShortsType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name=f"int16x{SHORT_LANES}")


_TYPE = _ShortsType()
register_model(_ShortsType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _SHORTS))


def _integers(bits: int, lanes: int) -> Any:
    return ir.VectorType(ir.IntType(bits), lanes)


@operation
def load_shorts(typing: Any, array: Any, index: Any) -> Any:
    """From a contiguous int16 array, from its flat `index`."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(address(context, builder, array, args[0], args[1], _SHORTS), align=2)

    return _TYPE(array, types.intp), code


@operation
def load_as_floats(typing: Any, array: Any, index: Any) -> Any:
    """Eight values of such an array, as a plain vector."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = address(context, builder, array, args[0], args[1], _integers(16, VECTOR.lanes))
        return builder.sitofp(builder.load(pointer, align=2), VECTOR.floats)

    return VECTOR(array, types.intp), code


@operation
def store_as_shorts(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """A plain vector, rounded to the nearest whole numbers, which must fit."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # Added to this, a number leaves its rounded value in the low bits.
        shifted = builder.fadd(args[2], ir.Constant(VECTOR.floats, [1.5 * 2**23] * VECTOR.lanes))
        kind = _integers(16, VECTOR.lanes)
        whole = builder.trunc(builder.bitcast(shifted, _integers(32, VECTOR.lanes)), kind)
        builder.store(whole, address(context, builder, array, args[0], args[1], kind), align=2)
        return context.get_dummy_value()

    return types.void(array, types.intp, VECTOR), code


@operation
def add_shorts(typing: Any, a: Any, b: Any) -> Any:
    return _TYPE(_TYPE, _TYPE), lambda context, builder, signature, args: builder.add(*args)


@operation
def greater_shorts(typing: Any, a: Any, b: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.icmp_signed(">", *args), *args)

    return _TYPE(_TYPE, _TYPE), code


@operation
def scaled(typing: Any, shorts: Any, factor: Any) -> Any:
    """Times `factor` / 65,536, rounded down."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = _integers(32, SHORT_LANES)
        single = builder.insert_element(ir.Constant(_SHORTS, None), args[1], ir.IntType(32)(0))
        factors = shuffle(builder, single, single, [0] * SHORT_LANES)
        products = builder.mul(builder.sext(args[0], kind), builder.sext(factors, kind))
        return builder.trunc(builder.lshr(products, ir.Constant(kind, [16] * SHORT_LANES)), _SHORTS)

    return _TYPE(_TYPE, types.int16), code


@operation
def as_floats(typing: Any, shorts: Any) -> Any:
    """Two wide vectors, of the lower lanes and the upper."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = [builder.sitofp(half, WIDE.floats) for half in halves(builder, args[0])]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(WIDE, 2)(_TYPE), code
