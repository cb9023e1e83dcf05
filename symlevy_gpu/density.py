"""`solve`: the density at any points and times, to a tolerance."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from . import checks
from .backend import AccuracyError, Backend, memory, progress, resolve
from .backend.arrays import to_host
from .backend.special import put
from .backend.threads import warm_up
from .inversion import Inverse, Points, Request, invert
from .measure.model import Model
from .process import LevyProcess, require_process
from .solution import Solution

ROWS_AT_ONCE = 512  # whose tables are held together


def solve(process: LevyProcess, t: Any, x: Any, tol: float = 1e-10, backend: Any = None) -> Solution:
    """The density p(x, t) of a process that starts at 0.

    Parameters
    ----------
    process
        Any `LevyProcess`.
    t
        Positive times, of any shape.
    x
        Points, of any shape and in any order. NaN gives NaN, and an infinite point gives 0.
    tol
        The promise is ``|p - exact| <= tol * max(p(x), min(peak, 1 / |x|))``, where peak is the largest value of
        the density and x is measured from the centre of the law. It does not depend on the unit of x.
    backend
        "numpy", "cupy", "auto" or an array namespace; by default that of ``x`` and ``t``.

    Returns
    -------
    Solution
        With ``p`` of shape ``t.shape + x.shape``, and ``error`` between the true error and ``tol``.
        At a pole ``p`` is inf. An atom is left out of ``p`` and reported in ``atom``.

    Raises
    ------
    AccuracyError
        If ``tol`` cannot be met. It says why, and what was reached.

    Examples
    --------
    >>> solution = solve(LevyProcess(lambda y: np.exp(-y), 1), 1.0, [0.0, np.log(2)])
    >>> solution.p.round(10), bool(solution.error <= 1e-10)
    (array([0.5 , 0.25]), True)
    """
    process, times, tol = require_process(process), checks.positive(t, "t"), checks.tolerance(tol)
    device = resolve(backend, x, t)
    with device.active():
        job = Job(device, times, x, tol)
        if device.is_numpy:
            job.before_writing = warm_up(job.p)
        for _, error in job.fill([process._model(device)], [0]):
            raise error
        return job.solution(())


class Job:
    """The points, times and tolerance of a call, which may serve many processes. A result has a row for each pair."""

    def __init__(self, backend: Backend, times: np.ndarray, x: Any, tol: float, processes: int = 1) -> None:
        self.backend, self.times, self.tol = backend, times, tol
        count = math.prod(x.shape) if hasattr(x, "shape") else np.size(x)
        converted = getattr(getattr(x, "dtype", None), "char", None) != "d"  # to float64, in a copy
        rows = processes * times.size
        memory.require(backend, 8 * count * (rows + converted), f"a result of {rows} x {count} values")
        self.x = backend.real(x, "x")
        self._flat = backend.reshape(self.x, (-1,))
        self._points = Points.of(self._flat)
        self.p, self.error, self.atom = backend.empty((rows, count)), np.empty(rows), np.empty(rows)
        self.before_writing: Callable[[], object] = lambda: None

    def fill(self, models: list[Model], indices: list[int]) -> list[tuple[int, AccuracyError]]:
        """Write the densities of the processes with these indices, and return those that miss the tolerance."""
        for model in models:
            model.require_randomness()
        whole = Request.of(models, self.times.ravel(), self._points, self.tol / 2)
        places = (np.array(indices)[:, None] * self.times.size + np.arange(self.times.size)).ravel()
        failures = []
        for batch in memory.slices(places.size, ROWS_AT_ONCE):
            request = whole if places.size <= ROWS_AT_ONCE else whole.take(np.arange(batch.start, batch.stop))
            for inverse in invert(self.backend, request):
                rows = places[batch][inverse.rows]
                self.error[rows], self.atom[rows] = inverse.error, inverse.atoms
                failures += self._failures(inverse, rows)
                if self._write(inverse, rows):
                    failures += self._fill_gaps(request.take(inverse.rows), rows)
            progress.report(int(places[batch.stop - 1]) + 1, self.error.size)
        return failures

    def _failures(self, inverse: Inverse, rows: np.ndarray) -> list[tuple[int, AccuracyError]]:
        missed = (~(inverse.error <= self.tol)).nonzero()[0].tolist()
        return [(int(rows[row]) // self.times.size, inverse.failure(row, self.tol)) for row in missed]

    def _write(self, inverse: Inverse, rows: np.ndarray) -> bool:
        """Whether any value is left unknown."""
        self.before_writing()
        if rows[-1] - rows[0] + 1 == rows.size:
            unknown = inverse(self.backend, self._flat, self.p[int(rows[0]) : int(rows[-1]) + 1, :])[1]
        else:
            values, unknown = inverse(self.backend, self._flat)
            put(self.backend, self.p, rows, values)
        return unknown and not self._points.complete

    def _fill_gaps(self, request: Request, rows: np.ndarray) -> list[tuple[int, AccuracyError]]:
        """Solve again for the points that the sample gave no sign of, nearer to a centre or further from it."""
        backend, xp, failures = self.backend, self.backend.xp, []
        own = xp.take(self.p, backend.asarray(rows), axis=0) if rows.size < self.error.size else self.p
        columns = xp.nonzero(xp.any(xp.isnan(own), axis=0) & ~xp.isnan(self._flat))[0]
        if not columns.shape[0]:
            return []
        x = xp.take(self._flat, columns)
        for inverse in invert(backend, replace(request, points=Points.all_of(to_host(x)))):
            places, values = rows[inverse.rows], inverse(backend, x)[0]
            self.error[places] = np.maximum(self.error[places], inverse.error)
            failures += self._failures(inverse, places)
            flat = xp.reshape(self.p, (-1,))
            put(
                backend, flat, (places[:, None] * self.p.shape[1] + to_host(columns)).ravel(), xp.reshape(values, (-1,))
            )
            self.p = xp.reshape(flat, self.p.shape)
        return failures

    def solution(self, leading: tuple[int, ...]) -> Solution:
        backend, shape = self.backend, (*leading, *self.times.shape)
        error, atom = (backend.asarray(each.reshape(shape)) for each in (self.error, self.atom))
        p = backend.reshape(self.p, (*shape, *self.x.shape))
        return Solution(self.x, backend.asarray(self.times), p, error, atom)
