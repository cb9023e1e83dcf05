"""One wall above the start, by the Wiener-Hopf factors on the logarithmic grid.

At an exponential time of rate q, a path is the sum of two independent parts: its maximum M, and the rest I. With
L(w) = log(q / (q - psi(w))), the logarithm of the transform of M is

    L(w) / 2 + (1 / 2 pi i) integral of (L(v) w / (v - w) + L(-v) w / (v + w)) dv / v,

which is a convolution in log w. On dates, the time is geometric and q - psi becomes 1 - z exp(dt psi) (Spitzer 1956).
Euler's summation of the Bromwich integral (Abate and Whitt 1995) then gives a fixed time. Nothing here has a period,
so no tail can wrap round. It runs on the host.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import fft, special

from ..backend import HOST, AccuracyError
from ..backend.memory import slices
from ..exponent.values import exponent_at
from ..measure.model import Model
from ..transforms import log_grid

_DAMPING = 22.0  # later times leak in by exp(-22), and rounding is magnified by exp(11)
_AVERAGED = 14  # partial sums in Euler's mean
_LEVELS = (2, 12), (4, 20), (8, 50), (12, 120)  # of the resolution, and of the terms before that mean
_KERNEL_OCTAVES = 42  # over which the kernel falls to rounding
_ON_THE_WALL = {True: 2.0**-200, False: 2.0**-50}  # beside the law's width, for continuous watching and for dates


def _transform_rates(t: float, dates: int | None, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """Values of q dt, or of q t, and weights: a result at time t is the weighted sum of real parts at those rates."""
    k = np.arange(terms + _AVERAGED + 1)
    kept = np.append(np.ones(terms), special.bdtrc(np.arange(-1, _AVERAGED), _AVERAGED, 0.5))
    if dates is not None and dates < k.size:
        k, kept = k[: dates + 1], np.append(np.ones(dates), 0.5)
    rates = (_DAMPING / 2 + 1j * math.pi * k) / (dates or 1)
    weights = math.exp(_DAMPING / 2) * (-1.0) ** k * kept * np.where(k, 1, 0.5)
    return rates, weights / (rates if dates is None else -dates * np.expm1(-rates))


class _Factors:
    """The transforms of M and of I, by rate, at w and at -w."""

    def __init__(self, model: Model, t: float, dates: int | None, octaves: range, resolution: int, terms: int) -> None:
        self.w, self._resolution = log_grid.points(octaves, resolution).ravel(), resolution
        rates, self.weights = _transform_rates(t, dates, terms)
        psi = exponent_at(HOST, model, self.w, 1e-9) * (t / (dates or 1)) + 0j
        psi, scale = (psi, 1 / rates) if dates is None else (special.expm1(psi), 1 / np.expm1(rates))
        self.whole = -special.log1p(-np.stack([psi, psi.conj()]) * scale[:, None, None])
        # Taking every second sample, on either side of the pole, gives the principal value.
        count, step = self.w.size, log_grid.log_step(resolution)
        lags, size = np.arange(1 - count, count), fft.next_fast_len(2 * count)
        kernels = np.stack([np.where(lags % 2, 2 / np.expm1(-step * lags), 0), 1 / (np.exp(-step * lags) + 1)]) * step
        # Both kernels level off at small v, where a running sum does better than the FFT.
        steps = np.stack([np.where(lags % 2, -2.0, 0), np.ones(lags.size)]) * step * (lags > 0)
        near, across = fft.fft(kernels - steps, size)
        spectra = fft.fft(self.whole, size)
        integrals = fft.ifft(spectra * near + spectra[:, ::-1] * across)[..., count - 1 : 2 * count - 1]
        integrals[..., 1:] += step * np.cumsum(self.whole[:, ::-1, :-1], axis=-1)
        for parity in (0, 1):
            integrals[..., parity + 1 :: 2] -= 2 * step * np.cumsum(self.whole[..., parity:-1:2], axis=-1)
        self.maximum = self.whole / 2 + integrals * (np.array([[1], [-1]]) / (2j * math.pi))

    def inverse(self, transforms: np.ndarray, x: np.ndarray, *, tail: bool) -> np.ndarray:
        """By rate: the density at each x, or the probability above it."""
        middle, width = log_grid.window(self._resolution)
        even, odd = (transforms[:, 0] + transforms[:, 1]) / 2, (transforms[:, 0] - transforms[:, 1]) / 2j
        with_cos, with_sin = (odd, 1 - even) if tail else (even * self.w, odd * self.w)
        result = np.empty((len(transforms), x.size), complex)
        for part in slices(x.size, 16):
            stop = int(np.searchsorted(self.w, (middle + 7 * width) / np.abs(x[part]).min()))
            angles = self.w[:stop, None] * x[part]
            kept = special.erfc((np.abs(angles) - middle) / width) * (log_grid.log_step(self._resolution) / 2 / math.pi)
            result[:, part] = with_cos[:, :stop] @ (np.cos(angles) * kept) + with_sin[:, :stop] @ (
                np.sin(angles) * kept
            )
        return result + (x < 0) * tail

    def at_time(self, values: np.ndarray) -> np.ndarray:
        return (self.weights @ values).real


def _graded(low: float, high: float, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The tanh-sinh rule: each node's distance from the two ends, and its weight."""
    s, step = np.linspace(-2.9, 2.9, count, retstep=True)
    from_low, from_high = special.expit(math.pi * np.sinh(s)), special.expit(-math.pi * np.sinh(s))
    return (
        from_low * (high - low),
        from_high * (high - low),
        math.pi * step * np.cosh(s) * from_low * from_high * (high - low),
    )


def _with_payoff(factors: _Factors, wall: float, strike: float, sign: int, nodes: int) -> float:
    """A payoff 1 - exp(sign (x - strike)) is the chance that x + sign E stays on its side of the strike, for a standard
    exponential E. So with J = I + sign E, the result is P(sign (M + J - strike) < 0, M < wall), taken by parts."""
    maximum = np.exp(factors.maximum)
    rest = np.exp(factors.whole - factors.maximum) / (1 - 1j * sign * np.stack([factors.w, -factors.w]))
    beyond = factors.inverse(rest, np.array([strike - wall or 1e-13 * wall]), tail=True)[:, 0]
    total = (1 - factors.inverse(maximum, np.array([wall]), tail=True)[:, 0]) * (1 - beyond if sign > 0 else beyond)
    kink = min(max(strike, 0.0), wall)
    for low, high in ((0.0, kink), (kink, wall)):
        if low < high:
            from_low, from_high, weights = _graded(low, high, nodes)
            gaps = (strike - high) + from_high if high <= strike else (strike - low) - from_low
            below = 1 - factors.inverse(maximum, low + from_low, tail=True)
            total += sign * (below * factors.inverse(rest, gaps, tail=False)) @ weights
    return float(factors.at_time(total))


def expectation(
    model: Model, t: float, dates: int | None, walls: np.ndarray, strikes: np.ndarray, sign: int, tol: float
) -> np.ndarray:
    """Of `dates.payoff` at time t, on paths from 0 that stay below the wall. Walls pair with strikes."""
    w = 2.0 ** np.arange(-700, 200)
    size = t * np.abs(exponent_at(HOST, model, w, 1e-3))
    width = 1 / w[np.argmax(size >= min(1, size.max() / 2))]
    walls = np.maximum(walls, width * _ON_THE_WALL[dates is None])
    farthest = max(walls.max(), width, *(np.abs(strikes).max(), 1.0) * bool(sign))
    first = min(int(np.argmax(size > 1e-15)) - 700, -math.frexp(farthest)[1] - (56 if sign else 26))
    nearest = (
        min(walls.min(), *np.abs(strikes[strikes != 0]), *np.abs(strikes - walls)[strikes != walls]) * 2.0**-44
        if sign
        else walls.min()
    )
    octaves = range(first, 11 - math.frexp(min(nearest, width))[1] + (_KERNEL_OCTAVES - 24 * bool(sign)))
    before, error = None, math.inf
    for resolution, terms in _LEVELS:
        factors = _Factors(model, t, dates, octaves, resolution, terms)
        if sign:
            pairs = zip(walls.tolist(), strikes.tolist(), strict=True)
            result = np.array(
                [_with_payoff(factors, wall, strike, sign, 30 * resolution + 1) for wall, strike in pairs]
            )
        else:
            result = factors.at_time(1 - factors.inverse(np.exp(factors.maximum), walls, tail=True))
        if before is not None and (error := float(np.abs(result - before).max()) + 2 * math.exp(-_DAMPING)) <= tol:
            return np.clip(result, 0, 1)
        before = result
    cause = (
        "rounding limits the inversion in time to about 1e-9"
        if error < 5e-9
        else "the result is not smooth enough in time, as when a drift carries paths onto the wall. "
        "Add a little diffusion with sigma, or watch on dates"
    )
    raise AccuracyError(f"tol = {tol:g} cannot be met (the error may be {error:.1e}): {cause}; or raise tol", error)
