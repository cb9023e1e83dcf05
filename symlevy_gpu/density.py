"""`solve`: the density at any points and times, to a tolerance."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from . import checks
from .backend import Array, Backend, memory, progress, resolve, threads
from .backend.arrays import to_host
from .backend.special import finite_range
from .process import LevyProcess, require_process
from .solution import Solution
from .solver.density import Density
from .solver.model import Model
from .solver.plan import Request
from .solver.refine import failure, rows_in_batch, tabulate_densities

_MANY = 2**20  # points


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
        The promise is ``|p - exact| <= tol * max(p(x), min(p(0), 1 / |x|))``, with x measured from the
        centre. It does not depend on the unit of x. For a skewed law, p(0) stands for the peak.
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
        model = process._model(device)
        for rows, request in job.requests(model, job.likely_span()):
            (density,) = tabulate_densities(device, [request])
            if (span := job.span())[0] < request.span[0] or span[1] > request.span[1]:
                (density,) = tabulate_densities(device, [replace(request, span=span)])
            job.error[0, rows] = job.fill(density, job.p[0, rows, :])
            progress.report(rows.stop, times.size)
        return job.solution(atoms(model, times), ())


def atoms(model: Model, times: np.ndarray) -> np.ndarray:
    """The probability of no jump, where that is an atom."""
    return np.exp(-times * model.finest_exponent().activity) if model.has_atom else np.zeros(times.shape)


class Job:
    """The points, times and tolerance of a call, which may serve many processes."""

    def __init__(self, backend: Backend, times: np.ndarray, x: Any, tol: float, processes: int = 1) -> None:
        self.backend, self.times, self.tol = backend, times, tol
        count = math.prod(x.shape) if hasattr(x, "shape") else np.size(x)
        converted = "float64" not in str(getattr(x, "dtype", ""))
        values = count * (processes * times.size + converted)
        memory.require(backend, 8 * values, f"a result of {processes * times.size} x {count} values")
        self.x = backend.real(x, "x")
        self._points = backend.xp.reshape(self.x, (-1,))
        shape = processes, times.size
        self.p, self.error = backend.empty((*shape, count)), np.empty(shape)
        # Scanning the points and mapping fresh pages take as long as planning, so they go on beside it.
        self._many = backend.is_numpy and count >= _MANY
        self.span = threads.start(self._scan, parallel=self._many)

    def _scan(self) -> tuple[float, float]:
        """The least and the greatest finite point. ``p`` may be written once this has returned."""
        if self._many:
            self.p.reshape(-1)[: 4 * _MANY : 512] = 0
        return finite_range(self.backend, self._points) or (0.0, 0.0)

    def likely_span(self) -> tuple[float, float]:
        """A guess that need not wait for the scan."""
        if not (self._many and (sampled := finite_range(self.backend, self._points[:: self._points.shape[0] // 512]))):
            return self.span()
        return 2 * sampled[0] - sampled[1], 2 * sampled[1] - sampled[0]

    def requests(self, model: Model, span: tuple[float, float]) -> list[tuple[slice, Request]]:
        """The times in batches, each with its place among them."""
        model.require_randomness()
        times = self.times.ravel()
        batches = memory.slices(times.size, 1 if model.jumps.outer else rows_in_batch(self.backend))
        return [(rows, Request(model, times[rows], span, self.tol, self.tol)) for rows in batches]

    def fill(self, density: Density, out: Array) -> np.ndarray:
        """Write the density to ``out`` and return its errors. Raises AccuracyError if one is above the tolerance."""
        density(self._points, out)
        error = np.maximum(density.error, density.inner_error)
        if error.max() > self.tol:  # the fault may lie where no point does
            error = np.fmin(error, self._error_at_points(density))
        if not error.max() <= self.tol:
            raise failure(density, float(error.max()), self.tol)
        return error

    def _error_at_points(self, density: Density) -> np.ndarray:
        backend, xp, spectrum = self.backend, self.backend.xp, density.spectrum
        main = spectrum.offsets == 0
        centres, heights = (backend.asarray(each[main, None]) for each in (spectrum.centres, density.height))
        worst = backend.zeros(density.outputs)
        for block in memory.slices(self._points.shape[0], memory.block_size(backend)):
            x = self._points[block]
            values, error = density.with_error(x)
            scale = xp.maximum(values, xp.minimum(heights, 1 / xp.abs(x - centres)))
            worst = xp.maximum(worst, xp.max(xp.where(error > 0, error / scale, 0.0), axis=1))
        # A fault that no grid resolves is not known to stay where it was seen.
        floor = density.peak_error
        return np.maximum(np.nan_to_num(to_host(worst), nan=np.inf, posinf=np.inf), floor)

    def solution(self, atom: np.ndarray, leading: tuple[int, ...]) -> Solution:
        backend, shape = self.backend, (*leading, *self.times.shape)
        error, atom = (backend.asarray(np.reshape(each, shape)) for each in (self.error, atom))
        p = backend.xp.reshape(self.p, (*shape, *self.x.shape))
        return Solution(self.x, backend.asarray(self.times), p, error, atom)
