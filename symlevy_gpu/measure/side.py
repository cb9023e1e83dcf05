"""The smooth jumps in one direction, and their integrals.

psi(w) = integral of (exp(i sign w y) - 1 - i sign w y [y < 2^pivot]) rate(y) exp(tilt y) dy / y
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..backend.caching import cached_property
from ..transforms.interpolation import share_below
from ..transforms.log_grid import LIMIT, WIDEST, log_step, points
from .profile import UNTILTED, Profile

_LINEAR = 1e-8  # below it, a square is lost in rounding
_UNDERFLOWN = 1500.0  # |tilt| y above which nothing is left of any rate
_TILTED_RESOLUTION = 4  # at which integrals of a lifted tail are taken; its bump narrows as it moves out


@dataclass(frozen=True, eq=False)
class Side:
    """``sign`` is 1 or -1, or 0 for both alike. A ``pivot`` of None compensates nothing."""

    profile: Profile
    sign: int
    tilt: float = 0.0
    pivot: int | None = None

    @property
    def small_index(self) -> float:
        return self.profile.small.index

    @property
    def large_index(self) -> float:
        return math.inf if self.tilt else self.profile.large.index

    @property
    def tilt_limit(self) -> float:
        """How much further the side can be tilted outwards."""
        return self.profile.decay - self.tilt

    @cached_property
    def span(self) -> range:
        """Octaves of y outside which the rate is a plain power law, or 0."""
        profile, tilt = self.profile, self.tilt
        start, stop = profile.first, profile.first + len(profile.rates)
        if tilt and not profile.small.vanishes:
            start = min(start, math.frexp(UNTILTED / abs(tilt))[1] - 1)
        if tilt < 0:
            dead = math.frexp(-_UNDERFLOWN / tilt)[1] + 1
            stop = min(stop, dead) if profile.large.vanishes else dead
        elif tilt and profile.tail.fit is not None:
            stop = max(stop, math.frexp(_UNDERFLOWN / self.tilt_limit)[1] + 1)
        if self.pivot is not None:
            start, stop = min(start, self.pivot - 1), max(stop, self.pivot + 1)
        start = max(start, WIDEST.start)
        return range(start, min(max(stop, start + 1), WIDEST.stop))

    def rates(self, octaves: range, resolution: int) -> np.ndarray:
        return self.profile.on(octaves, resolution, self.tilt)

    def log_rates(self, octaves: range, resolution: int) -> np.ndarray:
        """They go on where the rate underflows, if its tail is known."""
        profile, y = self.profile, points(octaves, resolution)
        logs = np.log(profile.on(octaves, resolution))
        if profile.large.vanishes:
            logs[y > profile.tail.end] = profile.tail.log_rate(y[y > profile.tail.end])
        return logs + self.tilt * y

    def lifted(self, extra: float) -> Side:
        return Side(self.profile, self.sign, self.tilt + extra, self.pivot) if extra else self

    def _grid(self, *others: Side, ends: tuple[float, ...] = ()) -> tuple[range, int]:
        """Octaves and a resolution that serve this side, the others, and integrals up to these ends."""
        sides = (self, *others)
        marks = [math.frexp(end)[1] + step for end in ends if 0 < end < math.inf for step in (-2, 1)]
        start = min(*(side.span.start for side in sides), *marks, LIMIT)
        stop = max(*(side.span.stop for side in sides), *marks, -LIMIT)
        lifted = any(side.tilt > 0 and side.profile.tail.fit is None for side in sides)
        return range(start, stop), self.profile.resolution * (_TILTED_RESOLUTION if lifted else 1)

    def _closed(self, terms: np.ndarray, order: int, resolution: int, factor: float = 1.0) -> float:
        """The integral of samples that go as factor y^order rate at small y, and as that power law at large y."""
        step, total = log_step(resolution), float(terms.sum())
        for value, decay in ((terms[0, 0], order - self.small_index), (terms[-1, -1], self.large_index - order)):
            if value:
                total += value / math.expm1(min(decay * step, 700)) if decay > 0 else value * math.inf
        missed_order, missed, _ = self.profile.remainder
        return float(step * total + (factor * missed if order == missed_order and terms[0, 0] else 0.0))

    def moment(self, order: int, low: float = 0.0, high: float = math.inf) -> float:
        """The integral of y^order nu(dy) from ``low`` to ``high``; inf if it diverges."""
        if low > high:
            return -self.moment(order, high, low)
        if (not low and order <= self.small_index) or (high == math.inf and order >= self.large_index):
            return math.inf
        octaves, resolution = self._grid(ends=(low, high))
        resolution *= 1 + (order > 4)  # a high power sharpens the integrand
        terms, y = self.rates(octaves, resolution), points(octaves, resolution)
        if low or high < math.inf:
            below_low = share_below(low, octaves, resolution) if low else 0.0
            terms *= (share_below(high, octaves, resolution) if high < math.inf else 1.0) - below_low
        for _ in range(order):  # y^order alone may leave the range
            terms *= y
        return self._closed(terms, order, resolution)

    @property
    def edge(self) -> float:
        """The end of the compensated range."""
        return 0.0 if self.pivot is None else math.ldexp(1.0, self.pivot)

    def _added_by(self, tilted: Side, octaves: range, resolution: int, extra: float) -> tuple[np.ndarray, ...]:
        """The points, the rate, and the rate times expm1(extra y)."""
        y, rates = points(octaves, resolution), self.rates(octaves, resolution)
        mild = min(max(0, -math.frexp(extra)[1] - octaves.start), len(octaves))  # where |extra y| < 1
        added = np.empty(y.shape)
        np.multiply(rates[:mild], np.expm1(extra * y[:mild]), out=added[:mild])
        if far := octaves[mild:]:
            np.subtract(tilted.rates(far, resolution), rates[mild:], out=added[mild:])
        return y, rates, added

    def tilted(self, extra: float) -> tuple[Side, float]:
        """The side times exp(extra y), and the drift outwards that keeps the old compensation in force."""
        tilted = self.lifted(extra)
        if self.pivot is None or not extra:
            return tilted, 0.0
        octaves, resolution = self._grid(tilted, ends=(UNTILTED / abs(extra),))
        octaves = range(octaves.start, self.pivot + 1)
        y, _, added = self._added_by(tilted, octaves, resolution, extra)
        return tilted, self._closed(added * y * share_below(self.edge, octaves, resolution), 2, resolution, extra)

    def growth(self, extra: float) -> float:
        """The integral of (exp(extra y) - 1 - extra y [y < 2^pivot]) nu(dy)."""
        tilted = self.lifted(extra)
        octaves, resolution = self._grid(tilted, ends=(UNTILTED / abs(extra),))
        y, rates, added = self._added_by(tilted, octaves, resolution, extra)
        beyond = -rates[-1, -1] / math.expm1(min(self.large_index * log_step(resolution), 700)) * log_step(resolution)
        added[-1, -1], last = 0.0, added[-1, -1] * log_step(resolution)
        if self.pivot is None:
            return self._closed(added, 1, resolution, extra) + last + beyond
        z, inside = extra * y, share_below(self.edge, octaves, resolution)
        curved = np.where(np.abs(z) < _LINEAR, 1 + z / 3, 0.0)  # 2 (expm1(z) - z) / z^2
        mild = (np.abs(z) < 1) & (curved == 0)
        curved[mild] = special.hyp1f1(1, 3, z[mild])
        curved = rates * z * z * curved / 2
        added = np.where(
            np.abs(z) < 1, curved + rates * z * (1 - inside), added - np.where(inside != 0, rates * z * inside, 0)
        )
        added[-1, -1] = 0.0
        return self._closed(added, 2, resolution, extra**2 / 2) + last + beyond
