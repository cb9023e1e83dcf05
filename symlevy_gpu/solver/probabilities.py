"""Probabilities, quantiles and random variates from a tabulated `Distribution`."""

from __future__ import annotations

from ..backend import Array, Backend
from ..kernels import lookup
from .distribution import Distribution

_HALF_STEP = 2.0**-54  # of a uniform generator's grid


def probability(backend: Backend, table: Distribution, x: Array, *, upper: bool, log: bool = False) -> Array:
    """P(X > x) or P(X <= x) at a vector of points."""
    xp, logs = backend.xp, lookup(backend, table.log_tail, x)
    direct = (x - table.log_tail.centre >= table.split) == upper
    tail = xp.exp(logs)
    return xp.where(direct, logs, xp.log1p(-tail)) if log else xp.where(direct, tail, 1 - tail)


def quantile(backend: Backend, table: Distribution, below: Array, above: Array) -> Array:
    """The point, from the centre, with these probabilities below and above it; the smaller of them is exact."""
    xp = backend.xp
    left = (below <= table.below) & (above >= 1 - table.below)
    logs = xp.log(xp.where(left, below, above))
    if table.quantile.even:
        z = lookup(backend, table.quantile, logs)
        return xp.where(left, 0 - z, z)
    return lookup(backend, table.quantile, xp.where(left, logs, -logs))


def draw(backend: Backend, table: Distribution, uniforms: Array) -> Array:
    """Variates from uniform numbers in [0, 1)."""
    return quantile(backend, table, uniforms + _HALF_STEP, (1 - uniforms) - _HALF_STEP) + table.log_tail.centre
