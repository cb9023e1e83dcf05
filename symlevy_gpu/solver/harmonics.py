"""The spectrum of a measure with a cutoff, as parts that do not oscillate."""

from __future__ import annotations

import math

import numpy as np

from ..backend import HOST, Array, Backend
from ..backend.special import expm1
from .reading import Reading
from .spectrum import ROUNDING, Spectrum


class Harmonics(Spectrum):
    """For a measure with a cutoff c, at one time: the density as a sum of parts centred at multiples of c.

    Part n holds the paths whose outer jumps to the right outnumber those to the left by n. With the
    edges a = t A and b = t B, it has the factor a^n / n! 0F1(; n + 1; a b), which does not oscillate.
    """

    summed = True

    def _set_up(self, negligible: float) -> None:
        exponent, t = self.exponent, float(self.times[0])
        self._rates = [t * rate for rate in exponent.outer_rates]
        self._counts = [_most_jumps(rate, negligible * min(1, sum(self._rates))) for rate in self._rates]
        self._orders = orders = np.arange(-self._counts[1], self._counts[0] + 1)
        self._main = main = self._counts[1]
        self.even, self.times, self._shifts = False, np.full(orders.size, t), orders * exponent.jumps.cutoff
        self.offsets = np.abs(self._shifts)
        others = orders != 0
        self.log_ratio = np.where(others, -700.0, self.log_ratio)  # no float but the centre itself is that close
        self.settled = np.where(others, 2.0**56 / exponent.jumps.cutoff, self.settled)
        self.pole, self.endless = self.pole & ~others, self.endless & ~others

        self._no_outer_jump = math.exp(-sum(self._rates))
        at_zero = self._factors(HOST, *(np.array([rate + 0j]) for rate in self._rates))[:, 0].real
        self._main_at_zero = float(at_zero[main])
        self.mass = self._no_outer_jump * at_zero
        self._weights = self.mass + self._no_outer_jump * ~others
        inner_activity = t * exponent.activity - sum(self._rates) if self.split else math.inf
        self.mass[main] -= self._no_outer_jump * math.expm1(-inner_activity)

    def _outline(self) -> None:
        exponent, probed, t = self.exponent, self.exponent.probed, self.times[0]
        margin = np.exp(np.minimum(t * (exponent.inner_envelope() - probed.inner.real), 700))
        self.size = np.abs(self.values(HOST, probed, less_mass=False)) * margin
        spread = (np.abs(self._orders) + math.prod(self._rates))[:, None] * np.minimum(
            1, self.w * exponent.jumps.cutoff
        )
        change = self._weights[:, None] * (np.maximum.accumulate(np.abs(t * probed.inner)) + spread)
        self.deviation = np.minimum(change, self.mass[:, None])

    def _factors(self, backend: Backend, a: Array, b: Array) -> Array:
        """The factor of every part; for the main part, less 1."""
        top, product = max(self._counts), a * b
        series = {order: _bessel_series(backend, product, order, math.prod(self._rates)) for order in (top, top + 1)}
        for order in range(top, 0, -1):  # downwards, the recurrence is stable
            series[order - 1] = series[order] + product * (1 + series[order + 1]) / (order * (order + 1))
        sides = []
        for edge, count in zip((a, b), self._counts, strict=True):
            power, rows = edge, []
            for order in range(1, count + 1):
                rows.append(power * (1 + series[order]))
                power = power * edge / (order + 1)
            sides.append(rows)
        return backend.xp.stack([*reversed(sides[1]), series[0], *sides[0]])

    def values(self, backend: Backend, reading: Reading, *, less_mass: bool) -> Array:
        xp, t, main = backend.xp, float(self.times[0]), self._main
        factors = self._factors(backend, *(t * edge for edge in reading.edges))
        inner = backend.to_complex(t * reading.inner)
        base, extra = self._no_outer_jump * xp.exp(inner), factors[main, :]
        values = factors * base
        if less_mass:
            values -= backend.asarray(self.mass[:, None])
            change = expm1(backend, inner) * (1 + extra) + (extra - self._main_at_zero)
            values[main, :] = self._no_outer_jump * change
            return values
        if self.split:
            atom, jumps = float(self.atoms[0]), backend.to_complex(t * reading.inner_measure)
            base = xp.where(xp.abs(jumps) < 0.5, atom * expm1(backend, jumps), base - atom)
        values[main, :] += base
        return values

    def doubt(self) -> np.ndarray:
        exponent, t, main = self.exponent, self.times[0], self._main
        whole = self.size.copy()
        whole[main] += self.atoms[0]
        beside = np.zeros_like(whole)
        beside[1:] += whole[:-1]
        beside[:-1] += whole[1:]
        inner = exponent.inner_doubt()
        doubt = inner[:, None, :] * whole
        if self.split:
            direct = (t * np.abs(exponent.probed.inner_measure) < 0.5) & (self.deviation[main] >= self.mass[main] / 2)
            doubt[:, main] = np.where(direct, exponent.doubt("measure", "imag"), inner) * whole[main]
        doubt = t * (doubt + exponent.doubt("right", "left")[:, None, :] * beside)
        rounding = 4 * ROUNDING * self.size
        rounding[main] = self._rounding()[main]
        return doubt + rounding


def _most_jumps(rate: float, negligible: float) -> int:
    """A count that a Poisson variable all but never exceeds."""
    count, log_rate = max(1, math.ceil(rate)), math.log(max(rate, 1e-300))
    while (count + 1) * log_rate - rate - math.lgamma(count + 2) > math.log(max(negligible, 1e-290) / 100):
        count += 1
    return count


def _bessel_series(backend: Backend, product: Array, order: int, largest: float) -> Array:
    """0F1(; order + 1; product) - 1, where |product| is at most ``largest``."""
    terms, size = 1, largest / (order + 1)
    while size > 1e-18:
        terms += 1
        size *= largest / (terms * (order + terms))
    total = backend.xp.zeros_like(product)
    for term in range(terms, 0, -1):
        total = (1 + total) * product / (term * (order + term))
    return total
