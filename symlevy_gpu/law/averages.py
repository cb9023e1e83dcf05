"""Integrals and extremes of a law's density, from the panels of its curve."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..backend import HOST, AccuracyWarning
from ..backend.errors import warn
from ..kernels import Curve, Query, lookup
from ..kernels.table import ORIGIN, SCALE
from .tables import ORDERS, Tables

Function = Callable[[np.ndarray], np.ndarray]
_NODES, _WEIGHTS = (np.polynomial.legendre.leggauss(16) + np.array([[1], [0]])) / 2
_SETTLED = 1e-13  # the change on halving a panel, beside the integral of the size of the integrand
_UNRESOLVED = 1e-8  # the share of an integral that may come from extrapolated tails, without a warning
_STEEPEST, _UNDERFLOW = -1e4, -680.0  # the slope of an end that stands for an exponential, and the least log density
_MOST_PANELS = 2**13


def _read(curve: Curve, query: Query, z: np.ndarray) -> np.ndarray:
    """At distances from the curve's centre, which keep their digits there."""
    return lookup(HOST, replace(curve, centre=0.0), query, z.ravel())[0].reshape(z.shape)


def _edges(curve: Curve) -> np.ndarray:
    """Of the panels on the whole line, and of further ones while a tail that is a power law stays in range."""

    def beyond(end: int) -> np.ndarray:
        level, slope, origin, scale = curve.data[end, [0, 1, ORIGIN, SCALE]]
        if not (_STEEPEST < slope < 0 and level > _UNDERFLOW and math.isinf(curve.high if end else curve.low)):
            return np.zeros(0)
        reach = min((_UNDERFLOW - level) / slope, math.log(1e300 * abs(scale)))
        return origin + np.expm1(np.arange(1, reach / (step := min(0.7, -4 / slope))) * step) / scale

    edges = np.append(curve.edges, beyond(-1))
    return np.append(-edges[:0:-1] if curve.even else beyond(0)[::-1], edges)


def _integrate(integrand: Function, edges: np.ndarray) -> tuple[float, float]:
    """By Gauss's rule on panels that are halved until they settle. Also the share that lies in the outermost ones."""

    def sums(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return integrand(low[:, None] + (high - low)[:, None] * _NODES) @ _WEIGHTS * (high - low)

    low, high = edges[:-1], edges[1:]
    coarse, total = sums(low, high), 0.0
    size = np.abs(coarse).sum()
    outermost = max(abs(coarse[0]), abs(coarse[-1])) / size if size else 0.0
    for _ in range(50):
        middle = low / 2 + high / 2
        left, right = sums(low, middle), sums(middle, high)
        again = np.abs(left + right - coarse) > _SETTLED * size
        total += (left + right)[~again].sum()
        low, high = np.append(low[again], middle[again]), np.append(middle[again], high[again])
        coarse = np.append(left[again], right[again])
        if not 0 < low.size < _MOST_PANELS:
            break
    return float(total + coarse.sum()), float(outermost)


def _weighted(curve: Curve, function: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Function:
    def integrand(z: np.ndarray) -> np.ndarray:
        logs = _read(curve, Query.LOG, z)
        p = np.where(np.isfinite(logs), np.exp(logs), 0.0)
        return np.where(p > 0, p * function(z, logs), 0.0)

    return integrand


def _mass_at_origin(tables: Tables, row: int) -> float:
    """The atom, and any mass that a pole holds nearer to it than float64 can tell."""
    below, through = _read(tables.curve("tail", row), Query.CDF, np.array([-1e-323, 1e-323]))
    return float(max(through - below, tables.atoms[row]) if through - below > 1e-13 else tables.atoms[row])


def expectation(tables: Tables, row: int, function: Function, low: float, high: float) -> float:
    curve = tables.curve("density", row)
    whole, origin = _edges(curve), curve.centre
    edges = np.unique(np.clip(whole, low - origin, high - origin))
    total = 0.0
    if edges.size > 1:
        integrand = _weighted(curve, lambda z, _: function((origin + z).ravel()).reshape(z.shape))
        total, _ = _integrate(integrand, edges)
        size = _integrate(lambda z: np.abs(integrand(z)), edges)[0]
        ends = [
            edges[part]
            for part, end in ((slice(2), 0), (slice(-2, None), -1))
            if edges[end] == whole[end] and abs(whole[end]) > 1e-300
        ]
        if not sum(abs(_integrate(integrand, each)[0]) for each in ends) <= _UNRESOLVED * size < math.inf:
            warn("this expectation does not converge within the resolved tails, and may not exist", AccuracyWarning)
    if low <= origin <= high and (mass := _mass_at_origin(tables, row)):
        total += mass * float(function(np.array([origin]))[0])
    return total


def entropy(tables: Tables, row: int) -> float:
    if tables.atoms[row]:
        return -math.inf
    curve = tables.curve("density", row)
    total = _integrate(_weighted(curve, lambda _, logs: -logs), _edges(curve))[0]
    if (hidden := _mass_at_origin(tables, row)) > 0:  # there the density is a power of z, so log z is exponential
        sign = 1 if curve.high > 0 else -1
        near, far = _read(curve, Query.LOG, sign * np.array([2.0**-960, 2.0**-950]))
        slope = (far - near) / (10 * math.log(2))
        total -= hidden * (float(_read(curve, Query.LOG, np.array([sign * 1e-310]))[0]) - slope / (1 + slope))
    return total


def mode(tables: Tables, row: int) -> float:
    curve = tables.curve("density", row)
    if tables.atoms[row]:
        return curve.centre
    edges = curve.edges
    z = np.append(0.0, np.sort(edges[:-1, None] + np.diff(edges)[:, None] * np.append(0, _NODES), axis=None))
    logs = np.nan_to_num(_read(curve, Query.LOG, z), nan=np.inf, posinf=np.inf)
    if logs[0] >= logs.max() - 1e-13:
        return curve.centre
    # The top is flat to rounding over some distance, so it is taken from a polynomial through the points about it.
    best = int(logs.argmax())
    near = np.flatnonzero(logs[1:] > logs[best] - 1e-4) + 1
    around = z[max(1, near[near <= best].min() - 1)], z[min(z.size - 1, near[near >= best].max() + 1)]
    points = np.linspace(*around, 33)
    values = _read(curve, Query.LOG, points)
    fitted = np.polynomial.Polynomial.fit(points, values, 10)
    if np.abs(fitted(points) - values).max() < 1e-10:
        roots = fitted.deriv().roots()
        return float(curve.centre + roots[np.abs(roots - z[best]).argmin()].real)
    return float(curve.centre + z[best])


def tail_integral(tables: Tables, row: int, sign: int, x: np.ndarray) -> np.ndarray:
    """E max(sign (X - x), 0), for points on the far side of the median."""
    tail, excess = tables.curve("tail", row), tables.curve("excess", row)
    start = tail.split if sign > 0 else np.nextafter(tail.split, -np.inf)
    beyond, edges = float(_read(excess, Query.EXP, np.array([start]))[0]), _edges(tables.curve("density", row))
    query, results = Query.SF if sign > 0 else Query.CDF, np.full(x.shape, np.nan)
    for index, z in enumerate((x - tail.centre).tolist()):
        if math.isfinite(z) and sign * (tail.split - z) >= 0:
            own = np.unique(np.clip(edges, min(z, tail.split), max(z, tail.split)))
            results[index] = beyond + (_integrate(lambda z: _read(tail, query, z), own)[0] if own.size > 1 else 0.0)
    return results


def cumulants(tables: Tables, row: int) -> list[float]:
    """By quadrature, for a law whose measure is not known. NaN or inf if the resolved tails do not settle one."""
    curve, moments = tables.curve("density", row), [1.0]
    edges, mass = _edges(curve), _mass_at_origin(tables, row)
    found: list[float] = []
    for order in range(1, ORDERS + 1):
        mean = found[0] if found else 0.0
        value, outermost = _integrate(_weighted(curve, lambda z, _, k=order, m=mean: (z - m) ** k), edges)  # type: ignore[misc]
        moments.append(value + mass * (-mean) ** order if order > 1 else 0.0)
        if not outermost < _UNRESOLVED or math.isnan(mean):
            found.append(math.nan if order % 2 else math.inf)
        elif order == 1:
            found.append(value)
        else:
            found.append(
                moments[order]
                - sum(math.comb(order - 1, k - 1) * found[k - 1] * moments[order - k] for k in range(2, order - 1))
            )
    return [found[0] + curve.centre, *found[1:]]
