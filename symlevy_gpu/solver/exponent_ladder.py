"""The paper's Steps 1 and 2 on a ladder of small frequency grids.

A rung covers the frequencies from W to 4 W, with W a power of two. In u = W y every rung is the same
problem, so all rungs of all profiles are one batch with one geometry:

1. The DE rule and the Gaussian NUFFT give the sine or cosine transform. Jumps with u < 0.3 enter through
   the kernel's Taylor series instead, because the NUFFT's error would not shrink with them. The very
   smallest come as moments from the survey, which follows them to 0.
2. For the kernel cos - 1 that transform is the derivative. One sinc-Gauss integration, from the survey's
   value at W, then serves every gamma below 3, and mu need not be integrable.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import erfc

from ..backend import HOST, Array, Backend
from ..backend.arrays import EXTENDED, to_host
from ..backend.memory import rows_that_fit, slices
from ..backend.special import product
from ..kernels import Table
from ..transforms import DEFourierRule, GaussianNUFFT, sinc_gauss_integral
from . import panels
from .survey import (
    COSINE,
    COSINE_LESS_ONE,
    FRACTIONS,
    SINE,
    TERMS,
    Survey,
    powers,
    small_moments,
    small_share,
    taylor_series,
)

_TAPS = 24
_TAYLOR_BELOW = 0.3


@dataclass(frozen=True)
class _Geometry:
    u: np.ndarray  # the DE nodes
    moment_weights: np.ndarray  # for those below _TAYLOR_BELOW
    angles: np.ndarray  # for the others
    weights: np.ndarray
    omega: np.ndarray  # the frequencies, in units of W
    series: np.ndarray  # takes moments to samples


@lru_cache(maxsize=12)
def _geometry(kernel: int, resolution: int) -> _Geometry:
    rule, step = DEFourierRule(2.5, 0.02 / resolution), 1 / (128 * resolution)
    indices = rule.live(1e-6)
    # Phases reach hundreds of radians, and their rounding is the ladder's largest error.
    u, weights, spacing = rule.nodes(EXTENDED, indices)
    # For small u the weights are the spacing plus an alternating term, which sums to nothing but halves
    # the rule's resolution. Fading it out leaves the trapezoidal rule.
    fade = erfc(-(np.array(indices) + 1.8 / rule.step) / 5) / 2
    weights = np.where(fade < 1, spacing + fade * (weights - spacing), weights)
    extra = _TAPS - 1 if kernel == COSINE_LESS_ONE else 0
    omega = step * np.arange(128 * resolution - panels.MARGIN - extra, 512 * resolution + 2 * panels.MARGIN + extra + 1)
    weights *= np.exp(-1j * omega[omega.size // 2] * u)  # the NUFFT's shifted index
    u, spacing, weights = u.astype(float), spacing.astype(float), weights.astype(complex)

    small, large = (u > 5e-4) & (u < _TAYLOR_BELOW), u >= _TAYLOR_BELOW
    moment_weights = ((1 - small_share(u)) * spacing / u)[small, None] * u[small, None] ** powers(kernel)
    # The real part of the NUFFT's sum is a cosine transform, and that of i times it a sine transform.
    power = powers(kernel)[:, None]
    if kernel == COSINE_LESS_ONE:
        weights, series = -2j * weights, power * omega ** (power - 1)
    else:
        weights, series = (2 if kernel == COSINE else 2j) * weights / u, omega**power
    series = taylor_series(kernel)[:, None] * series
    return _Geometry(u[small | large], moment_weights, step * u[large], weights[large], omega, series)


def _steps(backend: Backend, kernel: int, resolution: int, inputs: Array) -> Array:
    """Samples on each rung, from its rates at the nodes, its moments, and its starting value or constant."""
    xp, geometry = backend.xp, _geometry(kernel, resolution)
    small, step = len(geometry.moment_weights), 1 / (128 * resolution)
    moments = inputs[:, -1 - TERMS : -1] + inputs[:, :small] @ backend.asarray(geometry.moment_weights)
    modes = range(-(geometry.omega.size // 2), (geometry.omega.size + 1) // 2)
    plan = GaussianNUFFT(geometry.angles, modes, oversampling=4, ordered=True, backend=backend)
    samples = xp.real(plan(inputs[:, small : -1 - TERMS] * backend.asarray(geometry.weights)))
    samples = samples + moments @ backend.asarray(geometry.series)
    if kernel == COSINE:
        return samples
    if kernel == SINE:
        return samples + inputs[:, -1:] * backend.asarray(2 / geometry.omega)
    samples = sinc_gauss_integral(samples, step, _TAPS, backend)
    return samples + (inputs[:, -1] - samples[:, panels.MARGIN])[:, None]


@lru_cache(maxsize=3)
def _steps_as_matrix(kernel: int) -> np.ndarray:
    """`_steps` at resolution 1, which is linear and so small that one product beats its dozen passes."""
    return _steps(HOST, kernel, 1, np.eye(_geometry(kernel, 1).u.size + TERMS + 1))


def _inputs(survey: Survey, octaves: range) -> np.ndarray:
    starts, u = np.arange(octaves.start, octaves.stop, 2), _geometry(survey.kernel, survey.resolution).u
    rates, moments = survey.profile.rate(u, -starts), survey.moments(starts)
    if survey.kernel == COSINE_LESS_ONE:
        return np.column_stack([rates, moments, survey.values[2 * (starts - survey.octaves.start)]])
    # At high frequency a bounded density is nearly constant over the nodes, and rounding in their phases
    # would swamp its transform. The constant's own transform is known, so it is taken out.
    constant = (
        np.sign(rates[:, 0]) * np.min(np.abs(rates) / u, axis=1, where=u < 100 * survey.resolution, initial=np.inf)
    )[:, None]
    return np.column_stack([rates - constant * u, moments - constant * small_moments(survey.kernel), constant])


def tabulate(backend: Backend, jobs: list[tuple[Survey, range]]) -> None:
    """Give each survey its table over an even number of octaves, and add the evidence to its error.

    The surveys share one kernel and one resolution.
    """
    xp, kernel, resolution = backend.xp, jobs[0][0].kernel, jobs[0][0].resolution
    inputs = backend.asarray(np.concatenate([_inputs(*job) for job in jobs]))
    if resolution == 1:
        samples = product(backend, inputs, backend.asarray(_steps_as_matrix(kernel)))
    else:
        batches = slices(inputs.shape[0], rows_that_fit(backend, 2**16 * resolution))
        samples = xp.concat([_steps(backend, kernel, resolution, inputs[rows, :]) for rows in batches])

    first = 128 * resolution - panels.MARGIN
    windows = panels.rung_windows(resolution) - first
    at_probes = (128 * resolution * np.array([*FRACTIONS, *2 * FRACTIONS, 4])).astype(np.int64) - first
    gathered = xp.take(samples, backend.asarray(windows.ravel()), axis=1)
    data, misfit = panels.fit(backend, xp.reshape(gathered, (-1, *windows.shape)), -np.inf)
    crests = xp.max(xp.reshape(gathered, (-1, 4, windows.size // 4)), axis=2)
    evidence = to_host(xp.concat([misfit, crests, xp.take(samples, backend.asarray(at_probes), axis=1)], axis=1))

    start, count = 0, panels.PANELS * resolution
    for survey, octaves in jobs:
        rungs = slice(start, start := start + len(octaves) // 2)
        table = backend.zeros((1, 1, (len(octaves) + 1) * count + 1, data.shape[-1]))
        table[0, 0, count:-1, :] = xp.reshape(data[rungs, ...], (-1, data.shape[-1]))
        survey.table = Table(table, backend.zeros(1), octaves.start, count)
        _add_evidence(survey, octaves, *np.split(evidence[rungs], [2, 6], axis=1))


def _add_evidence(survey: Survey, octaves: range, misfit: np.ndarray, crests: np.ndarray, values: np.ndarray) -> None:
    """Record the panels' misfit, and any disagreement with the survey that noise cannot explain."""
    first = 2 * (octaves.start - survey.octaves.start)
    index = first + 4 * np.arange(len(values))[:, None] + np.arange(5)
    explained = survey.floor[index] + misfit.max(axis=1, keepdims=True)
    gap = (np.abs(values - survey.values[index]) - explained).clip(0)
    gap = np.maximum(np.maximum(gap[:, 0:4:2], gap[:, 1:4:2]), gap[:, 2:5:2])
    covered = slice(first, first + 2 * len(octaves))
    survey.bound[covered] = crests.ravel()
    survey.noise[covered] = np.repeat(misfit.ravel(), 2)
    survey.bias[covered] = survey.rough[covered] + 2 * np.repeat(gap.ravel(), 2)
