"""The kernels as array API code, in cache-sized blocks. They define what the other versions compute."""

from __future__ import annotations

import math

from ..backend import Array, Backend
from ..backend.memory import block_size, slices
from ..backend.special import frexp, gather, scatter_add, sum_runs
from ..backend.threads import get_num_threads, run_each
from .table import COLUMNS, DEGREE, Curve, Table


def spread(backend: Backend, positions: Array, strengths: Array, size: int, width: int, decay: float) -> Array:
    xp = backend.xp
    grid = backend.zeros((strengths.shape[0], size), xp.complex128)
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
    return grid


def evaluate(backend: Backend, table: Table, x: Array, out: Array) -> None:
    xp, panels = backend.xp, table.panels
    rows, sides, pieces, _ = table.data.shape
    by_column = xp.reshape(xp.reshape(table.data, (-1, COLUMNS)).T, (-1,))
    columns = [by_column[part] for part in slices(by_column.shape[0], rows * sides * pieces)]
    row_starts = (backend.arange(0, rows) * (sides * pieces) - (table.first + 1) * panels)[:, None]
    inner, end = 2.0**table.first, backend.asarray(table.end)

    def block(where: tuple[slice, slice]) -> None:
        batch, points = where
        offset = x[points] - table.centres[batch][:, None]
        distance = xp.minimum(xp.abs(offset), end)  # NaN stays NaN
        central = xp.astype(distance < inner, xp.float64)  # these are moved into the first octave, and back
        s, exponent = frexp(backend, distance + central * inner)
        s *= 2 * panels
        index = xp.floor(s)
        s -= index
        index += (xp.astype(exponent, xp.float64) - central) * panels + row_starts[batch, :]
        if sides == 2:
            index += xp.astype(offset < 0, xp.float64) * pieces
        index = xp.reshape(xp.astype(xp.where(index >= 0, index, 0.0), xp.int64), (-1,))
        s, value = xp.reshape(s, (-1,)), gather(backend, columns[DEGREE], index)
        for power in range(DEGREE - 1, -1, -1):
            value *= s
            value += gather(backend, columns[power], index)
        value = xp.maximum(value, gather(backend, columns[DEGREE + 1], index))
        out[batch, points] = xp.reshape(xp.minimum(value, gather(backend, columns[DEGREE + 2], index)), offset.shape)

    size = block_size(backend) * (2 if get_num_threads() > 1 else 1)  # threads need longer spells without the GIL
    tall = max(1, size // max(1, x.shape[0]))
    blocks = [(batch, points) for batch in slices(rows, tall) for points in slices(x.shape[0], size)]
    run_each(block, blocks, parallel=backend.is_numpy and math.prod(out.shape) > 2**17)


def lookup(backend: Backend, curve: Curve, x: Array, out: Array) -> None:
    xp = backend.xp

    def block(points: slice) -> None:
        z = x[points] - curve.centre
        z = xp.abs(z) if curve.even else z
        index = xp.searchsorted(curve.edges, z, side="right")
        panel = xp.take(curve.data, index, axis=0)
        gap, scale = z - panel[:, COLUMNS], panel[:, COLUMNS + 1]
        s = gap * scale
        value, outside = horner(panel, s), (index == 0) | (index == curve.edges.shape[0])
        if not backend.is_numpy or outside.any():
            far = xp.log(xp.abs(gap)) + xp.log(xp.abs(scale))
            line = xp.expm1(s) if curve.growing else xp.where(s < 1e300, xp.log1p(s), far)
            value = xp.where(outside, panel[:, 0] + panel[:, 1] * line, value)
        out[points] = xp.minimum(xp.maximum(value, panel[:, DEGREE + 1]), panel[:, DEGREE + 2])

    run_each(block, slices(x.shape[0], block_size(backend) // 4), parallel=backend.is_numpy and x.shape[0] > 2**16)


def horner(panel: Array, s: Array) -> Array:
    """The polynomial in each row of ``panel`` at the matching element of ``s``."""
    value = panel[:, DEGREE] * s
    for power in range(DEGREE - 1, 0, -1):
        value += panel[:, power]
        value *= s
    return value + panel[:, 0]
