"""The rough part of a measure: polynomial pieces between breaks, whose transform oscillates.

A smooth window in log y takes a zone about the breaks out of a side. What it leaves is smooth, and goes to the
logarithmic grid. What it takes has finite mass, keeps away from 0, and is summed by Gauss's rule. A table is all rough.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from ..backend import SizeError
from .ends import Function, checked

_WIDTH = 0.12  # of the window's edge in log y; resolution 4 follows it
_OFFSET = 6.2 * _WIDTH  # from the middle of an edge to where it is 0 or 1 to rounding
_ORDER = 16  # coefficients of a piece
_TURN = 8.0  # radians, or e-folds, over which Gauss's rule of that order is exact
_RESOLVED = 2e-14  # of a piece's last coefficients, beside its values
_NARROWEST = 1e-4  # of a piece, beside its place, unless it touches a break; a narrower need is an undeclared break
_MOST_NODES = 2**25


@cache
def _gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    """On [-1, 1]."""
    return legendre.leggauss(count)


@cache
def _end_derivatives(count: int) -> np.ndarray:
    """Each derivative of each Legendre polynomial at 1."""
    return np.stack([legendre.legval(1.0, legendre.legder(np.eye(count), k)) for k in range(count)], axis=1)


def outside_zone(y: np.ndarray, low: float, high: float) -> np.ndarray:
    """1 less the window that is 1 from ``low`` to ``high``."""
    below, above = ((sign * np.log(y / end) + _OFFSET) / _WIDTH for sign, end in ((1, low), (-1, high)))
    return np.where((y > low) & (y < high), 0.0, special.erfc(np.where(y <= low, below, above)) / 2)


@dataclass(frozen=True, eq=False)
class Pieces:
    """The density exp(tilt y) window(|y|) polynomial(y) between increasing ``edges`` of either sign.

    Attributes
    ----------
    series
        Legendre coefficients, with a row for each piece.
    breaks
        Indices of the edges at which the density or a derivative jumps.
    zone
        The range of |y| in which the window is 1, or None for no window.
    fault, name
        (y, roughness of the rate) where the function is least resolved, and what messages call the function.
    """

    edges: np.ndarray
    series: np.ndarray
    breaks: np.ndarray
    zone: tuple[float, float] | None = None
    tilt: float = 0.0
    fault: tuple[float, float] = (1.0, 0.0)
    name: str = "the table"

    @classmethod
    def linear(cls, y: np.ndarray, density: np.ndarray) -> Pieces:
        series = np.column_stack([density[1:] + density[:-1], np.diff(density)]) / 2
        return cls(y, series, np.arange(y.size))

    def mirrored(self) -> Pieces:
        series = self.series[::-1] * (-1.0) ** np.arange(self.series.shape[1])
        breaks = self.edges.size - 1 - self.breaks[::-1]
        return replace(self, edges=-self.edges[::-1], series=series, breaks=breaks, tilt=-self.tilt)

    @cached_property
    def _live(self) -> np.ndarray:
        return np.flatnonzero(self.series.any(axis=1))

    @property
    def support(self) -> tuple[float, float]:
        return float(self.edges[self._live[0]]), float(self.edges[self._live[-1] + 1])

    @property
    def reach(self) -> float:
        return max(map(abs, self.support))

    def _factor(self, y: np.ndarray) -> np.ndarray:
        window = 1.0 if self.zone is None else 1 - outside_zone(np.abs(y), *self.zone)
        return window * np.exp(self.tilt * y)

    def nodes(self, frequency: float = 0.0, within: float = math.inf) -> tuple[np.ndarray, np.ndarray]:
        """Increasing points with |y| < ``within``, and masses, that integrate exp(i w y) up to this frequency."""
        low, high = (np.clip(self.edges[self._live + k], -within, within) for k in (0, 1))
        turns = (high - low) * (frequency + abs(self.tilt))
        counts = np.maximum(1, np.ceil(turns / _TURN))
        # Short straight pieces, as in a long table, need only a few points.
        short = self.series.shape[1] == 2 and turns.max() < 0.25 and np.max(high - low) < 0.01 * self.reach
        points, weights = _gauss(6 if short else _ORDER)
        if counts.sum() * points.size > _MOST_NODES:
            raise SizeError(f"the rough part of the measure needs more than {_MOST_NODES} quadrature points")
        owner = np.repeat(np.arange(counts.size), counts.astype(int))
        width = ((high - low) / counts)[owner, None]
        rank = np.arange(owner.size) - (np.cumsum(counts) - counts)[owner]
        y = low[owner, None] + width * (rank[:, None] + (1 + points) / 2)
        piece = self._live[owner]
        start, stop = self.edges[piece, None], self.edges[piece + 1, None]
        local = np.clip((2 * y - start - stop) / (stop - start), -1, 1)
        density = legendre.legval(local, self.series[piece].T[:, :, None], tensor=False)
        return y.ravel(), (density * self._factor(y) * (width * weights / 2)).ravel()

    @cached_property
    def rule(self) -> tuple[np.ndarray, np.ndarray]:
        """Nodes for moments."""
        return self.nodes(_TURN / 2 / self.reach)

    @cached_property
    def mass(self) -> float:
        return float(self.rule[1].sum())

    @cached_property
    def variation(self) -> float:
        """A bound on w |transform(w)|: the total variation of the density, with a margin for what nodes miss."""
        y = self.edges[:-1, None] + np.diff(self.edges)[:, None] * np.linspace(0, 1, self.series.shape[1])
        local = np.linspace(-1, 1, self.series.shape[1])
        values = legendre.legval(local, self.series.T) * self._factor(y)
        return 1.1 * float(np.abs(np.diff(values.ravel(), prepend=0, append=0)).sum())

    @cached_property
    def jumps(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The breaks, the rise of each derivative there, and a unit of length in which those derivatives are taken.

        At high frequency the transform is the sum over breaks b and orders k of
        ``exp(z b) rise[b, k] unit (-1 / (z unit))^(k + 1)``, with z = i w + tilt.
        """
        count, widths = self.series.shape[1], np.diff(self.edges)
        beside = np.clip(np.concatenate([self.breaks - 1, self.breaks]), 0, widths.size - 1)
        unit = float(widths[beside].min()) / 2
        derivatives = _end_derivatives(count)
        orders = np.arange(count)
        scale = (2 * unit / np.maximum(widths, 2 * unit))[:, None] ** orders
        at_stop = self.series @ derivatives * scale
        at_start = self.series @ (derivatives * (-1.0) ** (orders[:, None] + orders)) * scale
        none = np.zeros((1, count))
        rises = (np.vstack([at_start, none]) - np.vstack([none, at_stop]))[self.breaks]
        real = rises.any(axis=1)
        return self.edges[self.breaks][real], rises[real], unit

    @property
    def asymptotic(self) -> float:
        """The frequency from which the breaks alone give the transform."""
        if self.zone is None:
            return 1 / self.jumps[2]  # the series is exact, and from here on its terms no longer cancel
        # The window's transform must have died, and the rounding in high derivatives must not be magnified.
        return max(600 / self.zone[0], 60 / self.jumps[2], 8 * abs(self.tilt))


def _fit(function: Function, name: str, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each piece: its series, the error of that, and its largest value."""
    points, weights = _gauss(_ORDER)
    order = np.argsort(low)
    y, values = low[order, None] + (high - low)[order, None] * (1 + points) / 2, np.empty((low.size, _ORDER))
    values[order] = checked(name, y.ravel(), function(y.ravel())).reshape(y.shape)
    middle = values[:, _ORDER // 2, None]  # taken out, so that a constant is exact
    series = (values - middle) @ (legendre.legvander(points, _ORDER - 1) * weights[:, None] * (np.arange(_ORDER) + 0.5))
    series[:, :1] += middle
    # A jump between the last node and the edge would not show in the series.
    ends = np.column_stack([low + 1e-6 * (high - low), high - 1e-6 * (high - low)])
    seen = function(ends.ravel()).reshape(ends.shape)
    missed = np.abs(legendre.legval(np.array([-1 + 2e-6, 1 - 2e-6]), series.T) - seen).max(axis=1)
    return series, np.fmax(np.abs(series[:, -2:]).max(axis=1), missed / 10), values.max(axis=1)


def rough_zone(density: Function, name: str, breaks: tuple[float, ...], cutoff: float) -> Pieces | None:
    """The windowed part of a density of y > 0 about its increasing breaks, of which ``cutoff`` may be the last."""
    zone = breaks[0], breaks[-1]
    marks = np.unique([zone[0] * math.exp(-2 * _OFFSET), *breaks, min(cutoff, zone[1] * math.exp(2 * _OFFSET))])
    counts = np.ceil(np.diff(np.log(marks)) / (2 * _WIDTH)).astype(int)
    edges = np.concatenate([np.geomspace(a, b, n + 1)[:-1] for a, b, n in zip(marks, marks[1:], counts, strict=False)])
    low, high, done, fault = edges, np.append(edges[1:], marks[-1]), [], (1.0, 0.0)
    while low.size:
        series, error, size = _fit(density, name, low, high)
        rough = error > _RESOLVED * size * (1 + np.abs(np.log(size + 1e-300)) / 8) + 1e-280
        at_break = np.isin(low, breaks) | np.isin(high, breaks)
        near = np.abs(high[:, None] - breaks).min(axis=1) < 4 * (high - low)
        split = rough & (high - low > high * np.where(near, 1e-13, _NARROWEST)) & (low.size < 2**12)
        left = np.where(rough & ~split, error * np.where(at_break | near, high - low, high), 0.0)
        if left.max() > fault[1]:
            fault = float((low + high)[left.argmax()] / 2), float(left.max())
        done.append((low[~split], series[~split]))
        middle = (low[split] + high[split]) / 2
        low, high = np.concatenate([low[split], middle]), np.concatenate([middle, high[split]])
    low, series = (np.concatenate(each) for each in zip(*done, strict=True))
    if not series.any():
        return None
    order = np.argsort(low)
    edges = np.append(low[order], marks[-1])
    return Pieces(edges, series[order], np.searchsorted(edges, breaks), zone, 0.0, fault, name)
