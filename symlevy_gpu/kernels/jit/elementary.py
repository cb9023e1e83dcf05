"""Functions that the compiler would not vectorise by itself."""

from __future__ import annotations

import math
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from ..table import (
    DEGREE,
)
from .compiling import compiled

ONE, _ROOT_HALF, _INTEGER = np.array([1, math.sqrt(0.5), 2.0**52]).view(np.uint64)  # the bits of these floats
_MANTISSA, SIZE = np.uint64(2**52 - 1), 2**63 - 1  # masks
_LOG2_HIGH = math.floor(math.log(2) * 2**32) / 2**32  # its multiples are exact
_LOG2_LOW = float(Decimal(2).ln() - Decimal(_LOG2_HIGH))
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, -1, -1))  # the next term is 4e-18


@intrinsic
def polynomial(context: Any, data: Any, start: Any, s: Any) -> tuple[Any, Callable[..., Any]]:
    """The polynomial whose coefficients begin at ``data[start]``, four of them at a time.

    Left alone, the compiler either loads them one by one or gathers them across points; both are slower.
    """

    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, index, s = (
            target.make_array(signature.args[0])(target, builder, arguments[0]),
            arguments[1],
            arguments[2],
        )
        four, lane = ir.VectorType(ir.DoubleType(), 4), ir.IntType(32)
        groups = builder.bitcast(builder.gep(array.data, [index]), four.as_pointer())

        def step(high: Any, factor: Any, low: Any) -> Any:
            return builder.fadd(builder.fmul(high, factor, flags=["contract"]), low, flags=["contract"])

        square = builder.fmul(s, s)
        fourth = builder.insert_element(four(None), builder.fmul(square, square), lane(0))
        fourth = builder.shuffle_vector(fourth, fourth, ir.VectorType(lane, 4)(None))
        total, *rest = (builder.load(builder.gep(groups, [lane(k)]), align=8) for k in range(DEGREE // 4, -1, -1))
        # The constant is added last. Rounded into the sum earlier, it would let a flat probability turn back.
        level = builder.extract_element(rest[-1], lane(0))
        rest[-1] = builder.insert_element(rest[-1], ir.DoubleType()(0.0), lane(0))
        for group in rest:
            total = step(total, fourth, group)
        a, b, c, d = (builder.extract_element(total, lane(k)) for k in range(4))
        return builder.fadd(step(step(d, square, b), s, step(c, square, a)), level)

    return numba.float64(data, start, s), generate


@compiled(fastmath={"contract"})
def logarithms(values: np.ndarray) -> None:
    """In place. The C library's log takes one number at a time, and this loop is vectorised.

    With values = 2^k (1 + f) and s = f / (2 + f), log(1 + f) = f - s (f - sum of 2 s^(2n) / (2n + 1)).
    """
    for i in range(values.size):
        value = values[i]
        subnormal = value < 2.0**-1000
        bits = np.float64(value * (2.0**100 if subnormal else 1.0)).view(np.uint64) + (ONE - _ROOT_HALF)
        f = np.uint64((bits & _MANTISSA) + _ROOT_HALF).view(np.float64) - 1
        k = np.uint64((bits >> np.uint64(52)) | _INTEGER).view(np.float64) - (2.0**52 + (1123 if subnormal else 1023))
        s = f / (2 + f)
        q = s * s
        series = 2 / 11 + q * (2 / 13 + q * (2 / 15 + q * (2 / 17 + q * (2 / 19 + q * (2 / 21)))))
        series = q * (2 / 3 + q * (2 / 5 + q * (2 / 7 + q * (2 / 9 + q * series))))
        result = k * _LOG2_HIGH + (f - (s * (f - series) - k * _LOG2_LOW))
        values[i] = result if 0 < value < math.inf else -math.inf if value == 0 else value if value > 0 else math.nan


@compiled(fastmath={"contract"})
def exponentials(values: np.ndarray) -> None:
    """In place, for values below 700 in size: 2^k exp(r), with |r| <= log(2) / 2 and Taylor's series."""
    for i in range(values.size):
        k = np.floor(values[i] * (1 / math.log(2)) + 0.5)
        r = (values[i] - k * _LOG2_HIGH) - k * _LOG2_LOW
        series = 0.0
        for coefficient in _EXP_SERIES:
            series = series * r + coefficient
        values[i] = series * np.uint64(np.float64(k + (2.0**52 + 1023)).view(np.uint64) << np.uint64(52)).view(
            np.float64
        )
