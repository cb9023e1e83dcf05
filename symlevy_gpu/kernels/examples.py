"""A seeded job for each kernel, so that any version of it can be held against the portable one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..backend import Array, Backend
from .dispatch import evaluate, lookup, spread
from .table import COLUMNS, CURVE_COLUMNS, DEGREE, ORIGIN, SCALE, Curve, Query, Table

Job = Callable[[], Array]


def random_panels(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Polynomials of order one, clamped tightly enough for that to show."""
    data = rng.normal(size=(*shape, COLUMNS)) * 0.5 ** np.arange(COLUMNS)
    data[..., DEGREE + 1 :] = -1.5, 1.5
    return data


def random_curve(rng: np.random.Generator, breaks: int, **options: Any) -> Curve:
    edges = np.sort(rng.normal(size=breaks))
    data = np.zeros((breaks + 1, CURVE_COLUMNS))
    data[:, :COLUMNS] = random_panels(rng, breaks + 1)
    data[:, ORIGIN], data[:, SCALE] = np.append(edges[0], edges), [-0.5, *1 / np.diff(edges), 0.5]
    data[[0, -1], DEGREE + 1 : COLUMNS] = -np.inf, np.inf
    return Curve(edges, data, 0.25, **options)


def _spread(backend: Backend, count: int) -> Job:
    rng = np.random.default_rng(1)
    positions = backend.asarray(np.sort(rng.random(count)) ** 6 * count / 4)  # crowded at 0, like DE nodes
    strengths = backend.asarray(rng.normal(size=(2, count)) + 1j * rng.normal(size=(2, count)))
    return lambda: spread(backend, positions, strengths, max(32, count // 5), 32, 0.147)


def _evaluate(backend: Backend, count: int) -> Job:
    rng = np.random.default_rng(2)
    table = Table(backend.asarray(random_panels(rng, 2, 2, 81)), backend.asarray([0.0, 0.3]), -6, 8)
    x = backend.asarray(rng.standard_cauchy(count))
    return lambda: evaluate(backend, table, x)[0]


def _lookup(backend: Backend, count: int) -> Job:
    rng = np.random.default_rng(3)
    curve, x = random_curve(rng, 150).to(backend), backend.asarray(2 * rng.normal(size=count))
    return lambda: lookup(backend, curve, Query.EXP, x)[0]


# Each takes a backend and a number of points, and returns the job with its inputs already on the device.
EXAMPLES: dict[str, Callable[[Backend, int], Job]] = {"spread": _spread, "evaluate": _evaluate, "lookup": _lookup}
