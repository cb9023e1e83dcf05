"""Look points or probabilities up on a `Curve`."""

from __future__ import annotations

import math

import numpy as np

from ...backend import Backend
from ...backend.memory import slices
from ...backend.threads import run_each
from ..table import CURVE_COLUMNS, EXTRAPOLATED, HALF_STEP, LOWER, ORIGIN, SCALE, STATUS, UNKNOWN, UPPER, Curve, Query
from .compiling import RUN, compiled, plain
from .elementary import SIZE, logarithms, polynomials

_POINTS_PER_TASK = 2**15
_LOG, _EXP, _CDF, _SF, _LOGCDF, _LOGSF, _PPF, _ISF, _DRAW = map(int, Query)
_Frame = tuple[float, float, float, float, float]  # a curve's centre, split, below, low and high


@compiled(fastmath={"contract"})
def _curve_at(
    edges: np.ndarray,
    data: np.ndarray,
    inverse: bool,
    z: np.ndarray,
    pieces: np.ndarray,
    places: np.ndarray,
    values: np.ndarray,
) -> None:
    """A run of points takes each step of the search together, so that their loads overlap."""
    flat, least, most = data.ravel(), SIZE, -SIZE
    for i in range(z.size):  # the search is kept to the run's range; integers that sort as the floats do vectorise
        bits = int(np.float64(z[i]).view(np.int64))
        key = bits ^ ((bits >> 63) & SIZE)
        least, most = min(least, key), max(most, key)
    low = np.int64(least ^ ((least >> 63) & SIZE)).view(np.float64)
    high = np.int64(most ^ ((most >> 63) & SIZE)).view(np.float64)
    first = min(int(np.searchsorted(edges, low)), edges.size - 1) if low == low else 0
    length = max(1, int(np.searchsorted(edges, high, side="right")) - first)
    pieces[:] = first
    while length > 1:
        half = np.uint64(length // 2)
        for i in range(z.size):
            pieces[i] += half * np.uint64(edges[pieces[i] + half - np.uint64(1)] <= z[i])
        length -= length // 2
    last, unbounded = np.uint64(edges.size * CURVE_COLUMNS), False
    for i in range(z.size):
        pieces[i] = at = (pieces[i] + np.uint64(edges[pieces[i]] <= z[i])) * np.uint64(CURVE_COLUMNS)
        places[i] = (z[i] - flat[at + np.uint64(ORIGIN)]) * flat[at + np.uint64(SCALE)]
        unbounded |= (at == 0) | (at == last)
    pieces[z.size :] = 0
    polynomials(flat, pieces, places, values, z.size)
    for i in range(z.size if unbounded else 0):
        at, s = pieces[i], places[i]
        if at == 0 or at == last:
            if inverse:
                line = math.expm1(s)
            elif s >= 1e300:
                line = math.log(abs(z[i] - flat[at + np.uint64(ORIGIN)])) + math.log(abs(flat[at + np.uint64(SCALE)]))
            else:
                line = -math.inf if s <= -1 else math.log1p(s)
            value = flat[at] + flat[at + np.uint64(1)] * line
            low, high = flat[at + np.uint64(LOWER)], flat[at + np.uint64(UPPER)]
            value = low if value < low else value
            values[i] = high if value > high else value


@compiled()
def _quantiles(
    edges: np.ndarray, data: np.ndarray, even: bool, query: int, frame: _Frame, q: np.ndarray, out: np.ndarray
) -> int:
    centre, _, below, low, high = frame
    flat, flagged, shift = data.ravel(), 0, HALF_STEP if query == _DRAW else 0.0
    signs, logs, values, pieces = np.empty(RUN), np.empty(RUN), np.empty(RUN), np.empty(RUN, np.uint64)
    places = np.zeros(RUN)
    for begin in range(0, q.size, RUN):
        points, results = q[begin : begin + RUN], out[begin : begin + RUN]
        for i in range(points.size):
            under = 1 - points[i] if query == _ISF else points[i] + shift
            over = points[i] if query == _ISF else (1 - points[i]) - shift
            left = (under <= below) & (over >= 1 - below)
            signs[i], logs[i] = -1.0 if left else 1.0, under if left else over
        logarithms(logs[: points.size])
        for i in range(points.size):
            logs[i] *= -1.0 if even else -signs[i]
        _curve_at(edges, data, True, logs[: points.size], pieces, places, values)
        for i in range(points.size):
            value = values[i] * signs[i] + 0.0 if even else values[i]
            value = signs[i] * math.inf if abs(logs[i]) == math.inf else value
            value = low if value < low else value
            results[i] = centre + (high if value > high else value)
        for i in range(0 if query == _DRAW else points.size):
            if flat[pieces[i] + np.uint64(STATUS)] >= EXTRAPOLATED and abs(logs[i]) < math.inf:
                flagged = begin + i + 1
    return flagged


@compiled()
def _forward(
    edges: np.ndarray, data: np.ndarray, even: bool, query: int, frame: _Frame, x: np.ndarray, out: np.ndarray
) -> int:
    centre, split, _, low, high = frame
    flat, flagged = data.ravel(), 0
    arguments, values, pieces = np.empty(RUN), np.empty(RUN), np.empty(RUN, np.uint64)
    logarithm, lower = query == _LOG or query >= _LOGCDF, query in (_CDF, _LOGCDF)
    places = np.zeros(RUN)
    for begin in range(0, x.size, RUN):
        points, results = x[begin : begin + RUN], out[begin : begin + RUN]
        for i in range(points.size):
            arguments[i] = abs(points[i] - centre) if even else points[i] - centre
        _curve_at(edges, data, False, arguments[: points.size], pieces, places, values)
        for i in range(points.size):
            value, z = values[i], points[i] - centre
            direct = query <= _EXP or (z < split) == lower
            alarm = UNKNOWN if query == _EXP else EXTRAPOLATED if logarithm and direct else math.inf
            if z < low or z > high:
                value, alarm = -math.inf, math.inf
            if not direct:
                value = math.log1p(-math.exp(value)) if logarithm else 1 - math.exp(value)
            elif not logarithm:
                value = math.exp(value)
            if flat[pieces[i] + np.uint64(STATUS)] >= alarm and abs(z) < math.inf:
                flagged = begin + i + 1
            results[i] = value
    return flagged


def lookup(backend: Backend, curve: Curve, query: Query, x: np.ndarray, out: np.ndarray) -> int:
    frame = tuple(map(float, (curve.centre, curve.split, curve.below, curve.low, curve.high)))
    fixed = plain(curve.edges), plain(curve.data), bool(curve.even), int(query), frame

    def task(points: slice) -> int:
        flagged = (_quantiles if query >= _PPF else _forward)(*fixed, plain(x[points]), out[points])
        return int(flagged and flagged + points.start)

    return max(run_each(task, slices(x.size, _POINTS_PER_TASK)), default=0)
