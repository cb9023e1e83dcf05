"""The kernels compiled by Numba. They release the GIL and share out their work on our thread pool."""

from __future__ import annotations

import math
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from ..backend import Backend
from ..backend.memory import slices
from ..backend.threads import get_num_threads, run_each
from .table import (
    COLUMNS,
    CURVE_COLUMNS,
    DEGREE,
    EXTRAPOLATED,
    HALF_STEP,
    LOWER,
    ORIGIN,
    SCALE,
    STATUS,
    UNKNOWN,
    UPPER,
    Curve,
    Query,
    Table,
)

_NODES_PER_TASK = 2**16
_POINTS_PER_TASK = 2**18
_RUN = 256
_LOG, _EXP, _CDF, _SF, _LOGCDF, _LOGSF, _PPF, _ISF, _DRAW = map(int, Query)
_NO_LABELS = np.empty(0)
_ONE, _ROOT_HALF, _INTEGER = np.array([1, math.sqrt(0.5), 2.0**52]).view(np.uint64)  # the bits of these floats
_MANTISSA, _SIZE = np.uint64(2**52 - 1), 2**63 - 1  # masks
_LOG2_HIGH = math.floor(math.log(2) * 2**32) / 2**32  # its multiples are exact
_LOG2_LOW = float(Decimal(2).ln() - Decimal(_LOG2_HIGH))
_Frame = tuple[float, float, float, float, float]  # a curve's centre, split, below, low and high


def _compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def decorate(function: Callable[..., Any]) -> Any:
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
        # The constant is added last. Rounded into the sum earlier, it would let a flat probability turn back.
        level = builder.extract_element(rest[-1], lane(0))
        rest[-1] = builder.insert_element(rest[-1], ir.DoubleType()(0.0), lane(0))
        for group in rest:
            total = step(total, fourth, group)
        a, b, c, d = (builder.extract_element(total, lane(k)) for k in range(4))
        return builder.fadd(step(step(d, square, b), s, step(c, square, a)), level)

    return numba.float64(data, start, s), generate


@_compiled(fastmath={"contract"})
def _evaluate(
    data: np.ndarray,
    centres: np.ndarray,
    first: int,
    panels: int,
    end: float,
    x: np.ndarray,
    labels: np.ndarray,
    out: np.ndarray,
    rows: tuple[int, int],
    start: int,
) -> bool:
    """In short runs of two passes: the first finds the panels and is vectorised, and the second has no branch."""
    inner, flat = 2.0**first, data.ravel()
    left, base = np.uint64((data.shape[1] - 1) * data.shape[2]), np.uint64((first + 1023) * panels)
    row_length = np.uint64(data.shape[1] * data.shape[2] * COLUMNS)
    shift = np.uint64(52 - round(math.log2(panels)))  # the bits that are left name the panel
    starts, places, shifted = np.empty(_RUN, np.uint64), np.empty(_RUN), np.empty(_RUN)
    unknown = False
    for row in range(rows[0], rows[1]):
        for begin in range(0, x.size, _RUN):
            points = x[begin : begin + _RUN]
            values = out[row, start + begin : start + begin + points.size]
            centre, row_start = centres[row], np.uint64(row) * row_length
            if labels.size:
                for i in range(points.size):
                    shifted[i] = points[i] - centres[int(labels[begin + i])]
                points, centre = shifted[: points.size], 0.0
            for i in range(points.size):
                offset = points[i] - centre
                distance = abs(offset) if abs(offset) < end else end
                central = distance < inner  # such a point is moved into the first octave, and its panel back
                bits = np.float64(distance + (inner if central else 0.0)).view(np.uint64)
                s = np.uint64((bits << (np.uint64(64) - shift)) >> np.uint64(12) | _ONE).view(np.float64) - 1
                places[i] = s if offset == offset else offset
                piece = (bits >> shift) - (base if central else base - np.uint64(panels))
                starts[i] = row_start + (piece + (left if offset < 0 else np.uint64(0))) * np.uint64(COLUMNS)
            if labels.size:
                for i in range(points.size):
                    starts[i] += np.uint64(labels[begin + i]) * row_length
            for i in range(points.size):
                at, s = starts[i], places[i]
                value = _polynomial(flat, at, s)
                low, high = flat[at + np.uint64(LOWER)], flat[at + np.uint64(UPPER)]
                value = low if value < low else value
                values[i] = high if value > high else value
            for i in range(points.size):
                unknown |= values[i] != values[i]
    return unknown


def _plain(values: np.ndarray) -> np.ndarray:
    """Contiguous and writable, so that one compiled signature serves every input."""
    return values if values.flags.c_contiguous and values.flags.writeable else values.copy()


def evaluate(backend: Backend, table: Table, x: np.ndarray, labels: np.ndarray | None, out: np.ndarray) -> bool:
    fixed = _plain(table.data), _plain(table.centres), table.first, table.panels, table.end

    def task(where: tuple[slice, slice]) -> bool:
        rows, points = where
        own = _NO_LABELS if labels is None else _plain(labels[points])
        return bool(_evaluate(*fixed, _plain(x[points]), own, out, (rows.start, rows.stop), points.start))

    tall = max(1, _POINTS_PER_TASK // max(1, x.size))
    return any(run_each(task, [(a, b) for a in slices(len(out), tall) for b in slices(x.size, _POINTS_PER_TASK)]))


@_compiled(fastmath={"contract"})
def _logarithms(values: np.ndarray) -> None:
    """In place. The C library's log takes one number at a time, and this loop is vectorised.

    With values = 2^k (1 + f) and s = f / (2 + f), log(1 + f) = f - s (f - sum of 2 s^(2n) / (2n + 1)).
    """
    for i in range(values.size):
        value = values[i]
        subnormal = value < 2.0**-1000
        bits = np.float64(value * (2.0**100 if subnormal else 1.0)).view(np.uint64) + (_ONE - _ROOT_HALF)
        f = np.uint64((bits & _MANTISSA) + _ROOT_HALF).view(np.float64) - 1
        k = np.uint64((bits >> np.uint64(52)) | _INTEGER).view(np.float64) - (2.0**52 + (1123 if subnormal else 1023))
        s = f / (2 + f)
        q = s * s
        series = 2 / 11 + q * (2 / 13 + q * (2 / 15 + q * (2 / 17 + q * (2 / 19 + q * (2 / 21)))))
        series = q * (2 / 3 + q * (2 / 5 + q * (2 / 7 + q * (2 / 9 + q * series))))
        result = k * _LOG2_HIGH + (f - (s * (f - series) - k * _LOG2_LOW))
        values[i] = result if 0 < value < math.inf else -math.inf if value == 0 else value if value > 0 else math.nan


@_compiled(fastmath={"contract"})
def _curve_at(
    edges: np.ndarray, data: np.ndarray, inverse: bool, z: np.ndarray, pieces: np.ndarray, values: np.ndarray
) -> None:
    """A run of points takes each step of the search together, so that their loads overlap."""
    flat, least, most = data.ravel(), _SIZE, -_SIZE
    for i in range(z.size):  # the search is kept to the run's range; integers that sort as the floats do vectorise
        bits = int(np.float64(z[i]).view(np.int64))
        key = bits ^ ((bits >> 63) & _SIZE)
        least, most = min(least, key), max(most, key)
    low = np.int64(least ^ ((least >> 63) & _SIZE)).view(np.float64)
    high = np.int64(most ^ ((most >> 63) & _SIZE)).view(np.float64)
    first = min(int(np.searchsorted(edges, low)), edges.size - 1) if low == low else 0
    length = max(1, int(np.searchsorted(edges, high, side="right")) - first)
    pieces[:] = first
    while length > 1:
        half = np.uint64(length // 2)
        for i in range(z.size):
            pieces[i] += half * np.uint64(edges[pieces[i] + half - np.uint64(1)] <= z[i])
        length -= length // 2
    for i in range(z.size):
        piece = pieces[i] + np.uint64(edges[pieces[i]] <= z[i])
        pieces[i] = at = piece * np.uint64(CURVE_COLUMNS)
        gap, scale = z[i] - flat[at + np.uint64(ORIGIN)], flat[at + np.uint64(SCALE)]
        s = gap * scale
        if piece - np.uint64(1) < np.uint64(edges.size - 1):
            value = _polynomial(flat, at, s)
        else:
            if inverse:
                line = math.expm1(s)
            elif s >= 1e300:
                line = math.log(abs(gap)) + math.log(abs(scale))
            else:
                line = -math.inf if s <= -1 else math.log1p(s)
            value = flat[at] + flat[at + np.uint64(1)] * line
        low, high = flat[at + np.uint64(LOWER)], flat[at + np.uint64(UPPER)]
        value = low if value < low else value
        values[i] = high if value > high else value


@_compiled()
def _quantiles(
    edges: np.ndarray, data: np.ndarray, even: bool, query: int, frame: _Frame, q: np.ndarray, out: np.ndarray
) -> int:
    centre, _, below, low, high = frame
    flat, flagged, shift = data.ravel(), 0, HALF_STEP if query == _DRAW else 0.0
    signs, logs, values, pieces = np.empty(_RUN), np.empty(_RUN), np.empty(_RUN), np.empty(_RUN, np.uint64)
    for begin in range(0, q.size, _RUN):
        points, results = q[begin : begin + _RUN], out[begin : begin + _RUN]
        for i in range(points.size):
            under = 1 - points[i] if query == _ISF else points[i] + shift
            over = points[i] if query == _ISF else (1 - points[i]) - shift
            left = (under <= below) & (over >= 1 - below)
            signs[i], logs[i] = -1.0 if left else 1.0, under if left else over
        _logarithms(logs[: points.size])
        for i in range(points.size):
            logs[i] *= -1.0 if even else -signs[i]
        _curve_at(edges, data, True, logs[: points.size], pieces, values)
        for i in range(points.size):
            value = values[i] * signs[i] + 0.0 if even else values[i]
            value = signs[i] * math.inf if abs(logs[i]) == math.inf else value
            value = low if value < low else value
            results[i] = centre + (high if value > high else value)
        for i in range(0 if query == _DRAW else points.size):
            if flat[pieces[i] + np.uint64(STATUS)] >= EXTRAPOLATED and abs(logs[i]) < math.inf:
                flagged = begin + i + 1
    return flagged


@_compiled()
def _forward(
    edges: np.ndarray, data: np.ndarray, even: bool, query: int, frame: _Frame, x: np.ndarray, out: np.ndarray
) -> int:
    centre, split, _, low, high = frame
    flat, flagged = data.ravel(), 0
    arguments, values, pieces = np.empty(_RUN), np.empty(_RUN), np.empty(_RUN, np.uint64)
    logarithm, lower = query == _LOG or query >= _LOGCDF, query in (_CDF, _LOGCDF)
    for begin in range(0, x.size, _RUN):
        points, results = x[begin : begin + _RUN], out[begin : begin + _RUN]
        for i in range(points.size):
            arguments[i] = abs(points[i] - centre) if even else points[i] - centre
        _curve_at(edges, data, False, arguments[: points.size], pieces, values)
        for i in range(points.size):
            value, z = values[i], points[i] - centre
            direct = query <= _EXP or (z < split) == lower
            alarm = UNKNOWN if query == _EXP else EXTRAPOLATED if logarithm and direct else math.inf
            if z < low or z > high:
                value, alarm = -math.inf, math.inf
            if not direct:
                value = math.log1p(-math.exp(value)) if logarithm else 1 - math.exp(value)
            elif not logarithm:
                value = math.exp(value)
            if flat[pieces[i] + np.uint64(STATUS)] >= alarm and abs(z) < math.inf:
                flagged = begin + i + 1
            results[i] = value
    return flagged


def lookup(backend: Backend, curve: Curve, query: Query, x: np.ndarray, out: np.ndarray) -> int:
    frame = tuple(map(float, (curve.centre, curve.split, curve.below, curve.low, curve.high)))
    fixed = _plain(curve.edges), _plain(curve.data), bool(curve.even), int(query), frame

    def task(points: slice) -> int:
        flagged = (_quantiles if query >= _PPF else _forward)(*fixed, _plain(x[points]), out[points])
        return int(flagged and flagged + points.start)

    return max(run_each(task, slices(x.size, _POINTS_PER_TASK // 8)), default=0)


@_compiled()
def _running_sums(values: np.ndarray, ratios: np.ndarray, sums: np.ndarray) -> None:
    """Kahan's compensation keeps a sum of 2000 octaves as exact as a pairwise one."""
    lost = np.empty(ratios.size)
    for row in range(values.shape[0]):
        for k in range(ratios.size):
            sums[row, 0, k], lost[k] = values[row, 0, k], 0.0
        for i in range(1, values.shape[1]):
            for k in range(ratios.size):
                earlier, term = ratios[k] * sums[row, i - 1, k], values[row, i, k] + ratios[k] * lost[k]
                sums[row, i, k] = total = earlier + term
                lost[k] = term - (total - earlier) if abs(total) < math.inf else 0.0


def running_sums(values: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    sums = np.empty(values.shape)
    if values.size:
        shape = (-1, *values.shape[-2:])
        _running_sums(_plain(values).reshape(shape), ratios, sums.reshape(shape))
    return sums


@_compiled(fastmath={"contract"})
def _fourth_differences(values: np.ndarray, out: np.ndarray, count: int) -> None:
    for i in range(count):
        out[i] = (values[i] + values[i + 4]) - 4 * (values[i + 1] + values[i + 3]) + 6 * values[i + 2]


@_compiled()
def _largest_differences(values: np.ndarray, order: int, block: int, largest: np.ndarray) -> None:
    """Sizes are compared by their bits, among which NaN is the largest."""
    count = largest.shape[1] * block
    done, spare = np.empty(count + order), np.empty(count + order)
    for row in range(values.shape[0]):
        _fourth_differences(values[row], done, count + order - 4)
        for taken in range(8, order + 1, 4):
            _fourth_differences(done, spare, count + order - taken)
            done, spare = spare, done
        for column in range(largest.shape[1]):
            bits = 0
            for i in range(block):
                bits = max(bits, int(np.float64(abs(done[np.uint64(column * block + i)])).view(np.int64)))
            largest[row, column] = np.int64(bits).view(np.float64)


def largest_differences(backend: Backend, values: np.ndarray, order: int, block: int, count: int) -> np.ndarray:
    rows = _plain(values).reshape(-1, values.shape[-1])
    largest = np.empty((len(rows), count))
    _largest_differences(rows, order, block, largest)
    return largest.reshape(*values.shape[:-1], count)
