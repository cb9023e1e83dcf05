"""How a rate dies when no power law describes it. A tilt needs this, because it lifts what had underflowed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..backend.special import largest, true_span

_EXACT_FIT = 2e-11  # in log rate; a few hundred roundings of a logarithm near 700
_STEEP = -10.0  # the exponential term must account for at least this much of the fall
_SLOWING = 0.97  # a slope that shrinks by this factor over an octave has no positive limit; empirical
_UNDERFLOW = 1e-100  # a rate that ends above this share of its largest value was ended on purpose, or by rounding
_FULL_FALL = 35.0  # a rate that ends with less of a fall in its logarithm was cut off, and did not die


@dataclass(frozen=True)
class LightTail:
    """The rate underflows at ``end``, and -log(rate) / y tends to ``decay``.

    The decay is 0 for a tail slower than any exponential, and inf if no limit was found. If the tail is exponential,
    ``fit`` continues its logarithm, and ``fit_error`` is the change with one term more or less.
    """

    end: float
    decay: float
    fit: np.ndarray | None = None
    fit_error: np.ndarray | None = None
    underflows: bool = True

    def log_rate(self, y: np.ndarray) -> np.ndarray:
        return np.full(y.shape, -np.inf) if self.fit is None else _basis(y / self.end) @ self.fit

    def relative_error(self, y: np.ndarray) -> np.ndarray:
        """At increasing points."""
        error = np.zeros(y.shape)
        if self.fit_error is not None and (beyond := y.searchsorted(self.end, "right")) < y.size:
            np.minimum(np.abs(_basis(y[beyond:] / self.end) @ self.fit_error), 1, out=error[beyond:])
        return error


def _basis(ratio: np.ndarray) -> np.ndarray:
    """r, log r, and the powers of r from 0 to -4."""
    ratio = np.minimum(ratio, 1e200)
    basis, inverse = np.empty((7, ratio.size)), 1 / ratio.ravel()
    basis[0], basis[1], basis[2] = ratio.ravel(), np.log(ratio.ravel()), 1
    for row in range(3, 7):
        np.multiply(basis[row - 1], inverse, out=basis[row])
    return basis.T.reshape(*ratio.shape, 7)


@lru_cache(maxsize=16)
def _inverse(count: int, terms: int) -> np.ndarray:
    """Of the first terms of the basis, on ``count`` points of the grid that span two octaves."""
    basis = _basis(np.exp2(np.linspace(-2, 0, count)))
    inverse = np.zeros(basis.shape[::-1])
    inverse[:terms] = np.linalg.pinv(basis[:, :terms])
    return inverse


def _fitted(basis: np.ndarray, logs: np.ndarray, terms: int) -> np.ndarray:
    """Least squares in the first terms, refined once, because they are nearly dependent."""
    inverse = _inverse(len(basis), terms)
    fit = inverse @ logs
    return fit + inverse @ (logs - basis @ fit)


def light_tail(y: np.ndarray, rates: np.ndarray) -> LightTail:
    """From samples at increasing points, of which the last two live octaves are fitted."""
    stop = true_span(rates != 0).stop
    end = float(y[stop - 1])
    if rates[stop - 1] > _UNDERFLOW * largest(rates[y.searchsorted(end / 2**20, "right") :]):
        return LightTail(end, math.inf, underflows=False)
    last = slice(y.searchsorted(end / 4), stop)
    ratio, logs = y[last] / end, np.log(rates[last])
    if not (ratio[0] == 0.25 and np.isfinite(logs).all() and logs[0] - logs[-1] > _FULL_FALL):
        return LightTail(end, math.inf, underflows=False)
    basis = _basis(ratio)
    for terms, allowed in ((3, _EXACT_FIT / 20), (basis.shape[1], _EXACT_FIT)):  # few terms extrapolate far better
        fit = _fitted(basis, logs, terms)
        if largest(np.abs(basis @ fit - logs)) < allowed and fit[0] < _STEEP:
            return LightTail(end, -fit[0] / end, fit, fit - _fitted(basis, logs, 4 if terms == 3 else terms - 1))
    slopes = -np.diff(logs) / np.diff(ratio)
    return LightTail(end, 0.0 if slopes[-1] < _SLOWING * slopes[slopes.size // 2] else math.inf)
