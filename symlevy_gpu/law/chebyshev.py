"""Adaptive piecewise polynomials on the host, and the integrals of their exponentials."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from ..kernels.table import CURVE_COLUMNS, DEGREE, LOWER, ORIGIN, SCALE, UPPER
from ..transforms.interpolation import monomials

_COUNT = 24
NODES = (1 - np.cos(np.pi * (np.arange(_COUNT) + 0.5) / _COUNT)) / 2  # in (0, 1)
_MOST_PANELS = 2**15  # awaiting a split
_MOST_PARTS = 24  # into which one panel is cut; more would be wasted on a jump
_FINE_GRAIN = 1e-4  # the spacing of floats, beside a panel, that leaves room for so many


@dataclass(frozen=True)
class _Matrices:
    series: np.ndarray  # values -> the first Chebyshev coefficients
    monomials: np.ndarray  # those -> coefficients of s**k
    misfit: np.ndarray  # values -> what those leave out, at the nodes
    integrals: np.ndarray  # values -> integrals from 0 to each node, and to 1


@cache
def _matrices() -> _Matrices:
    basis = chebyshev.chebvander(2 * NODES - 1, _COUNT - 1)
    series = basis * (2 / _COUNT)
    series[:, 0] /= 2
    integrals = chebyshev.chebval(np.append(2 * NODES - 1, 1), chebyshev.chebint(series.T, lbnd=-1, scl=0.5))
    return _Matrices(
        series[:, : DEGREE + 1],
        monomials()[:, : DEGREE + 1],
        series[:, DEGREE + 1 :] @ basis.T[DEGREE + 1 :],
        integrals,
    )


@dataclass(frozen=True)
class Samples:
    """A function at the `NODES` of each panel between ``edges``, and its largest error in each panel."""

    edges: np.ndarray
    values: np.ndarray
    errors: np.ndarray


def misfits(values: np.ndarray) -> np.ndarray:
    """By how much each panel's polynomial misses its values."""
    return np.abs((values - values[:, _COUNT // 2, None]) @ _matrices().misfit).max(axis=1)


def halved(
    function: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], samples: Samples, which: np.ndarray
) -> Samples:
    """With the panels that the mask names cut in two."""
    edges = np.insert(samples.edges, np.flatnonzero(which) + 1, (samples.edges[:-1] / 2 + samples.edges[1:] / 2)[which])
    values, errors, new = (np.repeat(each, 1 + which, axis=0) for each in (samples.values, samples.errors, which))
    found, bounds = function((edges[:-1][new, None] + np.diff(edges)[new, None] * NODES).ravel())
    values[new], errors[new] = found.reshape(-1, _COUNT), bounds.reshape(-1, _COUNT).max(axis=1)
    return Samples(edges, values, errors)


def sample(
    function: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], edges: np.ndarray, most_change: float = np.inf
) -> Samples:
    """Cut the panels until polynomials follow ``function`` to within half of the errors that it returns.

    No panel's values then span more than ``most_change``.
    """
    lows, highs = edges[:-1], edges[1:]
    done, parents = [], np.full(lows.size, np.inf)
    while lows.size:
        widths = highs - lows
        values, errors = (
            each.reshape(-1, _COUNT) for each in function((lows[:, None] + widths[:, None] * NODES).ravel())
        )
        errors, change = errors.max(axis=1), np.ptp(values, axis=1)
        misfit = misfits(values)
        grain = np.spacing(np.maximum(np.abs(lows), np.abs(highs))) / widths  # the nodes are rounded to this
        allowed = errors / 2 + 1e-15 * np.abs(values).max(axis=1) + 4 * grain * change
        # The errors are bounds, so a misfit well below them is still pursued for as long as halving helps.
        helped = (misfit > allowed - 0.48 * errors) & (misfit < parents / 8)
        split = ((misfit > allowed) | helped | (change > most_change)) & (grain < 1 / 8)
        split &= (widths > 1e-300) & (lows.size < _MOST_PANELS)
        done.append((lows[~split], values[~split], np.maximum(errors, misfit - allowed)[~split]))
        if not np.count_nonzero(split):
            break
        # A steep panel is cut into as many parts at once as repeated halving would give.
        counts = np.fmin(np.fmax(np.ceil(1.2 * change[split] / most_change), 2), _MOST_PARTS)
        counts = np.where(grain[split] < _FINE_GRAIN, counts, 2).astype(int)
        owners, ends = np.repeat(np.flatnonzero(split), counts), np.cumsum(counts)
        shares = (np.arange(owners.size) - (ends - counts).repeat(counts)) / counts.repeat(counts)
        parents, last = misfit[owners], highs[split]
        lows = lows[owners] + widths[owners] * shares
        highs = np.append(lows[1:], lows[:1])
        highs[ends - 1] = last
    lows, values, errors = (np.concatenate(each) for each in zip(*done, strict=True))
    order = np.argsort(lows)
    return Samples(np.append(lows[order], edges[-1]), values[order], errors[order])


def panel_data(edges: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Rows of `Curve.data`, not clamped, for values at the nodes of the panels."""
    data = np.zeros((len(values), CURVE_COLUMNS))
    middle = values[:, _COUNT // 2, None]
    data[:, : DEGREE + 1] = (values - middle) @ _matrices().series @ _matrices().monomials
    data[:, :1] += middle
    data[:, LOWER], data[:, UPPER] = -np.inf, np.inf
    data[:, ORIGIN], data[:, SCALE] = edges[:-1], 1 / np.maximum(np.diff(edges), 1e-305)
    return data


def straight_panel(origin: float, scale: float, value: float, slope: float) -> np.ndarray:
    """A row of `Curve.data` for one of its unbounded panels."""
    row = np.zeros(CURVE_COLUMNS)
    row[[0, 1, LOWER, UPPER, ORIGIN, SCALE]] = value, slope, -np.inf, np.inf, origin, scale
    return row


def log_integrals(widths: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """The log of the integral of exp(logs) from each panel's start to its nodes and, last, to its end."""
    top = logs.max(axis=1, keepdims=True)
    integrals = np.maximum.accumulate(np.exp(logs - top) @ _matrices().integrals, axis=1).clip(1e-300)
    return np.log(integrals) + (top + np.log(widths)[:, None])
