"""Evaluate a `Table`."""

from __future__ import annotations

import math

import numpy as np

from ...backend import Backend
from ...backend.memory import slices
from ...backend.threads import run_each
from ..table import COLUMNS, Table
from .compiling import RUN, compiled, plain
from .polynomials import polynomials

_POINTS_PER_TASK = 2**18
_ONE = np.float64(1).view(np.uint64)
_NO_LABELS = np.empty(0)


@compiled(fastmath={"contract"})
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
    starts, places, shifted = np.zeros(RUN, np.uint64), np.zeros(RUN), np.empty(RUN)
    results, unknown = np.empty(RUN), False
    for row in range(rows[0], rows[1]):
        for begin in range(0, x.size, RUN):
            points = x[begin : begin + RUN]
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
            polynomials(flat, starts, places, results, points.size)
            for i in range(points.size):
                values[i] = results[i]
                unknown |= results[i] != results[i]
    return unknown


def evaluate(backend: Backend, table: Table, x: np.ndarray, labels: np.ndarray | None, out: np.ndarray) -> bool:
    fixed = plain(table.data), plain(table.centres), table.first, table.panels, table.end

    def task(where: tuple[slice, slice]) -> bool:
        rows, points = where
        own = _NO_LABELS if labels is None else plain(labels[points])
        return bool(_evaluate(*fixed, plain(x[points]), own, out, (rows.start, rows.stop), points.start))

    if out.size <= _POINTS_PER_TASK:
        return task((slice(0, len(out)), slice(0, x.size)))
    tall = max(1, _POINTS_PER_TASK // max(1, x.size))
    return any(run_each(task, [(a, b) for a in slices(len(out), tall) for b in slices(x.size, _POINTS_PER_TASK)]))
