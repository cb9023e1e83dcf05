"""What the density ladder inverts: rows of characteristic functions, each centred so as not to oscillate."""

from __future__ import annotations

import math

import numpy as np

from ..backend import HOST, Array, Backend
from ..backend.special import expm1
from .exponent import Exponent, Reading

_ROUNDING = 3e-16
_FAINT_ATOM = 1e-25  # below it, a pole that comes with the atom is not followed inwards


class Spectrum:
    """exp(t psi) for each time, less its atom if the exponent splits that off.

    The host arrays have a row for each row of the spectrum and, if 2-D, a column for each probe.

    Attributes
    ----------
    centres, offsets
        Each row's origin, and its distance from the centre of the law.
    mass
        The value at frequency 0.
    size, deviation
        Bounds on the value, and on its distance from ``mass``; the latter never falls.
    log_ratio, settled
        Past the frequency ``settled``, each factor of 4 in w multiplies w times the value by exp(log_ratio).
    pole
        Whether the density is infinite at the centre.
    endless
        Whether the spectrum counts at high frequencies, however small it has become at the probes.
    """

    summed = False  # whether the rows add up to one density

    def __init__(self, exponent: Exponent, times: np.ndarray, drift: float, negligible: float) -> None:
        self.exponent, self.times, self.w = exponent, times, exponent.probed.w
        self.even = not exponent.theta
        self.split = "measure" in exponent.parts
        self.offsets, self._shifts = np.zeros((2, times.size))
        self.atoms = np.exp(-times * exponent.activity) if self.split else np.zeros(times.size)
        self.mass = -np.expm1(-times * exponent.activity) if self.split else np.ones(times.size)
        self._describe_high_frequencies()
        self._set_up(negligible)
        self._outline()
        self.centres = drift * self.times + self._shifts

    def follow_survey(self) -> None:
        """Bring the host arrays up to date if the survey has grown."""
        if self.w.size != self.exponent.probed.w.size:
            self.w = self.exponent.probed.w
            self._outline()

    def _describe_high_frequencies(self) -> None:
        exponent, times = self.exponent, self.times
        law = exponent.jumps.inner.small
        self.log_ratio, self.settled = np.zeros(times.size), np.full(times.size, np.inf)
        self.pole = self.endless = np.zeros(times.size, bool)
        if exponent.sigma or law.vanishes:
            return
        start = max(1 / law.settled, 1e16 * abs(exponent.theta), 2.0**56 / exponent.jumps.cutoff)
        if law.index == 0 and law.doubt < 1e-13:  # exp(t psi) is a power of w, as for variance gamma
            power = 1 - 2 * times * math.exp(law.log_factor)
            self.log_ratio = math.log(4) * np.where(np.abs(power) < 1e-14, 0, power)
            self.settled[:] = start
            self.pole = self.endless = self.log_ratio >= 0
        elif self.split and law.index > -1.9 and law.index != -1:  # one jump dominates, and brings its power
            self.log_ratio[:] = math.log(4) * (1 + law.index)
            self.pole = np.full(times.size, law.index > -1 + 2 * law.doubt)
            self.endless = self.pole & (self.atoms > _FAINT_ATOM)
            single = times[:, None] * np.abs(exponent.probed.inner_measure) < 1e-16
            if law.doubt < 1e-13:
                self.settled = np.where(single[:, -1], np.maximum(start, self.w[np.argmax(single, axis=1)]), np.inf)

    def _set_up(self, negligible: float) -> None:
        if self.exponent.jumps.outer:
            self.settled[:] = np.inf  # it oscillates for ever
        if not self.even:
            self._outline()
            self._shifts = self._best_shifts(self.times[:, None] * self.exponent.probed.total.imag, negligible)
            self.pole = self.pole & (self._shifts == 0)

    def _outline(self) -> None:
        exponent, probed, t = self.exponent, self.exponent.probed, self.times[:, None]
        envelope = exponent.inner_envelope()
        if exponent.jumps.outer:
            envelope = envelope + np.minimum(0, sum(map(np.abs, probed.edges)) - sum(exponent.outer_rates))
        self.size = self._modulus = np.exp(t * envelope)
        if self.split:
            measure = np.abs(probed.inner_measure) + (sum(map(np.abs, probed.edges)) if exponent.jumps.outer else 0)
            left = envelope + exponent.activity
            measure = np.where(left > 0.01 * exponent.activity, np.maximum(left, measure), measure)
            self._near_atom = t * measure < 0.5
            rest = np.minimum(self._modulus + self.atoms[:, None], self.mass[:, None])
            self.size = np.where(self._near_atom, self.atoms[:, None] * np.expm1(np.minimum(t * measure, 1)), rest)
        exponents = t * probed.total
        if not self.even:
            exponents = exponents - 1j * (self._shifts[:, None] * self.w)
        self.deviation = np.minimum(np.maximum.accumulate(np.abs(exponents), axis=1), self.mass[:, None])

    def _best_shifts(self, phase: np.ndarray, negligible: float) -> np.ndarray:
        """Centres that leave the least phase where the spectrum counts. A singular law keeps its own."""
        mass = self.size * self.w
        counts = mass > negligible * mass.sum(axis=1, keepdims=True)
        rows, last = np.arange(len(phase)), self.w.size - 1 - np.argmax(counts[:, ::-1], axis=1)
        counts = np.arange(self.w.size) <= last[:, None]
        shifts = np.zeros(len(phase))
        cost = np.max(np.abs(phase), axis=1, where=counts, initial=0) / 2
        cost[(cost < 2) | self.endless | counts[:, -1]] = 0
        for probe in (last, np.maximum(last - 3, 0), np.argmax(mass, axis=1)):
            shift = phase[rows, probe] / self.w[probe]
            left = np.max(np.abs(phase - shift[:, None] * self.w), axis=1, where=counts, initial=0)
            shifts, cost = np.where(left < cost, shift, shifts), np.minimum(left, cost)
        return shifts

    def _rounding(self) -> np.ndarray:
        """Rounding in the values: relative to the deviation where the ladder works with that."""
        small = self.deviation[:, np.minimum(np.arange(self.w.size) + 8, self.w.size - 1)] < self.mass[:, None] / 2
        return _ROUNDING * np.where(small, self.deviation, self.size)

    def doubt(self) -> np.ndarray:
        """Bias and noise of the values: shape (2, rows, probes)."""
        doubt = self.exponent.total_doubt()[:, None, :]
        if self.split:
            direct = self._near_atom & (self.deviation >= self.mass[:, None] / 2)
            doubt = np.where(direct, self.exponent.doubt("measure", "imag", "right", "left")[:, None, :], doubt)
        doubt = doubt * (self.times[:, None] * self._modulus)
        return doubt + self._rounding()

    def values(self, backend: Backend, reading: Reading, *, less_mass: bool) -> Array:
        """The spectrum, or its difference from ``mass``, at the frequencies of ``reading``."""
        xp, t = backend.xp, backend.asarray(self.times[:, None])
        exponents = t * reading.total
        if self._shifts.any():
            exponents -= 1j * backend.to_complex(backend.asarray(self._shifts[:, None]) * reading.w)
        if less_mass:
            return expm1(backend, exponents)
        values = xp.exp(exponents)
        if not self.split:
            return values
        # A shifted row has no atom to speak of.
        atoms = backend.asarray(np.where(self._shifts == 0, self.atoms, 0)[:, None])
        jumps = t * reading.measure
        return xp.where((xp.abs(jumps) < 0.5) & (atoms > 0), atoms * expm1(backend, jumps), values - atoms)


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
        spread = (np.abs(self._orders) + math.prod(self._rates))[:, None] * np.minimum(1, self.w * exponent.jumps.cutoff)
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
        rounding = 4 * _ROUNDING * self.size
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


class Weighted(Spectrum):
    """The transform of (x / 2^unit)^power p(x), for a symmetric law at one time.

    The weight lifts a tail that falls faster than x^-3 above the rounding noise of the law's bulk. The
    transform is exp(t psi) times a moment, built from the cumulants ``t * transform(y^k nu)``.
    """

    def __init__(self, exponent: Exponent, times: np.ndarray, drift: float, power: int, unit: int) -> None:
        self._power, self._unit = power, unit
        super().__init__(exponent, times, drift, 0.0)
        self.even = power % 2 == 0

    def _set_up(self, negligible: float) -> None:
        self.mass[:], self.settled[:] = 0, np.inf
        self.pole = self.endless = np.zeros(1, bool)

    def _outline(self) -> None:
        self._modulus = np.exp(self.times[:, None] * self.exponent.inner_envelope())
        self._sizes = [np.abs(each) for each in self._cumulants(HOST, self.exponent.probed)]
        self.size = self.deviation = np.nan_to_num(self._modulus * _moment(self._sizes), posinf=0)

    def _cumulants(self, backend: Backend, reading: Reading) -> list[Array]:
        t, sigma = float(self.times[0]), math.ldexp(self.exponent.sigma, -self._unit)
        cumulants = [reading.read(f"power {power}") for power in range(1, self._power + 1)]
        cumulants[0] = cumulants[0] + sigma * self.exponent.sigma * reading.w
        cumulants[1] = cumulants[1] + sigma**2
        return [backend.to_complex(each) * (t if index % 2 else 1j * t) for index, each in enumerate(cumulants)]

    def values(self, backend: Backend, reading: Reading, *, less_mass: bool) -> Array:
        values = backend.xp.exp(float(self.times[0]) * reading.total) * _moment(self._cumulants(backend, reading))
        return values[None, :]

    def doubt(self) -> np.ndarray:
        t, gain = self.times[0], 1e6  # a difference quotient, large enough to stand above rounding
        parts = self.exponent.parts
        doubts = [parts[f"power {power}"] for power in range(1, self._power + 1)]
        moved = [
            size + gain * t * np.stack([part.bias + 1e-15 * np.abs(part.values), part.noise])
            for size, part in zip(self._sizes, doubts, strict=True)
        ]
        doubt = self._modulus * (_moment(moved) - _moment(self._sizes)) / gain
        doubt += self.size * (t * self.exponent.total_doubt() + _ROUNDING * self._power)
        return np.nan_to_num(doubt, posinf=0)[:, None, :]


def _moment(cumulants: list[Array]) -> Array:
    """The highest moment that these cumulants determine."""
    moments: list[Array] = [1.0]
    for order in range(1, len(cumulants) + 1):
        moments.append(sum(math.comb(order - 1, k) * cumulants[k] * moments[-1 - k] for k in range(order)))
    return moments[-1]
