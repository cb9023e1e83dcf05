"""Evaluate a `Table`."""

from __future__ import annotations

import math

from ...backend import Array, Backend
from ...backend.arrays import to_host
from ...backend.memory import block_size, slices
from ...backend.special import frexp, gather
from ...backend.threads import get_num_threads, run_each
from ..table import COLUMNS, DEGREE, LOWER, UPPER, Table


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
