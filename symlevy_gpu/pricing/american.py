"""Bermudan options by stepping a Fourier series back through the dates, and American ones as their limit.

On each date the value is the payoff where exercise is best, and the continuation value elsewhere. Both parts have exact
series once the ends of that region are found (Fang and Oosterlee 2009). A call is a put in units of the share.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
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
_NEAR = 2  # grid points on each side of a cell, beyond its own two, from which a crossing is interpolated
_TO_POLYNOMIAL = np.linalg.inv(np.vander(np.arange(-_NEAR, _NEAR + 2.0)))


def _crossing(gain: np.ndarray, cell: int) -> float:
    """Where the gain is 0 within this cell, as an index. The price errs only by the square of what this misses."""
    before, after = gain[cell : cell + 2].tolist()
    s = before / (before - after)
    if _NEAR <= cell < gain.size - _NEAR - 1:
        coefficients = (_TO_POLYNOMIAL @ gain[cell - _NEAR : cell + _NEAR + 2]).tolist()
        for _ in range(2):  # Newton's method
            value = slope = 0.0
            for each in coefficients:
                value, slope = value * s + each, slope * s + value
            s = min(max(s - value / slope, 0), 1) if slope else s
    return cell + s


def _exercise_region(gain: np.ndarray, trusted: int) -> tuple[float, float] | None:
    """The indices between which the ``gain`` from exercise is positive. Before ``trusted`` it is distorted."""
    if gain.size <= trusted or gain[best := trusted + int(gain[trusted:].argmax())] <= 0:
        return None
    holds = (gain <= 0).tobytes()
    before, after = holds.rfind(1, trusted, best), holds.find(1, best)
    return _crossing(gain, before) if before >= 0 else -math.inf, _crossing(gain, after - 1) if after > 0 else math.inf


def _bermudan_put(model: Model, t: float, rate: float, dates: int, starts: np.ndarray, tol: float) -> np.ndarray:
    """As a share of the strike, from each log(spot / strike)."""
    circle = Circle(model, t / dates, dates, tol, continuous=True)
    low, high = range_of(circle, starts, -math.inf, math.inf)
    top = float(starts.max())  # from higher than ``high``, no path comes down to the strike
    high = min(high, max(min(circle.below, max(top, 0) + circle.round_trip), top + circle.scale))

    def job(series: Series) -> np.ndarray:
        multiplier, size = (series.multiplier + series.atom) * math.exp(-rate * circle.dt), series.size
        step = series.period / size
        cells = np.arange(first := math.ceil(low / step), min(2 + _NEAR, math.floor(high / step)))
        trusted = int(min(circle.step_reach, (starts.min() - low) / 2) / step)
        intrinsic, cells = -np.expm1(cells * step), cells % size
        ends = lru_cache(maxsize=3)(series.antiderivatives)
        whole, value = ends(high)[0] - ends(low)[0], size * payoff_series(series, 1, np.zeros(1), low, high)[0]
        for date in range(1, dates):
            values = irfft(HOST, value * multiplier, size)
            start = stop = low
            if region := _exercise_region(intrinsic - values.take(cells), trusted):
                start, stop = (min(max((first + each) * step, low), 0.0, high) for each in region)
            (outside, lower), (inside, upper) = ends(start), ends(stop)
            values *= irfft(HOST, whole + outside - inside, size)
            value = rfft(HOST, values)[: series.modes] + (upper - lower)
            if not date % 256:
                progress.report(date, dates)
        return series.at(value * multiplier / size, starts)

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
