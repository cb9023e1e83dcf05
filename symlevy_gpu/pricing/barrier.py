"""Barrier options. A call is priced in units of the share, in which its payoff is bounded like a put's."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks
from ..backend import HOST, Array, resolve
from ..backend.arrays import to_host
from ..process import LevyProcess
from ..walls.survival import alike, between_walls, checked_dates, checked_walls
from .european import european_price
from .market import Market, driftless, is_call

_NO_STRIKE = 1e-200  # of the spot; it stands for a strike of 0


def barrier_price(
    process: LevyProcess,
    spot: Any,
    strike: Any,
    maturity: Any,
    rate: Any = 0.0,
    dividend: Any = 0.0,
    kind: str = "call",
    *,
    lower: Any = None,
    upper: Any = None,
    knock: str = "out",
    dates: int | None = None,
    tol: float = 1e-8,
    backend: Any = None,
) -> Array:
    """The price of a European option that is cancelled, or that starts, when the share meets a barrier.

    The first arguments are those of `european_price`, and broadcast together with the barriers. There is no rebate.

    Parameters
    ----------
    lower, upper
        Barriers on the share's price. A spot that is already on or past one has met it.
    knock
        "out" or "in". The two prices add up to the European one.
    dates
        A number n watches on n evenly spaced dates, of which maturity is the last. None watches all the time,
        and takes only one barrier.
    tol
        The error allowed, as a share of the spot for a call and of the strike for a put.

    Examples
    --------
    >>> from symlevy_gpu import kou
    >>> round(float(barrier_price(kou(0.1, 3, 0.3, 40, 12), 100, 100, 1, 0.05, 0.02, lower=80, dates=12)), 6)
    8.867453
    """
    call, out = is_call(kind), checks.one_of(knock, "knock", ("out", "in")) == "out"
    dates, tol, device = (
        checked_dates(dates),
        checks.tolerance(tol),
        resolve(backend, spot, strike, maturity, rate, dividend, lower, upper),
    )
    if lower is None and upper is None:
        raise ValueError("give a barrier, as lower or upper; without one, use european_price")
    walls = checked_walls(0.0 if lower is None else lower, math.inf if upper is None else upper)
    if walls[0].min(initial=0) < 0:
        raise ValueError("lower is a price, so it must not be negative")
    with device.active():
        market = Market.of(HOST, spot, strike, maturity, rate, dividend)
        shape = np.broadcast_shapes(market.shape, *(each.shape for each in walls))
        share, owed, spots, strikes, years, carry, low, high = (
            np.broadcast_to(each, shape).ravel()
            for each in (
                *market.present_values(HOST),
                market.spot,
                market.strike,
                market.years,
                market.rate - market.dividend,
                *walls,
            )
        )
        model, growth = driftless(process, device)
        model = model.tilted(1.0 * call)
        alive, unwatched = (spots > low) & (spots < high), (low == 0) & (high == math.inf)
        rows, values = np.flatnonzero(alive & ~unwatched), np.zeros(spots.size)
        units = np.where(low > 0, low, high)  # all levels of one barrier share their work
        for (t, velocity, *ends), index in alike(
            years[rows], carry[rows] - growth, np.log(low / units)[rows], np.log(high / units)[rows]
        ):
            own = rows[index]
            starts, levels = (
                np.log(each[own] / units[own]) for each in (spots, np.maximum(strikes, _NO_STRIKE * spots))
            )
            drifting = replace(model, drift=model.drift + velocity)
            values[own] = between_walls(
                device, drifting, t, dates, (ends[0], ends[1]), starts, levels, 1 - 2 * call, tol
            )
        values *= share if call else owed
        if not out or unwatched.any():
            plain = np.broadcast_to(
                to_host(european_price(process, spot, strike, maturity, rate, dividend, kind, device)), shape
            ).ravel()
            values = np.where(unwatched, plain, np.minimum(values, plain))
            values = values if out else plain - values
        return checks.shaped(device, device.asarray(values), shape)
