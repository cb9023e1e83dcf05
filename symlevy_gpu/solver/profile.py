"""Functions of the jump size that are built from a measure, and their samples on a grid uniform in log y."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from .measure import Measure

PER_OCTAVE = 32  # samples, at resolution 1
_ORDER = 16
# A jump of height 1 gives a largest difference near 0.1, hence the factor.
_STENCIL = np.array([(-1) ** k * math.comb(_ORDER, k) for k in range(_ORDER + 1)]) * (10 / 2**_ORDER)
_ROUNDING = 4e-15  # what that stencil makes of a well-computed mu; empirical


@cache
def mantissas(resolution: int) -> np.ndarray:
    """The grid within [1, 2). It avoids round numbers, where mu may have a removable singularity."""
    count = PER_OCTAVE * resolution
    return 2.0 ** ((np.arange(count) + 0.5) / count)


def log_step(resolution: int) -> float:
    return math.log(2) / (PER_OCTAVE * resolution)


@dataclass(frozen=True)
class Profile:
    """The rate of ``measure``, times exp(tilt y) (y / 2^unit)^power factor(y).

    ``tilt`` is not negative. ``factor`` is smooth and bounded, and behaves as y^order near 0.
    """

    measure: Measure
    tilt: float = 0.0
    factor: Callable[[np.ndarray], np.ndarray] | None = None
    order: int = 0
    power: int = 0
    unit: int = 0

    def rate(self, u: np.ndarray, octaves: np.ndarray) -> np.ndarray:
        """Values at y = u 2^octave, of shape (octaves, u)."""
        rate = self.measure.rate(u, octaves, self.tilt, self.power, self.unit)
        return rate if self.factor is None else rate * self.factor(np.ldexp(1.0, octaves)[:, None] * u)

    def span(self) -> range:
        """Octaves of y outside which the profile is a plain power law, and at least 2^-32 to 2^32."""
        low, high = math.log2(self.measure.small.settled), math.log2(self.measure.large.settled)
        if self.measure.large.vanishes:
            high += 22  # a tilt can stretch the tail that far
        return range(max(-960, min(-32, math.floor(low) - 4)), min(960, max(32, math.ceil(high) + 2)))


class Samples:
    """A profile on whole octaves of the grid: ``rates`` has a row for each."""

    def __init__(self, profile: Profile, octaves: range, resolution: int) -> None:
        self.profile, self.octaves, self.resolution = profile, octaves, resolution
        self.step = log_step(resolution)
        self.rates = profile.rate(mantissas(resolution), np.arange(octaves.start, octaves.stop))

    def _small_decay(self, order: int) -> float:
        return order + self.profile.order + self.profile.power - self.profile.measure.small.index

    def _large_decay(self) -> float:
        return self.profile.measure.large.index - self.profile.power

    def below(self, order: int) -> float:
        """The sum over the grid's continuation to 0, weighted by (y / the grid's start)^order."""
        first = self.rates[0, 0] * mantissas(self.resolution)[0] ** order
        return float(self.step * first / np.expm1(self._small_decay(order) * self.step)) if first else 0.0

    def above(self) -> float:
        """The sum over the grid's continuation to infinity."""
        last = self.rates[-1, -1]
        return float(self.step * last / np.expm1(self._large_decay() * self.step)) if last else 0.0

    def total(self) -> float:
        """The integral over log y."""
        return self.below(0) + self.step * float(self.rates.sum()) + self.above()

    def _differences(self) -> np.ndarray:
        differences = np.abs(np.convolve(self.rates.ravel(), _STENCIL, "same"))
        differences[: _ORDER // 2] = differences[-_ORDER // 2 :] = 0
        return differences.reshape(self.rates.shape)

    def roughest_in(self, row: int) -> float:
        """The y at which an octave is roughest."""
        inside = [spot for spot in self.profile.measure.suspects if math.frexp(spot)[1] - 1 == self.octaves[row]]
        on_grid = mantissas(self.resolution)[np.argmax(self._differences()[row])]
        return inside[min(2, len(inside) - 1)] if inside else math.ldexp(on_grid, self.octaves[row])

    def unresolved(self, order: int, *, whole_tail: bool) -> np.ndarray:
        """For each octave, by how much the profile may differ from what its samples suggest.

        The end octaves also carry the doubt in `below` and, with ``whole_tail``, in `above`.
        """
        profile, measure = self.profile, self.profile.measure
        size = np.abs(self.rates).max(axis=1)
        rough = self._differences().max(axis=1)
        for spot in measure.suspects:
            mantissa, octave = math.frexp(spot)
            if octave - 1 in self.octaves:
                around = mantissa * np.exp(self.step * np.arange(-_ORDER // 2, _ORDER // 2 + 1))
                seen = abs(profile.rate(around, np.array([octave]))[0] @ _STENCIL)
                rough[octave - 1 - self.octaves.start] = max(rough[octave - 1 - self.octaves.start], seen)
        tops = np.ldexp(2.0, np.arange(self.octaves.start, self.octaves.stop))
        rough = np.maximum(0, rough - _ROUNDING * size * (1 + np.minimum(profile.tilt * tops / 2, 1e3)))
        rough += size * measure.doubt(tops, continued=profile.tilt > 0)
        rough[0] += size[0] * _remainder_doubt(measure.small.doubt, self._small_decay(order))
        if whole_tail:
            rough[-1] += size[-1] * _remainder_doubt(measure.large.doubt, self._large_decay())
        return rough


def _remainder_doubt(doubt: float, decay: float) -> float:
    """The doubt in the integral of exp(-decay s), if the decay is in doubt or, above rounding, drifts."""
    return doubt * (decay**-2 + (decay**-3 if doubt > 1e-14 else 0)) if doubt else 0.0


def integral(profile: Profile, resolution: int) -> float:
    """The integral of a profile over log y."""
    span = profile.span()
    return Samples(profile, range(span.start - 28, span.stop), resolution).total()
