"""Bermudan options by stepping a Fourier series back through the dates, and American ones as their limit.

On each date the value is the payoff where exercise is best, and the continuation value elsewhere. Both parts have exact
series once the ends of that region are found (Fang and Oosterlee 2009). A call is a put in units of the share.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks
from ..backend import HOST, AccuracyError, Array, progress, resolve
from ..backend.fft import irfft, rfft
from ..measure.model import Model
from ..process import LevyProcess
from ..walls.circle import Circle, Series
from ..walls.dates import payoff, payoff_series, range_of
from ..walls.survival import alike, checked_dates
from .market import Market, driftless, is_call

BERMUDAN_TOL, AMERICAN_TOL = 1e-8, 2e-6  # of the spot
_FIRST_DATES, _MOST_DATES = 16, 8192
_NO_STRIKE = 1e-9  # of the spot; a smaller strike changes no price by the tolerance


def _exercise_region(
    series: Series, continuation: np.ndarray, x: np.ndarray, gain: np.ndarray, low: float, trusted: int
) -> tuple[float, float]:
    """Where the ``gain`` from exercise at the points ``x`` is positive. Before ``trusted`` it is distorted."""
    if gain.size <= trusted or gain[best := trusted + int(gain[trusted:].argmax())] <= 0:
        return low, low

    def crossing(cell: int) -> float:
        place = x[cell] + (x[1] - x[0]) * gain[cell] / (gain[cell] - gain[cell + 1])
        waves = continuation * np.exp(1j * place * series.w)
        miss, slope = (
            -math.expm1(place) - 2 * waves.real.sum() + waves[0].real,
            2 * waves.imag @ series.w - math.exp(place),
        )
        return float(min(max(place - miss / slope, x[cell]), x[cell + 1])) if slope else place

    before, after = np.flatnonzero(gain[trusted:best] <= 0), np.flatnonzero(gain[best:] <= 0)
    return crossing(trusted + before[-1]) if before.size else low, crossing(best + after[0] - 1) if after.size else 0.0


def _bermudan_put(model: Model, t: float, rate: float, dates: int, starts: np.ndarray, tol: float) -> np.ndarray:
    """As a share of the strike, from each log(spot / strike)."""
    circle = Circle(model, t / dates, dates, tol)
    low, high = range_of(circle, starts, -math.inf, math.inf)
    high = min(high, max(circle.below, starts.max() + circle.scale))  # from higher up, no path comes down to the strike

    def job(series: Series) -> np.ndarray:
        multiplier = (series.multiplier + series.atom) * math.exp(-rate * circle.dt)
        step = series.period / series.size
        cells = np.arange(math.ceil(low / step), min(2, math.floor(high / step)))
        x, trusted = cells * step, int(min(circle.step_reach, (starts.min() - low) / 2) / step)
        intrinsic, whole, cells = -np.expm1(x), series.mask(low, high), cells % series.size
        value = payoff_series(series, 1, np.zeros(1), low, high)[0]
        for date in range(1, dates):
            continuation = value * multiplier
            values = irfft(HOST, continuation * series.size, series.size)
            start, stop = _exercise_region(series, continuation, x, intrinsic - values[cells], low, trusted)
            inside, exercised = series.indicator_and_put(start, stop)
            values *= whole - irfft(HOST, inside * series.size, series.size)
            value = rfft(HOST, values)[: series.modes] / series.size + exercised
            if not date % 256:
                progress.report(date, dates)
        return series.at(value * multiplier, starts)

    return np.maximum(circle.solve(HOST, high - low, 2, job), 0)


def _american_put(model: Model, t: float, rate: float, starts: np.ndarray, tol: float) -> np.ndarray:
    """A Bermudan price falls short by nearly a constant over the number of dates, so that term is taken out."""
    dates, error, limits = _FIRST_DATES, math.inf, []
    coarse = _bermudan_put(model, t, rate, dates, starts, tol / 8)
    while dates < _MOST_DATES:
        fine = _bermudan_put(model, t, rate, dates := 2 * dates, starts, tol / 8)
        limits.append(np.maximum(2 * fine - coarse, payoff(starts, 1, np.zeros(1))))
        changes = [float(np.abs(each).max()) for each in np.diff(limits[-3:], axis=0)]
        if len(changes) == 2 and (error := max(changes[1], changes[0] / 4)) <= 0.6 * tol:
            return limits[-1]
        coarse = fine
    raise AccuracyError(
        f"the American price has not settled by {dates} dates (the error may be {error:.1e} of the strike); "
        "pass dates, for a Bermudan one",
        error,
    )


def american_price(
    process: LevyProcess,
    spot: Any,
    strike: Any,
    maturity: Any,
    rate: Any = 0.0,
    dividend: Any = 0.0,
    kind: str = "put",
    *,
    dates: int | None = None,
    backend: Any = None,
) -> Array:
    """The price of an option that may be exercised early. The first arguments are those of `european_price`.

    With ``dates=n`` it is Bermudan: it may be exercised on n evenly spaced dates, of which maturity is the last and
    today is not one. That is priced to 1e-8 of the spot. With None it is American, and is priced to 2e-6 of the spot.
    Raises AccuracyError if that cannot be met.

    Examples
    --------
    >>> from symlevy_gpu import cgmy
    >>> round(float(american_price(cgmy(1, 5, 5, 1.5), 100, 80, 1, 0.1, dates=10)), 6)
    28.829782
    """
    call, dates, device = is_call(kind), checked_dates(dates), resolve(backend, spot, strike, maturity, rate, dividend)
    with device.active():
        market = Market.of(HOST, spot, strike, maturity, rate, dividend)
        spots, strikes, years, rates, yields = (
            np.broadcast_to(each, market.shape).ravel()
            for each in (market.spot, market.strike, market.years, market.rate, market.dividend)
        )
        model, growth = driftless(process, device)
        model, sign = model.tilted(1.0).mirror() if call else model, 1 - 2 * call
        strikes = np.maximum(strikes, _NO_STRIKE * spots)
        starts, units, values = sign * np.log(spots / strikes), spots if call else strikes, np.empty(spots.size)
        for (t, own_rate, own_yield), index in alike(years, rates, yields):
            drifting = replace(model, drift=model.drift + sign * (own_rate - own_yield - growth))
            discount = own_yield if call else own_rate
            tol = (AMERICAN_TOL if dates is None else BERMUDAN_TOL) * max(
                1e-3, min(1, float((spots / units)[index].min()))
            )
            if not (t and model.random):
                times = t * np.arange(dates is not None, (dates or _MOST_DATES) + 1)[:, None] / (dates or _MOST_DATES)
                values[index] = (
                    np.exp(-discount * times) * payoff(starts[index] + drifting.drift * times, 1, np.zeros(1))
                ).max(axis=0)
            elif dates is None:
                values[index] = _american_put(drifting, t, discount, starts[index], tol)
            else:
                values[index] = _bermudan_put(drifting, t, discount, dates, starts[index], tol)
        return checks.shaped(device, device.asarray(values * units), market.shape)
