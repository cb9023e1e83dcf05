"""The spectrum that is inverted: the characteristic function about the centre, less a part that is known exactly.

    S(w) = exp(t psi(w) - i w offset) - atom - (1 - atom) exp(-(w / width)^2 / 2)

S is 0 at w = 0 and is formed with expm1, so a far tail of the result keeps its relative accuracy.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backend import HOST, Array, Backend
from ..backend.linear import constant
from ..backend.special import largest
from ..exponent.stack import PSI_ROUNDING, Stack
from ..kernels import spectrum_samples
from ..kernels.portable.spectra import logarithms
from ..transforms.log_grid import mantissas, starts
from .part import MEASURE, ROUNDING
from .plan import Plan
from .request import Request

_DEAD_LEVEL = -2000.0  # a logarithm that stands for 0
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
    """

    real: Array
    imag: Array | None
    errors: np.ndarray
    masses: np.ndarray


def log_reference(backend: Backend, gaussian: Array, mass: Array, log_atom: Array, shift: Array) -> Array:
    """log(atom + mass exp(gaussian)) - shift."""
    xp = backend.xp
    far = xp.logaddexp(log_atom - shift, gaussian + (xp.log(mass) - shift))
    return xp.where((gaussian > -1) & (shift == 0), xp.log1p(mass * xp.expm1(gaussian)), far)


def spectrum(backend: Backend, stack: Stack, request: Request, plan: Plan, resolution: int) -> Spectrum:
    return _sampled(backend, stack, request, plan, resolution, oscillating=True)[0]


def with_characteristic(
    stack: Stack, request: Request, plan: Plan, resolution: int, *, oscillating: bool = True
) -> tuple[Spectrum, np.ndarray]:
    """For one row, on the host: the spectrum, and the characteristic function with nothing taken out."""
    samples, arguments = _sampled(HOST, stack, request, plan, resolution, oscillating=oscillating)
    log_size, _, _, phase = logarithms(HOST, *arguments)
    return samples, np.exp(log_size if phase is None else log_size + 1j * phase)[0]


def _sampled(
    backend: Backend, stack: Stack, request: Request, plan: Plan, resolution: int, *, oscillating: bool
) -> tuple[Spectrum, tuple[Any, ...]]:
    """The spectrum, and the arguments of `spectrum_samples` that gave it."""
    octaves, by_row, outline = plan.frequencies, request.by_row, stack.outline
    w, columns, grid = starts(octaves), outline.columns(octaves), constant(backend, mantissas, resolution)
    alive, masses = np.arange(octaves.start, octaves.stop) < plan.tops[:, None], plan.masses
    terms, reference = np.zeros((5, *alive.shape)), None
    t, level, slope, brownian, gaussian = terms  # as `spectrum_samples` takes them
    np.multiply(request.times[:, None], alive, out=t)
    lost, psi_errors = stack.lost(octaves, oscillating=oscillating)[by_row], outline.errors[:, by_row, columns]
    level -= t * lost
    level[~alive] = _DEAD_LEVEL
    gaussian += np.minimum(w / plan.widths[:, None], _OVERFLOW) ** 2 / 2
    # The rounding of the Gaussians, which cancel exactly where the one that is taken out is the Brownian part.
    own, added = np.minimum(gaussian, 1) * np.exp(-gaussian) * (PSI_ROUNDING * masses)[:, None], []
    if np.count_nonzero(plan.variances):
        brownian += np.minimum(np.sqrt(plan.variances / 2)[:, None] * w, _OVERFLOW) ** 2
        same = plan.widths == 1 / np.sqrt(plan.variances)
        gaussian[same], own[same] = brownian[same], 0
        added.append(PSI_ROUNDING * brownian * ~same[:, None])
    if not stack.even:
        slope += (t * stack.velocity(octaves)[by_row] - plan.offsets[:, None]) * w
        slope[~alive] = 0
        slope += t * stack.faint_phase(octaves)[by_row] if stack.skewed else 0.0
    if np.count_nonzero(request.columns.drift_error) or np.count_nonzero(plan.offsets):
        drift = (request.columns.drift_error * request.times + 1e-16 * np.abs(plan.offsets)) * (plan.log_atoms < -1)
        added.append(drift[:, None] * np.minimum(2 * w, 64 * plan.widths[:, None]))
    errors = t * psi_errors
    if largest(plan.log_atoms) > -np.inf:
        reference = _with_atoms(backend, stack, request, plan, grid, terms, errors, lost, oscillating=oscillating)

    values = stack.values(backend, octaves, resolution, oscillating=oscillating)
    arguments = values, request.owners, terms, grid, reference
    real, imag, size = spectrum_samples(backend, *arguments)
    for each in added:
        errors[ROUNDING] += each
    errors *= np.minimum(size, 1)
    errors[ROUNDING] += own
    np.copyto(errors, 0.0, where=~alive)
    return Spectrum(real, imag, errors, masses), arguments


def _with_atoms(
    backend: Backend,
    stack: Stack,
    request: Request,
    plan: Plan,
    grid: Array,
    terms: np.ndarray,
    errors: np.ndarray,
    lost: np.ndarray,
    *,
    oscillating: bool,
) -> Array:
    """The logarithm of the atom and the Gaussian together. ``terms`` and ``errors`` are changed to suit it.

    Where most jumps are above 1 / w, psi + activity is small. There it is formed without cancelling, from the rate of
    the jumps that are kept in place of those that are ``lost``, and the atom's logarithm is added last.
    """
    octaves, by_row, outline, (t, level, _, _, last) = plan.frequencies, request.by_row, stack.outline, terms
    kept, log_atoms = stack.kept(octaves, oscillating=oscillating)[by_row], plan.log_atoms[:, None]
    high = (log_atoms > -np.inf) & (lost > kept)
    shift = np.where(high, log_atoms, 0.0)
    uploaded = backend.asarray(np.stack(np.broadcast_arrays(last, plan.masses[:, None], log_atoms, shift)))
    gaussian, *rest = (uploaded[index, ..., None] for index in range(4))
    level[...], last[...] = np.where(high, t * kept, level), shift
    plain = np.array([[not (model.known or (model.rough and oscillating))] for model in request.models])[by_row]
    columns = outline.columns(octaves)
    rounding = 2 * PSI_ROUNDING * np.maximum(kept, outline.remnant[by_row, columns] / 16)
    for cause, bound in ((ROUNDING, rounding), (MEASURE, outline.rough_remnant[by_row, columns])):
        np.minimum(errors[cause], t * bound, out=errors[cause], where=high & plain)
    return log_reference(backend, -gaussian * (grid * grid), *rest)
