"""`calibrate`: the parameters whose European prices are nearest to quotes, by least squares."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import checks
from ..backend import HOST, Backend, progress, resolve
from ..backend.errors import warn
from ..families import stable
from ..fitting import FitWarning
from ..fitting.charts import CHARTS
from ..fitting.parameters import arrange
from ..fitting.result import aligned
from ..fitting.starts import Sketch
from ..process import LevyProcess
from .european import exercise_chances
from .market import Market, driftless, is_call
from .volatility import volatility_of

_STEP = 1e-6  # of a coordinate, for the Jacobian; prices are right to about 1e-13
_MOST_EVALUATIONS = 200
_UNDETERMINED = 1e-6  # a singular value of the Jacobian, beside the largest, that is lost in its own error
_SLACK = 1e-9  # of the spot; a smaller arbitrage is put down to rounding


@dataclass(frozen=True, eq=False)
class Calibration:
    """The result of `calibrate`. Printing it gives a summary.

    Attributes
    ----------
    params, process
        The family's parameters, the fixed ones too, and the family at those.
    residuals
        The model's prices less the quotes, in the quotes' shape; NaN where a quote is missing.
    converged, at_bounds, undetermined
        Whether a minimum was found; the parameters on a bound; and those that the quotes do not determine.
    arbitrage
        Whether each quote allows arbitrage, by itself or with its neighbours in strike.
    notes
        Sentences on anything that bears on trusting the result.
    """

    params: dict[str, Any]
    process: LevyProcess
    residuals: np.ndarray = field(repr=False)
    converged: bool
    at_bounds: tuple[str, ...]
    undetermined: tuple[str, ...]
    arbitrage: np.ndarray = field(repr=False)
    notes: tuple[str, ...]

    def __str__(self) -> str:
        rows = [
            [name, f"{value:.6g}" if isinstance(value, float | int) else str(value)]
            for name, value in self.params.items()
        ]
        typical, largest = np.sqrt(np.nanmean(self.residuals**2)), np.nanmax(np.abs(self.residuals))
        errors = f"price errors: root mean square {typical:.3g}, largest {largest:.3g}"
        return "\n".join([aligned([["parameter", "estimate"], *rows]), errors, *self.notes])


class _Quotes:
    """Flat vectors of the quotes that are present, with every option as a call."""

    def __init__(self, prices: np.ndarray, market: Market, calls: np.ndarray, weights: np.ndarray) -> None:
        self.shape = np.broadcast_shapes(prices.shape, market.shape, calls.shape, weights.shape)
        self.present = ~np.isnan(np.broadcast_to(prices, self.shape))
        columns = (
            prices,
            *market.present_values(HOST),
            market.years,
            calls,
            weights,
            volatility_of(prices, market, calls),
        )
        quoted, self.share, self.owed, self.years, calls, self.weights, self.volatilities = (
            np.broadcast_to(each, self.shape)[self.present] for each in columns
        )
        if not (quoted.size and np.isfinite(quoted).all() and self.years.all() and self.owed.all()):
            raise ValueError(
                "there must be at least one quote, and each needs a finite price, a maturity and a strike above 0"
            )
        self.calls = quoted + np.where(calls, 0, self.share - self.owed)
        self.times, self.labels = np.unique(self.years, return_inverse=True)

    def sketch(self) -> Sketch:
        """A law with the variance of the quotes nearest to the money, and the mild skew that is usual."""
        usable = np.flatnonzero(self.volatilities > 0)
        if not usable.size:
            raise ValueError(
                "every quote is outside the bounds that rule out arbitrage; check kind, spot and the units"
            )
        nearest = usable[np.argsort(np.abs(np.log(self.share / self.owed))[usable])[: max(3, usable.size // 4)]]
        t = float(np.median(self.years))
        variance = float(np.median(self.volatilities[nearest])) ** 2 * t
        return Sketch(
            t, 0.0, 0.55 * math.sqrt(variance), variance, min(1.5, 0.1 / variance), 0.0, -5 * math.sqrt(variance), -0.6
        )

    def model_calls(self, backend: Backend, processes: list[LevyProcess]) -> np.ndarray:
        """A row for each process, all solved as one batch."""
        pairs = [driftless(each, backend) for each in processes]
        models = [each for model, _ in pairs for each in (model, model.tilted(1.0))]
        for model in models:
            model.require_randomness()
        x = np.log(self.owed / self.share) + np.repeat([growth for _, growth in pairs], 2)[:, None] * self.years
        chances = HOST.asarray(exercise_chances(backend, models, self.times, backend.asarray(x), self.labels, True))
        return self.share * chances[1::2] - self.owed * chances[::2]

    def arbitrage(self) -> np.ndarray:
        """A call over the share must lie between its bounds, and fall and be convex in the strike over the forward."""
        value, strike = self.calls / self.share, self.owed / self.share
        faulty = (value > 1 + _SLACK) | (value < np.maximum(1 - strike, 0) - _SLACK)
        for label in range(self.times.size):
            own = np.flatnonzero((self.labels == label) & ~faulty)
            own = own[np.unique(strike[own], return_index=True)[1]]
            k, c = np.append(0, strike[own]), np.append(1, value[own])
            chords = c[:-2] + (c[2:] - c[:-2]) * (k[1:-1] - k[:-2]) / (k[2:] - k[:-2])
            faulty[own[:-1]] |= c[1:-1] > chords + _SLACK
            faulty[own] |= np.diff(c) > _SLACK
        return faulty

    def shaped(self, values: np.ndarray, missing: Any) -> np.ndarray:
        result = np.full(self.shape, missing)
        result[self.present] = values
        return result


class _Search:
    """A family's parameters as coordinates of order one, within a box."""

    def __init__(self, family: Callable[..., LevyProcess], sketch: Sketch, start: Any, fixed: Any, bounds: Any) -> None:
        if family is stable and "beta" not in {*(start or ()), *(fixed or ()), *(bounds or ())}:
            fixed = {**(fixed or {}), "beta": -1.0}  # no other stable law has a price
        if "loc" in {*(start or ()), *(fixed or ()), *(bounds or ())}:
            raise ValueError("prices do not depend on a location, so leave out loc")
        self.names, self._held, axes = arrange(family, sketch, start, fixed, bounds)
        self.family, self._dt, self.axes = family, sketch.dt, axes[:-1]
        self._chart = CHARTS[family](sketch) if family in CHARTS and not (start or fixed or bounds) else None
        self.tied = [axis.name for axis in self.axes]
        if self._chart:
            self.axes, self.tied = self._chart.axes, self._chart.tied
        if not self.axes:
            raise ValueError("every parameter is fixed, so there is nothing to calibrate")
        self.start, *self.box = np.array(
            [[axis.coordinate(each) for each in (axis.start, axis.low, axis.high)] for axis in self.axes]
        ).T

    def params(self, z: np.ndarray) -> dict[str, Any]:
        values = [axis.value(each) for axis, each in zip(self.axes, z.tolist(), strict=True)]
        found = self._chart.parameters(self._dt, *values) if self._chart else dict(zip(self.tied, values, strict=True))
        return {name: (self._held | found)[name] for name in self.names}


def _undetermined(search: _Search, z: np.ndarray, jacobian: np.ndarray, misfit: np.ndarray) -> tuple[str, ...]:
    """The parameters that move along a direction in which the prices do not, beside their own scatter."""
    _, values, directions = np.linalg.svd(np.vstack([jacobian, np.zeros((z.size, z.size))]), full_matrices=False)
    scatter = math.sqrt(misfit @ misfit / max(1, misfit.size - z.size))
    here, names = search.params(z), []
    for direction in directions[values <= max(_UNDETERMINED * values[0], scatter / 2)]:
        moved = [search.params(np.clip(z + 1e-4 * sign * direction, *search.box)) for sign in (1, -1)]
        changes = {
            name: abs(moved[0][name] - moved[1][name]) / (abs(here[name]) + 1e-3)
            for name in here
            if moved[0][name] != moved[1][name]
        }
        names += [name for name, change in changes.items() if change > 0.1 * max(changes.values())]
    return tuple(name for name in search.names if name in names)


def calibrate(
    family: Callable[..., LevyProcess],
    prices: Any,
    spot: Any,
    strike: Any,
    maturity: Any,
    rate: Any = 0.0,
    dividend: Any = 0.0,
    kind: Any = "call",
    *,
    weights: Any = None,
    start: dict[str, float] | None = None,
    fixed: dict[str, Any] | None = None,
    bounds: dict[str, tuple[float | None, float | None]] | None = None,
    backend: Any = None,
) -> Calibration:
    """Minimise the sum of ``(weights * (european_price(family(...), ...) - prices))**2``.

    ``family``, ``start``, ``fixed`` and ``bounds`` are as for `fit`: a built-in family needs no start. The quotes and
    the arguments of `european_price` broadcast together, and ``kind`` may be an array too. A NaN price is left out.

    Warns
    -----
    FitWarning
        If the search did not converge, a parameter is on its bound or not determined, or quotes allow arbitrage.

    Examples
    --------
    >>> from symlevy_gpu import european_price, variance_gamma
    >>> strikes = [80, 90, 100, 110, 120]
    >>> quotes = european_price(variance_gamma(0.12, 0.2, -0.14), 100, strikes, 0.5)
    >>> {name: round(value, 6) for name, value in calibrate(variance_gamma, quotes, 100, strikes, 0.5).params.items()}
    {'sigma': 0.12, 'nu': 0.2, 'theta': -0.14}
    """
    from scipy.optimize import least_squares

    device = resolve(backend, prices, spot, strike, maturity)
    calls = np.array([is_call(each) for each in np.ravel(kind).tolist()]).reshape(np.shape(kind))
    weights = checks.positive(1.0 if weights is None else weights, "weights", or_zero=True)
    with device.active():
        quotes = _Quotes(
            HOST.real(prices, "prices"), Market.of(HOST, spot, strike, maturity, rate, dividend), calls, weights
        )
        search, scale = (
            _Search(family, quotes.sketch(), start, fixed, bounds),
            quotes.weights / np.mean(quotes.weights * quotes.share),
        )
        latest: dict[bytes, np.ndarray] = {}

        def misfits(points: list[np.ndarray]) -> np.ndarray:
            return quotes.model_calls(device, [family(**search.params(z)) for z in points]) - quotes.calls

        def misfit(z: np.ndarray) -> np.ndarray:
            if z.tobytes() not in latest:
                progress.report(len(latest))
                try:
                    latest[z.tobytes()] = misfits([z])[0]
                except (ValueError, ArithmeticError):  # outside the family's range, or with no price
                    return np.full(scale.size, np.inf)
            return latest[z.tobytes()] * scale

        def jacobian(z: np.ndarray) -> np.ndarray:
            steps = np.where(z + _STEP > search.box[1], -_STEP, _STEP)
            try:
                return (misfits(list(z + np.diag(steps))) * scale - misfit(z)).T / steps
            except (ValueError, ArithmeticError):  # at the edge of what is valid, so each goes whichever way it can
                both = [
                    [(misfit(z + sign * step) - misfit(z)) / (sign * step.sum()) for sign in (1, -1)]
                    for step in np.diag(steps)
                ]
                return np.transpose(
                    [next((each for each in pair if np.isfinite(each).all()), 0 * scale) for pair in both]
                )

        try:
            latest[search.start.tobytes()] = misfits([search.start])[0]
        except ValueError as error:
            raise ValueError(f"the starting point {search.params(search.start)} is not valid: {error}") from error
        found = least_squares(
            misfit, search.start, jacobian, search.box, xtol=1e-8, ftol=1e-9, gtol=1e-15, max_nfev=_MOST_EVALUATIONS
        )
        params, arbitrage = search.params(found.x), quotes.arbitrage()
        near = np.min(np.abs(found.x - search.box), axis=0) < 1e-5
        at_bounds = tuple(dict.fromkeys(name for name, each in zip(search.tied, near, strict=True) if each))
        undetermined = _undetermined(search, found.x, found.jac, found.fun)
    notes = [f"The search did not converge in {found.nfev} steps. Try other start values, or fix a parameter."] * (
        not found.success
    )
    notes += [f"{name} is on its bound, {params[name]:.6g}." for name in at_bounds]
    notes += [f"The quotes do not determine {', '.join(undetermined)}; fix one, or add maturities."] * bool(
        undetermined
    )
    if arbitrage.any():
        first = np.unravel_index(np.flatnonzero(quotes.present)[arbitrage.argmax()], quotes.shape or (1,))
        notes.append(f"{arbitrage.sum()} quote(s) allow arbitrage; the first is at index {', '.join(map(str, first))}.")
    if notes:
        warn(" ".join(notes), FitWarning)
    residuals = quotes.shaped(latest[found.x.tobytes()], np.nan)
    return Calibration(
        params,
        family(**params),
        residuals,
        bool(found.success),
        at_bounds,
        undetermined,
        quotes.shaped(arbitrage, False),
        tuple(notes),
    )
