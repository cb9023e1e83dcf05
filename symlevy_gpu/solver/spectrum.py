"""What the density ladder inverts: rows of characteristic functions, each centred so as not to oscillate."""

from __future__ import annotations

import math

import numpy as np

from ..backend import Array, Backend
from ..backend.special import expm1
from .exponent import Exponent
from .reading import Reading

ROUNDING = 3e-16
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

    _shifts: np.ndarray
    offsets: np.ndarray
    summed = False  # whether the rows add up to one density
    lowest = 0.0  # the least value that the inverse transform can take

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
        return ROUNDING * np.where(small, self.deviation, self.size)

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
