"""European options under an exponential Lévy model.

With S_T = F exp(X_T) / E exp(X_T), a call is worth ``S P*(S_T > K) - K P(S_T > K)``, discounted, where P*
is the Esscher transform by 1. Both probabilities are read from laws, so no grid in the strike, no damping
and no truncation range is needed, and a pole in the density does no harm.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import checks
from .backend import HOST, Array, Backend, memory, progress, resolve
from .backend.groups import by_group
from .backend.special import finite_range
from .kernels import lookup
from .process import LevyProcess, require_process
from .solver.distribution import Distribution, tabulate
from .solver.model import Model
from .solver.probabilities import probability

_TOL = 5e-11  # of each density; their probabilities are far better than that
_FINEST = 1e-30  # no two log strikes are closer
_REMOTE = 1e-5  # a probability that needs the tails to be followed
_MOST_MONEYNESS = math.log(20)  # likewise for log(K / F), because K multiplies the error


@dataclass(frozen=True)
class Quote:
    """An option's value, and its first two derivatives with respect to the spot."""

    price: Array
    delta: Array
    gamma: Array


def _laws(model: Model, maturity: float, span: tuple[float, float]) -> tuple[Distribution, Distribution, float]:
    """The laws of X_T under P and P*, and log E exp(X_T), for log(K / F) within ``span``."""
    shares, deep = model.tilted(1.0), span[1] > _MOST_MONEYNESS
    while True:
        laws = [tabulate(each, maturity, _TOL, deep=deep, finest=_FINEST) for each in (model, shares)]
        growth = maturity * model.growth(1.0, 2 * max(law.resolution for law in laws))
        ends = np.array(span) + growth
        below, above = (
            probability(HOST, law, ends, upper=upper) for law, upper in zip(laws, (False, True), strict=True)
        )
        if deep or min(below[0], above[1]) > _REMOTE:
            return laws[0], laws[1], growth
        deep = True


def _terms(backend: Backend, model: Model, maturity: float, moneyness: Array, call: bool) -> Array:
    """The probabilities of exercise under P and P*, and the density under P*, at log(K / F)."""
    xp = backend.xp
    if maturity == 0 or (not model.sigma and model.jumps.empty):
        exercised = xp.where(moneyness == 0, 0.5, xp.astype((moneyness < 0) == call, xp.float64))
        return xp.stack([exercised, exercised, xp.where(moneyness == 0, math.inf, xp.zeros_like(moneyness))])
    plain, shares, growth = _laws(model, maturity, finite_range(backend, moneyness) or (0.0, 0.0))
    plain, shares, x = plain.to(backend), shares.to(backend), moneyness + growth
    chances = [probability(backend, law, x, upper=call) for law in (plain, shares)]
    return xp.stack([*chances, xp.exp(lookup(backend, shares.log_density, x))])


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
    """Price, delta and gamma together, for the cost of one. The arguments are those of `european_price`.

    Gamma is inf where the strike meets a pole of the density, and leaves out any atom.

    Examples
    --------
    >>> from symlevy_gpu import merton
    >>> quote = european_quote(merton(0.2, 0, 1), 100, 100, 1)  # Black and Scholes
    >>> [round(float(each), 8) for each in (quote.price, quote.delta, quote.gamma)]
    [7.96556746, 0.53982784, 0.01984763]
    """
    process, call = require_process(process), checks.one_of(kind, "kind", ("call", "put")) == "call"
    maturities = checks.positive(maturity, "maturity", or_zero=True)
    device = resolve(backend, spot, strike, maturity, rate, dividend)
    xp, sign = device.xp, 1 if call else -1
    with device.active():
        spot = checks.bounded(device, spot, "spot", "positive", lambda values: values > 0)
        strike = checks.bounded(device, strike, "strike", "0 or more", lambda values: values >= 0)
        rate, dividend = (
            checks.bounded(device, *each, "real", xp.isfinite) for each in ((rate, "rate"), (dividend, "dividend"))
        )
        shape = np.broadcast_shapes(*(each.shape for each in (spot, strike, maturities, rate, dividend)))
        memory.require(device, 120 * math.prod(shape), f"options of shape {shape}")
        model = replace(process._model(device), drift=0.0)  # the martingale drift takes its place
        model.jumps.require_tilt(model.theta + 1, "an option price, for E exp(X) to be finite,")

        years = device.asarray(maturities)
        moneyness = xp.broadcast_to(xp.log(strike / spot) - (rate - dividend) * years, shape)
        distinct, labels = np.unique(maturities, return_inverse=True)

        def at_maturity(label: int, values: Array) -> Array:
            progress.report(label, distinct.size)
            return _terms(device, model, float(distinct[label]) if values.shape[0] else 0.0, values, call)

        terms = by_group(device, labels.reshape(maturities.shape), moneyness, at_maturity)
        carry, owed = xp.exp(-dividend * years), strike * xp.exp(-rate * years)
        price = sign * (spot * carry * terms[1, ...] - owed * terms[0, ...])
        price = xp.maximum(price, xp.maximum(sign * (spot * carry - owed), 0.0))  # rounding must leave no arbitrage
        results = price + 0.0, sign * carry * terms[1, ...], carry * terms[2, ...] / spot
        return Quote(*(checks.shaped(device, device.asarray(each), shape) for each in results))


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
    return european_quote(process, spot, strike, maturity, rate, dividend, kind, backend).price
