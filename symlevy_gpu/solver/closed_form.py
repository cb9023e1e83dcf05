"""Exponents of built-in families that have a closed form. A user's mu is never matched against these."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..backend import HOST, Array, Backend
from .survey import probes

ClosedForm = Callable[[Backend, Array, float], Array]  # the complex exponent at w >= 0, for a tilt


def variance_gamma(backend: Backend, w: Array, theta: float, height: float, decay: float) -> Array:
    xp, right, left = backend.xp, decay - theta, decay + theta
    logs = (xp.where(ratio < 1e100, xp.log1p(ratio * ratio) / 2, xp.log(ratio)) for ratio in (w / right, w / left))
    angle = xp.atan(2 * theta / (right * left / w + w))
    return height * (1j * backend.to_complex(angle) - backend.to_complex(sum(logs)))


def normal_inverse_gaussian(backend: Backend, w: Array, theta: float, alpha: float, delta: float) -> Array:
    """delta (root(0) - root(w)), written so that it neither cancels nor overflows."""
    xp, turned = backend.xp, 1j * backend.to_complex(w)
    roots = (
        xp.sqrt(alpha - theta - turned) * xp.sqrt(alpha + theta + turned) + ((alpha - theta) * (alpha + theta)) ** 0.5
    )
    return delta * turned * ((turned + 2 * theta) / roots)


class ExactPart:
    """The real or the imaginary part of a closed form, in the place of a `Survey` and its table."""

    def __init__(self, formula: ClosedForm, theta: float, octaves: range, *, imaginary: bool) -> None:
        self._formula, self._theta, self._imaginary = formula, theta, imaginary
        self.values = self.bound = self.at(HOST, probes(octaves))
        self.bias = self.rough = np.zeros_like(self.values)
        self.noise = 1e-15 * np.abs(self.values)

    def at(self, backend: Backend, w: Array) -> Array:
        values = self._formula(backend, w, self._theta)
        return backend.xp.imag(values) if self._imaginary else backend.xp.real(values)

    def visible(self) -> np.ndarray:
        return self.values

    def roughest(self) -> tuple[float, float]:
        return 1.0, 0.0
