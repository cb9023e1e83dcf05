"""Evaluate a `Table`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...backend import Backend
from ...backend.memory import slices
from ...backend.threads import run_each
from ..table import COLUMNS, Table
from .compiling import RUN, compiled, plain
from .elementary import in_octave
from .lanes import (
    WIDTH,
    as_integers,
    exponent_field,
    filled,
    floor,
    if_less,
    larger_size,
    largest_size,
    load,
    multiply_add,
    panel_values,
    prefetch,
    store,
    with_sign,
)
from .short_panels import SHORT, shortened

_POINTS_PER_TASK = 2**18
_NO_LABELS = np.empty(0)


@compiled(forceinline=True)
def _located(offset: Any, first: int, panels: int, end: float, left: int) -> tuple[Any, Any]:
    """The panel within its row, and the place s in it. ``left`` is the first panel of the left side."""
    inner, distance = np.int64((first + 1023) << 52).view(np.float64), with_sign(offset, 1.0)
    distance = if_less(end, distance, end, distance)
    moved = if_less(distance, inner, distance + inner, distance)  # into the first octave, and its panel back
    field = exponent_field(moved)
    place = in_octave(moved, field) * panels
    piece = multiply_add(field - if_less(distance, inner, first + 1024, first + 1023), panels, floor(place))
    piece = if_less(offset, 0.0, piece + left, piece)
    return if_less(0.0, piece, piece, 0.0), place - floor(place)  # any panel serves NaN


@compiled()
def _evaluate(
    data: np.ndarray,
    centres: np.ndarray,
    first: int,
    panels: int,
    end: float,
    bounds: tuple[float, float],
    x: np.ndarray,
    labels: np.ndarray,
    out: np.ndarray,
    rows: tuple[int, int],
    start: int,
) -> bool:
    """In short runs of two passes: the first finds the panels, and the second sums them.

    A run that is not whole, or that has labels, goes through scratch arrays. ``bounds`` are those of short panels.
    """
    columns = data.shape[3]
    left, row_length = (data.shape[1] - 1) * data.shape[2], data.shape[1] * data.shape[2] * columns
    offsets, bases, starts, places = np.zeros(RUN), np.zeros(RUN), np.zeros(RUN, np.uint64), np.zeros(RUN)
    sizes, unknown = filled(0.0), False
    for row in range(rows[0], rows[1]):
        for begin in range(0, x.size, RUN):
            count, target = min(RUN, x.size - begin), row * out.shape[1] + start + begin
            direct = count == RUN and not labels.size
            for i in range(0 if direct else count):
                own = int(labels[begin + i]) if labels.size else row
                offsets[i], bases[i] = x[begin + i] - centres[own], own * row_length
            for at in range(0, count, WIDTH):
                offset = load(x, begin + at) - centres[row] if direct else load(offsets, at)
                piece, place = _located(offset, first, panels, end, left)
                base = filled(row * row_length) if direct else load(bases, at)
                store(starts, at, as_integers(multiply_add(piece, columns, base)))
                store(places, at, place)
            for at in range(0, count, WIDTH):
                if columns == COLUMNS:
                    values = panel_values(data, starts, at, load(places, at), COLUMNS)
                else:
                    values = panel_values(data, starts, at, load(places, at), SHORT)
                    values = if_less(values, bounds[0], bounds[0], if_less(bounds[1], values, bounds[1], values))
                if direct:
                    prefetch(x, begin + at + RUN)
                    prefetch(out, target + at + RUN)
                    store(out, target + at, values)
                    sizes = larger_size(sizes, values)
                else:
                    store(places, at, values)
            for i in range(0 if direct else count):
                out[row, start + begin + i] = places[i]
                unknown |= math.isnan(places[i])
    return unknown or math.isnan(largest_size(sizes))


def evaluate(backend: Backend, table: Table, x: np.ndarray, labels: np.ndarray | None, out: np.ndarray) -> bool:
    assert out.flags.carray
    data, panels, bounds = shortened(table, out.size)
    fixed = plain(data), plain(table.centres), table.first, panels, table.end, bounds

    def task(where: tuple[slice, slice]) -> bool:
        rows, points = where
        own = _NO_LABELS if labels is None else plain(labels[points])
        return bool(_evaluate(*fixed, plain(x[points]), own, out, (rows.start, rows.stop), points.start))

    if out.size <= _POINTS_PER_TASK:
        return task((slice(0, len(out)), slice(0, x.size)))
    tall = max(1, _POINTS_PER_TASK // max(1, x.size))
    return any(run_each(task, [(a, b) for a in slices(len(out), tall) for b in slices(x.size, _POINTS_PER_TASK)]))
