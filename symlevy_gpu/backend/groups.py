"""Apply a different function to each group of elements, such as the points that share one time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .arrays import Array, Backend


def by_group(backend: Backend, labels: np.ndarray, values: Array, function: Callable[[int, Array], Array]) -> Array:
    """``function(label, vector)`` on the elements with each label, put back in their places.

    ``labels`` are integers from 0 that broadcast to the shape of ``values``. The function's results may
    have leading axes, which the result keeps.
    """
    xp, flat = backend.xp, backend.xp.reshape(values, (-1,))
    if not (labels.any() and flat.shape[0]):
        result = function(0, flat)
    else:
        labels = np.broadcast_to(labels, values.shape).ravel()
        order = np.argsort(labels, kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(labels))[:-1])
        parts = [function(label, xp.take(flat, backend.asarray(group))) for label, group in enumerate(groups)]
        places = np.empty_like(order)
        places[order] = np.arange(order.size)
        result = xp.take(xp.concat(parts, axis=-1), backend.asarray(places), axis=-1)
    return xp.reshape(result, (*result.shape[:-1], *values.shape))
