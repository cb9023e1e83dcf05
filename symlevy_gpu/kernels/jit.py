"""The kernels compiled by Numba. They release the GIL and share out their work on our thread pool."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from ..backend import Backend
from ..backend.memory import slices
from ..backend.threads import get_num_threads, run_each
from .table import COLUMNS, DEGREE, Curve, Table

_NODES_PER_TASK = 2**16
_POINTS_PER_TASK = 2**18
_RUN = 256
_ONE = np.float64(1).view(np.uint64)


def _compiled(**options: Any) -> Callable[[Callable[..., None]], Any]:
    def decorate(function: Callable[..., None]) -> Any:
        try:
            return numba.njit(nogil=True, cache=True, error_model="numpy", **options)(function)
        except RuntimeError:  # nowhere to write the cache
            return numba.njit(nogil=True, error_model="numpy", **options)(function)

    return decorate


@_compiled(fastmath={"contract"})
def _spread_tile(
    positions: np.ndarray, strengths: np.ndarray, origin: int, size: int, width: int, decay: float, tile: np.ndarray
) -> None:
    """Add nodes to ``tile``, rows of interleaved real and imaginary parts that start at cell ``origin``.

    The Gaussian factors into a constant of the tap, and a start times a power of a ratio, which
    belong to the node: two exponentials serve all of its taps (Greengard and Lee, 2004).
    """
    middle = width // 2 - 1
    shape = np.zeros(64)
    for tap in range(width):
        shape[2 * tap] = shape[2 * tap + 1] = math.exp(-decay * (tap - middle) ** 2)
    low = np.empty(16)
    groups = (width + 7) // 8
    for node in range(positions.size):
        cell = math.floor(positions[node])
        fraction = positions[node] - cell
        start = math.exp(-decay * fraction * (fraction + 2 * middle))
        ratio = math.exp(2 * decay * fraction)
        square = ratio * ratio
        fourth = square * square
        offset = cell - origin
        if offset >= size:
            offset %= size
        for row in range(strengths.shape[0]):
            value = strengths[row, node]
            low[0], low[1] = value.real, value.imag
            for part in range(2):
                low[2 + part] = low[part] * ratio
            for part in range(4):
                low[4 + part] = low[part] * square
            for part in range(8):
                low[8 + part] = low[part] * fourth
            high = start
            for group in range(groups):
                base = np.uint64(2 * offset + 16 * group)
                for part in range(16):
                    tile[row, base + np.uint64(part)] += high * low[part] * shape[16 * group + part]
                high *= fourth * fourth


def spread(
    backend: Backend, positions: np.ndarray, strengths: np.ndarray, size: int, width: int, decay: float
) -> np.ndarray:
    rows = strengths.shape[0]
    grid = np.zeros((rows, size), complex)
    positions, strengths = np.ascontiguousarray(positions), np.ascontiguousarray(strengths)

    def task(nodes: slice) -> tuple[int, np.ndarray]:
        origin = math.floor(positions[nodes].min())
        tile = np.zeros((rows, min(math.floor(positions[nodes].max()) - origin, size) + 33), complex)
        part = np.ascontiguousarray(strengths[:, nodes])
        _spread_tile(positions[nodes], part, origin, size, width, decay, tile.view(float))
        return origin + 1 - width // 2, tile

    tasks = list(slices(positions.size, _NODES_PER_TASK))
    for wave in slices(len(tasks), 4 * get_num_threads()):  # few tiles live at once, added in a fixed order
        for origin, tile in run_each(task, tasks[wave]):
            while tile.size:
                origin %= size
                length = min(tile.shape[1], size - origin)
                grid[:, origin : origin + length] += tile[:, :length]
                origin, tile = origin + length, tile[:, length:]
    return grid


@intrinsic
def _polynomial(context: Any, data: Any, start: Any, s: Any) -> tuple[Any, Callable[..., Any]]:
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
        for group in rest:
            total = step(total, fourth, group)
        a, b, c, d = (builder.extract_element(total, lane(k)) for k in range(4))
        return step(step(d, square, b), s, step(c, square, a))

    return numba.float64(data, start, s), generate


@_compiled(fastmath={"contract"})
def _evaluate_row(
    data: np.ndarray, centre: float, first: int, panels: int, end: float, x: np.ndarray, out: np.ndarray
) -> None:
    """In short runs of two passes: the first finds the panels and is vectorised, and the second has no branch."""
    inner, flat = 2.0**first, data.ravel()
    left, base = np.uint64((data.shape[0] - 1) * data.shape[1]), np.uint64((first + 1023) * panels)
    shift = np.uint64(52 - round(math.log2(panels)))  # the bits that are left name the panel
    starts, places = np.empty(_RUN, np.uint64), np.empty(_RUN)
    for begin in range(0, x.size, _RUN):
        points, values = x[begin : begin + _RUN], out[begin : begin + _RUN]
        for i in range(points.size):
            offset = points[i] - centre
            distance = abs(offset) if abs(offset) < end else end
            central = distance < inner  # such a point is moved into the first octave, and its panel back
            bits = np.float64(distance + (inner if central else 0.0)).view(np.uint64)
            s = np.uint64((bits << (np.uint64(64) - shift)) >> np.uint64(12) | _ONE).view(np.float64) - 1
            places[i] = s if offset == offset else offset
            piece = (bits >> shift) - (base if central else base - np.uint64(panels))
            starts[i] = (piece + (left if offset < 0 else np.uint64(0))) * np.uint64(COLUMNS)
        for i in range(points.size):
            at, s = starts[i], places[i]
            value = _polynomial(flat, at, s)
            low, high = flat[at + np.uint64(DEGREE + 1)], flat[at + np.uint64(DEGREE + 2)]
            value = low if value < low else value
            values[i] = high if value > high else value


def evaluate(backend: Backend, table: Table, x: np.ndarray, out: np.ndarray) -> None:
    data, end = np.ascontiguousarray(table.data), table.end

    def task(where: tuple[int, slice]) -> None:
        row, points = where
        part = np.require(x[points], requirements=("C", "W"))  # one compiled signature for every input
        _evaluate_row(data[row], table.centres[row], table.first, table.panels, end, part, out[row, points])

    tasks = [(row, points) for row in range(len(out)) for points in slices(x.size, _POINTS_PER_TASK)]
    run_each(task, tasks, parallel=x.size > 2**14)


@_compiled()
def _lookup(
    edges: np.ndarray, data: np.ndarray, centre: float, even: bool, growing: bool, x: np.ndarray, out: np.ndarray
) -> None:
    for point in range(x.size):
        z = abs(x[point] - centre) if even else x[point] - centre
        if math.isnan(z):
            out[point] = z
            continue
        index, length = 0, edges.size
        while length > 1:  # without a branch to mispredict
            half = length // 2
            index += half * (edges[np.uint64(index + half - 1)] <= z)
            length -= half
        piece = np.uint64(index + (edges[np.uint64(index)] <= z))
        gap, scale = z - data[piece, COLUMNS], data[piece, COLUMNS + 1]
        s = gap * scale
        if 0 < piece < edges.size:
            value = data[piece, DEGREE]
            for power in range(DEGREE - 1, -1, -1):
                value = value * s + data[piece, power]
        elif growing:
            value = data[piece, 0] + data[piece, 1] * math.expm1(s)
        else:
            line = math.log1p(s) if s < 1e300 else math.log(abs(gap)) + math.log(abs(scale))
            value = data[piece, 0] + data[piece, 1] * line
        out[point] = min(max(value, data[piece, DEGREE + 1]), data[piece, DEGREE + 2])


def lookup(backend: Backend, curve: Curve, x: np.ndarray, out: np.ndarray) -> None:
    edges, data = (np.require(each, requirements=("C", "W")) for each in (curve.edges, curve.data))

    def task(points: slice) -> None:
        part = np.require(x[points], requirements=("C", "W"))
        _lookup(edges, data, float(curve.centre), curve.even, curve.growing, part, out[points])

    run_each(task, slices(x.size, _POINTS_PER_TASK // 8))
