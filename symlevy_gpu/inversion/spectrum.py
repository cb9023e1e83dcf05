"""The spectrum that is inverted: the characteristic function about the centre, less a part that is known exactly.

    S(w) = exp(t psi(w) - i w offset) - atom - (1 - atom) exp(-(w / width)^2 / 2)

S is 0 at w = 0 and is formed with expm1, so a far tail of the result keeps its relative accuracy.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backend import Array, Backend
from ..backend.linear import constant, largest_in_rows
from ..exponent.stack import PSI_ROUNDING, Stack
from ..transforms.log_grid import mantissas, starts
from .part import ROUNDING
from .plan import Plan
from .request import Request

_LEAST_LOG = -746.0  # below it, exp gives 0
_OVERFLOW = 1e100  # squares are held below this; the spectrum is long dead there


@dataclass(frozen=True)
class Spectrum:
    """Samples by row, octave and point.

    Attributes
    ----------
    imag
        None if it is 0.
    errors
        On the host, by cause ("rounding", "measure", "ends"), row and octave.
    masses
        Of the Gaussians that were taken out, and must be added back.
    log_size, phase
        Of the characteristic function itself.
    """

    real: Array
    imag: Array | None
    errors: np.ndarray
    masses: np.ndarray
    log_size: Array = None
    phase: Array = None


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
    half = xp.tan(phase / 2)  # one call gives the sine and 1 - cos, each to its own precision
    imag = _exp(xp, log_size) * (2 * half / (1 + half * half))
    return real - imag * half, imag


def log_reference(backend: Backend, gaussian: Array, mass: Array, log_atom: Array, shift: Array) -> Array:
    """log(atom + mass exp(gaussian)) - shift."""
    xp = backend.xp
    far = xp.logaddexp(log_atom - shift, gaussian + (xp.log(mass) - shift))
    return xp.where((gaussian > -1) & (shift == 0), xp.log1p(mass * xp.expm1(gaussian)), far)


def spectrum(
    backend: Backend, stack: Stack, request: Request, plan: Plan, resolution: int, *, oscillating: bool = True
) -> Spectrum:
    xp, octaves, owners, outline = backend.xp, plan.frequencies, request.owners, stack.outline
    w, columns = starts(octaves), slice(octaves.start - outline.octaves.start, octaves.stop - outline.octaves.start)
    alive = np.arange(octaves.start, octaves.stop) < plan.tops[:, None]
    t, masses = request.times[:, None] * alive, plan.masses
    lost, kept, velocity = (each[owners] for each in stack.constants(octaves, oscillating=oscillating))
    gaussian = np.minimum(w / plan.widths[:, None], _OVERFLOW) ** 2 / 2
    brownian = np.zeros(gaussian.shape)
    # The rounding of the Gaussians, which cancel exactly where the one that is taken out is the Brownian part.
    own, squared = PSI_ROUNDING * np.minimum(gaussian, 1) * np.exp(-gaussian) * masses[:, None], brownian
    if np.count_nonzero(plan.variances):
        brownian = np.minimum(np.sqrt(plan.variances / 2)[:, None] * w, _OVERFLOW) ** 2
        same = (plan.widths == 1 / np.sqrt(plan.variances))[:, None]
        gaussian = np.where(same, brownian, gaussian)
        own, squared = np.where(same, 0, own), np.where(same, 0, PSI_ROUNDING * brownian)
    slope = brownian  # not used if the law is even
    if not stack.even:
        slope = np.where(alive, (t * velocity - plan.offsets[:, None]) * w, 0.0)
        slope += t * stack.faint_phase(octaves)[owners] if stack.skewed else 0.0
    packed = [t, np.where(alive, t * lost, -2000.0), brownian, gaussian, slope]
    rounding, roughness = outline.rounding[owners, columns], outline.roughness[owners, columns]
    if has_atoms := plan.log_atoms.max() > -np.inf:
        # Where most jumps are above 1 / w, psi + activity is small, and is formed without cancelling.
        high = (plan.log_atoms > -np.inf)[:, None] & (-lost > kept)
        packed[1] = np.where(high, t * kept, packed[1])
        packed += [
            np.where(high, plan.log_atoms[:, None], 0.0),
            masses[:, None] + 0 * w,
            plan.log_atoms[:, None] + 0 * w,
        ]
        plain = np.array([not (model.known or (model.rough and oscillating)) for model in request.models])[owners, None]
        rounding = np.where(
            high & plain,
            np.minimum(rounding, 2 * PSI_ROUNDING * np.maximum(kept, outline.remnant[owners, columns] / 16)),
            rounding,
        )
        roughness = np.where(high & plain, np.minimum(roughness, outline.rough_remnant[owners, columns]), roughness)
    times, constants, brownian_, gaussian_, slopes, *atom = _upload(backend, packed)

    values, grid = (
        stack.values(backend, octaves, resolution, oscillating=oscillating),
        constant(backend, mantissas, resolution),
    )
    if len(request.models) > 1 and (len(request.models) < owners.size or (owners[1:] < owners[:-1]).any()):
        values = xp.take(values, backend.asarray(owners), axis=1)
    jumps, squares = times * values[0, ...] + constants, grid * grid
    log_size, reference = jumps - brownian_ * squares, -gaussian_ * squares
    if has_atoms:
        shift, mass, log_atom = atom
        reference = log_reference(backend, reference, mass, log_atom, shift)
        gap, log_size, reference = log_size - reference, log_size + shift, reference + shift
    else:
        gap = jumps + (gaussian_ - brownian_) * squares
    phase = None if stack.even else times * values[1, ...] + slopes * grid
    real, imag = less_reference(backend, log_size, reference, gap, phase)

    size = np.exp(np.minimum(largest_in_rows(backend, log_size), 0))
    rounding = t * rounding + squared
    if np.count_nonzero(drift := request.columns.drift_error * request.times + 1e-16 * np.abs(plan.offsets)):
        rounding += (drift * (plan.log_atoms < -1))[:, None] * np.minimum(2 * w, 64 * plan.widths[:, None])
    errors = size * np.array([rounding, t * roughness, t * outline.closure[owners, columns]])
    errors[ROUNDING] += own
    return Spectrum(real, imag, np.where(alive, errors, 0.0), masses, log_size, phase)


def _upload(backend: Backend, arrays: list[np.ndarray]) -> list[Array]:
    """In one transfer, each with an axis for the points."""
    if backend.is_numpy:
        return [each[..., None] for each in arrays]
    packed = backend.asarray(np.stack(arrays)[..., None])
    return [packed[index, ...] for index in range(len(arrays))]
