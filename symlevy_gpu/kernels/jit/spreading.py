"""Spread nodes onto a grid with a Gaussian.

The Gaussian factors into a constant of the tap, and a start times a power of a ratio, which belong to the node: two
exponentials serve all of its taps (Greengard and Lee, 2004).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from ...backend import Backend
from ...backend.memory import slices
from ...backend.threads import get_num_threads, run_each
from .compiling import RUN, compiled, plain
from .elementary import exp
from .lanes import WIDTH, load, store

_NODES_PER_TASK = 2**15
_WIDEST = 32  # taps


@intrinsic
def _add_taps(context: Any, tile: Any, at: Any, shape: Any, value: Any, ratio: Any) -> tuple[Any, Callable[..., Any]]:
    """``tile[at + k] += value ratio^k shape[k]`` for every tap k, four at a time, in vector registers.

    ``tile`` is complex, and ``shape`` has each constant twice, for the real and the imaginary part.
    """

    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        tile, shape = (target.make_array(signature.args[k])(target, builder, arguments[k]) for k in (0, 2))
        eight, lane = ir.VectorType(ir.DoubleType(), 8), ir.IntType(32)

        def vector(*values: Any) -> Any:
            result = eight(None)
            for k, each in enumerate(values):
                result = builder.insert_element(result, each, lane(k))
            return result

        one, ratio = ir.DoubleType()(1.0), arguments[4]
        square = builder.fmul(ratio, ratio)
        parts = [builder.extract_value(arguments[3], k) for k in (0, 1)]
        first = builder.fmul(vector(*parts * 4), vector(*[one, one, ratio, ratio] * 2))
        terms = cgutils.alloca_once_value(builder, builder.fmul(first, vector(*[one] * 4, *[square] * 4)))
        fourth = vector(*[builder.fmul(square, square)] * 8)
        cells = builder.bitcast(builder.gep(tile.data, [arguments[1]]), eight.as_pointer())
        constants = builder.bitcast(shape.data, eight.as_pointer())
        with cgutils.for_range(builder, builder.lshr(shape.nitems, shape.nitems.type(3))) as loop:
            place, own = builder.gep(cells, [loop.index]), builder.load(terms)
            added = builder.fmul(own, builder.load(builder.gep(constants, [loop.index]), align=8), flags=["contract"])
            builder.store(builder.fadd(builder.load(place, align=8), added, flags=["contract"]), place, align=8)
            builder.store(builder.fmul(own, fourth), terms)
        return target.get_dummy_value()

    return numba.none(tile, at, shape, value, ratio), generate


@compiled(fastmath={"contract"})
def _spread_tile(
    positions: np.ndarray, strengths: np.ndarray, origin: int, size: int, width: int, decay: float, tile: np.ndarray
) -> None:
    """Add nodes to the rows of ``tile``, where the first tap of a node in the cell ``origin`` comes first."""
    middle = width // 2 - 1
    shape = np.zeros((width + 3) // 4 * 8)
    for tap in range(width):
        shape[2 * tap] = shape[2 * tap + 1] = math.exp(-decay * (tap - middle) ** 2)
    offsets, starts, ratios = np.empty(RUN), np.zeros(RUN), np.zeros(RUN)
    for begin in range(0, positions.size, RUN):
        points = positions[begin : begin + RUN]
        for i in range(points.size):
            cell = np.floor(points[i])
            fraction = points[i] - cell
            offsets[i] = cell - origin
            starts[i], ratios[i] = -decay * fraction * (fraction + 2 * middle), 2 * decay * fraction
        for at in range(0, points.size, WIDTH):
            store(starts, at, exp(load(starts, at)))
            store(ratios, at, exp(load(ratios, at)))
        for row in range(strengths.shape[0]):
            cells, values = tile[row], strengths[row, begin : begin + RUN]
            for i in range(points.size):
                offset, value = int(offsets[i]), complex(values[i].real * starts[i], values[i].imag * starts[i])
                _add_taps(cells, offset if offset < size else offset % size, shape, value, ratios[i])


def spread(
    backend: Backend, positions: np.ndarray, strengths: np.ndarray, grid: np.ndarray, width: int, decay: float
) -> None:
    rows, size = grid.shape

    def task(nodes: slice) -> tuple[int, np.ndarray]:
        origin = math.floor(positions[nodes].min())
        tile = np.zeros((rows, min(math.floor(positions[nodes].max()) - origin, size) + _WIDEST + 1), complex)
        _spread_tile(plain(positions[nodes]), plain(strengths[:, nodes]), origin, size, width, decay, tile)
        return origin + 1 - width // 2, tile

    tasks = list(slices(positions.size, _NODES_PER_TASK))
    for wave in slices(len(tasks), 4 * get_num_threads()):  # few tiles live at once, added in a fixed order
        for origin, tile in run_each(task, tasks[wave]):
            while tile.size:
                origin %= size
                length = min(tile.shape[1], size - origin)
                grid[:, origin : origin + length] += tile[:, :length]
                origin, tile = origin + length, tile[:, length:]
