"""The spectrum that is inverted: the characteristic function about the centre, less a part that is known exactly.

    S(w) = exp(t psi(w) - i w offset) - atom - (1 - atom) exp(-(w / width)^2 / 2)

S is 0 at w = 0 and is formed with expm1, so a far tail of the result keeps its relative accuracy.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..backend import HOST, Array, Backend
from ..backend.linear import constant
from ..exponent.stack import PSI_ROUNDING, Stack
from ..kernels import spectrum_samples
from ..kernels.portable.spectra import logarithms
from ..transforms.log_grid import mantissas, starts
from .part import ROUNDING
from .plan import Plan
from .request import Request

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
    characteristic
        Gives the characteristic function itself, for samples on the host.
    """

    real: Array
    imag: Array | None
    errors: np.ndarray
    masses: np.ndarray
    characteristic: Callable[[], np.ndarray] | None = None


def log_reference(backend: Backend, gaussian: Array, mass: Array, log_atom: Array, shift: Array) -> Array:
    """log(atom + mass exp(gaussian)) - shift."""
    xp = backend.xp
    far = xp.logaddexp(log_atom - shift, gaussian + (xp.log(mass) - shift))
    return xp.where((gaussian > -1) & (shift == 0), xp.log1p(mass * xp.expm1(gaussian)), far)


def spectrum(
    backend: Backend, stack: Stack, request: Request, plan: Plan, resolution: int, *, oscillating: bool = True
) -> Spectrum:
    octaves, owners, outline = plan.frequencies, request.owners, stack.outline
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
    terms, reference = np.array([t, np.where(alive, t * lost, -2000.0), slope, brownian, gaussian]), None
    grid = constant(backend, mantissas, resolution)
    rounding, roughness = outline.rounding[owners, columns], outline.roughness[owners, columns]
    if plan.log_atoms.max() > -np.inf:
        # Where most jumps are above 1 / w, psi + activity is small, and is formed without cancelling.
        high = (plan.log_atoms > -np.inf)[:, None] & (-lost > kept)
        terms[1], terms[4] = np.where(high, t * kept, terms[1]), np.where(high, plan.log_atoms[:, None], 0.0)
        atom = backend.asarray(np.stack([gaussian, masses[:, None] + 0 * w, plan.log_atoms[:, None] + 0 * w, terms[4]]))
        exponent, *rest = (atom[index, ..., None] for index in range(4))
        reference = log_reference(backend, -exponent * (grid * grid), *rest)
        plain = np.array([not (model.known or (model.rough and oscillating)) for model in request.models])[owners, None]
        rounding = np.where(
            high & plain,
            np.minimum(rounding, 2 * PSI_ROUNDING * np.maximum(kept, outline.remnant[owners, columns] / 16)),
            rounding,
        )
        roughness = np.where(high & plain, np.minimum(roughness, outline.rough_remnant[owners, columns]), roughness)
    arguments = stack.values(backend, octaves, resolution, oscillating=oscillating), owners, terms, grid, reference
    real, imag, size = spectrum_samples(backend, *arguments)

    rounding = t * rounding + squared
    if np.count_nonzero(drift := request.columns.drift_error * request.times + 1e-16 * np.abs(plan.offsets)):
        rounding += (drift * (plan.log_atoms < -1))[:, None] * np.minimum(2 * w, 64 * plan.widths[:, None])
    errors = np.minimum(size, 1) * np.array([rounding, t * roughness, t * outline.closure[owners, columns]])
    errors[ROUNDING] += own
    return Spectrum(real, imag, np.where(alive, errors, 0.0), masses, partial(_characteristic, *arguments))


def _characteristic(*arguments: Any) -> np.ndarray:
    log_size, _, _, phase = logarithms(HOST, *arguments)
    return np.exp(log_size if phase is None else log_size + 1j * phase)
