"""A law at one time as four curves: log density, log tail probability, its integral, and quantile.

Tail probabilities are summed inwards from each end of the line, up to a point near the median, so none is
ever a difference from 1.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from ..backend import AccuracyError
from ..inversion import Inverse
from ..kernels import Curve
from ..kernels.table import DEGREE, EXTRAPOLATED, LOWER, STATUS, UNKNOWN, UPPER
from ..measure.model import Model
from .chebyshev import NODES, Samples, halved, log_integrals, misfits, panel_data, sample
from .log_density import RESOLVED, LogDensity, TailEnd
from .tails import Tail, inverted, outer_panel

_SMALLEST = 5e-324
_NOTHING = 2000.0  # minus a logarithm that stands for 0
_MOST_CHANGE = 6.0  # of log p within a panel, so that its integrals keep their relative accuracy
_KNEE = 2e-12  # the misfit of a log probability at which its panel is halved
_NOISY = 1e-2  # the relative error from which a panel is replaced by a straight line


def _joined(sides: list[Tail]) -> tuple[np.ndarray, np.ndarray]:
    """The edges and the data of a curve, from the right side alone, if even, or from the left and the right."""
    edges = np.concatenate([side.edges[:-1] for side in sides[:-1]] + [sides[-1].edges[::-1]])
    rows = [side.data() for side in sides]
    return edges, np.vstack(rows if len(sides) == 2 else [rows[0][:1], *rows])


def _tail_errors(side: Tail, errors: np.ndarray) -> np.ndarray:
    """The relative error of a tail probability in the unbounded panel, and in each panel inwards."""
    masses = side.finishes + np.log(-np.expm1(side.starts - side.finishes))
    bounds = np.logaddexp.accumulate(np.append(side.end.log_p + np.log(side.end.error), masses + np.log(errors)))
    return np.append(side.end.error, np.exp(np.maximum(bounds[:-1] - side.starts, bounds[1:] - side.finishes)))


class Curves:
    """The law at time t. The curves take x; everything else is measured from the model's origin."""

    def __init__(self, model: Model, t: float, tol: float, bulk: Inverse | None = None) -> None:
        self._tol, self._origin = tol, model.origin * t
        self._log_density = source = LogDensity(model, t, tol, bulk)
        self._atom, self._ends = float(source.core.atoms[0]), dict(source.ends)
        self._holes = [source.hole, source.hole]  # on the left and on the right of the origin
        for sign, end in source.ends.items():  # an atom or a pole at the end of the support must lie within the panels
            if source.support[sign > 0] == 0 and (self._atom or end.log_mass > -100):
                self._holes[sign < 0] = max(source.hole, abs(end.z))
                self._ends[sign] = TailEnd(_SMALLEST * (sign > 0), -_NOTHING, -3.0, 1.0, 0.0)
        self._samples = sample(self._held_in_hole, self._breakpoints(), _MOST_CHANGE)
        # Noise would make the integrals wobble; a straight line is as good a guess.
        values, noisy = self._samples.values, self._samples.errors > _NOISY
        first, last = values[noisy, :1], values[noisy, -1:]
        values[noisy] = first + np.clip(last - first, -_MOST_CHANGE, _MOST_CHANGE) * NODES

    def _held_in_hole(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        left, right = (max(each, 1e-300) for each in self._holes)
        on_right = z >= 0 if self._log_density.support[1] else z > 1
        log_p, error = self._log_density(np.where(on_right, np.maximum(z, right), np.minimum(z, -left)))
        return np.clip(log_p, -_NOTHING, _NOTHING), error

    def _breakpoints(self) -> np.ndarray:
        """Half octaves about the centre, and every point at which the density may be singular."""
        source, ends = self._log_density, self._ends
        centre, low, high = source.centre, ends[-1].z if -1 in ends else 0.0, ends[1].z
        distances = 2.0 ** np.arange(math.log2(source.nearest), math.log2(max(centre - low, high - centre)), 0.5)
        points = [
            centre + distances,
            centre - distances,
            np.array([centre, 0, _SMALLEST, -self._holes[0], self._holes[1]]),
        ]
        if not source.even:  # floats crowd at 0, where the end of a wide panel would not be monotone
            points.append(-(abs(centre) + source.nearest) * 16.0 ** -np.arange(1, 16 * (not source.hole)))
        for sign, end in ends.items():  # towards the end of the support, the logarithm is singular
            if math.isfinite(edge := source.support[sign > 0]):
                near, far = max(abs(end.z - edge), self._holes[sign < 0], 1e-300), abs(centre - edge) + source.nearest
                points.append(edge - sign * 2.0 ** np.arange(math.log2(near), math.log2(far), 0.5))
        points += [part.table.centres for part in source.core.extras] + [each.edges for each in source.core.exact]
        inside = np.concatenate(points)
        kept = (
            (inside > low)
            & (inside < high)
            & ((inside <= -self._holes[0]) | (inside >= self._holes[1]) | (np.abs(inside) <= _SMALLEST))
        )
        return np.unique(np.append(inside[kept], [low, high]))

    def _curve(self, edges: np.ndarray, data: np.ndarray, **more: Any) -> Curve:
        low, high = self._log_density.support
        return Curve(edges, data, float(self._origin), self._log_density.even, low=float(low), high=float(high), **more)

    def _log_density_at_origin(self) -> float:
        """At a jump it is the mean of both sides; at the end of the support, the limit from within."""
        source = self._log_density
        if source.hole:
            return float(np.log(source.at_origin(self._tol)))
        if 0 not in source.support:
            return float(np.logaddexp(*source(np.array([-1e-300, 1e-300]))[0]) - math.log(2))
        end = source.ends[1 if source.support[1] == 0 else -1]
        return end.log_p if end.slope < 1e-3 else -math.inf

    @cached_property
    def density(self) -> Curve:
        """Its logarithm."""
        samples, ends = self._samples, self._ends
        data, at_zero = panel_data(samples.edges, samples.values), samples.edges[:-1] == 0
        in_hole = (samples.edges[:-1] >= -self._holes[0]) & (samples.edges[1:] <= self._holes[1])
        data[:, STATUS] = EXTRAPOLATED * ((samples.errors > RESOLVED) | in_hole)
        if at_zero.any():
            value = self._log_density_at_origin()
            data[in_hole & math.isnan(value), STATUS] = UNKNOWN
            data[at_zero, : DEGREE + 1], data[at_zero, STATUS] = (
                value * np.eye(1, DEGREE + 1) if math.isfinite(value) else 0,
                0,
            )
            data[at_zero, 0] = value
        left, right = ends.get(-1, ends[1]), ends[1]
        data = np.vstack([outer_panel(-1, left), data, outer_panel(1, right)])
        data[[0, -1], STATUS] = EXTRAPOLATED * (np.array([left.error, right.error]) > RESOLVED)
        return self._curve(samples.edges, data)

    def _most_hidden(self) -> float:
        """A generous bound on the mass in the hole, from the power that the density follows beside it."""
        z = self._log_density.hole * np.array([[1.0], [2.0**40]]) * [-1, 1]
        near, far = np.logaddexp.reduce(self._log_density(z.ravel())[0].reshape(2, 2) + np.log(np.abs(z)), axis=1)
        return 100 * math.exp(near) * 40 * math.log(2) / max(far - near, 1e-300)

    def _point_masses(self, edges: np.ndarray, masses: np.ndarray) -> np.ndarray:
        """The mass at each edge: the atom, and what lies in the hole about a pole.

        Any other gap between the panels' ``masses`` and 1 is an error.
        """
        source = self._log_density
        outside = sum(math.exp(end.log_mass) for end in self._ends.values())
        missing = 1 - self._atom - (1 + source.even) * (masses.sum() + outside)
        hidden = missing if source.hole and 1e-13 < missing < self._most_hidden() else 0.0
        if not abs(missing - hidden) <= 100 * self._tol + 1e-12:
            raise AccuracyError(
                f"tol = {self._tol:g} cannot be met: the density's mass is off by {missing:.1e}", abs(missing)
            )
        # So near to a pole, the two sides keep a fixed ratio.
        left, right = (
            np.exp(source(np.array([-1.0, 1.0]) * source.hole)[0] + math.log(source.hole)) if hidden else (1.0, 1.0)
        )
        share = (
            0.5
            if source.even
            else 0.0
            if source.support[0] == 0
            else 1.0
            if source.support[1] == 0
            else left / (left + right)
        )
        return (edges == 0) * (self._atom + hidden * share) + (edges == _SMALLEST) * (hidden * (1 - share))

    @cached_property
    def _tails(self) -> tuple[list[Tail], float, np.ndarray]:
        """The log probability on each side, the split between them, and its relative error in every panel.

        Where one part of a law takes over from another, the probability has a knee that the density's panels miss.
        """
        samples = self._samples
        for _ in range(6):
            tails, split, errors = self._integrated(samples)
            misfit = np.concatenate([misfits(side.rises)[:: -side.sign] for side in tails])
            wide = np.diff(samples.edges) > 1e-6 * np.maximum(np.abs(samples.edges[1:]), 1e-290)
            if not (knees := (misfit > np.maximum(_KNEE, errors[1:-1] / 16)) & wide & (samples.errors < _NOISY)).any():
                break
            samples = halved(self._held_in_hole, samples, knees)
        return tails, split, errors

    def _integrated(self, samples: Samples) -> tuple[list[Tail], float, np.ndarray]:
        even, edges = self._log_density.even, samples.edges
        masses = np.exp(log_integrals(np.diff(edges), samples.values)[:, -1])
        atoms = self._point_masses(edges, masses)
        middle = 0 if even else int(np.clip(np.searchsorted(np.cumsum(masses + atoms[:-1]), 0.5), 1, len(masses) - 1))
        tails, errors = [], [np.zeros(1)] * even
        for sign, end in sorted(self._ends.items()):
            order = slice(None, None, -sign)
            panels, points = (slice(middle, None),) * 2 if sign > 0 else (slice(middle), slice(middle + 1))
            zeros = np.zeros(len(masses[panels]))
            density = Tail(sign, edges[points][order], zeros, samples.values[panels][order, order], zeros, end)
            tails.append(density.integral(atoms[points][order][:-1]))
            errors.append(_tail_errors(tails[-1], samples.errors[panels][order])[order])
        total = sum(math.exp(side.finishes[-1]) for side in tails)
        if even:
            (side,) = tails = [tails[0].shifted(-math.log(2 * total + self._atom))]
            side.end_at(math.log((1 - self._atom) / 2) if self._atom < 0.5 else side.finishes[-1])
        else:  # the sides stop a few roundings short of each other, so that the cdf cannot step back at the split
            tails = [side.shifted(-math.log(total + atoms[middle]) - 1e-15) for side in tails]
        return tails, float(edges[middle]), np.concatenate(errors)

    def _of_tails(self, edges: np.ndarray, data: np.ndarray) -> Curve:
        tails, split, _ = self._tails
        return self._curve(edges, data, split=split, below=math.exp(tails[0].finishes[-1]))

    @cached_property
    def tail(self) -> Curve:
        """log P(X <= x) before the split, and log P(X > x) from there on."""
        edges, data = _joined(self._tails[0])
        data[:, STATUS] = EXTRAPOLATED * (self._tails[2] > RESOLVED)
        return self._of_tails(edges, data)

    @cached_property
    def excess(self) -> Curve:
        """The log of that probability's integral, from the nearer end of the line."""
        return self._of_tails(*_joined([side.integral() for side in self._tails[0]]))

    @cached_property
    def quantile(self) -> Curve:
        """Of log P(X <= x), or of -log P(X > x); if even, it lacks the sign."""
        tails, split, errors = self._tails
        edges, data = inverted(tails, split)
        middles = np.where(np.isfinite(data[:, LOWER]), data[:, LOWER] / 2 + data[:, UPPER] / 2, data[:, 0])
        panels = np.searchsorted(self.tail.edges, middles, side="right")
        panels[0], panels[-1] = 0, errors.size - 1
        data[:, STATUS] = EXTRAPOLATED * (errors[panels] > RESOLVED)
        return self._of_tails(edges, data)
