"""The result of an inversion: functions on the real line, and their errors."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..backend import HOST, AccuracyError, Array, Backend
from ..backend.caching import cached_property
from ..backend.special import largest
from ..exponent.causes import explain
from ..kernels import Curve, Query, Table, evaluate, lookup
from .part import PANEL_ROUNDING, Part


@dataclass(frozen=True)
class Inverse:
    """A function for each row. A single row may be the sum of several tables, and of a piecewise polynomial.

    Attributes
    ----------
    rows
        The places of the rows in the request.
    error, causes
        For each row, a bound on the error in the measure of the tolerance, and what limits it.
    atoms
        The mass that the function leaves out.
    means
        Of each law, if its tails are light.
    support
        The ends of each row's law, as columns.
    make_tail
        Tabulates the tail from the same spectrum, if the request was ``with_tail``.
    """

    rows: np.ndarray
    main: Part
    error: np.ndarray
    causes: list[str]
    centres: np.ndarray
    atoms: np.ndarray
    means: np.ndarray
    support: np.ndarray
    tail: bool
    extras: tuple[Part, ...] = ()
    exact: tuple[Curve, ...] = ()
    make_tail: Callable[[], Inverse] | None = None

    def require(self, tol: float) -> Inverse:
        if not largest(self.error) <= tol:
            raise self.failure(int(np.argmax(np.nan_to_num(self.error, nan=np.inf))), tol)
        return self

    def failure(self, row: int, tol: float) -> AccuracyError:
        reached = float(np.nan_to_num(self.error[row], nan=np.inf, posinf=np.inf))
        return AccuracyError(explain(self.causes[row], reached, tol), reached)

    def take(self, rows: np.ndarray) -> Inverse:
        """Some rows, in increasing order, of an inverse that is a single table."""
        table, backend, first, last = self.main.table, Backend.of(self.main.table.data), int(rows[0]), int(rows[-1])
        own = slice(first, last + 1) if last - first + 1 == rows.size else rows
        whole = self.make_tail
        if isinstance(own, slice):
            table = table.take(own)
        else:
            data = backend.xp.take(table.data, backend.asarray(rows), axis=0)
            table = replace(table, data=data, centres=backend.asarray(self.centres[rows]))
        return Inverse(
            self.rows[own],
            Part(lambda: table, lambda: self.main.errors[own], self.main.shares[:, own], self.main.peaks[own]),
            self.error[own],
            [self.causes[row] for row in rows.tolist()],
            self.centres[own],
            self.atoms[own],
            self.means[own],
            self.support[own],
            self.tail,
            make_tail=(lambda: whole().take(rows)) if whole else None,
        )

    def __call__(
        self, backend: Backend, x: Array, out: Array = None, labels: Array | None = None
    ) -> tuple[Array, bool]:
        """As `kernels.evaluate`."""
        xp = backend.xp
        out, unknown = evaluate(backend, self.main.table.to(backend), x, out, labels)
        for part in self.extras:
            table = part.table.to(backend)
            for row in range(table.data.shape[0]):
                own = table.take(slice(row, row + 1))
                if backend.is_numpy:  # most parts are narrow, and all are 0 beyond their end
                    near = np.flatnonzero(np.abs(x - own.centres[0]) < own.end)
                    values, missing = evaluate(backend, own, x[near])
                    out[:, near] += values
                else:
                    values, missing = evaluate(backend, own, x)
                    out += values
                unknown |= missing
        for curve in self.exact:
            out += lookup(backend, curve.to(backend), Query.LOG, x)[0]
        if self.tail:
            return out, unknown
        if self.extras:
            out[...] = xp.where(out < 0, 0.0, out)
        if self._bounded:
            low, high = (self._by_point(backend, each, labels) for each in self.support.T)
            out[...] = xp.where((x < low) | (x > high), 0.0, xp.where((x == low) | (x == high), 2 * out, out))
        return out, unknown

    @cached_property
    def _bounded(self) -> bool:
        return bool(np.count_nonzero(np.isfinite(self.support)))

    @staticmethod
    def _by_point(backend: Backend, values: np.ndarray, labels: Array | None) -> Array:
        if labels is None:
            return backend.asarray(values[:, None])
        return backend.xp.take(backend.asarray(values), backend.xp.astype(labels, backend.xp.int64))

    def beyond(self, backend: Backend, x: Array, labels: Array | None = None, *, upper: bool) -> Array:
        """From tables of the tail: P(X > x), or P(X <= x), to an absolute accuracy."""
        xp, values = backend.xp, self(backend, x, labels=labels)[0]
        left = x < self._by_point(backend, self.centres, labels)
        values = xp.where(left, 1 + values, values) if upper else xp.where(left, -values, 1 - values)
        return xp.where(values < 0, 0.0, xp.where(values > 1, 1.0, values))

    def with_error(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On the host: each row at these points, and its absolute error."""
        values = self(HOST, x)[0]
        return values, self.error_of(values, x)

    def error_of(self, values: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The absolute error of the values at these points."""
        errors = self.main.error_at(x)
        for part in self.extras:
            errors += part.error_at(x).sum(axis=0)
        errors += PANEL_ROUNDING * np.abs(values)
        return np.fmin(errors, math.inf, out=errors)  # NaN becomes inf

    @property
    def table(self) -> Table:
        return self.main.table

    def on_host(self) -> Table:
        return self.table.to(HOST)
