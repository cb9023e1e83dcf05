"""The log density to a relative accuracy, far into the tails, from the measure alone.

One inversion is accurate only beside the bulk of the law. So several *views* are inverted, each of the density times a
weight that makes some stretch of a tail its bulk, and at every point the view with the least error is used.

- For an exponential tail, or a side with no jumps, the weight is exp(theta x): an Esscher transform.
- For a slower tail it is x^n. Far out only one large jump counts, and p(x) = t nu(x).

Points are measured from the model's origin. Everything here runs on the host.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..backend import HOST
from ..exponent.stack import Stack
from ..inversion import Inverse, Points, Request, invert
from ..inversion.weighted import weighted
from ..kernels import evaluate
from ..measure.model import Model
from .tilts import Chernoff

DEPTH = -250.0  # of a law's tails: about 1e-109
RESOLVED = 1e-7  # the relative error past which a value counts as an extrapolation
_GOOD = 5e-10  # the estimated relative error at which a further view is sought
_AIM = 1e-12
_SLACKS = 7.0, 2.0  # e-folds by which a tilt may miss the saddle point, in the first round and in the second
_MOST_POWER, _TILTED_POWER = 32, 6
_PER_OCTAVE = 16  # points at which the views are compared
_END = 2.0**915

Estimate = tuple[np.ndarray, np.ndarray]  # log p and its error


@dataclass(frozen=True)
class _View:
    """Rows of p times a weight, with their absolute errors; for points from ``low`` to ``high``."""

    with_error: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    log_weight: Callable[[np.ndarray], np.ndarray]
    low: float = -math.inf
    high: float = math.inf
    weight_error: np.ndarray | float = 0.0

    def __call__(self, z: np.ndarray) -> Estimate:
        (values, errors), weight = self.with_error(z), self.log_weight(z)
        errors += np.abs(values) * (self.weight_error + 3e-16 * np.abs(weight))
        known = errors < np.inf
        values = np.where(known, np.maximum(values, errors), 0)  # below its own error, a value is only a bound
        logs, relative = np.log(values) - weight, np.where(known & (values > 0), errors / values, np.inf)
        if len(logs) == 1:
            return logs[0], relative[0]
        best = np.where(relative < np.inf, logs + np.log(relative), np.inf).argmin(axis=0), np.arange(z.size)
        return logs[best], relative[best]


@dataclass(frozen=True)
class TailEnd:
    """Past ``z``, log p is continued as ``log_p + slope * log1p(distance / width)``, with this relative error.

    A negative width is the distance to the end of the support.
    """

    z: float
    log_p: float
    slope: float
    width: float
    error: float

    @property
    def log_mass(self) -> float:
        decay = (-1 - self.slope) / self.width
        return self.log_p - math.log(decay) if decay > 0 else math.inf


class LogDensity:
    """Call it for log p and its relative error. ``ends`` has a `TailEnd` for each side: +1, and -1 if skewed.

    Within ``hole`` of the origin the density is singular, and is not resolved; ``at_origin`` is its value there.
    A ``bulk`` is the density of this model about the origin 0, if that has been inverted already.
    The tails are followed until log(|x| p) falls to ``depth``.
    """

    def __init__(self, model: Model, t: float, tol: float, bulk: Inverse | None = None, depth: float = DEPTH) -> None:
        self._model, self._t = model.about_origin(), t
        self.even, self._aim, self._depth = model.even, min(tol / 2, _AIM), depth
        self.support = tuple(t * (end - model.origin) if abs(end - model.origin) else 0.0 for end in model.support)
        slow = min(model.tilt_limit(1), model.tilt_limit(-1)) <= 0
        for inwards in (0, 70, 2000) if bulk and not slow else (70, 2000):
            points = Points(inwards=inwards, outwards=1e-20 if slow else 1e-6)
            self.core = (bulk if bulk and not inwards else self._inverted(points)).require(tol)
            self.centre = float(self.core.centres[0])
            if not (singular := self.core(HOST, np.array([self.centre]))[1]):
                break
        self.nearest = 2.0 ** min(part.table.first for part in (self.core.main, *self.core.extras) if part.central)
        self.hole = self.nearest if singular else 0.0
        self._views = [_View(self.core.with_error, lambda z: np.zeros((1, z.size)))]
        self._one_jump_sides: list[int] = []
        self._middle = self.centre if self.even else self._mode()
        self.ends = {side: self._follow(side) for side in ((1,) if self.even else (1, -1))}

    def _inverted(self, points: Points) -> Inverse:
        return invert(HOST, Request.of([self._model], np.array([self._t]), points, self._aim))[0]

    def at_origin(self, tol: float) -> float:
        """NaN if float64 cannot tell."""
        inverse = self._inverted(Points.all_of(np.zeros(1)))
        return float(inverse(HOST, np.zeros(1))[0][0, 0]) if inverse.error[0] <= tol else math.nan

    def __call__(self, z: np.ndarray) -> Estimate:
        log_p, error = self._views[0](z)
        for view in self._views[1:]:
            if (where := np.flatnonzero((z >= view.low) & (z <= view.high) & (error > 1e-13))).size:
                its_log_p, its_error = view(z[where])
                better = its_log_p + np.log(its_error) < log_p[where] + np.log(error[where])  # in absolute terms
                better = (better | (error[where] == np.inf)) & (its_error < np.inf)
                log_p[where[better]], error[where[better]] = its_log_p[better], its_error[better]
        for side in self._one_jump_sides:
            if (where := np.flatnonzero((side * (z - self._middle) > 0) & (error > 1e-13))).size:
                its_log_p, its_error = self._one_jump(side, z[where])
                refuted = (error[where] < 0.1) & (np.abs(its_log_p - log_p[where]) > 10 * (its_error + error[where]))
                better = (its_error < error[where]) & ~refuted
                log_p[where[better]], error[where[better]] = its_log_p[better], its_error[better]
        return log_p, np.minimum(error, 1)

    def _distances(self, farthest: float) -> np.ndarray:
        first, last = math.log2(self.nearest) - 2 * (not self.hole), math.log2(min(farthest, _END))
        return 2.0 ** np.arange(first, max(last, first + 8), 1 / _PER_OCTAVE)

    def _mode(self) -> float:
        """A point in the bulk of a skewed law: where the density per log distance from the centre peaks."""
        distances = self._distances(self.core.table.end)[::2]
        z = self.centre + np.concatenate([distances, -distances])
        mass = np.nan_to_num(self.core(HOST, z)[0][0]) * np.tile(distances, 2)
        beside_centre = mass[: distances.size].sum(), mass[distances.size :].sum()
        return self.centre if min(beside_centre) > 0.01 * max(beside_centre) else float(z[np.argmax(mass)])

    def _outwards(self, side: int, farthest: float) -> tuple[np.ndarray, np.ndarray]:
        """Points that lead away from the bulk, and the length on which the density changes at each."""
        distances, end = self._distances(farthest), self.support[side > 0]
        z = self._middle + side * distances
        if math.isfinite(end):
            room = abs(end - self._middle)
            closest = max(self.hole, 2.0**-980, 4e-16 * abs(end))
            inwards = room / 2 * 2.0 ** -np.arange(0, max(1, math.log2(room / 2 / closest)), 2 / _PER_OCTAVE)
            z = np.append(z[distances < room / 2], end - side * inwards)
            distances = np.append(distances[distances < room / 2], inwards)
        elif side * (self.centre - self._middle) > 0:  # the way leads past the centre, where the law may be sharp
            way = abs(self.centre - self._middle)
            near = distances[(distances < way / 4) & (distances > way * 2.0**-50)][::2]
            z, distances = (
                np.concatenate([z, self.centre - near, self.centre + near]),
                np.concatenate([distances, near, near]),
            )
            order = np.unique(side * z, return_index=True)[1]
            z, distances = z[order], np.minimum(distances, np.maximum(np.abs(z - self.centre), self.nearest))[order]
        weight = self._views[0](z)[0] + np.log(distances)
        start = min(np.flatnonzero(weight > weight.max() - 1)[0 if math.isfinite(end) else -1], z.size - 2)
        return z[start:], distances[start:]

    def _follow(self, side: int) -> TailEnd:
        limit = self._model.tilt_limit(side)
        if limit <= 0:
            return self._follow_slow_tail(side)
        z, lengths = self._outwards(side, max(self.core.table.end, 1e4 / limit))
        log_p, error = self(z)
        if (first := int(np.argmax(error > _GOOD))) > 0 and log_p[first - 1] - log_p[first] > 3:
            # The tail is far steeper than its distance from the middle suggests.
            more = abs(z[first] - z[first - 1]) * 2.0 ** np.arange(-4, 4, 2 / _PER_OCTAVE)
            more = more[side * (z[first - 1] + side * more - self.support[side > 0]) < 0]
            z, lengths = (
                np.append(z, z[first - 1] + side * more),
                np.append(lengths, np.minimum(8 * more, lengths[first])),
            )
            order = np.unique(side * z, return_index=True)[1]
            z, lengths = z[order], lengths[order]
            log_p, error = self(z)
        if (error > _GOOD).any():
            farthest = np.abs(z - self._middle).max()
            scale = min(lengths[np.argmax(error > _GOOD) :].min(), lengths[0])
            most = min(1e4 / scale, limit * (1 - 1.5 / -self._depth / 2), 1e300)
            chernoff, used = (
                Chernoff(self._model, self._t, side, min(0.3 / farthest, most / 4), most, self._depth - 30),
                [0],
            )
            within = np.append([True, True], chernoff.bounds(side * z).min(axis=0)[:-2] > self._depth - 10)
            z, lengths, log_p, error = (each[within] for each in (z, lengths, log_p, error))
            for slack in _SLACKS:
                gaps = np.flatnonzero(error > _GOOD)
                if gaps.size and (chosen := chernoff.cover(side * z[gaps], slack, used)):
                    used += chosen
                    self._add_tilted(
                        side * chernoff.tilts[chosen], z[max(0, gaps[0] - _PER_OCTAVE // 2) : gaps[-1] + 3]
                    )
                    log_p, error = self(z)
            # At the limit of the tilts, the tilted tail is a power law, which a further weight can lift.
            gaps = z[(error > 10 * _GOOD) & (log_p + np.log(lengths) > self._depth)]
            if (
                gaps.size
                and used[1:]
                and limit < 1.1 * chernoff.tilts[max(used)]
                and not (self._model.rough or self._model.known)
            ):
                self._add_weighted(
                    _TILTED_POWER,
                    np.array([gaps[0] - (gaps[0] - self._middle) / 8, z[-1]]),
                    side * chernoff.tilts[max(used)],
                )
                log_p, error = self(z)
        return self._fading_end(side, z, lengths, log_p, error, 1e-5, 1e6)

    def _add_tilted(self, tilts: np.ndarray, z: np.ndarray) -> None:
        models = [self._model.tilted(tilt) for tilt in tilts.tolist()]
        levels, errors = self._t * np.array([self._model.growth(tilt) for tilt in tilts.tolist()]).T
        points = Points.all_of(
            np.append(z, [self.nearest * 2**12] * bool(z.min() < 0 < z.max() and self.nearest > 2.0**-120 * np.ptp(z))),
            complete=False,
        )
        for inverse in invert(HOST, Request.of(models, np.array([self._t]), points, _AIM)):
            own, level, error = (each[inverse.rows, None] for each in (tilts, levels, errors))

            def log_weight(z: np.ndarray, own: np.ndarray = own, level: np.ndarray = level) -> np.ndarray:
                return own * z - level

            self._views.append(_View(inverse.with_error, log_weight, z.min(), z.max(), error))

    def _fading_end(
        self,
        side: int,
        z: np.ndarray,
        lengths: np.ndarray,
        log_p: np.ndarray,
        error: np.ndarray,
        most_error: float,
        straight: float,
    ) -> TailEnd:
        """End where the tail is last resolved; it goes on as a line for ``straight`` times that distance."""
        known = np.flatnonzero((error < most_error) & (log_p > -np.inf))
        shallow = np.flatnonzero(
            log_p[known] + np.log(lengths[known]) >= self._depth
        )  # a valley may come before the last
        last = max(1, known[min(shallow.max(initial=-1) + 1, known.size - 1)] if known.size else 1)
        fall, step = log_p[last] - log_p[last - 1], abs(z[last] - z[last - 1])
        end = self.support[side > 0]
        width = -abs(end - z[last]) if math.isfinite(end) else straight * lengths[last]
        slope = -fall / math.log1p(-step / width)
        slope = max(slope, -0.999999) if width < 0 else min(slope, -1.001 if straight == 1 else -3 * straight)
        return TailEnd(z[last], log_p[last], slope, width, 1.0)

    @cached_property
    def _outline(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By the log of a frequency w: the log size of t psi less its linear term, and that term's coefficient."""
        stack = Stack([self._model], 1, range(math.frexp(self.nearest)[1] - 4, math.frexp(self.core.table.end)[1] + 4))
        w = np.ldexp(2.0, np.arange(stack.outline.octaves.start, stack.outline.octaves.stop))
        spread = self._t * (stack.outline.spread[0] + np.minimum(self._model.sigma * w, 1e100) ** 2 / 2)
        return np.log(w), np.log(spread + 1e-300), self._t * stack.outline.velocity[0]

    def _one_jump(self, side: int, z: np.ndarray) -> Estimate:
        """t nu(z - shift). The other jumps shift it, and blur it over the length on which nu changes."""
        log_w, log_spread, shifts = self._outline
        y = side * (z - np.interp(-np.log(np.abs(z - self._middle)), log_w, shifts))
        sides, y = [each for each in self._model.sides if each.sign != -side], np.maximum(y, 1e-300)
        log_rate, beyond = (
            np.logaddexp.reduce([each.profile.log_rate(at) + each.tilt * at for each in sides]) for at in (y, 1.001 * y)
        )
        blur = np.exp(np.interp(np.log((2 + 1e3 * np.abs(beyond - log_rate)) / y), log_w, log_spread))
        error = 8 * blur + 4e-16 * np.abs(log_rate)
        error += sum(each.profile.relative_error(y, interpolated=True, lifted=False) for each in sides if not each.tilt)
        near_rough = y < 64 * max((each.reach for each in self._model.rough), default=0)
        return log_rate + math.log(self._t) - np.log(y), np.where(
            (beyond > -np.inf) & ~near_rough, np.minimum(error, 0.5), np.inf
        )

    def _follow_slow_tail(self, side: int) -> TailEnd:
        model = self._model
        own = [each for each in model.sides if each.sign != -side and each.tilt_limit <= 0]
        z, lengths = self._outwards(
            side, max([self.core.table.end, *(2.0 ** min(each.span.stop + 2, 1000) for each in own)])
        )
        if model.known:
            return self._fading_end(side, z, lengths, *self(z), 1e-5, 1.0)
        self._one_jump_sides.append(side)
        log_p, error = self(z)
        index, heaviest = min(each.large_index for each in own), min(each.large_index for each in model.sides)
        top = min(_MOST_POWER, math.ceil(min(heaviest, 1e3) - 0.5))
        powers = [power for power in (4, 8, 16) if power < top] + [top] if top >= 2 and not model.rough else []
        for power in powers if index == math.inf else reversed(powers):
            gaps = z[(error > 2 * _GOOD) & (log_p + np.log(lengths) > self._depth)]
            if gaps.size:
                near = gaps[0] - (gaps[0] - self.centre) / 2
                far = self.centre + side * min(
                    2 * abs(gaps[-1] - self.centre), abs(near - self.centre) * 2.0 ** (400 // power)
                )
                self._add_weighted(power, np.array([near, far]))
                log_p, error = self(z)
        if index == math.inf:
            return self._fading_end(side, z, lengths, log_p, error, 1.0, 1.0)
        last = min(int(np.flatnonzero(log_p > -np.inf)[-1]), int(np.argmax(log_p < -1500)) or z.size)
        beyond = self._one_jump(side, z[last : last + 1])[1][0] + 1e3 * max(
            each.profile.large.index_error for each in own
        )
        return TailEnd(z[last], log_p[last], -1 - index, lengths[last], beyond)

    def _add_weighted(self, power: int, ends: np.ndarray, tilt: float = 0.0) -> None:
        part, unit = weighted(self._model.tilted(float(tilt)), self._t, ends, power)
        level, error = self._t * np.array(self._model.growth(tilt) if tilt else (0.0, 0.0))
        centre = float(part.table.centres[0])

        def with_error(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values = evaluate(HOST, part.table, z)[0] * np.sign(z - centre) ** power
            return values, np.where(np.isnan(values), np.inf, part.error_at(z))

        def log_weight(z: np.ndarray) -> np.ndarray:
            return power * np.log(np.ldexp(np.abs(z - centre), -unit))[None, :] + (tilt * z - level)

        self._views.append(_View(with_error, log_weight, ends.min(), ends.max(), error))
