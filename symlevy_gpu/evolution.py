"""`evolve`: the Kolmogorov equations from any initial condition."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

from . import checks
from .backend import AccuracyError, AccuracyWarning, Array, Backend, SizeError, memory, progress, resolve
from .backend.arrays import to_host
from .backend.fft import irfft, rfft
from .process import LevyProcess, require_process
from .solver.propagator import on_circle, on_line, padded_length

MAX_SAMPLES = 2**28
_BYTES_PER_PADDED_SAMPLE = 64  # working memory for one time
_DIFFERENCES = 32


def evolve(
    process: LevyProcess,
    u0: Any,
    dx: float,
    t: Any,
    direction: str = "forward",
    tol: float = 1e-10,
    boundary: str = "line",
    backend: Any = None,
) -> Array:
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
        is the number of samples times ``dx``.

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
    periodic = checks.one_of(boundary, "boundary", ("line", "periodic")) == "periodic"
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
        if not (later and batch):
            return xp.reshape(out, (*times.shape, *shape))

        transform = rfft(device, samples, size)
        check = _Resolution(device, samples, transform, heights, tol, periodic)
        multipliers = on_circle if periodic else on_line
        done = 0
        for multiplier in multipliers(
            device, model, flat[later], count, dx, tol, memory.rows_that_fit(device, working)
        ):
            product = (multiplier if backward else xp.conj(multiplier))[:, None, :] * transform
            del multiplier
            check.require(product)
            result = irfft(device, product, size)
            for row in range(result.shape[0]):
                out[later[done + row], ...] = result[row, :, :count]
            done += result.shape[0]
            del product, result
            progress.report(done, len(later))
        check.warn_if_rough()
        return xp.reshape(out, (*times.shape, *shape))


class _Resolution:
    """Whether the grid resolves the data: what lies near its highest frequency stands for what lies beyond."""

    def __init__(
        self, backend: Backend, samples: Array, transform: Array, heights: np.ndarray, tol: float, periodic: bool
    ) -> None:
        self._backend, self._samples, self._tol, self._periodic = backend, samples, tol, periodic
        self._scale = backend.asarray(1 / np.where(heights > 0, heights, 1))
        self._rounding = 2e-16 * math.sqrt(transform.shape[-1])
        self._in_samples = self._near_nyquist(transform)

    def _near_nyquist(self, transform: Array) -> float:
        xp, modes = self._backend.xp, transform.shape[-1]
        content = xp.sum(xp.abs(transform[..., modes - max(1, modes // 16) :]), axis=-1) * self._scale
        return 8 * float(to_host(xp.max(content))) / modes - self._rounding

    def _ends(self) -> float:
        xp, samples = self._backend.xp, self._samples
        return float(to_host(xp.max(xp.maximum(xp.abs(samples[:, 0]), xp.abs(samples[:, -1])) * self._scale)))

    def require(self, product: Array) -> None:
        if self._in_samples > self._tol and (error := self._near_nyquist(product)) > self._tol:
            remedy = "sample u0 more finely, smooth any jump or kink in it, or raise tol"
            if self._ends() > self._in_samples / 100:
                edge = "the ends of u0 do not join smoothly" if self._periodic else "u0 has not fallen to 0 at its ends"
                remedy = f"{edge}, which counts as a jump. Widen the grid, {remedy}"
            raise AccuracyError(
                f"the samples are too coarse for tol = {self._tol:g} (the error may be {error:.1e}): {remedy}", error
            )

    def warn_if_rough(self) -> None:
        rough = self._in_samples if self._periodic or self._in_samples <= self._tol else self._inside()
        if rough > self._tol:
            warnings.warn(
                f"the samples are too coarse for tol = {self._tol:g}: they are rough at the level {rough:.1e}. The "
                "result is that of point masses u0 * dx; if u0 stands for a function, sample it more finely",
                AccuracyWarning,
                stacklevel=3,
            )

    def _inside(self) -> float:
        """The roughness away from the ends, by high-order differences."""
        xp, count = self._backend.xp, self._samples.shape[1]
        order, worst = min(_DIFFERENCES, count - 1), self._backend.asarray(0.0)
        for block in memory.slices(count - order, memory.block_size(self._backend)):
            part = self._samples[:, block.start : block.stop + order]
            for _ in range(order):
                part = part[:, 1:] - part[:, :-1]
            worst = xp.maximum(worst, xp.max(xp.max(xp.abs(part), axis=1) * self._scale))
        return min(self._in_samples, float(to_host(worst)) / 2**order)
