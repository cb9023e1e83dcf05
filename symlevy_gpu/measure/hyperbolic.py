"""The Lévy measure of the generalised hyperbolic law, in units of its scale (Prause 1999, equation 1.43).

    x nu(x) exp(a x) = max(lambda, 0) + (1 / pi) integral of phase(sqrt(q (q + 2a))) x exp(-x q) dq

This is Prause's integral taken by parts: ``phase`` is the phase of the Hankel function of order |lambda|, counted from
its value at 0, and a is alpha delta. In log x and log q it is a convolution.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from ..backend.arrays import to_host
from ..transforms.interpolation import TAPS, interpolate

MOST_ORDER = 150  # beyond it the integrand underflows where it still counts
_STEP = 0.06  # in log x, at which interpolation of the logarithm is exact for small orders
_SETTLED = 42.0  # e-folds of x after which an end is a power law to rounding


def _phase(order: float, s: np.ndarray) -> np.ndarray:
    phase = s - (order / 2 - 0.25) * math.pi + (4 * order**2 - 1) / (8 * s)
    near = s < 3e4 * (1 + order)
    s = s[near]
    raw = np.arctan2(special.jv(order, s), -np.nan_to_num(special.yv(order, s), nan=-np.inf))
    beyond = np.maximum(s, max(order, 1e-300))
    turns = np.sqrt(beyond**2 - order**2) - order * np.arccos(order / beyond) + math.pi / 4  # Debye's approximation
    phase[near] = raw + 2 * math.pi * np.round((turns - raw) / (2 * math.pi))
    return phase


@lru_cache(maxsize=8)
def _log_integral(order: float, a: float) -> tuple[float, float, np.ndarray]:
    """The first log x, the step, and the logarithm of the integral there, for as long as it does not underflow."""
    fine = min(_STEP, 0.2 * max(order, 1) ** (-2 / 3))  # the Hankel function's zeros close in on the real line
    stride = min(2, max(1, int(_STEP / fine)))
    first = -_SETTLED - math.log1p(a + order**2)
    last = _SETTLED if not a else min(_SETTLED + max(0, math.log(a), -math.log(a)), 300)
    count = int((last - first) / (fine * stride)) + 1
    logs = -40 + fine * np.arange(int((40 + math.log(min(700, 60 + 6 * order))) / fine) + 1)
    q = np.exp(logs[-1] - first - fine * np.arange(logs.size + stride * (count - 1)))
    with np.errstate(all="ignore"):
        phases = _phase(order, np.sqrt(q) * np.sqrt(q + 2 * a))
    values = np.correlate(phases, np.exp(logs - np.exp(logs))[::-1], "valid")[::stride] * (fine / math.pi)
    return first, fine * stride, values[values > 1e-270]


@dataclass(frozen=True)
class HyperbolicRate:
    """x nu(x) exp(a x), as a function of x > 0."""

    lam: float
    a: float

    def __call__(self, x: Any) -> np.ndarray:
        x = to_host(x)
        first, step, values = _log_integral(abs(self.lam), self.a)
        start, stop = (math.exp(first + step * each) for each in (TAPS, values.size - TAPS))
        inside = np.clip(x, start, stop)
        if self.a and abs(self.lam) < 1:  # the far end, which exp(-a x) removes, may not have settled: round the corner
            inside = np.maximum(stop / np.hypot(1, stop / x), start)
        positions = (np.log(inside) - first) / step
        cells = np.floor(positions).astype(int)
        level = values[cells]
        result = level * np.exp(
            interpolate(values, cells, positions - cells, lambda near: np.log(near / level[:, None]))
        )
        index = np.where(x < start, 1.0, abs(self.lam) * (1 if self.a else 2))
        return result * (inside / x) ** index + max(self.lam, 0.0)
