"""A Numba type for `WIDTH` floats that stay in vector registers, with + - * / and the few functions below.

One value holds an octave of the logarithmic grid. The compiler's own vectoriser does badly on loops so short.
A plain number may stand for a value in any operation. Nothing is checked: loads and stores must lie within their
contiguous arrays, which are indexed as if they were flat.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function, pack_array, unpack_tuple, voidptr_t
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 24
_PIECE = 8  # LLVM keeps a vector in registers only if its length is a power of two
_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), _PIECE), ir.VectorType(ir.IntType(64), _PIECE)
_INDEX = ir.IntType(32)
_PIECES = ir.ArrayType(_FLOATS, WIDTH // _PIECE)
_Typed = tuple[Any, Callable[..., Any]]


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _PIECES))


def _pieces(target: Any, builder: Any, value: Any, kind: Any) -> list[Any]:
    if kind == _LANES:
        return unpack_tuple(builder, value)
    first = builder.insert_element(_FLOATS(None), target.cast(builder, value, kind, types.float64), _INDEX(0))
    return [builder.shuffle_vector(first, first, ir.VectorType(_INDEX, _PIECE)(None))] * _PIECES.count


def _typed(emit: Callable[..., Any], *kinds: Any) -> _Typed:
    """``emit(builder, *vectors)`` on each piece, as the signature and the code of an intrinsic."""

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = (_pieces(target, builder, *each) for each in zip(values, kinds, strict=True))
        return pack_array(builder, [emit(builder, *each) for each in zip(*arguments, strict=True)])

    return _LANES(*kinds), generate


def _call(builder: Any, name: str, *values: Any, result: Any = None) -> Any:
    kind = ir.FunctionType(result or values[0].type, [each.type for each in values])
    suffix = f"v{_PIECE}{'f' if values[0].type == _FLOATS else 'i'}64"
    return builder.call(get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}"), values)


def _addresses(target: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    start = target.make_array(signature.args[0])(target, builder, values[0]).data
    first = builder.bitcast(builder.gep(start, [values[1]]), _FLOATS.as_pointer())
    return [builder.gep(first, [_INDEX(piece)]) for piece in range(_PIECES.count)]


@intrinsic
def load(context: Any, array: Any, at: Any) -> _Typed:
    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(target, builder, signature, values)
        return pack_array(builder, [builder.load(each, align=8) for each in addresses])

    return _LANES(array, at), generate


@intrinsic
def store(context: Any, array: Any, at: Any, value: Any) -> _Typed:
    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        for piece, address in enumerate(_addresses(target, builder, signature, values)):
            builder.store(builder.extract_value(values[2], piece), address, align=8)
        return target.get_dummy_value()

    return types.none(array, at, value), generate


@intrinsic
def prefetch(context: Any, array: Any, at: Any) -> _Typed:
    """Start to bring into the cache what `load` would read. It does no harm beyond the array."""

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        for address in _addresses(target, builder, signature, values):
            arguments = [builder.bitcast(address, voidptr_t), _INDEX(0), _INDEX(3), _INDEX(1)]  # read, keep, data
            kind = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
            builder.call(get_or_insert_function(builder.module, kind, "llvm.prefetch.p0i8"), arguments)
        return target.get_dummy_value()

    return types.none(array, at), generate


@intrinsic
def filled(context: Any, number: Any) -> _Typed:
    return _typed(lambda builder, value: value, number)


@intrinsic
def multiply_add(context: Any, a: Any, b: Any, c: Any) -> _Typed:
    """a b + c, in one rounding if the processor can. The operators are never fused."""
    return _typed(lambda builder, *values: _call(builder, "fmuladd", *values), a, b, c)


@intrinsic
def with_sign(context: Any, size: Any, sign: Any) -> _Typed:
    return _typed(lambda builder, *values: _call(builder, "copysign", *values), size, sign)


@intrinsic
def floor(context: Any, value: Any) -> _Typed:
    return _typed(lambda builder, value: _call(builder, "floor", value), value)


@intrinsic
def as_integers(context: Any, value: Any) -> _Typed:
    """Whole numbers below 2^52, in the form in which they are stored in an array of 64-bit integers."""

    def emit(builder: Any, value: Any) -> Any:
        base = _FLOATS([2.0**52] * _PIECE)
        bits = builder.sub(builder.bitcast(builder.fadd(value, base), _BITS), builder.bitcast(base, _BITS))
        return builder.bitcast(bits, _FLOATS)

    return _typed(emit, value)


@intrinsic
def if_less(context: Any, a: Any, b: Any, then: Any, otherwise: Any) -> _Typed:
    """``then`` where a < b; ``otherwise`` elsewhere, and where either is NaN."""

    def emit(builder: Any, a: Any, b: Any, *choices: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), *choices)

    return _typed(emit, a, b, then, otherwise)


@intrinsic
def into_exponent(context: Any, value: Any) -> _Typed:
    """The floats whose exponent fields are the lowest bits of these."""

    def emit(builder: Any, value: Any) -> Any:
        return builder.bitcast(builder.shl(builder.bitcast(value, _BITS), _BITS([52] * _PIECE)), _FLOATS)

    return _typed(emit, value)


@intrinsic
def exponent_field(context: Any, value: Any) -> _Typed:
    """Of positive floats, as floats."""

    def emit(builder: Any, value: Any) -> Any:
        field, base = builder.lshr(builder.bitcast(value, _BITS), _BITS([52] * _PIECE)), _FLOATS([2.0**52] * _PIECE)
        return builder.fsub(builder.bitcast(builder.or_(field, builder.bitcast(base, _BITS)), _FLOATS), base)

    return _typed(emit, value)


@intrinsic
def larger_size(context: Any, size: Any, value: Any) -> _Typed:
    """max(size, |value|). Sizes are compared by their bits, among which NaN is the largest."""

    def emit(builder: Any, size: Any, value: Any) -> Any:
        bits = (builder.bitcast(each, _BITS) for each in (size, _call(builder, "fabs", value)))
        return builder.bitcast(_call(builder, "smax", *bits), _FLOATS)

    return _typed(emit, size, value)


@intrinsic
def largest_size(context: Any, sizes: Any) -> _Typed:
    """Of values that are not negative, as one float; NaN if any is."""

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        pieces = (builder.bitcast(each, _BITS) for each in unpack_tuple(builder, values[0]))
        bits = reduce(lambda a, b: _call(builder, "smax", a, b), pieces)
        return builder.bitcast(_call(builder, "vector.reduce.smax", bits, result=_BITS.element), _FLOATS.element)

    return types.float64(sizes), generate


@intrinsic(prefer_literal=True)
def panel_values(context: Any, data: Any, starts: Any, at: Any, s: Any, columns: Any) -> _Typed:
    """The polynomials in ``s`` of the panels that begin at ``data[starts[at:]]``.

    ``columns``, a constant, is the length of a panel: a multiple of four coefficients, which two bounds may follow as
    in `Table`. Panels are loaded four columns at a time, and transposed, which is faster than a gather.
    """
    length = columns.literal_value

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, starts = (target.make_array(signature.args[k])(target, builder, values[k]).data for k in (0, 1))
        starts, results = builder.gep(starts, [values[2]]), []
        for piece, s in enumerate(unpack_tuple(builder, values[3])):
            own = (builder.load(builder.gep(starts, [_INDEX(piece * _PIECE + k)])) for k in range(_PIECE))
            panels, total = [builder.gep(data, [each]) for each in own], None
            for first in reversed(range(0, length - 3, 4)):
                for column in reversed(_four_columns(builder, panels, first)):
                    total = column if total is None else _call(builder, "fmuladd", total, s, column)
            if length % 4:
                for beyond, bound in zip("<>", _four_columns(builder, panels, length - 4)[2:], strict=True):
                    total = builder.select(builder.fcmp_ordered(beyond, total, bound), bound, total)
            results.append(total)
        return pack_array(builder, results)

    return _LANES(data, starts, at, s, columns), generate


def _four_columns(builder: Any, rows: list[Any], first: int) -> list[Any]:
    """Of the eight rows that begin at these addresses."""

    def shuffle(a: Any, b: Any, lanes: Iterable[int]) -> Any:
        return builder.shuffle_vector(a, b, ir.VectorType(_INDEX, _PIECE)(list(lanes)))

    pointer = ir.VectorType(ir.DoubleType(), 4).as_pointer()
    loaded = [builder.load(builder.bitcast(builder.gep(row, [_INDEX(first)]), pointer), align=8) for row in rows]
    a, b, c, d = (shuffle(loaded[k], loaded[k + 2], range(8)) for k in (0, 1, 4, 5))
    evens, odds = ([k + odd for k in (0, 8, 2, 10, 4, 12, 6, 14)] for odd in (0, 1))
    pairs = [(shuffle(a, b, lanes), shuffle(c, d, lanes)) for lanes in (evens, odds)]
    return [shuffle(a, b, [k + half for k in (0, 1, 4, 5, 8, 9, 12, 13)]) for half in (0, 2) for a, b in pairs]


def _define(function: Callable[[Any, Any], Any], instruction: str) -> None:
    @intrinsic
    def apply(context: Any, a: Any, b: Any) -> _Typed:
        return _typed(lambda builder, *values: getattr(builder, instruction)(*values), a, b)

    overload(function, inline="always")(lambda a, b: (lambda a, b: apply(a, b)) if _LANES in (a, b) else None)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
