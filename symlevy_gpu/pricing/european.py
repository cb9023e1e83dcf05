"""European options under an exponential Lévy model.

With S_T = F exp(X_T) / E exp(X_T), a call is worth ``S P*(S_T > K) - K P(S_T > K)``, discounted, where P*
is the Esscher transform by 1. Both are tabulated for every maturity in one batch, so no grid in the strike, no damping
and no truncation range is needed, and a pole in the density does no harm.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..backend import AccuracyError, Array, Backend, progress, resolve
from ..backend.arrays import to_host
from ..backend.special import put
from ..inversion import Points, Request
from ..inversion.pointwise import at_rows
from ..kernels import Query, lookup
from ..law.curves import Curves
from ..measure.model import Model
from ..process import LevyProcess
from .market import Market, driftless, is_call

_TOL, _AIM = 5e-11, 1e-12  # of each probability
_REMOTE = 1e-9  # a probability that is read from the deep tails, so that a tiny price keeps its digits
_MOST_MONEYNESS = 7.0  # likewise for log(K / F), because K multiplies the error of a probability


@dataclass(frozen=True)
class Quote:
    """An option's value, and its first two derivatives with respect to the spot."""

    price: Array
    delta: Array
    gamma: Array


def exercise_chances(
    backend: Backend, models: list[Model], times: np.ndarray, x: Array, labels: np.ndarray, call: bool
) -> Array:
    """For each model, the probability that X ends beyond its row of ``x``. ``labels`` index the times."""
    xp = backend.xp
    flat, rows = xp.reshape(x, (-1,)), (np.arange(len(models))[:, None] * times.size + labels).ravel()
    request = Request.of(models, times, Points.of(flat), _AIM, tail=True)
    return xp.reshape(at_rows(backend, request, flat, rows, _TOL, upper=call), x.shape)


def _follow_tails(
    backend: Backend,
    models: list[Model],
    times: np.ndarray,
    x: Array,
    labels: np.ndarray,
    chances: Array,
    remote: np.ndarray,
    call: bool,
) -> None:
    distinct = np.unique(labels[remote]).tolist()
    for done, label in enumerate(distinct):
        progress.report(done, len(distinct))
        index = np.flatnonzero(remote & (labels == label))
        there = backend.xp.take(x, backend.asarray(index))
        with suppress(AccuracyError):  # the price already meets its promise
            curves = [Curves(model, float(times[label]), _TOL).tail.to(backend) for model in models]
            found = [lookup(backend, curve, Query.SF if call else Query.CDF, there)[0] for curve in curves]
            put(backend, chances, index, backend.xp.stack(found), axis=1)


def _before_expiry(
    backend: Backend, model: Model, times: np.ndarray, labels: np.ndarray, x: Array, call: bool, with_density: bool
) -> tuple[Array, Array]:
    """As `_terms`, for a vector of options with positive maturities. X must end beyond ``x`` for exercise."""
    xp, models = backend.xp, [model, model.tilted(1.0)]
    chances = exercise_chances(backend, models, times, xp.stack([x, x]), labels, call)
    remote = (xp.minimum(chances[0, :], chances[1, :]) < _REMOTE) | ((x > _MOST_MONEYNESS) & call)
    if (remote := to_host(remote & xp.isfinite(x))).any():
        _follow_tails(backend, models, times, x, labels, chances, remote, call)
    if not with_density:
        return chances, backend.zeros(x.shape[0])
    return chances, at_rows(backend, Request.of(models[1:], times, Points.of(x), _AIM), x, labels, 2 * _TOL)


def _terms(
    backend: Backend, process: LevyProcess, market: Market, call: bool, with_density: bool
) -> tuple[Array, Array]:
    """The probabilities of exercise under P and P*, as rows; and the density under P* at the strike."""
    xp, (model, growth) = backend.xp, driftless(process, backend)
    moneyness = xp.log(market.strike / market.spot) - (market.rate - market.dividend) * market.years
    x = backend.reshape(xp.broadcast_to(moneyness + growth * market.years, market.shape), (-1,))
    times = np.unique(market.maturities[(market.maturities > 0) & model.random])
    labels = np.broadcast_to(times.searchsorted(market.maturities), market.shape).ravel()
    if labels.size and times.size and market.maturities.all():
        chances, density = _before_expiry(backend, model, times, labels, x, call, with_density)
    else:  # the outcome is certain for some
        exercised = xp.where(x == 0, 0.5, xp.astype((x < 0) == call, xp.float64))
        chances, density = xp.stack([exercised, exercised]), xp.where(x == 0, math.inf, xp.zeros_like(x))
        if labels.size and times.size:
            live = np.flatnonzero(np.broadcast_to(market.maturities, market.shape))
            there = xp.take(x, backend.asarray(live))
            found = _before_expiry(backend, model, times, labels[live], there, call, with_density)
            put(backend, chances, live, found[0], axis=1)
            put(backend, density, live, found[1])
    return backend.reshape(chances, (2, *market.shape)), backend.reshape(density, market.shape)


def _quote(process: LevyProcess, arguments: tuple[Any, ...], kind: str, backend: Any, with_gamma: bool) -> Quote:
    call, device = is_call(kind), resolve(backend, *arguments)
    xp, sign = device.xp, 1 if call else -1
    with device.active():
        market = Market.of(device, *arguments)
        chances, density = _terms(device, process, market, call, with_gamma)
        share, owed = market.present_values(device)
        price = sign * (share * chances[1, ...] - owed * chances[0, ...])
        price = xp.maximum(price, xp.maximum(sign * (share - owed), 0.0))  # rounding must leave no arbitrage
        carry = share / market.spot
        results = price + 0.0, sign * carry * chances[1, ...], carry * density / market.spot
        return Quote(*(checks.shaped(device, device.asarray(each), market.shape) for each in results))


def european_quote(
    process: LevyProcess,
    spot: Any,
    strike: Any,
    maturity: Any,
    rate: Any = 0.0,
    dividend: Any = 0.0,
    kind: str = "call",
    backend: Any = None,
) -> Quote:
    """Price, delta and gamma together. The arguments are those of `european_price`.

    Gamma is inf where the strike meets a pole of the density, and leaves out any atom.

    Examples
    --------
    >>> from symlevy_gpu import merton
    >>> quote = european_quote(merton(0.2, 0, 1), 100, 100, 1)  # Black and Scholes
    >>> [round(float(each), 8) for each in (quote.price, quote.delta, quote.gamma)]
    [7.96556746, 0.53982784, 0.01984763]
    """
    return _quote(process, (spot, strike, maturity, rate, dividend), kind, backend, with_gamma=True)


def european_price(
    process: LevyProcess,
    spot: Any,
    strike: Any,
    maturity: Any,
    rate: Any = 0.0,
    dividend: Any = 0.0,
    kind: str = "call",
    backend: Any = None,
) -> Array:
    """The price of a European option, to 1e-10 of the spot, when log returns follow ``process``.

    The process's own drift is replaced by the one that makes the discounted price a martingale. Raises
    ValueError if ``E exp(X)`` is not finite.

    Parameters
    ----------
    spot, strike, maturity, rate, dividend
        They broadcast together. The rate and the dividend yield are continuously compounded, in the
        process's unit of time.
    kind
        "call" or "put".

    Examples
    --------
    >>> from symlevy_gpu import variance_gamma
    >>> european_price(variance_gamma(0.12, 0.2, -0.14), 100, 90, [0.1, 1], rate=0.1).round(8)
    array([10.99370319, 19.09935472])
    """
    return _quote(process, (spot, strike, maturity, rate, dividend), kind, backend, with_gamma=False).price
