"""`evolve`: the Kolmogorov equations from any initial condition."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import checks
from ..backend import Array, Backend, SizeError, memory, progress, resolve
from ..backend.arrays import to_host
from ..backend.fft import irfft, rfft
from ..backend.special import erfc
from ..inversion import Points, Request
from ..inversion.pointwise import at_rows
from ..measure.model import Model
from ..process import LevyProcess, require_process
from .multipliers import on_circle, on_line, padded_length
from .resolution import Resolution

MAX_SAMPLES = 2**28
_BYTES_PER_PADDED_SAMPLE = 64  # working memory for one time
_LEAST_FOR_STEP = 64  # samples that hold a smooth step


@dataclass(frozen=True, eq=False)
class Evolution:
    """What `evolve` returns with ``full_output``: the solution ``u``, and its ``error`` beside ``max(abs(u0))``."""

    u: Array
    error: float


def evolve(
    process: LevyProcess,
    u0: Any,
    dx: float,
    t: Any,
    direction: str = "forward",
    tol: float = 1e-10,
    boundary: str = "line",
    backend: Any = None,
    *,
    full_output: bool = False,
) -> Any:
    """Solve the forward or backward Kolmogorov equation from samples on a uniform grid, with no time steps.

    Parameters
    ----------
    u0
        Samples of a smooth function, along the last axis; other axes are a batch.
    dx
        The grid's spacing.
    t
        Times that are not negative, of any shape.
    direction
        "forward" spreads a density: ``u(x) = E u0(x - X_t)``. "backward" gives the expectation of a
        function: ``u(x) = E u0(x + X_t)``.
    tol
        The error allowed, relative to ``max(abs(u0))``.
    boundary
        "line": u0 is 0 outside the samples, and what leaves them does not come back. "periodic": the period
        is the number of samples times ``dx``. "constant": the first and the last value go on for ever, as for a step
        or a bounded payoff.
    full_output
        Return an `Evolution`, which has the error estimate too.

    Returns
    -------
    array
        Of shape ``t.shape + u0.shape``, on the same grid.

    Raises
    ------
    AccuracyError
        If the samples are too coarse for ``tol``. If they are rough but the process smooths that away, the
        result is that of point masses ``u0 * dx``, and comes with an `AccuracyWarning`.

    Examples
    --------
    >>> from symlevy_gpu import stable
    >>> x = np.linspace(-10, 10, 201)
    >>> u = evolve(stable(2), np.exp(-x**2 / 4), 0.1, [3.0])
    >>> round(float(u[0, 100]), 9)
    0.5
    """
    process, tol, dx = require_process(process), checks.tolerance(tol), checks.number(dx, "dx", above=0)
    backward = checks.one_of(direction, "direction", ("forward", "backward")) == "backward"
    periodic = checks.one_of(boundary, "boundary", ("line", "periodic", "constant")) == "periodic"
    times, device = checks.positive(t, "t", or_zero=True), resolve(backend, u0, t)
    shape = tuple(u0.shape) if hasattr(u0, "shape") else np.shape(u0)
    if not shape or shape[-1] < 2:
        raise ValueError(f"u0 needs at least 2 samples in its last axis, and has shape {shape}")
    if (count := shape[-1]) > MAX_SAMPLES:
        raise SizeError(f"u0 has {count} samples, and the limit is 2**28")
    size, batch = count if periodic else padded_length(count), math.prod(shape[:-1])
    working = _BYTES_PER_PADDED_SAMPLE * size * max(1, batch)
    memory.require(device, working + 8 * times.size * batch * count, f"{times.size} time(s) for u0 of shape {shape}")

    xp = device.xp
    with device.active():
        samples = xp.reshape(device.real(u0, "u0"), (batch, count))
        heights = to_host(xp.maximum(xp.max(samples, axis=1), -xp.min(samples, axis=1)))
        if not np.isfinite(heights).all():
            raise ValueError("u0 must be finite; fill or drop its NaN and inf values")
        model, flat = process._model(device), times.ravel()
        out, later = device.empty((flat.size, batch, count)), np.flatnonzero(flat).tolist()
        for index in np.flatnonzero(flat == 0).tolist():
            out[index, ...] = samples
        error = 0.0
        if later and batch:
            steps = _Steps(device, samples, dx) if boundary == "constant" else None
            inner = steps.less_steps(samples) if steps else samples
            transform = rfft(device, inner, size)
            check = Resolution(device, inner, transform, heights, tol, boundary)
            transform, done = transform[:, : check.modes], 0
            for multiplier, own in (on_circle if periodic else on_line)(
                device, model, flat[later], count, dx, tol, memory.rows_that_fit(device, working), check.modes
            ):
                product = (multiplier if backward else xp.conj(multiplier))[:, None, :] * transform
                error = max(error, check.require(product, multiplier, own))
                del multiplier
                result = irfft(device, product, size)[..., :count]
                rows = later[done : done + result.shape[0]]
                if steps:
                    result += steps.evolved(model, flat[rows], backward, tol)
                for row, index in enumerate(rows):
                    out[index, ...] = result[row, ...]
                del product, result
                progress.report(done := done + len(rows), len(later))
            check.warn_if_rough(error)
        u = xp.reshape(out, (*times.shape, *shape))
        return Evolution(u, error) if full_output else u


class _Steps:
    """A smooth step from the first value to the last. It is a normal cdf, and evolves into a blurred law's."""

    def __init__(self, backend: Backend, samples: Array, dx: float) -> None:
        if (count := samples.shape[1]) < _LEAST_FOR_STEP:
            raise ValueError(f'boundary="constant" needs at least {_LEAST_FOR_STEP} samples, not {count}')
        self._backend, self._first, self._rise = backend, samples[:, :1], samples[:, -1:] - samples[:, :1]
        self._x, self._width = (backend.arange(0, count) - (count - 1) / 2) * dx, (count - 1) * dx / 17

    def less_steps(self, samples: Array) -> Array:
        return samples - self._first - self._rise * erfc(self._backend, -self._x / (self._width * math.sqrt(2))) / 2

    def evolved(self, model: Model, times: np.ndarray, backward: bool, tol: float) -> Array:
        backend, xp, x = self._backend, self._backend.xp, -self._x if backward else self._x
        request = Request.of([replace(model, blur=self._width**2)], times, Points.of(x), tol / 8, tail=True)
        every = xp.reshape(xp.broadcast_to(x, (times.size, x.shape[0])), (-1,))
        chances = at_rows(
            backend, request, every, np.repeat(np.arange(times.size), x.shape[0]), tol / 2, upper=backward
        )
        return self._first + self._rise * xp.reshape(chances, (times.size, 1, -1))
