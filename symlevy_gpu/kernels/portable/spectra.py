"""The samples of a spectrum: an exponential less a reference, with no loss of digits where the two are close."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...backend import Array, Backend
from ...backend.linear import largest_in_rows
from ...backend.special import half_angle

_LEAST_LOG = -746.0  # below it, exp gives 0


def _exp(xp: Any, logs: Array) -> Array:
    """NumPy's exp is four times slower where it underflows, as it does in much of a spectrum."""
    dead = logs < _LEAST_LOG
    return xp.where(dead, 0.0, xp.exp(xp.where(dead, 0.0, logs)))


def less_reference(
    backend: Backend, log_size: Array, reference: Array, gap: Array, phase: Array | None
) -> tuple[Array, Array | None]:
    """exp(log_size + i phase) - exp(reference), given the difference ``gap`` of the two logarithms to full accuracy."""
    xp = backend.xp
    real = xp.copysign(_exp(xp, xp.maximum(log_size, reference)) * xp.expm1(-xp.abs(gap)), gap)
    if phase is None:
        return real, None
    tangent, sine = half_angle(backend, phase)
    imag = _exp(xp, log_size) * sine
    return real - imag * tangent, imag


def logarithms(
    backend: Backend, values: Array, owners: np.ndarray, terms: np.ndarray, grid: Array, reference: Array | None
) -> tuple[Array, Array, Array, Array | None]:
    """From the arguments of `spectrum_samples`, those of `less_reference`."""
    if values.shape[1] > 1 and not np.array_equal(owners, np.arange(values.shape[1])):
        values = backend.xp.take(values, backend.asarray(owners), axis=1)
    uploaded = backend.asarray(terms[..., None])
    factor, constant, slope, brownian, last = (uploaded[index, ...] for index in range(len(terms)))
    jumps, squares = factor * values[0, ...] + constant, grid * grid
    log_size, phase = (
        jumps - brownian * squares,
        factor * values[1, ...] + slope * grid if values.shape[0] > 1 else None,
    )
    if reference is None:
        return log_size, -last * squares, jumps + (last - brownian) * squares, phase
    return log_size + last, reference + last, log_size - reference, phase


def spectrum_samples(
    backend: Backend, values: Array, owners: np.ndarray, terms: np.ndarray, grid: Array, reference: Array | None
) -> tuple[Array, Array | None, np.ndarray]:
    log_size, *rest = logarithms(backend, values, owners, terms, grid, reference)
    return *less_reference(backend, log_size, *rest), np.exp(largest_in_rows(backend, log_size))
