"""The polynomials of panels, four points at a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from ..table import DEGREE, UPPER
from .compiling import compiled


@intrinsic
def _four_panels(
    context: Any, data: Any, starts: Any, places: Any, out: Any, at: Any
) -> tuple[Any, Callable[..., Any]]:
    """Each point's coefficients are loaded four at a time and summed in s^4. The four points then finish together.

    Left alone, the compiler either loads coefficients one by one or gathers them across points; both are slower.
    """

    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, starts, places, out = (
            target.make_array(signature.args[k])(target, builder, arguments[k]).data for k in range(4)
        )
        four, lane = ir.VectorType(ir.DoubleType(), 4), ir.IntType(32)

        def address(base: Any, index: Any) -> Any:
            return builder.bitcast(builder.gep(base, [index]), four.as_pointer())

        def shuffle(first: Any, second: Any, lanes: list[int]) -> Any:
            return builder.shuffle_vector(first, second, ir.VectorType(lane, 4)(lanes))

        def transposed(a: Any, b: Any, c: Any, d: Any) -> list[Any]:
            pairs = [(shuffle(a, b, lanes), shuffle(c, d, lanes)) for lanes in ([0, 4, 2, 6], [1, 5, 3, 7])]
            return [shuffle(*pair, lanes) for lanes in ([0, 1, 4, 5], [2, 3, 6, 7]) for pair in pairs]

        def step(high: Any, factor: Any, low: Any) -> Any:
            return builder.fadd(builder.fmul(high, factor, flags=["contract"]), low, flags=["contract"])

        s = builder.load(address(places, arguments[4]), align=8)
        square, columns = builder.fmul(s, s), []
        for point in range(4):
            panel = builder.gep(data, [builder.load(builder.gep(builder.gep(starts, [arguments[4]]), [lane(point)]))])
            first, *middle, total, last = (
                builder.load(address(panel, lane(k)), align=8) for k in (*range(0, DEGREE, 4), UPPER - 3)
            )
            fourth = shuffle(builder.fmul(square, square), s, [point] * 4)
            # The constant is added last. Rounded into the sum earlier, it would let a flat probability turn back.
            for group in (*reversed(middle), shuffle(first, four(None), [4, 1, 2, 3])):
                total = step(total, fourth, group)
            columns.append((total, first, last))
        (a, b, c, d), (level, *_), (_, _, *bounds) = (transposed(*each) for each in zip(*columns, strict=True))
        values = builder.fadd(step(step(d, square, b), s, step(c, square, a)), level)
        for beyond, bound in zip("<>", bounds, strict=True):
            values = builder.select(builder.fcmp_ordered(beyond, values, bound), bound, values)
        builder.store(values, address(out, arguments[4]), align=8)
        return target.get_dummy_value()

    return numba.none(data, starts, places, out, at), generate


@compiled(inline="always")
def polynomials(data: np.ndarray, starts: np.ndarray, places: np.ndarray, out: np.ndarray, count: int) -> None:
    """The clamped panels that begin at ``data[starts]``, at s = ``places``.

    ``count`` is rounded up to a multiple of 4, so the vectors need room for that, and every start must be valid.
    """
    for at in range(0, count, 4):
        _four_panels(data, starts, places, out, at)
