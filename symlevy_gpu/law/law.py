"""`Law`: the distribution of a process at a given time, as tables."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from .. import checks
from ..backend import HOST, AccuracyWarning, Array, Backend, memory, resolve
from ..backend.arrays import restore, to_host
from ..backend.callables import UserFunction
from ..backend.errors import calling_package, warn
from ..backend.groups import by_group
from ..backend.special import generator, put, uniform
from ..inversion.weighted import moment_from_cumulants
from ..kernels import Query, evaluate, lookup
from ..measure.model import Model
from . import averages
from .bulk import DEEP
from .stored import FORMAT, upgraded
from .tables import ORDERS, Tables

_Method = Callable[[Backend, Array, np.ndarray], Array]  # of a flat vector, and the index of each element's time
_FEW = 1024  # quantiles, for which it is worth asking whether they need the bulk at all
_CURVES = {
    **dict.fromkeys((Query.LOG, Query.EXP), ("density", "the density")),
    **dict.fromkeys((Query.CDF, Query.SF, Query.LOGCDF, Query.LOGSF), ("tail", "the log probability")),
    **dict.fromkeys((Query.PPF, Query.ISF, Query.DRAW), ("quantile", "the quantile")),
}


class _Support(tuple[Any, Any]):
    """SciPy's older distributions call ``support``, and `scipy.stats.make_distribution` reads it."""

    def __call__(self) -> tuple[Any, Any]:
        return self[0], self[1]


class Law:
    """The distribution of X_t, made by `LevyProcess.at`. Every method is a table look-up.

    The methods are named as in `scipy.stats`, and broadcast their argument against ``t``. Results stay on
    the argument's device, unless the law was given a backend. A law holds samples of the measure and no
    reference to ``mu``, so it pickles, and it can be shared between threads. Its deep tails and its quantiles are
    made when they are first needed.

    The density meets the tolerance of `solve`. In the tails, log density and log probabilities are good to
    1e-7 as far as they can be resolved; past that they are extrapolated, with one `AccuracyWarning`.

    Attributes
    ----------
    t, atom, error
        The time, the mass at ``drift * t`` that `pdf` leaves out, and the error estimate of `pdf`.

    Examples
    --------
    >>> from symlevy_gpu import LevyProcess
    >>> laplace = LevyProcess(lambda y: np.exp(-y), 1).at(1)
    >>> round(float(laplace.logsf(80) + np.log(2)), 7), round(float(laplace.var()), 10)
    (-80.0, 2.0)
    """

    __module__ = "symlevy_gpu"  # a pickle names only the public class
    __make_distribution_version__ = "1.16.0"
    parameters = ()

    def __init__(self, model: Model, times: np.ndarray, tol: float, backend: Backend | None, process: str) -> None:
        distinct, labels = np.unique(times, return_inverse=True) if times.ndim else (times[None], np.zeros(1, int))
        if not times.size:
            raise ValueError("t must hold at least one time")
        with (backend or HOST).active():
            self._set_up(
                Tables(model, distinct, tol, backend or HOST), times, labels.reshape(times.shape), backend, process
            )

    def _set_up(
        self, tables: Tables, times: np.ndarray, labels: np.ndarray, backend: Backend | None, process: str | None
    ) -> None:
        self._tables, self._labels, self._backend, self._process = tables, labels, backend, process
        self._unwarned = [True]  # popping it is atomic
        self.t, self.atom, self.error = times[()], tables.atoms[labels], tables.errors[labels]

    def __getstate__(self) -> dict[str, Any]:
        backend = None if self._backend is None else self._backend.__reduce__()[1]
        own = {"t": np.asarray(self.t), "labels": self._labels, "backend": backend, "process": self._process}
        with (self._backend or HOST).active():
            return {"format": FORMAT, **own, **self._tables.stored()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded(state)
        backend = None if state["backend"] is None else restore(*state["backend"])
        self._set_up(Tables.restored(state), state["t"], state["labels"], backend, state["process"])

    def __repr__(self) -> str:
        return f"<Law{f' of {self._process}' * bool(self._process)} at t={self.t}>"

    @property
    def support(self) -> _Support:
        """Call it for the ends of the range in which the law lies."""
        return _Support(ends[self._labels] for ends in self._tables.support.T)

    def _apply(self, method: _Method, values: Any, name: str, backend: Backend | None = None) -> Array:
        """``method`` on ``values``, broadcast against the times."""
        backend = backend or resolve(self._backend, values)
        with backend.active():
            values, labels = backend.real(values, name), self._labels
            shape = np.broadcast_shapes(values.shape, labels.shape) if labels.ndim else tuple(values.shape)
            several = self._tables.atoms.size > 1
            memory.require(backend, (8 + 40 * several) * math.prod(shape), f"a result of shape {shape}")
            flat = backend.xp.reshape(backend.xp.broadcast_to(values, shape) if labels.ndim else values, (-1,))
            result = method(backend, flat, np.broadcast_to(labels, shape).ravel() if several else np.zeros((), int))
            if not backend.is_numpy and calling_package() == "scipy":  # it can use only host arrays
                return to_host(result).reshape(shape)[()]
            return checks.shaped(backend, result, shape)

    def _read(self, query: Query, backend: Backend, row: int, x: Array) -> Array:
        """From one time's curves. It warns, once, of a result that is not resolved."""
        if not x.shape[0]:
            return x
        name, what = _CURVES[query]
        values, flagged = lookup(backend, self._tables.curve(name, row, backend), query, x)
        if flagged and self._unwarned:
            try:
                self._unwarned.pop()
            except IndexError:  # another thread has warned
                return values
            place = float(to_host((values if name == "quantile" else x)[flagged - 1]))
            warn(
                f"{what} cannot be resolved at x = {place:.6g}, and is extrapolated. This law will not warn again",
                AccuracyWarning,
            )
        return values

    def _from_curves(self, query: Query, backend: Backend, x: Array, labels: np.ndarray) -> Array:
        return by_group(backend, labels, x, partial(self._read, query, backend))

    def _from_bulk(self, name: str, query: Query, backend: Backend, x: Array, labels: np.ndarray) -> Array:
        """From the quick tables, and from the curves wherever those have no answer."""
        xp, groups, count = backend.xp, self._tables.bulk(name, backend), self._tables.atoms.size
        if len(groups) == 1 and groups[0][0].size == count:
            values, unknown = evaluate(
                backend, groups[0][1], x, labels=backend.asarray(labels * 1.0) if labels.ndim else None
            )
            values = values[0, :]
        else:
            places = {row: table.take(slice(k, k + 1)) for rows, table in groups for k, row in enumerate(rows.tolist())}

            def at_time(row: int, part: Array) -> Array:
                return evaluate(backend, places[row], part)[0][0, :] if row in places else part * math.nan

            values, unknown = by_group(backend, labels, x, at_time), True
        return self._completed(query, backend, x, labels, values, xp.isnan(values)) if unknown else values

    def _quantiles(self, query: Query, backend: Backend, q: Array, labels: np.ndarray) -> Array:
        def at_time(row: int, part: Array) -> Array:
            deep = backend.is_numpy and part.size <= _FEW and (part < DEEP).all()
            if deep or not (part.shape[0] and (curve := self._tables.bulk_quantile(row, backend))):
                return self._read(query, backend, row, part)
            known = backend.xp.isfinite(values := lookup(backend, curve, query, part)[0])
            if backend.xp.all(known):
                return values
            return self._completed(query, backend, part, np.array(row), values, ~known)

        return by_group(backend, labels, q, at_time)

    def _completed(
        self, query: Query, backend: Backend, x: Array, labels: np.ndarray, values: Array, missing: Array
    ) -> Array:
        """``values``, with those that are missing read from the curves."""
        xp = backend.xp
        if not (backend.is_numpy or labels.ndim):
            missing &= ~xp.isnan(x)
            return xp.where(missing, self._read(query, backend, int(labels), xp.where(missing, x, math.nan)), values)
        index = np.flatnonzero(to_host(missing))
        if (index := index[~to_host(xp.isnan(xp.take(x, backend.asarray(index))))]).size:
            there, own = xp.take(x, backend.asarray(index)), labels[index] if labels.ndim else labels
            put(backend, values, index, self._from_curves(query, backend, there, own))
        return values

    def pdf(self, x: Any) -> Array:
        """The density, without any atom; inf at a pole."""
        return self._apply(partial(self._from_bulk, "pdf", Query.EXP), x, "x")

    def logpdf(self, x: Any) -> Array:
        """The log of the density."""
        return self._apply(partial(self._from_curves, Query.LOG), x, "x")

    def cdf(self, x: Any) -> Array:
        """P(X <= x)."""
        return self._apply(partial(self._from_bulk, "cdf", Query.CDF), x, "x")

    def sf(self, x: Any) -> Array:
        """P(X > x)."""
        return self._apply(partial(self._from_bulk, "sf", Query.SF), x, "x")

    def logcdf(self, x: Any) -> Array:
        """log P(X <= x)."""
        return self._apply(partial(self._from_curves, Query.LOGCDF), x, "x")

    def logsf(self, x: Any) -> Array:
        """log P(X > x)."""
        return self._apply(partial(self._from_curves, Query.LOGSF), x, "x")

    def ppf(self, q: Any) -> Array:
        """The least x with ``cdf(x) >= q``; NaN for q outside [0, 1]."""
        return self._apply(partial(self._quantiles, Query.PPF), q, "q")

    def isf(self, q: Any) -> Array:
        """The least x with ``sf(x) <= q``."""
        return self._apply(partial(self._quantiles, Query.ISF), q, "q")

    def median(self) -> Array:
        return self.ppf(0.5)

    def interval(self, confidence: Any) -> tuple[Array, Array]:
        """The ends of the central interval that holds this much probability."""
        backend = resolve(self._backend, confidence)
        with backend.active():
            share = backend.real(confidence, "confidence")
            outside = backend.xp.where(share >= 0, (1 - share) / 2, math.nan)
        return self.ppf(outside), self.isf(outside)

    def expected_shortfall(self, q: Any, tail: str = "lower") -> Array:
        """The mean loss in the worst share ``q`` of outcomes; inf if that tail has no mean.

        For the lower tail that is ``-E[X | X <= ppf(q)]``, and for the upper ``E[X | X >= isf(q)]``. An
        atom at the quantile counts with just the part of its mass that makes up q.
        """
        sign = 1 if checks.one_of(tail, "tail", ("lower", "upper")) == "upper" else -1

        def at_time(backend: Backend, row: int, q: Array) -> Array:
            xp, curve, mean = backend.xp, self._tables.curve("excess", row, backend), float(self._cumulants[row, 0])
            x = self._read(Query.ISF if sign > 0 else Query.PPF, backend, row, q)
            if not sign * mean < math.inf and not (math.isnan(mean) and self._has_mean_towards(row, sign)):
                return xp.where(xp.isnan(x), x, math.inf)
            excess = xp.where(xp.isinf(x), 0.0, xp.exp(lookup(backend, curve, Query.LOG, x)[0] - xp.log(q)))
            near = (x - curve.centre >= curve.split) == (sign > 0)
            if not math.isfinite(mean):  # only this side has a mean, so the other's excess cannot be used
                beyond = averages.tail_integral(self._tables, row, sign, to_host(x))
                return sign * x + xp.where(near, excess, backend.asarray(beyond) / q)
            across = xp.where(q < 1, (1 - q) * (mean - x) / q, 0.0)
            return sign * xp.where(near, x, mean + across) + excess

        return self._apply(lambda backend, q, labels: by_group(backend, labels, q, partial(at_time, backend)), q, "q")

    def _has_mean_towards(self, row: int, sign: int) -> bool:
        return bool(self._tables.curve("density", row).data[-(sign > 0), 1] < -2)

    def rvs(self, size: Any = None, rng: Any = None, *, random_state: Any = None) -> Array:
        """Random variates, by inversion, drawn on the law's device.

        ``rng`` is a seed or a generator, NumPy's or CuPy's; ``random_state`` is another name for it.
        """
        rng, times = checks.seed(rng, random_state), self._labels.shape
        shape, backend = times if size is None else checks.shape(size), self._backend or HOST
        if np.broadcast_shapes(shape, times) != shape:
            raise ValueError(f"size {shape} must hold the shape {times} of the times")
        memory.require(backend, 16 * math.prod(shape), f"a sample of shape {shape}")
        with backend.active():
            draws = uniform(backend, math.prod(shape), generator(rng))
            return self._apply(partial(self._from_curves, Query.DRAW), backend.xp.reshape(draws, shape), "q", backend)

    def _each(self, value: Callable[[int], Any]) -> Any:
        """A number for each time, from the index of that time."""
        with np.errstate(all="ignore"):
            return np.array([value(row) for row in range(self._tables.atoms.size)])[self._labels]

    @cached_property
    def _cumulants(self) -> np.ndarray:
        known = self._tables.cumulants
        if not np.isnan(known).all():
            return known
        with np.errstate(all="ignore"):
            return np.array([averages.cumulants(self._tables, row) for row in range(len(known))])

    def expect(
        self,
        func: Callable[[Any], Any] | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
    ) -> Any:
        """``E[func(X); lb <= X <= ub]``, atom included. If ``conditional``, it is divided by the range's probability.

        ``func`` is called with NumPy arrays or with numbers, and is x itself if left out. An expectation that does not
        converge within the resolved tails comes with an `AccuracyWarning`.
        """
        low, high = (default if end is None else float(end) for end, default in ((lb, -math.inf), (ub, math.inf)))
        if not low <= high:
            raise ValueError(f"lb must not be above ub, but they are {low:g} and {high:g}")
        function = UserFunction(func, "func").on_host if func else lambda x: x

        def of(row: int) -> float:
            total = averages.expectation(self._tables, row, function, low, high)
            return total / averages.expectation(self._tables, row, np.ones_like, low, high) if conditional else total

        return self._each(of)

    def entropy(self) -> Any:
        """The differential entropy, ``-E log pdf(X)``; -inf if there is an atom."""
        return self._each(partial(averages.entropy, self._tables))

    def mode(self) -> Any:
        """Where the density is greatest. If there is an atom, it is the atom's place."""
        return self._each(partial(averages.mode, self._tables))

    def moment(self, order: int, kind: str = "raw") -> Any:
        """A "raw", "central" or "standardized" moment, up to order 8; inf or NaN if it does not exist."""
        checks.one_of(kind, "kind", ("raw", "central", "standardized"))
        if order not in range(ORDERS + 1):
            raise ValueError(f"order must be an integer from 0 to {ORDERS}, not {order!r}")

        def of(row: int) -> float:
            cumulants = list(self._cumulants[row, : int(order)])
            if cumulants and not np.isfinite(cumulants[-1]):
                value = cumulants[-1]
            else:
                value = moment_from_cumulants(cumulants if kind == "raw" or not order else [0.0, *cumulants[1:]])
            return value / self._cumulants[row, 1] ** (order / 2) if kind == "standardized" else value

        return self._each(of)

    def mean(self) -> Any:
        """NaN if there is none."""
        return self.moment(1)

    def var(self) -> Any:
        """inf if the tails are too heavy."""
        return self.moment(2, "central")

    def std(self) -> Any:
        return self.var() ** 0.5

    def skewness(self) -> Any:
        """NaN without a third moment."""
        return self.moment(3, "standardized")

    def kurtosis(self) -> Any:
        """The excess kurtosis: inf without a fourth moment, and NaN without a second."""
        return self._each(lambda row: self._cumulants[row, 3] / self._cumulants[row, 1] ** 2)

    def stats(self, moments: str = "mv") -> Any:
        """Mean, variance, skewness and kurtosis, as the letters of "mvsk" ask."""
        methods = {"m": self.mean, "v": self.var, "s": self.skewness, "k": self.kurtosis}
        if not moments or set(moments) - set(methods):
            raise ValueError(f"moments must be made of the letters m, v, s and k, not {moments!r}")
        values = tuple(method() for letter, method in methods.items() if letter in moments)
        return values if len(values) > 1 else values[0]

    def sample(self, full_shape: tuple[int, ...], *, rng: Any = None) -> np.ndarray:
        """`rvs` as `scipy.stats.make_distribution` calls it."""
        return to_host(self.rvs(full_shape, rng))

    ccdf, logccdf, icdf, iccdf = sf, logsf, ppf, isf  # the names in SciPy's newer distributions
