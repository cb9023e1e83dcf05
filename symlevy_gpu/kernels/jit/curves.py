"""Look points or probabilities up on a `Curve`."""

from __future__ import annotations

import math

import numpy as np

from ...backend import Backend
from ...backend.memory import slices
from ...backend.threads import run_each
from ..table import (
    COLUMNS,
    CURVE_COLUMNS,
    EXTRAPOLATED,
    HALF_STEP,
    LOWER,
    ORIGIN,
    SCALE,
    STATUS,
    UNKNOWN,
    UPPER,
    Curve,
    Query,
)
from .compiling import RUN, compiled, plain
from .elementary import log
from .lanes import WIDTH, load, panel_values, store

_SIZE = 2**63 - 1  # the bits of a float but its sign
_POINTS_PER_TASK = 2**16
_MOST_BUCKETS = 4096  # their counts stay in the first cache
_LOG, _EXP, _CDF, _SF, _LOGCDF, _LOGSF, _PPF, _ISF, _DRAW = map(int, Query)
_Frame = tuple[float, float, float, float, float]  # a curve's centre, split, below, low and high
_Guide = tuple[np.ndarray, int, int, int]  # see `_guide`


@compiled(inline="always")
def _key(z: float, floor: int) -> int:
    """An integer that never falls as z rises, and is 0 while the bits of |z| are below ``floor``."""
    size = max(0, (int(np.float64(z).view(np.int64)) & _SIZE) - floor) >> 2  # two bits spare, for differences
    return -size if z < 0 else size


@compiled()
def _guide(edges: np.ndarray, buckets: int) -> _Guide:
    """The number of edges before each bucket of keys; the keys' floor, the first key, and the shift to a bucket."""
    floor = _SIZE
    for edge in edges:
        if edge != 0:
            floor = min(floor, int(np.float64(edge).view(np.int64)) & _SIZE)
    first, shift = _key(edges[0], floor), 0
    span = max(0, _key(edges[-1], floor) - first)
    while span >> shift >= buckets:
        shift += 1
    before = np.zeros((span >> shift) + 2, np.uint32)
    for edge in edges[:-1]:  # clamped, so that edges out of order cannot lead outside the arrays
        before[(min(max(0, _key(edge, floor) - first), span) >> shift) + 1] += 1
    before[-1] += 1
    for bucket in range(1, before.size):
        before[bucket] += before[bucket - 1]
    return before, floor, first, shift


@compiled(fastmath={"contract"})
def _curve_at(
    edges: np.ndarray,
    data: np.ndarray,
    guide: _Guide,
    inverse: bool,
    z: np.ndarray,
    pieces: np.ndarray,
    places: np.ndarray,
    values: np.ndarray,
) -> bool:
    """Returns whether a panel in the range of the points has a status."""
    (before, floor, first, shift), flat, one = guide, data.ravel(), np.uint64(1)
    for i in range(z.size):
        pieces[i] = min(max(0, (_key(z[i], floor) - first) >> shift), before.size - 2)
    for i in range(z.size):
        piece, end = np.uint64(before[pieces[i]]), np.uint64(before[pieces[i] + one])
        while end > piece + one:  # most buckets hold one edge at most
            middle = (piece + end) >> one
            piece, end = (middle, end) if edges[middle] <= z[i] else (piece, middle)
        pieces[i] = at = (piece + np.uint64(edges[piece] <= z[i])) * np.uint64(CURVE_COLUMNS)
        places[i] = (z[i] - flat[at + np.uint64(ORIGIN)]) * flat[at + np.uint64(SCALE)]
    least = last = np.uint64(edges.size * CURVE_COLUMNS)
    most = np.uint64(0)
    for i in range(z.size):
        least, most = min(least, pieces[i]), max(most, pieces[i])
    for i in range(z.size, pieces.size):
        pieces[i] = 0
    for start in range(0, z.size, WIDTH):
        store(values, start, panel_values(flat, pieces, start, load(places, start), COLUMNS))
    for i in range(z.size if least == 0 or most == last else 0):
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
    return bool(data[int(least) // CURVE_COLUMNS : int(most) // CURVE_COLUMNS + 1, STATUS].any())


@compiled()
def _quantiles(
    edges: np.ndarray,
    data: np.ndarray,
    guide: _Guide,
    even: bool,
    query: int,
    frame: _Frame,
    q: np.ndarray,
    out: np.ndarray,
) -> int:
    centre, _, below, low, high = frame
    flat, flagged, shift = data.ravel(), 0, HALF_STEP if query == _DRAW else 0.0
    signs, logs, values, pieces = np.ones(RUN), np.ones(RUN), np.empty(RUN), np.empty(RUN, np.uint64)
    places = np.zeros(RUN)
    for begin in range(0, q.size, RUN):
        points, results = q[begin : begin + RUN], out[begin : begin + RUN]
        for i in range(points.size):
            under = 1 - points[i] if query == _ISF else points[i] + shift
            over = points[i] if query == _ISF else (1 - points[i]) - shift
            left = (under <= below) & (over >= 1 - below)
            signs[i], logs[i] = -1.0 if left else 1.0, under if left else over
        for at in range(0, points.size, WIDTH):
            found = -1.0 * log(load(logs, at))
            store(logs, at, found if even else found * load(signs, at))
        status = _curve_at(edges, data, guide, True, logs[: points.size], pieces, places, values)
        for i in range(points.size):
            value = values[i] * signs[i] + 0.0 if even else values[i]
            value = signs[i] * math.inf if abs(logs[i]) == math.inf else value
            value = low if value < low else value
            results[i] = centre + (high if value > high else value)
        for i in range(points.size if status and query != _DRAW else 0):
            if flat[pieces[i] + np.uint64(STATUS)] >= EXTRAPOLATED and abs(logs[i]) < math.inf:
                flagged = begin + i + 1
    return flagged


@compiled()
def _forward(
    edges: np.ndarray,
    data: np.ndarray,
    guide: _Guide,
    even: bool,
    query: int,
    frame: _Frame,
    x: np.ndarray,
    out: np.ndarray,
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
        _curve_at(edges, data, guide, False, arguments[: points.size], pieces, places, values)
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
    edges = plain(curve.edges)
    fixed = edges, plain(curve.data), _guide(edges, min(x.size + 1, _MOST_BUCKETS)), bool(curve.even), int(query), frame

    def task(points: slice) -> int:
        flagged = (_quantiles if query >= _PPF else _forward)(*fixed, plain(x[points]), out[points])
        return int(flagged and flagged + points.start)

    return max(run_each(task, slices(x.size, _POINTS_PER_TASK)), default=0)
