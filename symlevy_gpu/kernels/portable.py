"""The kernels as array API code, in cache-sized blocks. They define what the other versions compute."""

from __future__ import annotations

import math
from functools import cache
from itertools import pairwise

import numpy as np

from ..backend import Array, Backend
from ..backend.arrays import to_host
from ..backend.linear import constant, largest_in_rows, product, windows
from ..backend.memory import block_size, slices
from ..backend.special import frexp, gather, scatter_add, sum_runs
from ..backend.threads import get_num_threads, run_each
from .table import (
    COLUMNS,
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

_SMALL = 300  # elements that an array call handles in the time of its overhead


def spread(backend: Backend, positions: Array, strengths: Array, grid: Array, width: int, decay: float) -> None:
    xp, size = backend.xp, grid.shape[1]
    taps = backend.arange(1 - width // 2, 1 + width // 2)[:, None]

    def block(where: tuple[slice, slice]) -> tuple[Array, Array]:
        rows, nodes = where
        cell = xp.floor(positions[nodes])
        weights = taps - (positions[nodes] - cell)
        weights *= weights
        weights *= -decay
        weights = xp.exp(weights)
        cell, values = sum_runs(backend, cell, strengths[rows, nodes], weights)
        index = xp.astype(cell % size + taps, xp.int64) % size
        return xp.reshape(index, (-1,)), xp.reshape(values, (values.shape[0], -1))

    length = max(1, min(positions.shape[0], 2 * block_size(backend) // width))
    tall = max(1, 2 * block_size(backend) // (length * width))
    blocks = [(rows, nodes) for rows in slices(grid.shape[0], tall) for nodes in slices(positions.shape[0], length)]
    for wave in slices(len(blocks), 16 if backend.is_numpy else 1):
        parts = run_each(block, blocks[wave], parallel=backend.is_numpy and len(blocks) > 8)
        for (rows, _), (index, values) in zip(blocks[wave], parts, strict=True):
            scatter_add(backend, grid[rows, :], index, values)


def evaluate(backend: Backend, table: Table, x: Array, labels: Array | None, out: Array) -> bool:
    xp, panels = backend.xp, table.panels
    rows, sides, pieces, _ = table.data.shape
    flat = xp.reshape(table.data, (-1, COLUMNS))
    # For many points, a column at a time is gathered faster than whole panels.
    by_column = xp.reshape(flat.T, (-1,)) if math.prod(out.shape) > flat.shape[0] else None
    inner, end = 2.0**table.first, backend.asarray(table.end)

    def block(where: tuple[slice, slice]) -> Array:
        batch, points = where
        row = backend.arange(batch.start, batch.stop)[:, None] if labels is None else labels[points][None, :]
        centres = xp.reshape(xp.take(table.centres, xp.astype(xp.reshape(row, (-1,)), xp.int64)), row.shape)
        offset = x[points] - centres
        distance = xp.minimum(xp.abs(offset), end)  # NaN stays NaN
        central = xp.astype(distance < inner, xp.float64)  # these are moved into the first octave, and back
        s, exponent = frexp(backend, distance + central * inner)
        s *= 2 * panels
        index = xp.floor(s)
        s -= index
        index += (xp.astype(exponent, xp.float64) - central) * panels
        index += row * (sides * pieces) - (table.first + 1) * panels
        if sides == 2:
            index += xp.astype(offset < 0, xp.float64) * pieces
        index = xp.reshape(xp.astype(xp.where(index >= 0, index, 0.0), xp.int64), (-1,))
        panel = xp.take(flat, index, axis=0) if by_column is None else None

        def column(k: int) -> Array:
            return panel[:, k] if panel is not None else gather(backend, by_column[k * flat.shape[0] :], index)  # type: ignore[index]

        s = xp.reshape(s, (-1,))
        value = column(DEGREE) * s
        for power in range(DEGREE - 1, 0, -1):
            value += column(power)
            value *= s
        value += column(0)
        value = xp.minimum(xp.maximum(value, column(LOWER)), column(UPPER))
        out[batch, points] = xp.reshape(value, offset.shape)
        return xp.any(xp.isnan(value))

    size = block_size(backend) * (2 if get_num_threads() > 1 else 1)  # threads need longer spells without the GIL
    tall = max(1, size // max(1, x.shape[0]))
    blocks = [(batch, points) for batch in slices(out.shape[0], tall) for points in slices(x.shape[0], size)]
    found = run_each(block, blocks, parallel=backend.is_numpy and math.prod(out.shape) > 2**17)
    return bool(found and rows and to_host(xp.any(xp.stack(found))))


def _curve_at(backend: Backend, curve: Curve, z: Array, inverse: bool) -> tuple[Array, Array]:
    """The curve's value and its panel's status."""
    xp = backend.xp
    z = xp.abs(z) if curve.even else z
    index = xp.searchsorted(curve.edges, z, side="right")
    panel = xp.take(curve.data, index, axis=0)
    gap, scale = z - panel[:, ORIGIN], panel[:, SCALE]
    s = gap * scale
    value, outside = _horner(panel, s), (index == 0) | (index == curve.edges.shape[0])
    if not backend.is_numpy or outside.any():
        far = xp.log(xp.abs(gap)) + xp.log(xp.abs(scale))
        line = xp.expm1(s) if inverse else xp.where(s < 1e300, xp.log1p(xp.where(s < -1, -1.0, s)), far)
        value = xp.where(outside, panel[:, 0] + panel[:, 1] * line, value)
    return xp.minimum(xp.maximum(value, panel[:, LOWER]), panel[:, UPPER]), xp.where(
        xp.isfinite(z), panel[:, STATUS], 0.0
    )


def _quantile(backend: Backend, curve: Curve, query: Query, q: Array) -> tuple[Array, Array]:
    xp, shift = backend.xp, HALF_STEP * (query == Query.DRAW)
    under, over = (1 - q, q) if query == Query.ISF else (q + shift, (1 - q) - shift)
    left = (under <= curve.below) & (over >= 1 - curve.below)
    logs = xp.log(xp.where(left, under, over))
    z, status = _curve_at(backend, curve, xp.where(left, logs, -logs), True)
    z = xp.where(left, 0 - z, z) if curve.even else z
    ended = xp.isinf(logs)
    z = xp.where((z < curve.low) | (ended & left), curve.low, xp.where((z > curve.high) | ended, curve.high, z))
    return z + curve.centre, status >= (math.inf if query == Query.DRAW else EXTRAPOLATED)


def _forward(backend: Backend, curve: Curve, query: Query, x: Array) -> tuple[Array, Array]:
    xp, z = backend.xp, x - curve.centre
    logs, status = _curve_at(backend, curve, z, False)
    outside = (z < curve.low) | (z > curve.high)
    logs, status = xp.where(outside, -math.inf, logs), xp.where(outside, 0.0, status)
    if query <= Query.EXP:
        return (logs, status >= EXTRAPOLATED) if query == Query.LOG else (xp.exp(logs), status >= UNKNOWN)
    direct, tail = (z < curve.split) == (query in (Query.CDF, Query.LOGCDF)), xp.exp(logs)
    if query <= Query.SF:
        return xp.where(direct, tail, 1 - tail), status >= math.inf
    return xp.where(direct, logs, xp.log1p(-tail)), direct & (status >= EXTRAPOLATED)


def lookup(backend: Backend, curve: Curve, query: Query, x: Array, out: Array) -> int:
    xp = backend.xp

    def block(points: slice) -> Array:
        out[points], flagged = (_quantile if query >= Query.PPF else _forward)(backend, curve, query, x[points])
        return xp.max(xp.where(flagged, backend.arange(points.start + 1, points.stop + 1), 0.0))

    found = run_each(
        block, slices(x.shape[0], block_size(backend) // 4), parallel=backend.is_numpy and x.shape[0] > 2**16
    )
    return int(to_host(xp.max(xp.stack(found)))) if found else 0


def _horner(panel: Array, s: Array) -> Array:
    """The polynomial in each row of ``panel`` at the matching element of ``s``."""
    value = panel[:, DEGREE] * s
    for power in range(DEGREE - 1, 0, -1):
        value += panel[:, power]
        value *= s
    return value + panel[:, 0]


def running_sums(values: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """By doubling, which rounds as a pairwise sum does; or, for many rows, by one pass for each term."""
    sums = values.copy()
    if values.size > _SMALL * values.shape[-2]:
        for earlier, later in pairwise(np.moveaxis(sums, -2, 0)):
            later += ratios * earlier
        return sums
    distance = 1
    while distance < sums.shape[-2]:
        sums[..., distance:, :] += ratios * sums[..., :-distance, :]
        ratios, distance = ratios * ratios, 2 * distance
    return sums


@cache
def stencil(order: int) -> np.ndarray:
    """The weights of a difference of even order."""
    return np.array([(-1) ** k * math.comb(order, k) for k in range(order + 1)], float)


@cache
def _difference_weights(order: int, block: int) -> np.ndarray:
    """Two blocks of samples -> the differences that start in the first."""
    matrix, columns = np.zeros((2 * block, block)), np.arange(block)
    matrix[np.arange(order + 1)[:, None] + columns, columns] = stencil(order)[:, None]
    return matrix


def largest_differences(backend: Backend, values: Array, order: int, block: int, count: int) -> np.ndarray:
    if values.shape[-1] == (count + 1) * block and order <= block:  # a matrix product, which suits every device
        pairs = windows(backend, backend.xp.reshape(values, (*values.shape[:-1], -1, block)), 2)
        sizes = abs(product(backend, pairs, constant(backend, _difference_weights, order, block)))
        return largest_in_rows(backend, sizes)
    values = to_host(values)
    sizes = np.abs(np.correlate(values.ravel(), stencil(order), "full")[order:]).reshape(values.shape)
    return sizes[..., : count * block].reshape(*values.shape[:-1], count, block).max(axis=-1)
