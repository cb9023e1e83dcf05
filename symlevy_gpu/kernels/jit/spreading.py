"""Spread nodes onto a grid with a Gaussian."""

from __future__ import annotations

import math

import numpy as np

from ...backend import Backend
from ...backend.memory import slices
from ...backend.threads import get_num_threads, run_each
from .compiling import compiled

_NODES_PER_TASK = 2**16


@compiled(fastmath={"contract"})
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
