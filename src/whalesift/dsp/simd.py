"""Vectors of eight float32 for Numba kernels, and wide ones of sixteen where there is AVX-512.

LLVM's vectoriser gives up on recursive filters and transpositions, and may not reorder a sum.
These few explicit operations compile to AVX, to pairs of SSE or NEON registers, or to whatever
else the user's processor has. Vectors support `+`, `-`, `*` and `/`. They exist only inside
kernels, and an index is checked only under NUMBA_BOUNDSCHECK=1.

A wide vector has WIDE_LANES, which depends on the processor. A sum across its lanes is therefore
rounded a little differently from one processor to another.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import ArrayLike, DTypeLike, NDArray

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES

LANES = 8
WIDE_LANES = 16 if "+avx512f" in _FEATURES else LANES
Vector = Any

_LINE_BYTES = 64
_INDEX = ir.IntType(32)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(name=f"float32x{lanes}")

    @property
    def floats(self) -> Any:
        return ir.VectorType(ir.FloatType(), self.lanes)


VECTOR, WIDE = _VectorType(LANES), _VectorType(WIDE_LANES)
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.floats))


def aligned_full(
    shape: tuple[int, ...], value: ArrayLike | None, dtype: DTypeLike = np.float32
) -> NDArray[Any]:
    """Like `np.full`, but starting on a cache line, so that no whole vector straddles two.

    Without a value it is like `np.empty`.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    spare = np.empty(size + _LINE_BYTES, np.uint8)
    array = np.ndarray(shape, dtype, spare, -spare.ctypes.data % _LINE_BYTES)
    if value is not None:
        array[...] = value
    return array


def operation(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Declare an operation: `definition` takes the argument types, returns signature and code."""
    return cast(Callable[..., Any], intrinsic(definition))


def shuffle(builder: Any, first: Any, second: Any, lanes: Sequence[int]) -> Any:
    """Code that picks lanes. Those of `second` are numbered after those of `first`."""
    picks = ir.Constant(ir.VectorType(_INDEX, len(lanes)), list(lanes))
    return builder.shuffle_vector(first, second, picks)


def halves(builder: Any, vector: Any) -> list[Any]:
    """Code that parts a vector's lower lanes from its upper."""
    half = vector.type.count // 2
    return [shuffle(builder, vector, vector, [*range(at, at + half)]) for at in (0, half)]


def address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, kind: Any) -> Any:
    """Code that points to the items from a flat `index` on, as one value of this `kind`."""
    parts = context.make_array(array_type)(context, builder, array)
    if context.enable_boundscheck:
        count = context.get_abi_sizeof(kind) * 8 // array_type.dtype.bitwidth
        for item in (index, builder.add(index, index.type(count - 1))):
            cgutils.do_boundscheck(context, builder, item, parts.nitems)
    return builder.bitcast(builder.gep(parts.data, [index]), kind.as_pointer())


def _is_plain_float32(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _loading(kind: _VectorType) -> Callable[..., Any]:
    @operation
    def load(typing: Any, array: Any, index: Any) -> Any:
        """A vector's values from a contiguous float32 array, from its flat `index`."""

        def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pointer = address(context, builder, array, args[0], args[1], kind.floats)
            return builder.load(pointer, align=4)

        return (kind(array, types.intp), code) if _is_plain_float32(array) else None

    return load


def _filled(builder: Any, kind: _VectorType, value: Any) -> Any:
    single = builder.insert_element(ir.Constant(kind.floats, None), value, _INDEX(0))
    return shuffle(builder, single, single, [0] * kind.lanes)


def _splatting(kind: _VectorType) -> Callable[..., Any]:
    @operation
    def splat(typing: Any, value: Any) -> Any:
        """The same value in every lane."""

        def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _filled(builder, kind, args[0])

        return kind(types.float32), code

    return splat


load, load_wide = _loading(VECTOR), _loading(WIDE)
splat, splat_wide = _splatting(VECTOR), _splatting(WIDE)


@operation
def splat_like(typing: Any, vector: Any, value: Any) -> Any:
    """`splat` or `splat_wide`, whichever fits this vector."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _filled(builder, vector, args[1])

    return vector(vector, types.float32), code


def _narrowing(first: int) -> Callable[..., Any]:
    @operation
    def lanes(typing: Any, vector: Any) -> Any:
        """Eight of a wide vector's lanes."""

        def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return shuffle(builder, args[0], args[0], [*range(first, first + LANES)])

        return VECTOR(vector), code

    return lanes


first_lanes, last_lanes = _narrowing(0), _narrowing(WIDE_LANES - LANES)


@operation
def paired(typing: Any, first: Any, last: Any) -> Any:
    """A wide vector with these as its first and last lanes. If it has only eight, the first."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return shuffle(builder, args[0], args[1], [*range(WIDE_LANES)])

    return WIDE(VECTOR, VECTOR), code


@operation
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = address(context, builder, array, args[0], args[1], vector.floats)
        builder.store(args[2], pointer, align=4)
        return context.get_dummy_value()

    return (types.void(array, types.intp, vector), code) if _is_plain_float32(array) else None


@operation
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has it."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, name = ir.FunctionType(a.floats, [a.floats] * 3), f"llvm.fmuladd.v{a.lanes}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return a(a, a, a), code


@operation
def where_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a < b, and `otherwise` in the rest, NaN among them."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", args[0], args[1]), args[2], args[3])

    return a(a, a, a, a), code


# Three rounds of pairwise interleaving transpose 8 x 8; each pattern is one AVX instruction.
_ROUNDS = (
    (1, (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)),
    (2, (0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15)),
    (4, (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15)),
)
# To add pairs up, two of the six patterns need only blend, which more of a core's units can do.
_SUMMING_ROUNDS = (
    ((0, 1, 10, 11, 4, 5, 14, 15), (2, 3, 8, 9, 6, 7, 12, 13)),
    ((0, 2, 8, 10, 4, 6, 12, 14), (1, 3, 9, 11, 5, 7, 13, 15)),
    ((0, 1, 2, 3, 12, 13, 14, 15), (4, 5, 6, 7, 8, 9, 10, 11)),
)
_WIDE_SUMMING_ROUNDS = [
    [[lane for lane in range(32) if lane // size % 2 == half] for half in (0, 1)]
    for size in (8, 4, 2)
]
_EIGHT = types.UniTuple(VECTOR, LANES)


@operation
def transpose(typing: Any, rows: Any) -> Any:
    """A tuple of eight vectors, with rows and lanes exchanged."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vectors = cgutils.unpack_tuple(builder, args[0])
        for distance, low, high in _ROUNDS:
            for i in (i for i in range(LANES) if not i & distance):
                pair = vectors[i], vectors[i + distance]
                vectors[i] = shuffle(builder, *pair, low)
                vectors[i + distance] = shuffle(builder, *pair, high)
        return context.make_tuple(builder, _EIGHT, [vectors[i] for i in (0, 2, 1, 3, 4, 6, 5, 7)])

    return _EIGHT(_EIGHT), code


@operation
def sum_each(typing: Any, rows: Any) -> Any:
    """One vector of the sums of a tuple of eight, each added up in the same order."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vectors = cgutils.unpack_tuple(builder, args[0])
        for low, high in _SUMMING_ROUNDS if rows.dtype == VECTOR else _WIDE_SUMMING_ROUNDS:
            vectors = [
                builder.fadd(shuffle(builder, a, b, low), shuffle(builder, a, b, high))
                for a, b in zip(vectors[::2], vectors[1::2], strict=True)
            ]
        if rows.dtype == VECTOR:
            return vectors[0]
        even, odd = (shuffle(builder, vectors[0], vectors[0], range(at, 16, 2)) for at in (0, 1))
        return builder.fadd(even, odd)

    return VECTOR(rows), code


def _define_arithmetic(symbol: Callable[..., Any], instruction: str) -> None:
    @operation
    def apply(typing: Any, a: Any, b: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args)

        return a(a, a), code

    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba wants both signatures alike.
        return (lambda a, b: apply(a, b)) if a == b and isinstance(a, _VectorType) else None

    overload(symbol, jit_options={"forceinline": True, "no_cfunc_wrapper": True})(choose)


_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")
_define_arithmetic(operator.truediv, "fdiv")
