"""From equispaced samples to values between them, and from samples on the logarithmic grid to polynomials."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from ..backend import Array, Backend
from ..backend.linear import constant, product, windows
from ..kernels import COLUMNS, DEGREE, window_sums
from .log_grid import PER_OCTAVE

TAPS = 24  # Lagrange's error is then far below the 16th differences by which samples are judged
SAMPLES_PER_PANEL = 3
_OFFSETS = np.arange(TAPS) - (TAPS // 2 - 1)
_BARYCENTRIC = np.array([(-1) ** k * math.comb(TAPS - 1, k) for k in range(TAPS)], float)
_NODES = (1 - np.cos(np.pi * (np.arange(DEGREE + 1) + 0.5) / (DEGREE + 1))) / 2


def lagrange(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Indices of the samples about each position, which counts in samples, and their weights."""
    cells = np.floor(positions)
    weights = _BARYCENTRIC / (np.maximum(positions - cells, 1e-30)[..., None] - _OFFSETS)
    return cells.astype(int)[..., None] + _OFFSETS, weights / weights.sum(axis=-1, keepdims=True)


def interpolate(
    values: np.ndarray,
    cells: np.ndarray,
    fractions: np.ndarray,
    through: Callable[[np.ndarray], np.ndarray] | None = None,
) -> np.ndarray:
    """A vector of samples, or a function of them, at ``cells + fractions``. Past the ends, samples are repeated."""
    index, weights = lagrange(fractions)
    near = values.take(index + cells[..., None], mode="clip")
    return np.einsum("...k,...k->...", through(near) if through else near, weights)


@lru_cache(maxsize=16)
def _integrated(fraction: float) -> np.ndarray:
    """The share of each sample's weight that the interpolant has below the position ``fraction`` in [0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(TAPS // 2)
    whole, part = (length * weights / 2 @ lagrange(length * (1 + nodes) / 2)[1] for length in (1.0, fraction))
    return np.append(np.cumsum(whole[:0:-1])[::-1], 0) + part


def share_below(end: float, octaves: range, resolution: int) -> np.ndarray:
    """Weights that turn the trapezoidal rule on the logarithmic grid into the integral up to ``end``."""
    count, (mantissa, octave) = PER_OCTAVE * resolution, math.frexp(end)
    within = count * math.log2(2 * mantissa) - 0.5
    first = math.floor(within) + (octave - 1 - octaves.start) * count + _OFFSETS[0]
    shares = np.zeros(len(octaves) * count)
    shares[:first] = 1
    shares[first : first + TAPS] = _integrated(within % 1)
    return shares.reshape(-1, count)


@cache
def monomials() -> np.ndarray:
    """Chebyshev coefficients on [0, 1] -> a panel, with bounds of 0."""
    matrix = np.zeros((DEGREE + 1, COLUMNS))
    for k in range(DEGREE + 1):
        matrix[k, : k + 1] = Chebyshev.basis(k, domain=[0, 1]).convert(kind=Polynomial).coef
    return matrix


def _series(positions: np.ndarray, samples: int) -> np.ndarray:
    """Samples -> the Chebyshev coefficients of panels whose nodes are the rows of ``positions``."""
    index, weights = lagrange(positions)
    at_nodes = np.zeros((samples, *positions.shape))
    panels, nodes, _ = np.indices(index.shape)
    at_nodes[index, panels, nodes] = weights
    fit = chebyshev.chebvander(2 * _NODES - 1, DEGREE) * (2 / _NODES.size)
    fit[:, 0] /= 2
    series = at_nodes @ fit
    # What rounding makes of a constant would be a bias, so the nearest sample takes it back.
    bias = np.array([[math.fsum(column) for column in panel.T] for panel in series.swapaxes(0, 1)]) - np.eye(
        1, DEGREE + 1
    )
    series[positions[:, DEGREE // 2].astype(int), np.arange(len(positions))] -= bias
    return series.reshape(samples, -1)


def panels_per_octave(resolution: int) -> int:
    return PER_OCTAVE * resolution // SAMPLES_PER_PANEL


@lru_cache(maxsize=5)
def _octave_series(resolution: int) -> np.ndarray:
    count, panels = PER_OCTAVE * resolution, panels_per_octave(resolution)
    nodes = 1 + (np.arange(panels)[:, None] + _NODES) / panels
    return _series(count * (1 + np.log2(nodes)) - 0.5, 3 * count)


@cache
def _uniform_series() -> np.ndarray:
    return _series((TAPS // 2 + SAMPLES_PER_PANEL * _NODES)[None, :], TAPS + SAMPLES_PER_PANEL)


def _as_panels(backend: Backend, series: Array) -> Array:
    """In two steps: one matrix from samples to monomials would magnify their rounding ten million times."""
    series = backend.reshape(series, (*series.shape[:-2], -1, DEGREE + 1))
    return product(backend, series, constant(backend, monomials))


def octave_panels(backend: Backend, samples: Array) -> Array:
    """Panels for all but the first and the last octave of samples on the logarithmic grid."""
    weights = constant(backend, _octave_series, samples.shape[-1] // PER_OCTAVE)
    return _as_panels(backend, window_sums(backend, samples, weights))


def uniform_panels(backend: Backend, samples: Array) -> Array:
    """Panels for equispaced samples, of which ``TAPS / 2`` lie before the first panel and as many after the last."""
    blocks = backend.xp.reshape(samples, (*samples.shape[:-1], -1, SAMPLES_PER_PANEL))
    stencils = windows(backend, blocks, TAPS // SAMPLES_PER_PANEL + 1)
    return _as_panels(backend, product(backend, stencils, constant(backend, _uniform_series)))


@cache
def subdivision(panels: int) -> np.ndarray:
    """The coefficients of a polynomial on [0, 1] -> those of its equal panels, in a row."""
    matrix = np.zeros((DEGREE + 1, panels, COLUMNS))
    for k in range(DEGREE + 1):
        for power in range(k + 1):
            matrix[k, :, power] = math.comb(k, power) * (np.arange(panels) / panels) ** (k - power) / panels**power
    return matrix.reshape(DEGREE + 1, -1)


def unclamped(data: np.ndarray) -> np.ndarray:
    """Panels, with their bounds taken off in place."""
    data[..., DEGREE + 1], data[..., DEGREE + 2] = -np.inf, np.inf
    return data
