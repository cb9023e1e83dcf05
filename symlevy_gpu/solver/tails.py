"""The log density to a relative accuracy, far into the tails, from the measure alone.

One inversion is accurate only relative to the bulk of the law. So several *views* are inverted, each of
the density times a weight that makes some stretch of a tail its bulk, and at every point the view with
the least error is used:

- An exponential tail: the weight exp(theta x), which is an Esscher transform, with theta near the saddle point.
- Faint jumps beside a diffusion: no weight, but the Gaussian is taken out and added back exactly.
- A slower tail: the weight x^n; and far out, where one large jump is all that counts, p(x) = t nu(x).

Points are measured from drift * t. Everything here runs on the host.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..backend import HOST
from .density import Density
from .exponent import LIMIT
from .model import Model
from .plan import Request
from .refine import failure, tabulate_densities

DEPTH = -250.0  # tails are followed until log(|x| p) falls to this
RESOLVED = 1e-7  # the relative error past which a value counts as an extrapolation
_GOOD = 5e-10  # the estimated relative error at which a further view is sought
_MOST_VIEWS = 12  # on each side
_MOST_POWER = 32
_PER_OCTAVE = 16  # points at which the views are compared
_END = 2.0 ** (LIMIT - 12)

Estimate = tuple[np.ndarray, np.ndarray]  # log p and its error


@dataclass(frozen=True)
class _View:
    """log p = log(density + added) - log_weight, for low <= z <= high."""

    density: Density
    log_weight: Callable[[np.ndarray], np.ndarray]
    low: float = -math.inf
    high: float = math.inf
    doubt: float = 0.0  # of the weight's constant
    added: Callable[[np.ndarray], np.ndarray] = np.zeros_like

    def __call__(self, z: np.ndarray) -> Estimate:
        (values,), (errors,) = self.density.with_error(z)
        weight, added = self.log_weight(z), self.added(z)
        values = values + added
        errors += 3e-14 * added + np.abs(values) * (self.doubt + 4e-16 * np.abs(weight))
        # Below its own error, a value is only a bound.
        values = np.maximum(values, np.where(errors < np.inf, errors, 0))
        return np.log(values) - weight, np.where(errors < np.inf, np.fmin(errors / values, 1), np.inf)


@dataclass(frozen=True)
class TailEnd:
    """Past ``z``, log p is continued as ``log_p + slope * log1p(distance / width)``, with this relative error."""

    z: float
    log_p: float
    slope: float
    width: float
    error: float


class LogDensity:
    """Call it for log p and its relative error. ``ends`` has a `TailEnd` for each side: +1, and -1 if skewed.

    Without ``deep``, only the bulk's view is made.
    """

    def __init__(self, model: Model, t: float, tol: float, *, deep: bool = True) -> None:
        model.require_randomness()
        self._model, self._t = replace(model, drift=0.0), t
        self._request = Request(self._model, np.array([t]), (-_END, _END), tol / 2, min(tol / 2, 1e-12), faint=1e-15)
        (self.core,) = tabulate_densities(HOST, [self._request])
        self.error = 1.5 * self.core.peak_error  # the curves add half as much again
        if not self.error <= tol:
            raise failure(self.core, self.error, tol)
        self.unknown_within = float(self.core.rungs.edges[0]) if self.core.inner_error[0] > tol else 0.0
        self._views = [_View(self.core, np.zeros_like)]
        self._one_jump_from = math.inf
        self.even = not model.theta
        self.centre = float(self.core.spectrum.centres[self.core.spectrum.offsets == 0][0])
        self._middle = self.centre if self.even else self._mode()
        if deep and model.sigma:
            self._take_out_diffusion()
        if (limit := model.jumps.tilt_limit()) <= 0:
            self.ends = {1: self._follow_slow_tail()}
        else:
            self._rule = model.jumps.rough_rule() if deep else None
            sides = (1,) if self.even else (1, -1)
            self.ends = {side: self._follow_exponential_tail(side, limit - side * model.theta) for side in sides}

    def __call__(self, z: np.ndarray) -> Estimate:
        log_p, error = self._views[0](z)
        for view in self._views[1:]:
            if (where := np.flatnonzero((z >= view.low) & (z <= view.high) & (error > 1e-13))).size:
                its_log_p, its_error = view(z[where])
                better = its_log_p + np.log(its_error) < log_p[where] + np.log(error[where])  # in absolute terms
                better &= its_log_p > -np.inf
                log_p[where[better]], error[where[better]] = its_log_p[better], its_error[better]
        if (where := np.flatnonzero(z >= self._one_jump_from)).size:
            its_log_p, its_error = self._one_jump(z[where])
            refuted = (error[where] < 0.1) & (np.abs(its_log_p - log_p[where]) > 10 * (its_error + error[where]))
            better = (its_error < error[where]) & ~refuted
            log_p[where[better]], error[where[better]] = its_log_p[better], its_error[better]
        return log_p, np.minimum(error, 1)

    def _distances(self, farthest: float) -> np.ndarray:
        first, last = self.core.table.first - 2, min(math.log2(farthest), math.log2(_END))
        return 2.0 ** np.arange(first, max(last, first + 8), 1 / _PER_OCTAVE)

    def _mode(self) -> float:
        """A point in the bulk of a skewed law: where the density per log distance from the centre peaks."""
        distances = self._distances(self.core.table.end)
        z = self.centre + np.concatenate([distances, -distances])
        mass = self.core(z)[0] * np.tile(distances, 2)
        beside_centre = mass[: distances.size].sum(), mass[distances.size :].sum()
        return self.centre if min(beside_centre) > 0.01 * max(beside_centre) else float(z[np.argmax(mass)])

    def _outwards(self, side: int, farthest: float) -> tuple[np.ndarray, np.ndarray]:
        """Distances from the middle, starting where the bulk is best resolved, and their points."""
        distances = self._distances(farthest)
        log_p, _ = self._views[0](self._middle + side * distances)
        weight = log_p + np.log(distances)
        distances = distances[np.flatnonzero(weight > weight.max() - 1)[-1] :]
        return distances, self._middle + side * distances

    def _add(self, request: Request, log_weight: Callable[[np.ndarray], np.ndarray]) -> None:
        resolution = max(self.core.rungs.resolution, self.core.spectrum.exponent.resolution)
        finest = resolution * (2 if request.power else 4)
        (density,) = tabulate_densities(HOST, [replace(request, tol=1e-9, aim=1e-12, finest=finest)])
        self._views.append(_View(density, log_weight, *request.span))

    def _take_out_diffusion(self) -> None:
        spread, spectrum = self._model.sigma * math.sqrt(self._t), self.core.spectrum
        jumps = self._t * np.abs(spectrum.exponent.probed.jumps[spectrum.w * spread < 4])
        if 0 < jumps.max(initial=0) < 0.03 and not spectrum.summed:
            self._add(
                replace(self._request, span=(-self.core.table.end, self.core.table.end), less_diffusion=True),
                np.zeros_like,
            )
            height = 1 / (spread * math.sqrt(2 * math.pi))
            self._views[-1] = replace(self._views[-1], added=lambda z: height * np.exp(-0.5 * (z / spread) ** 2))

    def _follow_exponential_tail(self, side: int, limit: float) -> TailEnd:
        distances, z = self._outwards(side, max(self.core.table.end, 1e4 / limit))
        log_p, error = self(z)
        tilts, start = [0.0], 0
        while self._rule is not None and len(tilts) <= _MOST_VIEWS:
            deep = (error < RESOLVED) & (log_p + np.log(distances) < DEPTH)
            gaps = start + np.flatnonzero(error[start : np.argmax(deep) if deep.any() else None] > _GOOD)
            if not gaps.size:
                break
            gap = gaps[0]
            if tilt := self._tilt_for(side, z[gap], limit - 1.5 / distances[gap], tilts, error[gap] / _GOOD):
                tilts.append(tilt)
                self._add_tilted(side, tilt, z[max(0, gap - _PER_OCTAVE)], self._middle + 256 * side * distances[gap])
                log_p, error = self(z)
                if self._views[-1].density.spectrum_error > 1e-5:
                    break  # the tilted measure is past resolving, and a further tilt only makes it worse
            if error[gap] > _GOOD:  # a valley that no tilt fills
                start = gap + _PER_OCTAVE // (8 if tilt else 3)
        return self._fading_end(distances, z, log_p, error, 0.1 if self._rule is None else 1e-5, 1e6)

    def _tilt_for(self, side: int, z: float, most: float, tilts: list[float], shortfall: float) -> float:
        """The size of the largest tilt that betters ``tilts`` at z by the factor ``shortfall``; 0 if none helps.

        A view's error at z goes as its Chernoff bound, which is least at the saddle point.
        """
        assert self._rule is not None
        (y, logs), model, t = self._rule, self._model, self._t
        theta, target, untilted = side * model.theta, side * z, np.exp(logs).sum()

        def sums(tilt: float) -> tuple[float, float, float]:
            """The jumps' part of the cumulant and of the mean, and the probability outside any atom."""
            size = abs(theta + tilt) * y
            grown, shrink = t * np.exp(logs + size), np.expm1(-size)
            growth, mean = grown @ shrink**2, math.copysign(grown @ (y * shrink * (2 + shrink)), theta + tilt)
            return growth, mean, -np.expm1(-growth - 2 * t * untilted) if model.has_atom else 1.0

        def mean(tilt: float) -> float:
            _, mean, share = sums(tilt)
            return t * model.sigma**2 * tilt + mean / share

        def bound(tilt: float) -> float:
            growth, _, share = sums(tilt)
            return t * (model.sigma * tilt) ** 2 / 2 + growth + np.log(share) - tilt * target

        most = min(most, 64 / (model.sigma * math.sqrt(t))) if model.sigma else most
        if most <= 0:
            return 0.0
        saddle = _largest(lambda tilt: mean(tilt) <= target, most * 1e-15, most)
        best, present = bound(saddle), min(map(bound, tilts))
        if not present > best + 1.5:
            return 0.0
        allowed = max(best + 0.5, present - math.log(shortfall) - 2)
        return _largest(lambda tilt: bound(tilt) <= allowed, saddle, most)

    def _add_tilted(self, side: int, tilt: float, near: float, far: float) -> None:
        model, extra = self._model.tilted(side * tilt), side * tilt
        smooth_here = side * near > 0 and not (model.sigma or model.jumps.outer)
        span = min(near, far), max(near, far)
        request = replace(
            self._request, model=model, span=span, nearest=abs(near) if smooth_here else None, faint=1e-20
        )
        self._add(request, np.zeros_like)
        resolution = self._views[-1].density.spectrum.exponent.resolution
        growth, coarser = (self._t * self._model.growth(extra, each) for each in (2 * resolution, resolution))
        doubt = abs(growth - coarser) + 2e-15 * abs(growth)
        self._views[-1] = replace(self._views[-1], log_weight=lambda z: extra * z - growth, doubt=doubt)

    def _fading_end(
        self,
        distances: np.ndarray,
        z: np.ndarray,
        log_p: np.ndarray,
        error: np.ndarray,
        most_error: float,
        straight: float,
    ) -> TailEnd:
        """End where the tail is last resolved; it goes on as a line for ``straight`` times that distance."""
        known = np.flatnonzero((error < most_error) & (log_p > -np.inf))
        deep = log_p[known] + np.log(distances[known]) < DEPTH
        last = max(1, known[np.argmax(deep)] if deep.any() else known[-1] if known.size else 1)
        slope = (log_p[last] - log_p[last - 1]) / (distances[last] - distances[last - 1])
        width = straight * distances[last]
        return TailEnd(z[last], log_p[last], min(slope, -3 / distances[last]) * width, width, 1.0)

    def _one_jump(self, z: np.ndarray) -> Estimate:
        """t nu(z). The other jumps blur it over the length on which nu changes, which sets the error."""
        measure, spectrum = self._model.jumps.inner, self.core.spectrum
        log_rate, beyond = measure.log_rate(z, continued=False), measure.log_rate(1.001 * z, continued=False)
        frequency = (2 + 1e3 * np.abs(beyond - log_rate)) / z
        blur = np.exp(np.interp(np.log(frequency), np.log(spectrum.w), np.log(spectrum.deviation[0] + 1e-300)))
        error = 4 * blur + measure.doubt(z, continued=False) + 4e-16 * np.abs(log_rate)
        return log_rate + math.log(self._t) - np.log(z), np.where(beyond > -np.inf, np.minimum(error, 0.5), np.inf)

    def _follow_slow_tail(self) -> TailEnd:
        law = self._model.jumps.inner.large
        distances, z = self._outwards(1, max(self.core.table.end, 4 * law.settled))
        self._one_jump_from = float(z[0])
        log_p, error = self(z)
        top = min(_MOST_POWER, max(2, math.ceil(min(law.index, 1e3) - 0.5)))
        powers = [power for power in (4, 8, 16) if power < top] + [top]
        for power in powers if law.vanishes else reversed(powers):
            gaps = np.flatnonzero((error > 5 * _GOOD) & (log_p + np.log(z) > DEPTH))
            if not gaps.size or power - law.index > 0.5:
                break
            near, far = z[gaps[0]] / 2, min(2 * z[gaps[-1]], z[gaps[0]] * 2.0 ** (600 // power))
            unit = math.frexp(near)[1]
            request = replace(self._request, span=(near, far), nearest=near, power=power, unit=unit)
            self._add(request, partial(_log_power, power, unit))
            log_p, error = self(z)
        if law.vanishes:
            return self._fading_end(distances, z, log_p, error, 1.0, 1.0)
        beyond = self._one_jump(z[-1:])[1][0] + 1e3 * law.doubt
        return TailEnd(z[-1], log_p[-1], -1 - law.index, z[-1], beyond)


def _log_power(power: int, unit: int, z: np.ndarray) -> np.ndarray:
    return power * np.log(np.ldexp(z, -unit))


def _largest(holds: Callable[[float], bool], low: float, high: float) -> float:
    """By bisection in the logarithm, for a condition that holds up to some point."""
    if holds(high):
        return high
    while high > 1.002 * low:
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
