"""Walls that are watched on evenly spaced dates."""

from __future__ import annotations

import math

import numpy as np

from ..backend import AccuracyError, Backend, memory, progress
from ..backend.arrays import to_host
from .circle import Circle, Series

_WORTH_A_DEVICE = 2**14  # modes times rows


def payoff(x: np.ndarray, sign: int, strikes: np.ndarray) -> np.ndarray:
    """max(1 - exp(sign (x - strike)), 0), which is a put for ``sign`` = 1; or 1, for ``sign`` = 0."""
    return (
        np.maximum(-np.expm1(np.minimum(sign * (x - strikes), 1)), 0)
        if sign
        else np.ones(np.broadcast(x, strikes).shape)
    )


def payoff_series(series: Series, sign: int, strikes: np.ndarray, low: float, high: float) -> np.ndarray:
    ends = np.clip(strikes, low, high)
    start, stop = ends if sign < 0 else np.full(ends.shape, low), ends if sign > 0 else np.full(ends.shape, high)
    whole = series.of_exponential(0.0, start, stop)
    return whole - series.of_exponential(sign, start, stop, np.where(start < stop, strikes, ends)) if sign else whole


def range_of(circle: Circle, starts: np.ndarray, lower: float, upper: float) -> tuple[float, float]:
    """The walls, or nearer ones that no path will meet."""
    low, high = max(lower, starts.min() - circle.below), min(upper, starts.max() + circle.above)
    if not math.isfinite(high - low):
        raise AccuracyError(
            f"the {'left' if low == -math.inf else 'right'} tail falls more slowly than any exponential, and there is "
            "no wall on that side to bound the grid. Temper it, pass cutoff, or for a barrier option add a wall"
        )
    return low, high


def expectation(
    backend: Backend, circle: Circle, starts: np.ndarray, strikes: np.ndarray, sign: int, lower: float, upper: float
) -> np.ndarray:
    """Of the last date's `payoff`, on paths that are always between the walls. Starts pair with strikes."""
    low, high = range_of(circle, starts, lower, upper)
    if low >= high:
        return np.zeros(starts.size)
    (points, by_start), (levels, by_strike) = (np.unique(each, return_inverse=True) for each in (starts, strikes))
    forwards = points.size < levels.size  # the steps can be taken from either end

    def job(series: Series) -> np.ndarray:
        memory.require(backend, 200 * series.modes * (points.size + levels.size), "a grid for these spots and strikes")
        if series.modes * min(points.size, levels.size) < _WORTH_A_DEVICE:
            series.backend = Backend.of(points)
        device, atom, ends = series.backend, series.atom, payoff_series(series, sign, levels, low, high)
        multiplier = device.asarray(series.multiplier.conj() if forwards and not atom else series.multiplier)
        mask = series.mask(low, high)
        if atom:  # the paths that wait at their start until some date are added up apart
            rows, waited = device.asarray(ends), device.asarray(0 * ends)
            for _ in range(circle.steps - 1):
                moved = rows * multiplier
                waited, rows = atom * (waited + moved), atom * rows + series.cut(moved + 0, mask)
            at_once, later = (
                series.at(to_host(each), points)[by_strike, by_start] for each in (rows * multiplier, waited)
            )
            return at_once + (later + atom**circle.steps * payoff(starts, sign, strikes)) * (
                (starts > lower) & (starts < upper)
            )
        rows = device.asarray(np.exp(-1j * points[:, None] * series.w) if forwards else ends)
        for step in range(1, circle.steps):
            rows = series.cut(rows * multiplier, mask)
            if not step % 256:
                progress.report(step, circle.steps)
        rows = to_host(rows * multiplier)
        if not forwards:
            return series.at(rows, points)[by_strike, by_start]
        return (2 * (ends @ rows.conj().T).real - ends[:, :1].real * rows[:, 0].real)[by_strike, by_start]

    length = max(high, points.max()) - min(low, points.min())
    return np.clip(circle.solve(backend, length, min(points.size, levels.size), job), 0, 1)
