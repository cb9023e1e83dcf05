"""`Law`: the distribution of a process at a given time, as tables."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from . import checks
from .backend import HOST, AccuracyWarning, Array, Backend, memory, resolve
from .backend.arrays import to_host
from .backend.errors import calling_package, warn
from .backend.groups import by_group
from .backend.special import finite_range, generator, uniform
from .kernels import lookup
from .solver.distribution import ORDERS, Distribution, tabulate
from .solver.model import Model
from .solver.probabilities import draw, probability, quantile
from .solver.tail_spectra import moment_from_cumulants

_Method = Callable[[Backend, Distribution, Array], Array]


class _Support(tuple[float, float]):
    """SciPy's older distributions call ``support``, and `scipy.stats.make_distribution` reads it."""

    def __call__(self) -> tuple[float, float]:
        return self[0], self[1]


class Law:
    """The distribution of X_t, made by `LevyProcess.at`. Every method is a table look-up.

    The methods are named as in `scipy.stats`, and broadcast their argument against ``t``. Results stay on
    the argument's device, unless the law was given a backend. A law holds no reference to ``mu``, so it
    pickles, and it can be shared between threads.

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

    __make_distribution_version__ = "1.16.0"
    parameters = ()
    support = _Support((-math.inf, math.inf))

    def __init__(self, model: Model, times: np.ndarray, tol: float, backend: Backend | None) -> None:
        distinct, labels = np.unique(times, return_inverse=True)
        if not times.size:
            raise ValueError("t must hold at least one time")
        with HOST.active():
            self._tables = [tabulate(model, t, tol) for t in distinct.tolist()]
        self._labels, self._shape, self._backend = labels.reshape(times.shape), times.shape, backend
        self._copies: list[tuple[Backend, list[Distribution]]] = []
        self._unwarned = [True]  # popping it is atomic
        self.t = times[()]
        self.atom, self.error = self._each(lambda table: table.atom), self._each(lambda table: table.error)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_copies": []}

    def __repr__(self) -> str:
        return f"<Law at t={self.t}>"

    def _each(self, value: Callable[[Distribution], Any]) -> Any:
        with np.errstate(all="ignore"):
            return np.array([value(table) for table in self._tables], float)[self._labels]

    def _tables_on(self, backend: Backend) -> list[Distribution]:
        if backend.is_numpy:
            return self._tables
        for known, tables in self._copies:
            if known.xp is backend.xp and known.device == backend.device:
                return tables
        tables = [table.to(backend) for table in self._tables]
        self._copies.append((backend, tables))
        return tables

    def _apply(self, method: _Method, values: Any, name: str, backend: Backend | None = None) -> Array:
        """``method`` on ``values``, broadcast against the times, in blocks."""
        backend = backend or resolve(self._backend, values)
        xp = backend.xp
        with backend.active():
            values = backend.real(values, name)
            shape = np.broadcast_shapes(values.shape, self._shape)
            memory.require(backend, 8 * math.prod(shape), f"a result of shape {shape}")
            tables = self._tables_on(backend)

            def at_time(label: int, part: Array) -> Array:
                result = backend.empty(part.shape)
                for block in memory.slices(part.shape[0], 8 * memory.block_size(backend)):
                    result[block] = method(backend, tables[label], part[block])
                return result

            result = by_group(backend, self._labels, xp.broadcast_to(values, shape), at_time)
            if not backend.is_numpy and calling_package() == "scipy":  # it can use only host arrays
                return to_host(result)[()]
            return checks.shaped(backend, result, shape)

    def _warn_within(self, intervals: np.ndarray, backend: Backend, z: Array, what: str) -> None:
        """Warn, once, if a finite z lies inside one of the intervals, whose ends are listed in order."""
        if not (self._unwarned and intervals.size):
            return
        xp = backend.xp
        low, high = finite_range(backend, z) or (math.nan, math.nan)
        first, last = np.searchsorted(intervals, [low, high], side="right").tolist()
        if first == last and first % 2 == 0:
            return
        inside = (xp.searchsorted(backend.asarray(intervals), z, side="right") % 2 == 1) & xp.isfinite(z) & (z != 0)
        if found := finite_range(backend, xp.where(inside, z, math.nan)):
            try:
                self._unwarned.pop()
            except IndexError:  # another thread has warned
                return
            message = (
                f"{what} cannot be resolved at {max(found, key=abs):.6g} from the centre, and is extrapolated there. "
                "This law will not warn again"
            )
            warn(message, AccuracyWarning)

    def pdf(self, x: Any) -> Array:
        """The density, without any atom; inf at a pole."""

        def method(backend: Backend, table: Distribution, x: Array) -> Array:
            if table.unknown_within:
                zone = np.array([-table.unknown_within, table.unknown_within])
                self._warn_within(zone, backend, x - table.log_density.centre, "the density")
            return backend.xp.exp(lookup(backend, table.log_density, x))

        return self._apply(method, x, "x")

    def logpdf(self, x: Any) -> Array:
        """The log of the density."""

        def method(backend: Backend, table: Distribution, x: Array) -> Array:
            self._warn_within(table.unsure_density, backend, x - table.log_density.centre, "the log density")
            return lookup(backend, table.log_density, x)

        return self._apply(method, x, "x")

    def _probability(self, x: Any, *, upper: bool, log: bool) -> Array:
        def method(backend: Backend, table: Distribution, x: Array) -> Array:
            if log:
                z = x - table.log_tail.centre
                facing = backend.xp.where((z >= table.split) == upper, z, math.nan)
                self._warn_within(table.unsure_tail, backend, facing, "the log probability")
            return probability(backend, table, x, upper=upper, log=log)

        return self._apply(method, x, "x")

    def cdf(self, x: Any) -> Array:
        """P(X <= x)."""
        return self._probability(x, upper=False, log=False)

    def sf(self, x: Any) -> Array:
        """P(X > x)."""
        return self._probability(x, upper=True, log=False)

    def logcdf(self, x: Any) -> Array:
        """log P(X <= x)."""
        return self._probability(x, upper=False, log=True)

    def logsf(self, x: Any) -> Array:
        """log P(X > x)."""
        return self._probability(x, upper=True, log=True)

    def _inverse(self, q: Any, *, upper: bool) -> Array:
        def method(backend: Backend, table: Distribution, q: Array) -> Array:
            z = quantile(backend, table, *((1 - q, q) if upper else (q, 1 - q)))
            self._warn_within(table.unsure_tail, backend, z, "the quantile")
            return z + table.log_tail.centre

        return self._apply(method, q, "q")

    def ppf(self, q: Any) -> Array:
        """The least x with ``cdf(x) >= q``; NaN for q outside [0, 1]."""
        return self._inverse(q, upper=False)

    def isf(self, q: Any) -> Array:
        """The least x with ``sf(x) <= q``."""
        return self._inverse(q, upper=True)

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
        """The mean loss in the worst share ``q`` of outcomes; inf if the law has no mean.

        For the lower tail that is ``-E[X | X <= ppf(q)]``, and for the upper ``E[X | X >= isf(q)]``. An
        atom at the quantile counts with just the part of its mass that makes up q.
        """
        sign = 1 if checks.one_of(tail, "tail", ("lower", "upper")) == "upper" else -1

        def method(backend: Backend, table: Distribution, q: Array) -> Array:
            xp, centre, mean = backend.xp, table.log_tail.centre, table.cumulants[0]
            z = quantile(backend, table, *((1 - q, q) if sign > 0 else (q, 1 - q)))
            self._warn_within(table.unsure_tail, backend, z, "the quantile")
            if math.isnan(mean):
                return xp.where(xp.isnan(z), z, math.inf)
            excess = xp.where(xp.isinf(z), 0.0, xp.exp(lookup(backend, table.log_excess, z + centre) - xp.log(q)))
            across = xp.where(q < 1, (1 - q) * (mean - centre - z) / q, 0.0)
            return sign * xp.where((z >= table.split) == (sign > 0), z + centre, mean + across) + excess

        return self._apply(method, q, "q")

    def rvs(self, size: Any = None, rng: Any = None, *, random_state: Any = None) -> Array:
        """Random variates, by inversion, drawn on the law's device.

        ``rng`` is a seed or a generator, NumPy's or CuPy's; ``random_state`` is another name for it.
        """
        if rng is not None and random_state is not None:
            raise TypeError("pass rng or random_state, not both")
        shape, backend = self._shape if size is None else checks.shape(size), self._backend or HOST
        if np.broadcast_shapes(shape, self._shape) != shape:
            raise ValueError(f"size {shape} must hold the shape {self._shape} of the times")
        memory.require(backend, 16 * math.prod(shape), f"a sample of shape {shape}")
        with backend.active():
            draws = uniform(backend, math.prod(shape), generator(random_state if rng is None else rng))
            return self._apply(draw, backend.xp.reshape(draws, shape), "q", backend)

    def moment(self, order: int, kind: str = "raw") -> Any:
        """A "raw", "central" or "standardized" moment, up to order 8; inf or NaN if it does not exist."""
        checks.one_of(kind, "kind", ("raw", "central", "standardized"))
        if order not in range(ORDERS + 1):
            raise ValueError(f"order must be an integer from 0 to {ORDERS}, not {order!r}")

        def of(table: Distribution) -> float:
            cumulants = [np.float64(each) for each in table.cumulants[: int(order)]]
            if cumulants and not np.isfinite(cumulants[-1]):
                value = cumulants[-1]
            else:
                value = moment_from_cumulants(cumulants if kind == "raw" or not order else [0.0, *cumulants[1:]])
            return value / np.float64(table.cumulants[1]) ** (order / 2) if kind == "standardized" else value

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
        return self._each(lambda table: table.cumulants[3] / np.float64(table.cumulants[1]) ** 2)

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
