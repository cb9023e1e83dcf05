"""Look for jumps, kinks and spikes that are too narrow for the logarithmic grid to notice.

No sampling finds every spike. This grid is a dozen times finer, spans five decades about the measure's own scale,
and passes through 0.11, 2.5, 37 and every other number of two digits, where people tend to put features.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ..backend import HOST
from ..backend.special import least
from ..kernels import largest_differences
from ..kernels.portable.sums import stencil
from .ends import Function, checked

_ORDER = 8
_SEGMENTS = np.array([[1.0], [2.0], [4.0]]) + np.array([[0.002], [0.004], [0.0125]]) * np.arange(-4, 505)
_ZOOM = np.linspace(-5, 5, 161)  # in steps of the coarser grid
_NOISE = 1e-13  # differences below this share of a segment's values are rounding
_NEGLIGIBLE = 1e-17  # beside the weightiest segment
_MOST_SUSPECTS = 4


def decades_about(scale: float) -> range:
    middle = math.floor(math.log10(scale))
    return range(middle - 3, middle + 2)


@lru_cache(maxsize=8)
def segments(decades: range) -> np.ndarray:
    """The grid, with a row for each stretch of equal steps."""
    return np.concatenate([_SEGMENTS * 10.0**power for power in decades])


def segment_weights(y: np.ndarray, scale: Any, index: Any) -> np.ndarray:
    """How much each segment counts: as its rate, and below the scale as its variance."""
    ratio = y[:, 0] / scale
    return ratio**-index * np.minimum(ratio, 1) ** 2


def digest(values: np.ndarray) -> np.ndarray:
    """By segment, for the quick test: its largest difference (inf if a value is below 0), and its first value."""
    found = np.empty((2, len(values)))
    found[0], found[1] = largest_differences(HOST, values, _ORDER, values.shape[1] - _ORDER, 1)[:, 0], values[:, 0]
    if not least(values.ravel()) >= 0:
        found[0] = math.inf
    return found


def plainly_clear(digests: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A quick test that most functions pass, with each segment beside its first value. For each function."""
    rough, levels = digests[..., 0, :] * weights, digests[..., 1, :] * weights
    return (rough / 2**_ORDER - _NOISE * levels).max(axis=-1) <= _NEGLIGIBLE * levels.max(axis=-1)


def _differences(values: np.ndarray) -> np.ndarray:
    """The size of the high-order differences along each row, centred; 0 where they are not defined."""
    rough = np.correlate(values.ravel(), stencil(_ORDER) / 2**_ORDER, "same").reshape(values.shape)
    rough[..., : _ORDER // 2] = rough[..., -_ORDER // 2 :] = 0
    return np.abs(rough, out=rough)


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0.0)  # a removable singularity, or overflow that does no harm


def rough_spots(function: Function, index: float, scale: float, limit: float, name: str) -> list[float]:
    """Points below ``limit`` at which the sampling should check itself. Raises ValueError at a negative value."""
    y = segments(decades_about(scale))
    if y[-1, -1] < limit:
        values = function(y.ravel()).reshape(y.shape)
    else:
        values = np.full(y.shape, np.nan)
        values[y < limit] = function(y[y < limit])
    if plainly_clear(digest(values), weight := segment_weights(y, scale, index)):
        return []
    rough = _differences(values)
    if not (values.min() >= 0 and rough.max() < math.inf):
        order = np.argsort(y.ravel())
        checked(name, y.ravel()[order], np.minimum(_finite(values), 1e280).ravel()[order])
        rough = _finite(rough)
    sizes, spots = _finite(values).max(axis=1), []
    excess, floor = (rough.max(axis=1) - _NOISE * sizes) * weight, _NEGLIGIBLE * (weight * sizes).max()
    for row in np.argsort(-excess)[:_MOST_SUSPECTS]:
        if not excess[row] > floor:
            break
        spot, step = y[row, np.argmax(rough[row])], y[row, 1] - y[row, 0]
        spots.append(float(spot))
        for _ in range(2):  # a spike's foot may be all that was seen, so climb it
            closer = spot + step * _ZOOM
            closer = closer[closer < limit]
            spot, step = closer[np.argmax(_finite(_differences(function(closer))))], closer[1] - closer[0]
            spots.append(float(spot))
    return spots
