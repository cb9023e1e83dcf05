"""Look for jumps, kinks and spikes in mu that are too narrow for the solver's own grids to notice.

No sampling finds every spike. This grid is a dozen times finer than the survey's, spans five decades
about the measure's own scale, and passes through every number of two digits, where people put features.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .measure import bad_value

_ORDER = 8
_STENCIL = np.array([(-1) ** k * math.comb(_ORDER, k) for k in range(_ORDER + 1)]) / 2**_ORDER
_SEGMENTS = np.array([[1.0], [2.0], [4.0]]) + np.array([[0.002], [0.004], [0.0125]]) * np.arange(-4, 505)
_ZOOM = np.linspace(-5, 5, 161)  # in steps of the coarser grid
_NOISE = 1e-13
_MOST_SUSPECTS = 4


def _differences(values: np.ndarray) -> np.ndarray:
    """The size of the high-order differences along each row, centred; 0 where they are not defined."""
    rough = np.abs(np.convolve(values.ravel(), _STENCIL, "same")).reshape(values.shape)
    rough[..., : _ORDER // 2] = rough[..., -_ORDER // 2 :] = 0
    rough[~np.isfinite(rough)] = 0  # a removable singularity, or overflow that the scan found harmless
    return rough


def rough_spots(mu: Callable[[np.ndarray], np.ndarray], gamma: float, scale: float, end: float) -> list[float]:
    """Points below ``end`` at which a quadrature should check itself. Raises ValueError if mu is negative."""
    decade = math.floor(math.log10(scale))
    y = np.concatenate([_SEGMENTS * 10.0**power for power in range(decade - 3, decade + 2)])
    values = np.full(y.shape, np.nan)
    values[y < end] = mu(y[y < end])
    if (negative := values < 0).any():
        raise bad_value(y[negative][0], values[negative][0])
    ratio = y[:, 0] / scale
    weight = ratio ** (1 - gamma) * np.minimum(ratio, 1) ** 2
    rough = _differences(values)
    largest = np.max(values, axis=1, where=np.isfinite(values), initial=0)
    excess = weight * (rough.max(axis=1) - _NOISE * largest)
    spots = []
    for row in np.argsort(-excess)[:_MOST_SUSPECTS]:
        if not excess[row] > 1e-17 * np.max(weight * largest):
            break
        spot, step = y[row, np.argmax(rough[row])], y[row, 1] - y[row, 0]
        spots.append(float(spot))
        for _ in range(2):  # a spike's foot may be all that was seen, so climb it
            closer = spot + step * _ZOOM
            closer = closer[closer < end]
            spot, step = closer[np.argmax(_differences(mu(closer)))], closer[1] - closer[0]
            spots.append(float(spot))
    return spots
