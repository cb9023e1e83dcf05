"""Spectra in which the bulk of a law is suppressed, so that its rounding does not bury the tails."""

from __future__ import annotations

import math

import numpy as np

from ..backend import HOST, Array, Backend
from ..backend.special import expm1
from .exponent import Exponent
from .reading import Reading
from .spectrum import ROUNDING, Spectrum


class _Massless(Spectrum):
    """The transform of a signed function that has no singularity to follow."""

    lowest = -math.inf

    def _set_up(self, negligible: float) -> None:
        self.mass[:], self.settled[:] = 0, np.inf
        self.pole = self.endless = np.zeros(1, bool)


class LessDiffusion(_Massless):
    """The transform of the density less that of its Brownian part, at one time: for faint jumps."""

    def _outline(self) -> None:
        t, probed = self.times[:, None], self.exponent.probed
        self._modulus = np.exp(t * probed.gaussian)
        self.size = self.deviation = self._modulus * np.minimum(
            2, np.maximum.accumulate(t * np.abs(probed.jumps), axis=1)
        )

    def values(self, backend: Backend, reading: Reading, *, less_mass: bool) -> Array:
        t = float(self.times[0])
        return (backend.xp.exp(t * reading.gaussian) * expm1(backend, t * reading.jumps))[None, :]

    def doubt(self) -> np.ndarray:
        return (
            self.times[0] * self._modulus * self.exponent.total_doubt(diffusion=False)[:, None, :]
            + ROUNDING * self.size
        )


class Weighted(_Massless):
    """The transform of (x / 2^unit)^power p(x), for a symmetric law at one time.

    The weight lifts a tail that falls faster than x^-3 above the rounding noise of the law's bulk. The
    transform is exp(t psi) times a moment, built from the cumulants ``t * transform(y^k nu)``.
    """

    def __init__(self, exponent: Exponent, times: np.ndarray, drift: float, power: int, unit: int) -> None:
        self._power, self._unit = power, unit
        super().__init__(exponent, times, drift, 0.0)
        self.even = power % 2 == 0

    def _outline(self) -> None:
        self._modulus = np.exp(self.times[:, None] * self.exponent.inner_envelope())
        self._sizes = [np.abs(each) for each in self._cumulants(HOST, self.exponent.probed)]
        self.size = self.deviation = np.nan_to_num(self._modulus * moment_from_cumulants(self._sizes), posinf=0)

    def _cumulants(self, backend: Backend, reading: Reading) -> list[Array]:
        t, sigma = float(self.times[0]), math.ldexp(self.exponent.sigma, -self._unit)
        cumulants = [reading.read(f"power {power}") for power in range(1, self._power + 1)]
        cumulants[0] = cumulants[0] + sigma * self.exponent.sigma * reading.w
        cumulants[1] = cumulants[1] + sigma**2
        return [backend.to_complex(each) * (t if index % 2 else 1j * t) for index, each in enumerate(cumulants)]

    def values(self, backend: Backend, reading: Reading, *, less_mass: bool) -> Array:
        values = backend.xp.exp(float(self.times[0]) * reading.total) * moment_from_cumulants(
            self._cumulants(backend, reading)
        )
        return values[None, :]

    def doubt(self) -> np.ndarray:
        t, gain = self.times[0], 1e6  # a difference quotient, large enough to stand above rounding
        parts = self.exponent.parts
        doubts = [parts[f"power {power}"] for power in range(1, self._power + 1)]
        moved = [
            size + gain * t * np.stack([part.bias + 1e-15 * np.abs(part.values), part.noise])
            for size, part in zip(self._sizes, doubts, strict=True)
        ]
        doubt = self._modulus * (moment_from_cumulants(moved) - moment_from_cumulants(self._sizes)) / gain
        doubt += self.size * (t * self.exponent.total_doubt() + ROUNDING * self._power)
        return np.nan_to_num(doubt, posinf=0)[:, None, :]


def moment_from_cumulants(cumulants: list[Array]) -> Array:
    """The highest moment that these cumulants determine."""
    moments: list[Array] = [1.0]
    for order in range(1, len(cumulants) + 1):
        moments.append(sum(math.comb(order - 1, k) * cumulants[k] * moments[-1 - k] for k in range(order)))
    return moments[-1]
