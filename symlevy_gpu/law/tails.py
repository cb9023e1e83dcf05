"""The logarithm of a density or a probability on one side of a law, its integral, and its inverse."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..kernels.table import DEGREE, LOWER, ORIGIN, UPPER
from .chebyshev import log_integrals, panel_data, sample, straight_panel
from .log_density import TailEnd


@dataclass(frozen=True)
class Tail:
    """A function's logarithm on one side of the split, with panels and nodes listed from the far end inwards."""

    sign: int
    edges: np.ndarray
    starts: np.ndarray  # at each panel's far edge, or 0
    rises: np.ndarray  # from there to the nodes
    finishes: np.ndarray  # at each panel's near edge
    end: TailEnd

    def integral(self, masses: np.ndarray | float = 0.0) -> Tail:
        """The integral from the far end, with point ``masses`` at the panels' far edges."""
        end = self.end
        outside = end.log_mass
        parts = log_integrals(np.abs(np.diff(self.edges)), self.starts[:, None] + self.rises)
        steps = np.column_stack([np.log(masses + np.zeros(len(parts))), parts[:, -1]]).ravel()
        sums = np.logaddexp.accumulate(np.append(outside, steps))
        starts, finishes = sums[1::2], sums[2::2]
        rises = np.logaddexp(0, parts[:, :-1] - starts[:, None])
        return Tail(self.sign, self.edges, starts, rises, finishes, replace(end, log_p=outside, slope=end.slope + 1))

    def shifted(self, change: float) -> Tail:
        end = replace(self.end, log_p=self.end.log_p + change)
        return replace(self, starts=self.starts + change, finishes=self.finishes + change, end=end)

    def end_at(self, level: float) -> None:
        """Remove the rounding by which it misses a level that it is known to reach."""
        self.finishes[-1] = level
        for each in (self.starts, self.finishes):
            np.minimum(each, level, out=each)

    def data(self) -> np.ndarray:
        """Rows of `Curve.data` from left to right, the unbounded one included, clamped to be monotone."""
        order = slice(None, None, -self.sign)
        data = panel_data(self.edges[order], self.rises[order, order])
        data[:, 0] = (self.finishes if self.sign > 0 else self.starts)[order]
        data[:, LOWER], data[:, UPPER] = self.starts[order], self.finishes[order]
        return np.vstack([outer_panel(self.sign, self.end), data[order]])[order]


def outer_panel(sign: int, end: TailEnd) -> np.ndarray:
    return straight_panel(end.z, sign / end.width, end.log_p, end.slope)


def inverted(tails: list[Tail], split: float) -> tuple[np.ndarray, np.ndarray]:
    """The edges and the data of the inverse of the tail curve."""
    edges, rows = [], []
    for side in tails:
        forward = side.data()[:: -side.sign][1:]
        knots = np.unique(np.concatenate([[side.end.log_p], side.starts, side.finishes]))

        def invert(logs: np.ndarray, side: Tail = side, forward: np.ndarray = forward) -> tuple[np.ndarray, np.ndarray]:
            index = np.minimum(np.searchsorted(side.finishes, logs), len(forward) - 1)
            return _solve(forward[index], np.abs(np.diff(side.edges))[index], logs)

        samples = sample(invert, knots)
        order = slice(None, None, -side.sign)
        data = panel_data(-side.sign * samples.edges[order], samples.values[order, order])
        at_edges = np.maximum.accumulate(np.concatenate([[side.end.z], invert(samples.edges[1:-1])[0], [split]])[order])
        data[:, LOWER], data[:, UPPER] = at_edges[:-1], at_edges[1:]
        end = side.end
        outer = straight_panel(-side.sign * end.log_p, -side.sign / end.slope, end.z, side.sign * end.width)
        rows.append(np.vstack([outer, data[order]])[order])
        edges.append(-side.sign * samples.edges[order])
    rows.insert(len(rows) - 1, straight_panel(0.0, 0.0, split, 0.0)[None, :])
    return np.concatenate(edges), np.vstack(rows)


def _solve(panels: np.ndarray, widths: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each monotone panel takes its target, by Newton's method, and how well that is determined."""
    first, lowest, highest = panels[:, 0], panels[:, LOWER], panels[:, UPPER]
    change = np.where(first == lowest, highest - lowest, lowest - highest)
    wanted = np.clip(targets, lowest, highest) - first
    s, slope, coefficients = np.where(change != 0, wanted / change, 0), change, panels[:, DEGREE:0:-1].T.copy()
    least_slope = 1e-3 * np.abs(change)
    for _ in range(30):
        value, slope = coefficients[0] * s, coefficients[0].copy()  # Horner's rule, for both at once
        for coefficient in coefficients[1:]:
            value += coefficient
            slope *= s
            slope += value
            value *= s
        slope = np.copysign(np.maximum(np.abs(slope), least_slope), change)
        before, s = s, np.minimum(np.maximum(s - np.where(change != 0, (value - wanted) / slope, 0), 0), 1)
        if np.abs(s - before).max(initial=0) < 1e-9:
            break
    return panels[:, ORIGIN] + s * widths, widths * np.fmin(1e-14 * (1 + np.abs(targets)) / np.abs(slope), 1)
