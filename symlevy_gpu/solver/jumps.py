"""The jumps of a process: its symmetric measure, split at a cutoff, tilted and integrated.

A cutoff c makes the exponent oscillate at every frequency. So the measure is split smoothly, near c / 2,
into an inner part, which has no edge, and an outer part that is described in z = c - y. The transform of
the outer part is then exp(i w c) times a function as smooth as any other here.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.special import erfc

from .measure import Measure, checked
from .profile import Profile, Samples, integral, log_step, mantissas
from .screen import rough_spots

Factor = Callable[[np.ndarray], np.ndarray]
_SPLIT, _SPLIT_WIDTH, _OUTER_START = 0.53, 0.078, 0.05  # as shares of the cutoff
_MOST_TILT = 600.0  # times the cutoff


class Jumps:
    """mu(|y|) / |y|^gamma for |y| below the cutoff. Raises ValueError if that is not a Lévy measure.

    Attributes
    ----------
    inner
        The whole measure or, with a cutoff, its inner part.
    outer
        The outer part, as a measure of z; None without a cutoff, or if it is empty.
    """

    def __init__(self, mu: Factor, gamma: float, cutoff: float | None, *, screen: bool = True) -> None:
        self._mu, self._gamma, self.cutoff = mu, gamma, cutoff or math.inf
        self.inner = Measure(self._inner_mu if cutoff else mu, gamma)
        self.outer = Measure(self._outer_density, 0.0) if cutoff else None
        if self.outer and self.outer.small.vanishes and not integral(Profile(self.outer), 2):
            self.outer = None  # mu has died before the split begins
        if screen:
            self.inner.suspects = rough_spots(mu, gamma, min(self.inner.scale, self.cutoff / 2), self.cutoff)
        if self.outer:
            self.outer.suspects = [self.cutoff - spot for spot in self.inner.suspects]

    def _inner_mu(self, y: np.ndarray) -> np.ndarray:
        values, inside = np.zeros(y.shape), y < self.cutoff
        values[inside] = self._mu(y[inside]) * erfc((y[inside] / self.cutoff - _SPLIT) / _SPLIT_WIDTH) / 2
        return values

    def _outer_density(self, z: np.ndarray) -> np.ndarray:
        values, inside = np.zeros(z.shape), z < (1 - _OUTER_START) * self.cutoff
        y = np.minimum(self.cutoff - z[inside], np.nextafter(self.cutoff, 0))
        share = erfc((_SPLIT - y / self.cutoff) / _SPLIT_WIDTH) / 2
        values[inside] = checked(y, self._mu(y)) * y**-self._gamma * share
        return values

    @property
    def finite(self) -> bool:
        """Whether jumps come at a finite rate."""
        return self.inner.small.index < -2 * self.inner.small.doubt

    @property
    def empty(self) -> bool:
        """Whether mu is 0 on the whole grid."""
        parts = [Profile(part) for part in (self.inner, self.outer) if part]
        return self.inner.small.vanishes and not any(integral(each, 4) for each in parts)

    def inner_profile(self, theta: float, parity: int, power: int = 0, unit: int = 0) -> Profile:
        """The inner part, times cosh(theta y) for parity 0 or sinh(theta y) for parity 1."""
        factor = _hyperbolic(theta, parity) if theta else None
        return Profile(self.inner, abs(theta), factor, parity, power, unit)

    def outer_profile(self, tilt: float, factor: Factor | None = None) -> Profile:
        """The outer part, times exp(tilt y) factor(y), as a function of z."""
        assert self.outer is not None

        def of_z(z: np.ndarray) -> np.ndarray:
            y = np.maximum(self.cutoff - z, 0)
            # The cap acts only where mu has underflowed, and keeps 0 * inf away.
            return np.exp(np.minimum(tilt * y, _MOST_TILT)) * (1 if factor is None else factor(y))

        return Profile(self.outer, factor=of_z)

    def outer_rule(self, resolution: int) -> tuple[np.ndarray, np.ndarray]:
        """Nodes y and weights that integrate smooth functions against the outer part."""
        top = math.frexp(self.cutoff)[1]
        samples = Samples(self.outer_profile(0.0), range(top - 80, top), resolution)
        z = np.ldexp(mantissas(resolution), np.arange(top - 80, top)[:, None])
        alive = samples.rates > 0
        return self.cutoff - z[alive], samples.step * samples.rates[alive]

    def rough_rule(self) -> tuple[np.ndarray, np.ndarray]:
        """Nodes y and the logarithms of weights, for choosing a tilt: the smallest jumps are lumped together."""
        top = math.frexp(min(self.inner.light_tail.end, self.cutoff, 1e280))[1]
        bottom = min(top, math.frexp(self.inner.scale)[1]) - 24
        y = np.ldexp(mantissas(1), np.arange(bottom, top + 8)[:, None]).ravel()
        logs = self.inner.log_rate(y) + math.log(log_step(1))
        logs[0] -= math.log(-math.expm1((self.inner.small.index - 2) * log_step(1)))
        if self.outer:
            nodes, weights = self.outer_rule(1)
            y, logs = np.append(y, nodes), np.append(logs, np.log(weights))
        return y[logs > -np.inf], logs[logs > -np.inf]

    def _integral(self, tilt: float, factor: Factor, order: int, power: int, unit: int, resolution: int) -> float:
        """Twice the integral over y > 0 of the measure times exp(tilt y) factor(y) (y / 2^unit)^power."""
        total = integral(Profile(self.inner, tilt, factor, order, power, unit), resolution)
        if self.outer:
            outer = self.outer_profile(tilt, lambda y: factor(y) * np.ldexp(y, -unit) ** power)
            total += integral(outer, resolution)
        return 2 * total

    def moment(self, theta: float, power: int, resolution: int, unit: int = 0) -> float:
        """The integral of (y / 2^unit)^power exp(theta y) nu(dy) over the line: inf or NaN if it diverges."""
        if power >= self.inner.large.index - 2 * self.inner.large.doubt:
            return math.nan if power % 2 else math.inf
        if power % 2 and not theta:
            return 0.0
        return self._integral(abs(theta), _hyperbolic(theta, power % 2), power % 2, power, unit, resolution)

    def growth(self, theta: float, extra: float, resolution: int) -> float:
        """The integral of (exp(extra y) - 1) exp(theta y) nu(dy), as a product that does not cancel."""
        first, second = _hyperbolic(theta + extra / 2, 1), _hyperbolic(extra / 2, 1)
        tilt = abs(theta + extra / 2) + abs(extra / 2)
        return self._integral(tilt, lambda y: 2 * first(y) * second(y), 2, 0, 0, resolution)

    def tilt_limit(self) -> float:
        """The bound on |theta|: 0 if the tail is slower than every exponential."""
        if not self.inner.large.vanishes:
            return 0.0
        tail = self.inner.light_tail
        if self.outer and tail.end > 0.9 * self.cutoff:
            return _MOST_TILT / self.cutoff
        if tail.decay < math.inf or tail.end == math.inf:
            return max(0.0, tail.decay - 50 / self.cutoff)  # its continuation knows of no cutoff
        # Where mu underflows or fails, what is left of the tilted measure must no longer count.
        y = tail.end * np.linspace(0, 1, 257)[1:]
        logs = self.inner.log_rate(y) + 2 * np.log(y)
        if logs[-1] > logs.max() - 400 and self.inner.large.y > 2 * tail.end:
            return _MOST_TILT / tail.end  # it ends of its own accord
        return float(np.max((logs[:-1] - logs[-1] - 42) / (y[-1] - y[:-1])))

    def require_tilt(self, theta: float, subject: str) -> None:
        """Raise ValueError, about ``subject``, unless exp(theta y) nu(dy) is a Lévy measure that can be followed."""
        if not theta or abs(theta) < (limit := self.tilt_limit()) * (1 - 1e-7):
            return
        if limit <= 0:
            reason = "the measure falls more slowly than any exponential, so it has none; temper it, or pass cutoff"
        elif self.inner.light_tail.fit is not None:
            reason = f"the measure falls as exp(-{limit:.7g} |y|), so they exist only for |theta| below {limit:.7g}"
        else:
            reason = f"past |theta| = {limit:.4g} they come from where mu underflows or overflows in float64"
        raise ValueError(f"{subject} needs exponential moments up to |theta| = {abs(theta):.7g}, but {reason}")


def _hyperbolic(theta: float, parity: int) -> Factor:
    """cosh(theta y) or sinh(theta y), divided by exp(|theta| y)."""
    if parity:
        return lambda y: np.expm1(-2 * abs(theta) * y) * (-0.5 * np.sign(theta))
    return lambda y: 0.5 + 0.5 * np.exp(-2 * abs(theta) * y)
