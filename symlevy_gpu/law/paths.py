"""Sample paths, as running sums of increments drawn from their exact laws."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import checks
from ..backend import HOST, Array, Backend, memory
from ..backend.special import generator, uniform
from ..kernels import Query, lookup
from ..measure.model import Model
from .curves import Curves


def _shared_steps(times: np.ndarray) -> np.ndarray:
    """The time steps, with those that differ only by the rounding of the times made equal."""
    steps = np.diff(times, prepend=0)
    slack, kept = 8 * np.spacing(times.max(initial=0)), 0.0
    for index in np.argsort(steps).tolist():
        if kept == 0 or steps[index] - kept > slack or steps[index] > kept * (1 + 1e-9):
            kept = steps[index]
        steps[index] = kept
    return steps


def sample_paths(backend: Backend, model: Model, times: Any, size: Any, rng: Any, tol: float) -> Array:
    times = HOST.real(times, "times")
    if times.ndim != 1 or not (np.isfinite(times).all() and (times >= 0).all() and (np.diff(times) >= 0).all()):
        raise ValueError("times must be a vector of finite times, from 0 or later, in increasing order")
    model.require_randomness()
    shape = () if size is None else checks.shape(size)
    xp, count, rng = backend.xp, math.prod(shape), generator(rng)
    memory.require(backend, 8 * count * times.size, f"{count} paths at {times.size} times")
    with backend.active():
        paths, steps = backend.zeros((count, times.size)), _shared_steps(times)
        for step in np.unique(steps[steps > 0]).tolist():
            quantile = Curves(model, step, tol).quantile.to(backend)
            edges = np.flatnonzero(np.diff(steps == step, prepend=False, append=False)).tolist()
            for start, stop in zip(edges[::2], edges[1::2], strict=True):
                for rows in memory.slices(count, max(1, 8 * memory.block_size(backend) // (stop - start))):
                    draws = uniform(backend, (rows.stop - rows.start) * (stop - start), rng)
                    lookup(backend, quantile, Query.DRAW, draws, draws)
                    paths[rows, start:stop] = xp.reshape(draws, (-1, stop - start))
        for rows in memory.slices(count, max(1, 8 * memory.block_size(backend) // max(1, times.size))):
            paths[rows, :] = xp.cumulative_sum(paths[rows, :], axis=1)
        return xp.reshape(paths, (*shape, times.size))
