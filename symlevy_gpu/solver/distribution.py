"""A law at one time as four curves: log density, log tail probability, its integral, and quantile.

Tail probabilities are summed inwards from each end of the line, up to a point near the median, so none is
ever a difference from 1.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..backend import AccuracyError, Backend
from ..kernels import COLUMNS, DEGREE, Curve
from ..kernels.portable import horner
from .chebyshev import NODES, Samples, log_integrals, panel_data, sample, straight_panel
from .model import Model
from .tails import RESOLVED, LogDensity, TailEnd

ORDERS = 8  # cumulants kept
_SMALLEST = 5e-324
_MOST_CHANGE = 6.0  # of log p within a panel, so that its integrals keep their relative accuracy


@dataclass(frozen=True)
class Distribution:
    """The curves take x, and are centred at drift * t. Everything else is measured from there.

    Attributes
    ----------
    log_tail
        log P(X <= x) before ``split``, and log P(X > x) from there on.
    log_excess
        The log of that probability's integral, from the nearer end of the line.
    quantile
        Of log P(X <= x), or of -log P(X > x); if even, it lacks the sign.
    below
        The probability before ``split``.
    unsure_density, unsure_tail
        Sorted ends of the intervals in which the log density and the log tail are not resolved.
    unknown_within
        The distance from the centre within which not even ``tol`` is met.
    resolution
        That at which the measure was resolved.
    """

    log_density: Curve
    log_tail: Curve
    log_excess: Curve
    quantile: Curve
    split: float
    below: float
    atom: float
    error: float
    cumulants: tuple[float, ...]
    unsure_density: np.ndarray
    unsure_tail: np.ndarray
    unknown_within: float
    resolution: int

    def to(self, backend: Backend) -> Distribution:
        curves = {name: value.to(backend) for name, value in vars(self).items() if isinstance(value, Curve)}
        return replace(self, **curves)  # type: ignore[arg-type]


@dataclass(frozen=True)
class _Side:
    """A function's logarithm on one side of the split, with panels and nodes listed from the far end inwards."""

    sign: int
    edges: np.ndarray
    starts: np.ndarray  # at each panel's far edge, or 0
    rises: np.ndarray  # from there to the nodes
    finishes: np.ndarray  # at each panel's near edge
    end: TailEnd

    def integral(self, lumps: np.ndarray | float = 0.0) -> _Side:
        """The integral from the far end, with masses ``lumps`` at the panels' far edges."""
        end = self.end
        outside = end.log_p + math.log(end.width) - math.log(-1 - end.slope) if end.slope < -1 else math.inf
        parts = log_integrals(np.abs(np.diff(self.edges)), self.starts[:, None] + self.rises)
        steps = np.column_stack([np.log(lumps + np.zeros(len(parts))), parts[:, -1]]).ravel()
        sums = np.logaddexp.accumulate(np.append(outside, steps))
        starts, finishes = sums[1::2], sums[2::2]
        rises = np.logaddexp(0, parts[:, :-1] - starts[:, None])
        return _Side(self.sign, self.edges, starts, rises, finishes, replace(end, log_p=outside, slope=end.slope + 1))

    def shifted(self, change: float) -> _Side:
        end = replace(self.end, log_p=self.end.log_p + change)
        return replace(self, starts=self.starts + change, finishes=self.finishes + change, end=end)

    def data(self) -> np.ndarray:
        """Rows of `Curve.data` from left to right, the unbounded one included, clamped to be monotone."""
        order = slice(None, None, -self.sign)
        data = panel_data(self.edges[order], self.rises[order, order])
        data[:, 0] = (self.finishes if self.sign > 0 else self.starts)[order]
        data[:, DEGREE + 1], data[:, DEGREE + 2] = self.starts[order], self.finishes[order]
        return np.vstack([_outer_panel(self.sign, self.end), data[order]])[order]


def _outer_panel(sign: int, end: TailEnd) -> np.ndarray:
    return straight_panel(end.z, sign / end.width, end.log_p, end.slope)


def _curve(sides: list[_Side], centre: float) -> Curve:
    """From the right side alone, if even, or from the left and the right."""
    edges = np.concatenate([side.edges[:-1] for side in sides[:-1]] + [sides[-1].edges[::-1]])
    rows = [side.data() for side in sides]
    return Curve(edges, np.vstack(rows if len(sides) == 2 else [rows[0][:1], *rows]), centre, len(sides) == 1)


def _breakpoints(log_density: LogDensity, finest: float) -> np.ndarray:
    """Half octaves about the centre, and every point at which the density may be singular."""
    core, ends = log_density.core, log_density.ends
    low, high = ends[-1].z if -1 in ends else 0.0, ends[1].z
    nearest = max(core.smooth_within(int(np.argmin(core.spectrum.offsets))), min(finest, core.rungs.edges[0]))
    farthest = max(abs(low - log_density.centre), abs(high - log_density.centre))
    distances = 2.0 ** np.arange(math.floor(math.log2(nearest)), math.log2(farthest), 0.5)
    points = [
        log_density.centre + distances,
        log_density.centre - distances,
        np.array([log_density.centre, 0.0, _SMALLEST]),
    ]
    if not log_density.even:  # floats crowd at 0, where the end of a wide panel would not be monotone
        points.append(-(abs(log_density.centre) + nearest) * 16.0 ** -np.arange(1, 16 * (not core.open.any())))
    if core.spectrum.summed:
        points.append(core.spectrum.exponent.jumps.cutoff * np.arange(-200, 201))
    inside = np.concatenate(points)
    return np.unique(np.append(inside[(inside > low) & (inside < high)], [low, high]))


def _sampled(log_density: LogDensity, finest: float) -> tuple[Samples, np.ndarray]:
    """log p on adapted panels, and which panels lie so near a singular centre that they are held constant."""
    edges, core = _breakpoints(log_density, finest), log_density.core
    main = int(np.argmin(core.spectrum.offsets))
    hole = np.min(edges[edges > _SMALLEST], initial=np.inf) if core.open[main] else _SMALLEST

    def function(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        inside = np.abs(z) <= hole
        log_p, error = log_density(np.where(inside, np.copysign(hole if core.open[main] else 1e-300, z), z))
        return np.clip(log_p, -2000, 2000), error

    samples = sample(function, edges, _MOST_CHANGE)
    # Noise would make the integrals wobble; a straight line is as good a guess.
    first, last = (samples.values[samples.errors > 1e-2][:, [end]] for end in (0, -1))
    samples.values[samples.errors > 1e-2] = first + np.clip(last - first, -_MOST_CHANGE, _MOST_CHANGE) * NODES
    return samples, np.maximum(np.abs(samples.edges[:-1]), np.abs(samples.edges[1:])) <= hole


def _intervals(edges: np.ndarray, flagged: np.ndarray, even: bool) -> np.ndarray:
    """The ends of the runs of flagged panels, the two unbounded ones included; an even list is mirrored."""
    edges = np.concatenate([[-np.inf], edges, [np.inf]])
    if even:
        edges, flagged = np.append(-edges[:1:-1], edges[1:]), np.append(flagged[:0:-1], flagged[1:])
    return edges[np.diff(flagged, prepend=False, append=False)]


def _tail_errors(side: _Side, errors: np.ndarray) -> np.ndarray:
    """The relative error of a tail probability in the unbounded panel, and in each panel inwards."""
    masses = side.finishes + np.log(-np.expm1(side.starts - side.finishes))
    doubts = np.logaddexp.accumulate(np.append(side.end.log_p + np.log(side.end.error), masses + np.log(errors)))
    return np.append(side.end.error, np.exp(np.maximum(doubts[:-1] - side.starts, doubts[1:] - side.finishes)))


def _quantile(tails: list[_Side], split: float) -> Curve:
    """The inverse of the tail curve."""
    edges, rows = [], []
    for side in tails:
        forward = side.data()[:: -side.sign][1:]
        knots = np.unique(np.concatenate([[side.end.log_p], side.starts, side.finishes]))

        def invert(
            logs: np.ndarray, side: _Side = side, forward: np.ndarray = forward
        ) -> tuple[np.ndarray, np.ndarray]:
            index = np.minimum(np.searchsorted(side.finishes, logs), len(forward) - 1)
            return _solve(forward[index], np.abs(np.diff(side.edges))[index], logs)

        samples = sample(invert, knots)
        order = slice(None, None, -side.sign)
        data = panel_data(-side.sign * samples.edges[order], samples.values[order, order])
        at_edges = np.maximum.accumulate(np.concatenate([[side.end.z], invert(samples.edges[1:-1])[0], [split]])[order])
        data[:, DEGREE + 1], data[:, DEGREE + 2] = at_edges[:-1], at_edges[1:]
        end = side.end
        outer = straight_panel(-side.sign * end.log_p, -side.sign / end.slope, end.z, side.sign * end.width)
        rows.append(np.vstack([outer, data[order]])[order])
        edges.append(-side.sign * samples.edges[order])
    rows.insert(len(rows) - 1, straight_panel(0.0, 0.0, split, 0.0)[None, :])
    return Curve(np.concatenate(edges), np.vstack(rows), even=len(tails) == 1, growing=True)


def _solve(panels: np.ndarray, widths: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each monotone panel takes its target, by Newton's method, and how well that is determined."""
    first, lowest, highest = panels[:, 0].copy(), panels[:, DEGREE + 1], panels[:, DEGREE + 2]
    change = np.where(first == lowest, highest - lowest, lowest - highest)
    wanted = np.clip(targets, lowest, highest) - first
    panels = np.asfortranarray(panels)
    panels[:, 0] = 0
    slopes = np.zeros_like(panels)
    slopes[:, :DEGREE] = panels[:, 1 : DEGREE + 1] * np.arange(1, DEGREE + 1)
    s, slope = np.nan_to_num(wanted / change), change
    for _ in range(30):
        slope = np.copysign(np.maximum(np.abs(horner(slopes, s)), 1e-3 * np.abs(change)), change)
        before, s = s, np.clip(s - np.nan_to_num((horner(panels, s) - wanted) / slope), 0, 1)
        if np.abs(s - before).max(initial=0) < 1e-9:
            break
    return panels[:, COLUMNS] + s * widths, widths * np.fmin(1e-14 * (1 + np.abs(targets)) / np.abs(slope), 1)


def _lumps(log_density: LogDensity, edges: np.ndarray, masses: np.ndarray, allowed: float) -> np.ndarray:
    """The point mass at each edge: the atom, and what lies in the hole about a pole.

    Any other gap between the panels' ``masses`` and 1 is an error, and must be at most ``allowed``.
    """
    spectrum = log_density.core.spectrum
    outside = sum(math.exp(end.log_p) * end.width / (-1 - end.slope) for end in log_density.ends.values())
    missing = float(spectrum.mass.sum()) - (1 + log_density.even) * (masses.sum() + outside)
    hidden = missing if (spectrum.pole.any() or log_density.unknown_within) and missing > 1e-13 else 0.0
    if not abs(missing - hidden) <= allowed:
        raise AccuracyError(f"the tolerance cannot be met: the density's mass is off by {missing:.1e}", abs(missing))
    return (edges == 0) * (spectrum.atoms[0] + hidden / 2) + (edges == _SMALLEST) * (hidden / 2)


def _tails(log_density: LogDensity, samples: Samples, allowed: float) -> tuple[list[_Side], float, np.ndarray]:
    """The log probability on each side, the split between them, and its relative error in every panel."""
    edges, even, spectrum = samples.edges, log_density.even, log_density.core.spectrum
    masses = np.exp(log_integrals(np.diff(edges), samples.values)[:, -1])
    lumps = _lumps(log_density, edges, masses, allowed)
    middle = 0 if even else int(np.clip(np.searchsorted(np.cumsum(masses + lumps[:-1]), 0.5), 1, len(masses) - 1))
    tails, errors = [], [np.zeros(1)] * even
    for sign, end in sorted(log_density.ends.items()):
        order = slice(None, None, -sign)
        panels, points = (slice(middle, None),) * 2 if sign > 0 else (slice(middle), slice(middle + 1))
        zeros = np.zeros(len(masses[panels]))
        density = _Side(sign, edges[points][order], zeros, samples.values[panels][order, order], zeros, end)
        tails.append(density.integral(lumps[points][order][:-1]))
        errors.append(_tail_errors(tails[-1], samples.errors[panels][order])[order])
    total = sum(math.exp(side.finishes[-1]) for side in tails)
    if even:
        (side,) = tails = [tails[0].shifted(-math.log(2 * total + spectrum.atoms[0]))]
        side.finishes[-1] = math.log((spectrum.mass.sum() if spectrum.atoms[0] else 1.0) / 2)
        for each in (side.starts, side.finishes):
            np.minimum(each, side.finishes[-1], out=each)
    else:  # the sides stop a few roundings short of each other, so that the cdf cannot step back at the split
        tails = [side.shifted(-math.log(total + lumps[middle]) - 1e-15) for side in tails]
    return tails, float(edges[middle]), np.concatenate(errors)


def _density_panels(log_density: LogDensity, samples: Samples, in_hole: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the log density's curve, and the error in each."""
    core, ends, at_zero = log_density.core, log_density.ends, samples.edges[:-1] == 0
    data, pole = panel_data(samples.edges, samples.values), core.spectrum.pole.any()
    if pole or core.open[np.argmin(core.spectrum.offsets)]:
        data[at_zero, : DEGREE + 1] = 0
        data[at_zero, 0] = np.nan if log_density.unknown_within and not pole else np.log(core(np.zeros(1))[0, 0])
    errors = np.where(at_zero, 0, np.where(in_hole & pole, 1, samples.errors))
    left, right = ends.get(-1, ends[1]), ends[1]
    rows = np.vstack([_outer_panel(-1, left), data, _outer_panel(1, right)])
    return rows, np.concatenate([[left.error], errors, [right.error]])


def tabulate(model: Model, t: float, tol: float, *, deep: bool = True, finest: float = 0.0) -> Distribution:
    """The law at time t. Without ``deep``, its tails are accurate only in the absolute sense.

    A singular centre need not be followed to distances below ``finest``.
    """
    log_density = LogDensity(model, t, tol, deep=deep)
    spectrum, even, centre = log_density.core.spectrum, log_density.even, model.drift * t
    samples, in_hole = _sampled(log_density, finest)
    tails, split, tail_errors = _tails(log_density, samples, 100 * tol + 1e-12)
    rows, density_errors = _density_panels(log_density, samples, in_hole)
    resolution, brownian = spectrum.exponent.resolution, {1: model.drift, 2: model.sigma**2}
    return Distribution(
        Curve(samples.edges, rows, centre, even),
        _curve(tails, centre),
        _curve([side.integral() for side in tails], centre),
        _quantile(tails, split),
        split=split,
        below=math.exp(tails[0].finishes[-1]),
        atom=float(spectrum.atoms[0]),
        error=log_density.error,
        cumulants=tuple(
            t * (model.jumps.moment(model.theta, order, 2 * resolution) + brownian.get(order, 0))
            for order in range(1, (ORDERS if deep else 1) + 1)
        ),
        unsure_density=_intervals(samples.edges, density_errors > RESOLVED, even),
        unsure_tail=_intervals(samples.edges, tail_errors > RESOLVED, even),
        unknown_within=log_density.unknown_within,
        resolution=resolution,
    )
