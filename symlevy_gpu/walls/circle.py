"""Functions between two walls as Fourier series, stepped from date to date (Feng and Linetsky 2008).

A step multiplies the series by the characteristic function. The cut at the walls is a product with the series of an
indicator, taken on a grid fine enough to make it exact. Where the spectrum dies this converges exponentially. Where it
does not, the top modes are filtered out, and their number is doubled until the result settles.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..backend import HOST, AccuracyError, Array, Backend
from ..backend.caching import cached_property
from ..backend.fft import fast_length, irfft, rfft
from ..evolution.multipliers import on_line, padded_length
from ..exponent.values import SmoothExponent, exponent_at
from ..law.tilts import Chernoff
from ..measure.model import Model

_MOST_MODES = 2**19
_MOST_WORK = 2**26  # modes times steps times rows, for one attempt
_FIRST_FILTERED = 2**10  # modes
_FILTER_ORDER = 12
_FOR_TAPER = 4096  # samples that a tapered kernel is planned for, at least
_TAPER_MODES = 900  # that the taper's own edge needs
_EXPONENT_TOL = 1e-9
_SHORT = 32  # modes in the fine factor of an outer product; about the root of their usual number
_FAINT = 1e-7  # a multiplier above this is never cut off sharply, however far out it lies
_SURVEY = 2.0 ** np.arange(-40, 40, 0.25)  # frequencies at which the spectrum's width and end are sought


def _growth(model: Model, sign: int, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Some tilts theta in one direction, and max(K(theta), 0) for each. A slow tail has none."""
    if (limit := model.tilt_limit(sign)) <= 0:
        return np.zeros(0), np.zeros(0)
    tilts, levels = Chernoff.cumulants(model, sign, min(0.3 / scale, limit / 8), min(1e3 / scale, limit * 0.97))
    return tilts, np.maximum(levels, 0)


def _reach(tilts: np.ndarray, levels: np.ndarray, t: float, chance: float) -> float:
    """A distance that is passed by the time t with at most this chance.

    By Doob's inequality that chance is below exp(t max(K(theta), 0) - theta distance), for every theta.
    """
    return float(np.nanmin((t * levels - math.log(chance)) / tilts, initial=math.inf))


class Circle:
    """One step of length ``dt``, of which there are ``steps``.

    ``scale`` is about the width of the law after all of them. No path goes further than ``below`` and ``above`` in
    that time, or than ``step_reach`` in one step, or rises by ``round_trip`` and falls as far again, to within the
    tolerance. A function that is ``continuous`` where it counts has a faster spectrum, and needs fewer modes.
    """

    def __init__(self, model: Model, dt: float, steps: int, tol: float, *, continuous: bool = False) -> None:
        self.model, self.dt, self.steps, self.tol = model, dt, steps, tol
        w, t, chance = _SURVEY, dt * steps, tol / 30 / math.sqrt(steps)
        self._smooth = SmoothExponent(model, w[0], w[-1], 1e-4) if model.sides else None
        decay = -np.real(exponent_at(HOST, model, w, 1e-3, self._smooth)) * dt
        self.scale = 1 / float(w[np.argmax(decay * steps >= min(1, decay.max() * steps / 2))])
        allowed = chance * np.maximum(w * self.scale, 1) if continuous else chance / 10
        alive = np.flatnonzero(decay < -np.log(np.minimum(allowed, _FAINT)))
        self._top = float(w[alive[-1] + 1]) if alive.size and alive[-1] + 1 < w.size else math.inf
        down, up = (_growth(model, sign, self.scale) for sign in (-1, 1))
        self.below, self.above = (_reach(*each, t, chance) for each in (down, up))
        self.step_reach = max(_reach(*each, dt, chance) for each in (down, up))
        self.round_trip = _reach(np.add.outer(down[0], up[0]), np.maximum.outer(down[1], up[1]), t, chance)

    def solve(self, backend: Backend, length: float, rows: int, job: Callable[[Series], np.ndarray]) -> np.ndarray:
        """``job`` on series that are fine enough. Its results are judged against the tolerance as they are."""
        margin = self.step_reach
        period = length + margin if margin < 2 * length else 2.13 * length
        needed = self._top * period / (2 * math.pi) + 8
        most = min(_MOST_MODES, max(4 * _FIRST_FILTERED, _MOST_WORK // (self.steps * rows)))
        if needed <= min(8 * _FIRST_FILTERED, most):
            return job(self._series(backend, length, margin, math.ceil(needed), filtered=False))
        modes, results, error = _FIRST_FILTERED, [], math.inf
        while modes <= most:
            if needed <= min(2 * modes, most):
                return job(self._series(backend, length, margin, math.ceil(needed), filtered=False))
            results.append(job(self._series(backend, length, margin, modes, filtered=True)))
            changes = (
                np.abs(np.diff(results[-3:], axis=0))
                .reshape(len(results[-3:]) - 1, results[0].size)
                .max(axis=1, initial=0)
            )
            if len(changes) == 2 and (error := max(2 * changes[1], changes[0] / 8)) <= self.tol:
                return results[-1]
            modes *= 2
        raise AccuracyError(
            f"tol = {self.tol:g} cannot be met (the error may be {error:.1e}): the law of one step is too sharp for "
            f"the {most} modes that {self.steps} dates allow. Raise tol, use fewer dates, or add a little diffusion",
            error,
        )

    def _series(self, backend: Backend, length: float, margin: float, modes: int, *, filtered: bool) -> Series:
        times = np.array([self.dt])
        if margin < 2 * length:
            period = length + margin
            w = np.arange(modes) * (2 * math.pi / period)
            multiplier = np.exp(self.dt * exponent_at(HOST, self.model, w, _EXPONENT_TOL, self._smooth))
        else:  # jumps would wrap round, so the kernel is tapered
            count = max(_FOR_TAPER, 2 * modes)
            period = padded_length(count) * length / count
            modes = max(math.ceil(modes * period / (2.13 * length)), _TAPER_MODES * (1 + filtered))
            multiplier = next(
                on_line(HOST, self.model, times, count, length / count, max(self.tol / self.steps / 4, 1e-12), 1, modes)
            )[0][0]
        if filtered:
            multiplier = multiplier * np.exp(-36 * (np.arange(modes) / modes) ** _FILTER_ORDER)
        atom = math.exp(-self.dt * self.model.atom_rate) if not self.model.origin else 0.0
        if filtered and atom:  # an atom that stays put crosses no wall, so it needs no filter and no cut
            multiplier = multiplier - atom * np.exp(-36 * (np.arange(modes) / modes) ** _FILTER_ORDER)
        return Series(backend, period, multiplier + 0j, atom * filtered)


class Series:
    """f(x) = Re of the sum of c_k exp(i w_k x), with each k > 0 counted twice. ``multiplier`` lacks ``atom``."""

    def __init__(self, backend: Backend, period: float, multiplier: np.ndarray, atom: float) -> None:
        self.backend, self.period, self.modes, self.atom = backend, period, multiplier.size, atom
        self.multiplier, self.size = multiplier, fast_length(4 * multiplier.size)
        self.w = np.arange(self.modes) * (2 * math.pi / period)

    def of_exponential(
        self, rate: float, low: np.ndarray, high: np.ndarray, origin: np.ndarray | float = 0.0, modes: int = 0
    ) -> np.ndarray:
        """The series of exp(rate (x - origin)) from ``low`` to ``high``, with a row for each."""
        w = np.arange(modes or self.modes) * (2 * math.pi / self.period)
        z, ends = (
            rate - 1j * w,
            [np.exp(rate * (end - origin)[..., None] - 1j * end[..., None] * w) for end in (low, high)],
        )
        series = (ends[1] - ends[0]) / (z * self.period)
        if not rate:
            series[..., 0] = (high - low) / self.period
        return series

    def mask(self, low: float, high: float) -> Array:
        """The indicator on the grid, from as many modes as a product can feel."""
        series = self.of_exponential(0.0, np.array(low), np.array(high), modes=2 * self.modes)
        return irfft(self.backend, self.backend.asarray(series * self.size), self.size)

    def antiderivatives(self, x: float) -> tuple[np.ndarray, np.ndarray]:
        """The series of 1, with the modes that `mask` takes, and that of 1 - exp(x), both times ``size``.

        Each is the end x of an integral, so the difference of two gives the function between two points.
        """
        powers, of_one, of_growth = self._integrals
        short = np.exp(x * powers)  # exp(-i w x) is an outer product of two short vectors
        waves = (short[_SHORT:, None] * short[:_SHORT]).ravel()[: of_one.size]
        one = waves * of_one
        one[0] = x * self.size / self.period
        return one, one[: self.modes] - waves[: self.modes] * (math.exp(x) * of_growth)

    @cached_property
    def _integrals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        step, k = -2j * math.pi / self.period, np.arange(2 * self.modes)
        powers, scale = step * np.append(np.arange(_SHORT), k[::_SHORT]), self.size / self.period
        return powers, scale / (step * k), scale / (1 - 1j * self.w)

    def cut(self, series: Array, mask: Array) -> Array:
        backend = self.backend
        return rfft(backend, irfft(backend, series, self.size) * mask)[..., : self.modes]

    def at(self, series: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Rows of series at the points, or one at each of them."""
        waves = np.exp(1j * np.multiply.outer(self.w, x))
        return 2 * (series @ waves).real - series[..., :1].real
