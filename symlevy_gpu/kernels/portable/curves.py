"""Look points or probabilities up on a `Curve`."""

from __future__ import annotations

import math

from ...backend import Array, Backend
from ...backend.arrays import to_host
from ...backend.memory import block_size, slices
from ...backend.threads import run_each
from ..table import DEGREE, EXTRAPOLATED, HALF_STEP, LOWER, ORIGIN, SCALE, STATUS, UNKNOWN, UPPER, Curve, Query


def _curve_at(backend: Backend, curve: Curve, z: Array, inverse: bool) -> tuple[Array, Array]:
    """The curve's value and its panel's status."""
    xp = backend.xp
    z = xp.abs(z) if curve.even else z
    index = xp.searchsorted(curve.edges, z, side="right")
    panel = xp.take(curve.data, index, axis=0)
    gap, scale = z - panel[:, ORIGIN], panel[:, SCALE]
    s = gap * scale
    value, outside = _horner(panel, s), (index == 0) | (index == curve.edges.shape[0])
    if not backend.is_numpy or outside.any():
        far = xp.log(xp.abs(gap)) + xp.log(xp.abs(scale))
        line = xp.expm1(s) if inverse else xp.where(s < 1e300, xp.log1p(xp.where(s < -1, -1.0, s)), far)
        value = xp.where(outside, panel[:, 0] + panel[:, 1] * line, value)
    return xp.minimum(xp.maximum(value, panel[:, LOWER]), panel[:, UPPER]), xp.where(
        xp.isfinite(z), panel[:, STATUS], 0.0
    )


def _quantile(backend: Backend, curve: Curve, query: Query, q: Array) -> tuple[Array, Array]:
    xp, shift = backend.xp, HALF_STEP * (query == Query.DRAW)
    under, over = (1 - q, q) if query == Query.ISF else (q + shift, (1 - q) - shift)
    left = (under <= curve.below) & (over >= 1 - curve.below)
    logs = xp.log(xp.where(left, under, over))
    z, status = _curve_at(backend, curve, xp.where(left, logs, -logs), True)
    z = xp.where(left, 0 - z, z) if curve.even else z
    ended = xp.isinf(logs)
    z = xp.where((z < curve.low) | (ended & left), curve.low, xp.where((z > curve.high) | ended, curve.high, z))
    return z + curve.centre, status >= (math.inf if query == Query.DRAW else EXTRAPOLATED)


def _forward(backend: Backend, curve: Curve, query: Query, x: Array) -> tuple[Array, Array]:
    xp, z = backend.xp, x - curve.centre
    logs, status = _curve_at(backend, curve, z, False)
    outside = (z < curve.low) | (z > curve.high)
    logs, status = xp.where(outside, -math.inf, logs), xp.where(outside, 0.0, status)
    if query <= Query.EXP:
        return (logs, status >= EXTRAPOLATED) if query == Query.LOG else (xp.exp(logs), status >= UNKNOWN)
    direct, tail = (z < curve.split) == (query in (Query.CDF, Query.LOGCDF)), xp.exp(logs)
    if query <= Query.SF:
        return xp.where(direct, tail, 1 - tail), status >= math.inf
    return xp.where(direct, logs, xp.log1p(-tail)), direct & (status >= EXTRAPOLATED)


def lookup(backend: Backend, curve: Curve, query: Query, x: Array, out: Array) -> int:
    xp = backend.xp

    def block(points: slice) -> Array:
        out[points], flagged = (_quantile if query >= Query.PPF else _forward)(backend, curve, query, x[points])
        return xp.max(xp.where(flagged, backend.arange(points.start + 1, points.stop + 1), 0.0))

    found = run_each(
        block, slices(x.shape[0], block_size(backend) // 4), parallel=backend.is_numpy and x.shape[0] > 2**16
    )
    return int(to_host(xp.max(xp.stack(found)))) if found else 0


def _horner(panel: Array, s: Array) -> Array:
    """The polynomial in each row of ``panel`` at the matching element of ``s``."""
    value = panel[:, DEGREE] * s
    for power in range(DEGREE - 1, 0, -1):
        value += panel[:, power]
        value *= s
    return value + panel[:, 0]
