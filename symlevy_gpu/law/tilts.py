"""Choose the Esscher tilts that make a stretch of an exponential tail the bulk of a law.

The error of a tilted inversion at x goes as Chernoff's bound, exp(K(theta) - theta x), where K is the cumulant
function. It is least at the saddle point K'(theta) = x. A plain sum over the samples gives K well enough for this.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..measure.model import Model
from ..transforms.interpolation import share_below
from ..transforms.log_grid import log_step, points

_SPACING = 3.0  # of candidates, in (change of theta) (change of K'); the best then misses the saddle by under 0.4
_MOST_CANDIDATES = 600
_FIRST_RANGE = 2.0**24
_LOST = 40.0  # e-folds by which a lifted tail must still fall before the samples end
_FITTED = 15.0  # likewise, if a fit continues it


class Chernoff:
    """For one direction ``sign``, candidate tilts from ``least`` to ``most``, as far as the bound ``depth``.

    Points and tilts are both multiplied by the sign. The model's origin is 0, and any atom is left out.
    """

    def __init__(self, model: Model, t: float, sign: int, least: float, most: float, depth: float) -> None:
        self._model, self._t, self._sign = model, t, sign
        far = min(most, least * _FIRST_RANGE)
        while True:  # towards the end of a support there is no telling beforehand how far to go
            self._gather(far)
            level, mean = self._at(np.array([far]))
            if far >= min(most, self._reliable) or not (level - far * mean)[0] > depth:
                break
            far = min(most, far * min(far / least, 2.0**128))
        most = min(far, self._reliable)
        tilts = np.geomspace(min(least, most), most, 2 + max(0, int(math.log(most / least, 4))))
        if (limit := model.tilt_limit(sign)) < 2 * most:  # K may stay finite at the limit, so the approach counts
            tilts = np.union1d(tilts, limit - np.geomspace(limit - most, limit / 2, 12))
        tilts = np.append(0, tilts)
        levels, means = self._at(tilts)
        for _ in range(12):
            wanted = (levels - tilts * means)[:-1] > depth
            coarse = wanted & ~(np.diff(tilts) * np.diff(means) < _SPACING)
            if not coarse.any() or tilts.size > _MOST_CANDIDATES:
                break
            more, places = (tilts[1:] + tilts[:-1])[coarse] / 2, np.flatnonzero(coarse) + 1
            tilts, levels, means = (
                np.insert(old, places, new)
                for old, new in zip((tilts, levels, means), (more, *self._at(more)), strict=True)
            )
        kept = np.append(True, (levels - tilts * means)[:-1] > depth) & np.isfinite(levels)
        self.tilts, self.levels = tilts[kept], levels[kept]

    @classmethod
    def cumulants(cls, model: Model, sign: int, least: float, most: float) -> tuple[np.ndarray, np.ndarray]:
        """Some tilts in this range, and K at t = 1 for each, drift and atom included."""
        own = cls.__new__(cls)
        own._model, own._t, own._sign = replace(model, blur=1e-300), 1.0, sign  # a blur leaves no atom
        own._gather(most)
        most = min(most, own._reliable)
        tilts = np.geomspace(min(least, most / 2), most, 16)
        return tilts, own._at(tilts)[0]

    def _gather(self, most: float) -> None:
        """Nodes, with log masses and compensated shares; and the drift, the variance and the mass that lie beyond."""
        model, self._reliable = self._model, math.inf
        nodes: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = [(np.zeros(0),) * 3]
        self._drift, self._variance, self._lost = self._sign * model.drift, model.sigma**2, 0.0
        self._small = 0.0  # the mass below the nodes, if it is finite
        for side in model.two_sides():
            direction, resolution = side.sign * self._sign, side.profile.resolution
            lifted = side if direction < 0 else side.lifted(min(most, side.tilt_limit * (1 - 1e-9)))
            first = max(-1016, min(side.span.start + 36, -math.frexp(most)[1] - 12, side.span.stop - 12))
            first = min(first, side.span.start) if side.profile.small.vanishes else first
            octaves = range(
                min(first, 1016 if side.pivot is None else side.pivot - 1), max(side.span.stop, lifted.span.stop)
            )
            y = points(octaves, resolution).ravel()
            logs = side.log_rates(octaves, resolution).ravel() + math.log(log_step(resolution))
            inside = np.zeros(y.size) if side.pivot is None else share_below(side.edge, octaves, resolution).ravel()
            order = 1 if side.pivot is None else 2
            below = math.exp(logs[0] + order * math.log(y[0])) / math.expm1(
                min(700, (order - side.small_index) * log_step(resolution))
            )
            self._small += math.exp(logs[0]) / math.expm1(
                min(700, max(-side.small_index, 1e-300) * log_step(resolution))
            )
            self._drift += direction * below * (order == 1)
            self._variance += below * (order == 2)
            self._lost += math.exp(logs[-1]) / math.expm1(min(700, side.large_index * log_step(resolution)))
            alive = logs > -np.inf
            stride = (
                3 if direction < 0 and side.pivot is None and model.atom_rate == math.inf else 1
            )  # enough for a decay
            nodes.append(
                (direction * y[alive][::stride], logs[alive][::stride] + math.log(stride), inside[alive][::stride])
            )
            if direction > 0 and side.profile.large.vanishes and (tail := side.profile.tail).underflows:
                if tail.fit is None:
                    sound = alive & (y < tail.end / 1.5)  # nearer to their end, the samples cannot be interpolated
                    y, logs = y[sound], logs[sound] + 2 * np.log(y[sound])
                    reliable = np.max((logs[:-1] - logs[-1] - _LOST) / (y[-1] - y[:-1]))
                else:
                    reliable = side.tilt_limit - min(_FITTED / tail.end, side.tilt_limit / 20)
                self._reliable = min(self._reliable, max(reliable, 1e-3 / tail.end))
        for pieces in model.rough:
            y, masses = pieces.nodes(min(most, 2e3 / pieces.reach))
            nodes.append(
                (self._sign * y[masses > 0], np.log(masses[masses > 0]), np.zeros(np.count_nonzero(masses > 0)))
            )
            self._reliable = min(self._reliable, 600 / max(1e-300, *(self._sign * end for end in pieces.support)))
        self._y, self._logs, self._inside = (np.concatenate(each) for each in zip(*nodes, strict=True))

    def _at(self, tilts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """K and K'."""
        model, t, y = self._model, self._t, self._y
        z, masses = tilts[:, None] * y, np.exp(self._logs)
        grown = np.exp(np.clip(self._logs + z, -700, 600))
        if model.atom_rate * t < 700 and not model.known:
            count = t * (grown.sum(axis=1) + self._small + self._lost * (tilts == 0))
            share = -np.expm1(-count)
            return count - model.atom_rate * t + np.log(share), t * (grown @ y) / share
        small = np.abs(z) < 1e-3
        added = np.where(small, masses * z * (1 + z / 2), grown - masses)
        levels = np.where(
            small, masses * z * (z / 2 * (1 + z / 3) + (1 - self._inside)), added - masses * self._inside * z
        ).sum(axis=1)
        means = np.where(self._inside == 1, added, grown - masses * self._inside) @ y
        levels += tilts * (self._drift + self._variance * tilts / 2) - self._lost * (tilts > 0)
        means += self._drift + self._variance * tilts
        for known in model.known:
            step = 1e-5 * np.minimum(np.maximum(tilts, tilts[tilts > 0].min()), known.tilt_limit(self._sign) - tilts)
            here, there = (known.growth(self._sign * each) for each in (tilts, tilts + step))
            levels, means = levels + here, means + (there - here) / step
        return t * levels, t * means

    def bounds(self, x: np.ndarray) -> np.ndarray:
        """The logarithm of each candidate's bound at each point."""
        return self.levels[:, None] - self.tilts[:, None] * x

    def cover(self, x: np.ndarray, slack: float, used: list[int]) -> list[int]:
        """Few further candidates, such that at each of the increasing points one is within ``slack`` of the best."""
        bounds = self.bounds(x)
        near = bounds <= bounds.min(axis=0) + slack
        uncovered, chosen = ~near[used].any(axis=0), []
        while uncovered.any():
            chosen.append(int(np.flatnonzero(near[:, uncovered.argmax()])[-1]))
            uncovered &= ~near[chosen[-1]]
        return chosen
