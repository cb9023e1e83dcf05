"""Turn equispaced samples into the panels of a `Table`, by least squares.

A panel is 16 samples wide and is fitted to 21. The nine degrees of freedom left over measure whether
the samples resolve the function, as a Chebyshev series' last terms do.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from ..backend import Array, Backend
from ..backend.special import product
from ..kernels import DEGREE

STRIDE, MARGIN = 16, 2
PANELS = 8  # in an octave, at resolution 1
_WINDOW = STRIDE + 2 * MARGIN + 1


@cache
def _bases() -> tuple[np.ndarray, np.ndarray]:
    """An orthonormal basis that starts with the Gram polynomials, and their coefficients of s**k."""
    z = np.arange(_WINDOW) - (_WINDOW - 1) / 2
    values, series = np.zeros((2, DEGREE + 2, _WINDOW))
    values[0], series[0, 0] = _WINDOW**-0.5, _WINDOW**-0.5
    link = [0.0] + [k * math.sqrt((_WINDOW**2 - k * k) / (16 * k * k - 4)) for k in range(1, DEGREE + 1)]
    for k in range(DEGREE):
        values[k + 1] = (z * values[k] - link[k] * values[k - 1]) / link[k + 1]
        times_z = STRIDE * (np.roll(series[k], 1) - series[k] / 2)
        series[k + 1] = (times_z - link[k] * series[k - 1]) / link[k + 1]
    basis = np.linalg.qr(values[: DEGREE + 1].T, mode="complete")[0]
    basis[:, : DEGREE + 1] = values[: DEGREE + 1].T
    return basis, series[: DEGREE + 1, : DEGREE + 1].copy()


def windows(start: int, resolution: int, spacing: int = 1) -> np.ndarray:
    """The indices of the samples for the panels of an octave: shape (panels, window)."""
    offsets = STRIDE * np.arange(PANELS * resolution)[:, None] + np.arange(_WINDOW) - MARGIN
    return start + spacing * offsets


@cache
def rung_windows(resolution: int) -> np.ndarray:
    """`windows` for the two octaves of a rung, which run over the samples 128 to 512 times the resolution."""
    return np.stack([windows(128 * resolution, resolution), windows(256 * resolution, resolution, 2)])


def fit(backend: Backend, samples: Array, lowest: float) -> tuple[Array, Array]:
    """Table data, clamped below at ``lowest``, and an error for each octave.

    ``samples`` has shape (..., octaves, panels, window), and the data (..., octaves * panels, columns).
    """
    xp = backend.xp
    *batch, octaves, panels, _ = samples.shape
    basis, series = (backend.asarray(each) for each in _bases())
    samples = xp.reshape(samples, (-1, _WINDOW))
    middle = samples[:, _WINDOW // 2]
    # In two stages, and about the middle value, so that rounding scales with each term's own size.
    terms = product(backend, samples - middle[:, None], basis)
    data = backend.empty((samples.shape[0], DEGREE + 3))
    data[:, : DEGREE + 1] = product(backend, terms[:, : DEGREE + 1], series)
    data[:, 0] += middle
    data[:, DEGREE + 1], data[:, DEGREE + 2] = lowest, math.inf
    left_over = xp.reshape(xp.abs(terms[:, DEGREE + 1 :]), (*batch, octaves, -1))
    return xp.reshape(data, (*batch, octaves * panels, DEGREE + 3)), 2 * xp.max(left_over, axis=-1)
