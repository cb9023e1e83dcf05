"""A part of a process that is given by its exponent, and not by its measure."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..backend.arrays import to_host

_TRIAL = 1.0137 * 2.0 ** np.arange(-200, 201)
_ROUNDING = 1e-12  # beside |psi(1)|, or 1: what a formula may lose to cancellation at small w
_CONTOUR = 64  # points on the circle that gives cumulants


@dataclass(frozen=True, eq=False)
class Known:
    """The exponent ``psi(factor (w - i tilt)) - psi(-i factor tilt)``. ``strip`` is that of ``psi`` itself."""

    psi: Callable[[Any], Any]
    strip: tuple[float, float] | None = None
    factor: float = 1.0
    tilt: float = 0.0

    def _raw(self, w: np.ndarray) -> np.ndarray:
        try:
            values = np.asarray(to_host(self.psi(self.factor * w)))
        except (TypeError, ValueError):  # written for one number at a time
            values = np.array([self._one(each) for each in (self.factor * w).tolist()])
        if values.shape != w.shape or values.dtype.kind not in "iufc":
            raise ValueError(f"psi must return one number for each w, not {values.dtype} of shape {values.shape}")
        return values.astype(complex)

    def _one(self, w: complex) -> complex:
        try:
            return complex(self.psi(w))
        except ArithmeticError:
            return complex(math.nan)

    def __call__(self, w: np.ndarray) -> np.ndarray:
        """At real w of any shape. NaN stays, for the caller to judge."""
        flat = w.ravel()
        if self.tilt:
            return (self._raw(flat - 1j * self.tilt) - self._level).reshape(w.shape)
        return self._raw(flat).reshape(w.shape)

    @cached_property
    def _level(self) -> float:
        return float(self._raw(np.array([-1j * self.tilt]))[0].real) if self.tilt else 0.0

    def tilt_limit(self, sign: int) -> float:
        if self.strip is None:
            return 0.0
        return max(sign * end / self.factor for end in self.strip) - sign * self.tilt

    def tilted(self, extra: float) -> Known:
        return replace(self, tilt=self.tilt + extra)

    def growth(self, extra: np.ndarray) -> np.ndarray:
        return self._raw(-1j * (self.tilt + extra)).real - self._level

    @cached_property
    def _far(self) -> tuple[np.ndarray, np.ndarray]:
        values = self(_TRIAL)
        sound = np.isfinite(values)
        return _TRIAL[sound], values[sound]

    @cached_property
    def even(self) -> bool:
        return not self._far[1].imag.any()

    @cached_property
    def activity(self) -> float:
        """The rate of jumps, if the real part levels off; else inf."""
        last, before = (-float(self._far[1].real[k]) for k in (-1, -min(20, self._far[0].size)))
        return last if abs(last - before) <= 1e-14 * last else math.inf

    @cached_property
    def drift(self) -> float:
        """The velocity between jumps, if the imaginary part ends as a straight line; else 0."""
        w, values = self._far
        last, before = (float(values.imag[k] / w[k]) for k in (-1, -min(20, w.size)))
        return last if abs(last - before) <= 1e-14 * abs(last) else 0.0

    def cumulant(self, order: int) -> float:
        """By Cauchy's integral within the strip; NaN without one."""
        radius = min(self.tilt_limit(1), self.tilt_limit(-1)) / 2
        if not radius > 0:
            return math.nan
        w, values = self._far
        radius = min(radius, float(w[np.argmax(-values.real >= min(1, self.activity / 2))]))
        turns = np.exp(2j * math.pi * (np.arange(_CONTOUR) + 0.5) / _CONTOUR)
        values = self._raw(-1j * (self.tilt + radius * turns))
        return float(np.mean(values / turns**order).real) * math.factorial(order) / radius**order

    def check(self) -> None:
        """Raise ValueError unless psi could be a Lévy exponent."""
        w, values = self._far
        if w.size < 20:
            raise ValueError("psi is not finite at most frequencies")
        allowed = _ROUNDING * max(1.0, abs(values[np.argmin(np.abs(np.log(w)))]))
        at_zero = self._raw(np.zeros(1))[0]
        if abs(at_zero := at_zero if np.isfinite(at_zero) else values[0]) > allowed + 0.01 * (
            at_zero == values[0] != values[1]
        ):
            raise ValueError(
                f"psi(0) must be 0, not {at_zero:.6g}. Pass the logarithm of the characteristic function at t = 1"
            )
        if (rising := values.real > allowed + 1e-14 * np.abs(values)).any():
            where = int(np.argmax(rising))
            raise ValueError(
                f"the real part of psi must not be positive, but it is {values[where].real:.6g} at w = {w[where]:.6g}. "
                "The convention is E exp(i w X_t) = exp(t psi(w)), so the sign may be wrong"
            )
        near = np.abs(np.log2(w)) < 8
        mirrored = self._raw(-w[near])
        if (np.abs(mirrored - values[near].conj()) > allowed + 1e-9 * np.abs(mirrored)).any():
            raise ValueError("psi(-w) must be the conjugate of psi(w), or the law is not real; use abs(w) in powers")
        for end in self.strip or ():
            inside = math.copysign(min(abs(end), 2.0) / 2, end) / self.factor
            value = self._raw(np.array([-1j * inside, -1j * inside / 2]))
            convex = value[1].real <= value[0].real / 2 + allowed
            if end and not (np.all(np.abs(value.imag) <= allowed + 1e-9 * np.abs(value)) and convex):
                raise ValueError(
                    f"psi(-i s) must be real and convex in the strip, but at s = {inside:g} it is {value[0]:.6g}. "
                    "Narrow the strip, or write psi without abs() so that it is analytic"
                )
