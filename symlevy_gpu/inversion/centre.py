"""The result between the centre and the first octave of the table, and at the centre itself."""

from __future__ import annotations

import math
from functools import cache, lru_cache

import numpy as np
from scipy import special

from ..backend import Array
from ..backend.arrays import to_host
from ..transforms import log_grid
from ..transforms.log_grid import ORDERS
from .part import CENTRE, ENDS, ROUNDING
from .plan import Plan

_LEVEL = 1e-14  # the change over eight octaves, beside the peak, below which a density has levelled off
_SIGNS = np.array([[1.0], [-1.0]])
_ORDERS = np.arange(ORDERS)
_OCTAVE = math.log(2) / math.pi  # the weight of an octave of w in the inversion


@cache
def _gaussian_series(tail: bool) -> np.ndarray:
    """The Taylor coefficients, on the right and on the left, of the standard normal's part in the table."""
    k = np.arange(ORDERS)
    density = np.where(k % 2, 0, (-0.5) ** (k // 2) / special.factorial(k // 2)) / math.sqrt(2 * math.pi)
    series = np.append(0.5, -density[:-1] / k[1:]) if tail else density
    return np.stack([series, -series if tail else series])


@lru_cache(maxsize=64)
def _taylor_weights(products: range) -> np.ndarray:
    """By part, octave and order, for octaves of w x."""
    octaves = np.minimum(np.arange(products.start, products.stop), 0)
    return np.ldexp(1.0, octaves[:, None] * _ORDERS) * (log_grid.taylor_signs()[:, None, :] / math.pi)


def taylor_series(plan: Plan, masses: np.ndarray, moments: np.ndarray, sides: int, *, tail: bool) -> np.ndarray:
    """By row and side: the polynomial below the first octave, where the spectrum dies in time for one; else 0."""
    first, frequencies = plan.distances.start, plan.frequencies
    if not np.count_nonzero(plan.whole):
        return np.zeros((masses.size, sides, ORDERS))
    weights = _taylor_weights(range(frequencies.start + first, frequencies.stop + first))
    cosine, *sine = np.add.reduce(moments * weights[: len(moments), None], axis=2, keepdims=True)
    widths = plan.widths * (masses > 0)
    gaussian = np.ldexp(widths, first)[:, None] ** _ORDERS * (masses if tail else masses * widths)[:, None]
    series = cosine + gaussian[:, None, :] * _gaussian_series(tail)[:sides]
    if sine:
        series += sine[0] * _SIGNS[:sides]
    series[~plan.whole] = 0
    return series


def _integral(sums: np.ndarray, errors: np.ndarray) -> tuple[float, float]:
    """The sum of a series by octave that ends as a geometric one, and the error of closing it. It is inf at a pole."""
    last, step = sums[-1], max(1, min(sums.size // 4, 150))
    if abs(last) <= 20 * errors[-1] or abs(last) <= 1e-19 * abs(sums.sum()):
        return float(sums.sum()), 4 * abs(float(last))
    recent, earlier = (math.log(max(sums[-1 - k] / sums[-1 - k - step], 1e-300)) / step for k in (0, step))
    noise = 2 * float(errors[-1] / abs(last)) / step
    if recent > -max(noise, 1e-15) and earlier - recent < 1e-6 * abs(recent) + 4 * noise:
        return math.inf, 0.0
    if max(recent, earlier) >= 0:
        return float(sums.sum()), math.inf
    closed, other = (float(last / math.expm1(-each)) for each in (recent, earlier))
    return float(sums.sum()) + closed, abs(closed - other) + abs(closed * noise / recent) / 1.5


def level_values(plan: Plan, samples: Array, heights: np.ndarray, series: np.ndarray, by_cause: np.ndarray) -> None:
    """For rows with no Taylor series: what has levelled off stays level, and the rest is not known. In place."""
    rest = ~plan.whole
    if plan.ends_at_zero:  # no point lies there, unless it is the centre
        by_cause[:, rest & ~plan.at_centre, 0] = 0
        return
    innermost = to_host(samples[:, :, : min(8, samples.shape[2]), 0])
    change = np.ptp(innermost, axis=2).max(axis=1)
    level = rest & (change <= _LEVEL * heights) & (innermost.shape[2] == 8)
    series[rest, :, 0] = np.where(level[:, None], innermost[:, :, 0], np.nan)[rest]
    by_cause[ROUNDING, level, 0] += change[level]
    by_cause[:, rest & ~level, 0] = 0


def values_at_centre(
    plan: Plan, masses: np.ndarray, sums: np.ndarray, errors: np.ndarray, *, tail: bool
) -> tuple[np.ndarray, np.ndarray]:
    """For the rows ``at_centre``, and the errors by cause; from the cosine part's sums and errors by octave of w."""
    rows, step = plan.at_centre, log_grid.log_step(1)
    widths, masses, sums, errors = plan.widths[rows], masses[rows], sums[rows] / math.pi, errors[:, rows] * _OCTAVE
    values = sums.sum(axis=1) + masses * (0.5 if tail else widths / math.sqrt(2 * math.pi))
    by_cause = np.zeros((CENTRE + 1, values.size))
    by_cause[: ENDS + 1] = errors.sum(axis=2)
    for row in (plan.tops[rows] > plan.frequencies.stop).nonzero()[0].tolist():  # the spectrum outlasts its samples
        own, below = sums[row], masses[row] / 2
        if not tail:  # the Gaussian goes back in first, because it may outlast them too
            w = log_grid.points(plan.frequencies[: max(1, math.frexp(widths[row])[1] + 6 - plan.frequencies.start)], 1)
            gaussian = w * np.exp(-((w / widths[row]) ** 2) / 2) * (masses[row] * step / math.pi)
            own[: len(w)] += gaussian.sum(axis=1)
            below = gaussian[0, 0] / math.expm1(step)
        total, by_cause[CENTRE, row] = _integral(own, errors[:, row].sum(axis=0) + 2e-16 * np.abs(own))
        values[row] = total + below
    return values, by_cause
