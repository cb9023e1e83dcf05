"""A density or a probability at points that each belong to their own row of a request."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..backend import Array, Backend
from ..backend.arrays import to_host
from ..backend.special import put
from .driver import invert
from .request import Points, Request


def at_rows(
    backend: Backend, request: Request, x: Array, labels: np.ndarray, tol: float, *, upper: bool = True
) -> Array:
    """Raises AccuracyError if a row misses ``tol``. Tails are P(X > x) if ``upper``, and else P(X <= x)."""
    xp, result = backend.xp, backend.empty(x.shape[0])
    for inverse in invert(backend, request):
        inverse.require(tol)
        places = np.full(request.times.size, -1.0)
        places[inverse.rows] = np.arange(inverse.rows.size)
        own = places[labels]
        index = None if inverse.rows.size == places.size else np.flatnonzero(own >= 0)
        there = x if index is None else xp.take(x, backend.asarray(index))
        rows = backend.asarray(own if index is None else own[index])
        values = (
            inverse.beyond(backend, there, rows, upper=upper)
            if request.tail
            else inverse(backend, there, labels=rows)[0]
        )
        if index is None:
            result = values[0, :]
        else:
            put(backend, result, index, values[0, :])
    if not request.points.complete and (index := np.flatnonzero(to_host(xp.isnan(result) & ~xp.isnan(x)))).size:
        there = xp.take(x, backend.asarray(index))
        again = replace(request, points=Points.all_of(to_host(there)))
        put(backend, result, index, at_rows(backend, again, there, labels[index], tol, upper=upper))
    return result
