"""Fourier multipliers that advance samples in time: on a circle, or on the whole line.

On a circle the multiplier is exp(t psi). On the line, a power-law tail would wrap round any period. But only lags up to
the length of the data matter, so the kernel is tapered to 0 beyond them. That changes just the lowest modes, which are
found from the density itself: it is blurred by a Gaussian, sampled, tapered, transformed, and sharpened again.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..backend import HOST, Array, Backend
from ..backend.arrays import to_host
from ..backend.fft import fast_length, rfft
from ..backend.memory import block_size, slices
from ..backend.special import cis, put
from ..backend.threads import run_each
from ..exponent.values import exponent_at
from ..inversion import Points, Request, invert
from ..measure.model import Model
from ..transforms import euler_window

_FIRST_MODES = 512
_GAP = 256  # samples, at least, between the longest lag and its image
_GROWTH = 8  # of the number of modes, when the taper is still felt at the last of them


def padded_length(count: int) -> int:
    return fast_length(max(math.ceil(2.125 * count), 2 * count + _GAP))


def _exponent(backend: Backend, model: Model, modes: int, period: float, tol: float) -> Array:
    return exponent_at(backend, model, backend.arange(0, modes) * (2 * math.pi / period), tol)


def _exponential(backend: Backend, times: np.ndarray, exponent: Array) -> Array:
    t = backend.asarray(times[:, None])
    if not backend.is_numpy:
        return backend.xp.exp(t * exponent)
    out = np.empty((times.size, exponent.size), exponent.dtype)
    run_each(lambda block: np.exp(t * exponent[block], out=out[:, block]), slices(exponent.size, block_size(backend)))
    return out


def on_circle(
    backend: Backend, model: Model, times: np.ndarray, count: int, dx: float, tol: float, rows: int, modes: int
) -> Iterator[tuple[Array, float]]:
    """E exp(i w X_t) at the first frequencies of `rfft` for ``count`` samples, in batches of times; and its error."""
    exponent = _exponent(backend, model, modes, count * dx, tol)
    for batch in slices(times.size, rows):
        yield _exponential(backend, times[batch], exponent), 0.0


def tapered(
    backend: Backend, model: Model, times: np.ndarray, period: float, reach: float, modes: int, tol: float
) -> tuple[Array, float]:
    """The first modes of a kernel that is exact up to the lag ``reach``, and 0 at half the period; and the error."""
    xp, count = backend.xp, fast_length(4 * modes)
    # The blur takes the aliases of the last mode down to rounding, and costs that mode a factor of 100.
    blur = math.sqrt(37 / 4) * period / (2 * math.pi * modes)
    lags = (backend.arange(0, count) - count // 2) * (period / count)
    points = Points.all_of(np.linspace(-period / 2, period / 2, 65) + blur, complete=False)
    kernel, error = backend.empty((times.size, count)), 0.0
    blurred = replace(model, blur=blur**2)
    for inverse in invert(backend, Request.of([blurred], times, points, tol / 16)):
        error = max(error, float(inverse.require(tol).error.max()))
        values, unknown = inverse(backend, lags)
        if unknown:
            again = Request.of([blurred], times[inverse.rows], Points.all_of(to_host(lags)), tol / 16)
            for each in invert(backend, again):
                put(backend, values, each.rows, each.require(tol)(backend, lags)[0])
        put(backend, kernel, inverse.rows, values)
    gap = period / 2 - reach
    kernel *= euler_window(xp.abs(lags), reach + gap / 2, gap / 12, backend)
    w = backend.arange(0, modes) * (2 * math.pi / period)
    sharpen = cis(backend, w * (-(count // 2) * period / count)) * backend.to_complex(
        xp.exp((blur * w) ** 2 / 2) * (period / count)
    )
    return xp.conj(rfft(backend, kernel)[:, :modes]) * sharpen, error


def on_line(
    backend: Backend, model: Model, times: np.ndarray, count: int, dx: float, tol: float, rows: int, modes: int
) -> Iterator[tuple[Array, float]]:
    """As `on_circle`, for the padded length, with nothing that leaves the samples coming back."""
    xp, period, length = backend.xp, padded_length(count) * dx, count * dx
    whole, exponent = padded_length(count) // 2 + 1, _exponent(backend, model, modes, period, tol)
    for batch in slices(times.size, rows):
        multiplier, low = _exponential(backend, times[batch], exponent), _FIRST_MODES
        while True:
            where = HOST if low * multiplier.shape[0] <= 2**14 else backend
            exact, error = tapered(where, model, times[batch], period, length, low := min(low, whole), tol)
            if low >= modes:
                yield backend.asarray(exact[:, :modes]), error
                break
            upper = slice(low // 2, 3 * low // 4)
            felt = float(np.abs(to_host(exact[:, upper]) - to_host(multiplier[:, upper])).max())
            if felt <= max(tol / 16, 3e-14):
                multiplier = multiplier if model.even and not model.origin else backend.to_complex(multiplier)
                kept = backend.asarray(exact[:, : upper.start])
                multiplier[:, : upper.start] = kept if backend.is_complex(multiplier) else xp.real(kept)
                yield multiplier, error + felt
                break
            low *= _GROWTH
