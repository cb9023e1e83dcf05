"""The exponent at frequencies that a user names, to a relative tolerance."""

from __future__ import annotations

import math

import numpy as np

from ..backend import AccuracyError, Array, Backend
from ..backend.memory import block_size, slices
from ..backend.special import finite_range
from .exponent import LIMIT, Exponent, tabulate
from .model import Model

_LOWEST = 2.0 ** (2 - LIMIT)


def _relative_error(exponent: Exponent, low: float, high: float) -> float:
    w, (bias, noise) = exponent.probed.w, exponent.total_doubt()
    # What is unresolved at one size of jump stays wrong at every higher frequency.
    rough = np.maximum.accumulate(exponent.parts["real"].rough)
    size = np.maximum.accumulate(np.abs(exponent.probed.total))
    wanted = (w >= low / 1.5) & (w <= high * 1.5) & (size > 1e-280)
    return float(np.max((bias + noise + rough) / size, where=wanted, initial=0))


def tabulated(backend: Backend, model: Model, low: float, high: float, tol: float) -> Exponent:
    """The exponent, ready for `Exponent.at` from ``low`` to ``high``. Raises AccuracyError if it misses ``tol``."""
    resolution, before = model.first_resolution, math.inf
    while True:
        exponent = model.exponent(resolution)
        exponent.cover(math.frexp(low)[1] - 3, math.frexp(high)[1] + 2)
        if (error := _relative_error(exponent, low, high)) <= tol:  # else the survey alone shows it too coarse
            tabulate(backend, exponent.jobs(low, high))
            if (error := _relative_error(exponent, low, high)) <= tol:
                return exponent
        if 2 * resolution > exponent.finest or before / 2 < error < 1e-12:
            cause = exponent.unresolved() or "rounding in float64 allows no better here; raise tol"
            raise AccuracyError(f"tol = {tol:g} cannot be met (the error estimate is {error:.1e}): {cause}", error)
        resolution, before = 2 * resolution, error


def exponent_at(backend: Backend, model: Model, omega: Array, tol: float) -> Array:
    """psi at a vector of real frequencies. Frequencies below 1e-288 count as 0."""
    xp, is_complex = backend.xp, bool(model.theta or model.drift)
    out = backend.empty(omega.shape, xp.complex128 if is_complex else xp.float64)
    low, high = finite_range(
        backend, omega, lambda block: xp.where(xp.abs(block) < _LOWEST, math.nan, xp.abs(block))
    ) or (1.0, 1.0)
    if high > 1 / _LOWEST:
        raise ValueError(f"|omega| must be below {1 / _LOWEST:.1e}, not {high:g}")
    exponent = tabulated(backend, model, low, high, tol)
    at_infinity = math.nan if is_complex else -exponent.activity if model.has_atom else -math.inf
    for block in slices(omega.shape[0], 4 * block_size(backend)):
        size = xp.abs(omega[block])
        values = exponent.at(backend, xp.minimum(xp.maximum(size, low), high)).jumps
        if model.sigma:
            values = values - (model.sigma * size) ** 2 / 2
        values = xp.where(size < _LOWEST, xp.zeros_like(values), values)
        if is_complex:
            values = backend.to_complex(values)
            values = xp.where(omega[block] < 0, xp.conj(values), values) + 1j * backend.to_complex(
                model.drift * omega[block]
            )
        out[block] = xp.where(size == math.inf, xp.full_like(values, at_infinity), values)
    return out
