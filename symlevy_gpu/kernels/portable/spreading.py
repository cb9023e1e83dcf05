"""Spread nodes onto a periodic grid."""

from __future__ import annotations

from ...backend import Array, Backend
from ...backend.memory import block_size, slices
from ...backend.special import scatter_add, sum_runs
from ...backend.threads import run_each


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
