"""Fourier multipliers that advance samples in time: on a circle, or on the whole line.

On the line, the kernel is needed only at lags up to the length L of the data, but a power-law tail wraps
round any period. So the ladder, stopped at L / 8, splits the kernel in two. The part above the top rung's
window is shorter than that, and its multiplier is exp(t psi) itself. The part below is smooth: it is
sampled on a coarse grid, tapered to 0 between L and half of the period, and transformed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..backend import Array, Backend
from ..backend.fft import fast_length, rfft
from ..backend.memory import block_size, slices
from ..backend.special import cis
from ..transforms import FractionalFFT, euler_window
from .density import Density
from .density_ladder import MODES, SIZE, switches, upper_window
from .exponent import tabulate
from .exponent_values import exponent_at
from .model import Model
from .plan import Request
from .refine import failure, rows_in_batch, tabulate_densities

_COARSE = 4096  # points in the period, at resolution 1


def padded_length(count: int) -> int:
    return fast_length(math.ceil(2.25 * count))


def on_circle(
    backend: Backend, model: Model, times: np.ndarray, count: int, dx: float, tol: float, rows: int
) -> Iterator[Array]:
    """E exp(i w X_t) at the frequencies of `rfft` for ``count`` samples, for ``rows`` times at once."""
    exponent = exponent_at(backend, model, backend.arange(0, count // 2 + 1) * (2 * math.pi / (count * dx)), tol)
    for batch in slices(times.size, rows):
        yield backend.xp.exp(backend.asarray(times[batch, None]) * exponent)


def on_line(
    backend: Backend, model: Model, times: np.ndarray, count: int, dx: float, tol: float, rows: int
) -> Iterator[Array]:
    """As `on_circle`, for the padded length, with nothing that leaves the samples coming back."""
    size = padded_length(count)
    period, length = size * dx, count * dx
    for batch in slices(times.size, 1 if model.jumps.outer else min(rows, rows_in_batch(backend))):
        span, short = (-period / 2, period / 2), period / 2 - length
        request = Request(model, times[batch], span, tol, tol / 16, nearest=short, of_any_centre=True)
        (density,) = tabulate_densities(backend, [request])
        multiplier = backend.zeros((density.outputs, size // 2 + 1), backend.xp.complex128)
        error = _add_short_part(density, multiplier, period) + density.peak_error
        if not error <= tol:
            raise failure(density, error, tol)
        smooth = _smooth_part(density, period, length)
        shared = min(smooth.shape[1], multiplier.shape[1])
        multiplier[:, :shared] += smooth[:, :shared]
        yield multiplier


def _total(density: Density, rows: Array) -> Array:
    return density.backend.xp.sum(rows, axis=0, keepdims=True) if density.spectrum.summed else rows


def _add_short_part(density: Density, multiplier: Array, period: float) -> float:
    """Add what lies above the top rung's window, and return its error."""
    backend, xp, spectrum, rungs = density.backend, density.backend.xp, density.spectrum, density.rungs
    step, top_step = 2 * math.pi / period, float(rungs.steps[-1])
    window_end = MODES * rungs.resolution * top_step
    left_out = spectrum.mass * (switches(density.needs, rungs) == rungs.count)
    stop = math.ceil(min(multiplier.shape[1], max(rungs.cut, window_end * left_out.any()) / step))
    lowest, highest = min(step, rungs.frequencies[1]), max(step, step * stop)
    tabulate(backend, spectrum.exponent.jobs(lowest, highest))
    spectrum.follow_survey()

    near = backend.asarray((np.abs(spectrum.centres) < period / 2)[:, None] * 1.0)  # else it misses every lag
    centres, left_out = backend.asarray(spectrum.centres[:, None]), backend.asarray(left_out[:, None])
    for modes in slices(stop, max(256, 2 * block_size(backend) // spectrum.centres.size)):
        w = backend.arange(modes.start, modes.stop) * step
        values = spectrum.values(backend, spectrum.exponent.at(backend, xp.maximum(w, lowest)), less_mass=False)
        if modes.start * step < window_end:
            values = values + upper_window(w / top_step, rungs.resolution, backend) * (left_out - values)
        values = backend.to_complex(values * near)
        if spectrum.centres.any():
            values *= cis(backend, centres * w)
        multiplier[:, modes] += _total(density, values)
    doubt = spectrum.doubt().sum(axis=0).max(axis=1, where=spectrum.w < 1.5 * highest, initial=0)
    return float(doubt.sum() if spectrum.summed else doubt.max())


def _smooth_part(density: Density, period: float, length: float) -> Array:
    """The first modes of what lies below the top rung's window."""
    backend, xp, rungs, centres = density.backend, density.backend.xp, density.rungs, density.spectrum.centres
    count = _COARSE * rungs.resolution
    spacing, inner, top_step = period / count, float(rungs.edges[0]), float(rungs.steps[-1])
    lags = backend.arange(-count // 2, count // 2) * spacing

    # Within the table's first range, the sum up to the top rung is that rung's Fourier series.
    modes = backend.arange(0, MODES * rungs.resolution)
    weights = (-1.0) ** np.arange(MODES * rungs.resolution) * (2 / (SIZE * rungs.resolution))
    weights[0] /= 2
    first = np.clip(np.floor((centres - inner) / spacing) + count // 2, 0, count - 1)
    starts = (first - count // 2) * spacing - centres
    series = (
        density.crown * backend.asarray(weights) * cis(backend, backend.asarray(-top_step * starts[:, None]) * modes)
    )
    points = int(min(count, 2 * inner / spacing + 3))
    central = xp.real(FractionalFFT(modes.shape[0], points, -top_step * spacing / (2 * math.pi), backend)(series))
    index = np.clip(np.arange(count) - first[:, None], 0, points - 1) + points * np.arange(centres.size)[:, None]
    central = xp.take(xp.reshape(central, (-1,)), backend.asarray(index.astype(np.int64).ravel()))
    inside = xp.abs(lags - density.table.centres[:, None]) < inner
    kernel = _total(density, xp.where(inside, xp.reshape(central, inside.shape), density.rows(lags)))

    short = period / 2 - length
    kernel = kernel * euler_window(xp.abs(lags), length + short / 2, short / 12, backend)
    return xp.conj(rfft(backend, xp.roll(kernel, count // 2, axis=1))) * spacing
