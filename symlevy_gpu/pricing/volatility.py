"""Black and Scholes's formula and its inverse.

With x = -|log(F / K)| and s the volatility times the root of the maturity, the option that is out of the money is worth

    b = exp(x / 2) N(x / s + s / 2) - exp(-x / 2) N(x / s - s / 2)

times the geometric mean of the present values of share and strike. Its logarithm is inverted.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from .. import checks
from ..backend import HOST, Array, resolve
from .market import Market, is_call

_MOST_STEPS = 100
_ROUNDING = 4e-16


def _log_price(x: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """log b, and its derivative in log s."""
    middle, half = x / s, s / 2
    exponent = -(middle**2 + half**2) / 2
    first, second = (special.erfcx(-(middle + each) / math.sqrt(2)) for each in (half, -half))
    # For a small s that difference cancels, and its derivative gives it instead.
    slope = math.sqrt(2 / math.pi) + middle * special.erfcx(-middle / math.sqrt(2))
    logs = exponent + np.log(np.where(s < 1e-5, s * slope, first - second) / 2)
    direct = np.exp(x / 2) * special.ndtr(middle + half) - np.exp(-x / 2) * special.ndtr(middle - half)
    logs = np.where(middle + half > 1, np.log(direct), logs)
    return logs, s * np.exp(exponent - logs) / math.sqrt(2 * math.pi)


def black_scholes(volatility: np.ndarray, market: Market, call: Any) -> tuple[np.ndarray, np.ndarray]:
    """On the host: the price, and its derivative in the volatility."""
    share, owed = market.present_values(HOST)
    logs, slope = _log_price(-np.abs(np.log(share / owed)), volatility * np.sqrt(market.years))
    time_value = np.sqrt(share * owed) * np.exp(logs)
    return time_value + np.maximum(np.where(call, share - owed, owed - share), 0), time_value * slope / volatility


def volatility_of(price: np.ndarray, market: Market, call: Any) -> np.ndarray:
    """By Newton's method in log s, within a bracket that closes."""
    share, owed = market.present_values(HOST)
    intrinsic = np.maximum(np.where(call, share - owed, owed - share), 0)
    x, target = np.broadcast_arrays(-np.abs(np.log(share / owed)), np.log((price - intrinsic) / np.sqrt(share * owed)))
    valid = (price > intrinsic) & (price < np.where(call, share, owed)) & (market.years > 0)
    low, high = np.full(x.shape, -700.0), np.full(x.shape, 4.0)
    guess = np.where(
        valid, np.clip(np.maximum(target + 0.9, np.log(-x / np.sqrt(1 - 2 * np.minimum(target, 0)))), -600, 3), 0.0
    )
    for _ in range(_MOST_STEPS):
        logs, slope = _log_price(x, np.exp(guess))
        below = ~(logs >= target)
        low, high = np.where(below, guess, low), np.where(below, high, guess)
        step = np.clip((target - logs) / slope, -2, 2)
        moved = np.where((guess + step >= low) & (guess + step <= high), guess + step, (low + high) / 2)
        guess, change = moved, np.abs(moved - guess)
        if not (change[valid] > 1e-12).any():
            break
    at_intrinsic = (np.abs(price - intrinsic) <= _ROUNDING * intrinsic) & (market.years > 0) & ~valid
    return np.where(valid, np.exp(guess) / np.sqrt(market.years), np.where(at_intrinsic, 0.0, np.nan))


def implied_volatility(
    price: Any,
    spot: Any,
    strike: Any,
    maturity: Any,
    rate: Any = 0.0,
    dividend: Any = 0.0,
    kind: str = "call",
    backend: Any = None,
) -> Array:
    """The volatility at which Black and Scholes's formula gives ``price``. The arguments broadcast together.

    It is NaN where the price is missing or outside the bounds that rule out arbitrage, and 0 on the lower bound.
    Deep in the money a price keeps few digits of its time value, so prefer the option that is out of the money.

    Examples
    --------
    >>> implied_volatility([7.96556746, 101], 100, 100, 1).round(8)
    array([0.2, nan])
    """
    call, device = is_call(kind), resolve(backend, price, spot, strike, maturity, rate, dividend)
    with device.active():
        found = volatility_of(HOST.real(price, "price"), Market.of(HOST, spot, strike, maturity, rate, dividend), call)
        return checks.shaped(device, device.asarray(found), found.shape)
