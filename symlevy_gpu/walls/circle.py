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
from ..exponent.values import exponent_at
from ..law.tilts import Chernoff
from ..measure.model import Model

_MOST_MODES = 2**19
_MOST_WORK = 2**26  # modes times steps times rows, for one attempt
_FIRST_FILTERED = 2**10  # modes
_FILTER_ORDER = 12
_FOR_TAPER = 4096  # samples that a tapered kernel is planned for, at least
_TAPER_MODES = 900  # that the taper's own edge needs
_EXPONENT_TOL = 1e-9


def reach(model: Model, times: list[float], sign: int, chance: float, scale: float) -> list[float]:
    """For each time, a distance in one direction that is passed by then with at most this chance; inf for a slow tail.

    By Doob's inequality that chance is below exp(t max(K(theta), 0) - theta distance), for every theta.
    """
    if (limit := model.tilt_limit(sign)) <= 0:
        return [math.inf] * len(times)
    tilts, levels = Chernoff.cumulants(model, sign, min(0.3 / scale, limit / 8), min(1e3 / scale, limit * 0.97))
    return [float(np.nanmin((t * np.maximum(levels, 0) - math.log(chance)) / tilts)) for t in times]


class Circle:
    """One step of length ``dt``, of which there are ``steps``.

    ``scale`` is about the width of the law after all of them. No path goes further than ``below`` and ``above`` in
    that time, or than ``step_reach`` in one step, to within the tolerance.
    """

    def __init__(self, model: Model, dt: float, steps: int, tol: float) -> None:
        self.model, self.dt, self.steps, self.tol = model, dt, steps, tol
        w = 2.0 ** np.arange(-40, 40, 0.25)
        decay = -np.real(exponent_at(HOST, model, w, 1e-3)) * dt
        self.scale = 1 / float(w[np.argmax(decay * steps >= min(1, decay.max() * steps / 2))])
        alive = np.flatnonzero(decay < -math.log(tol / 300 / math.sqrt(steps)))
        self._top = float(w[alive[-1] + 1]) if alive.size and alive[-1] + 1 < w.size else math.inf
        chance = tol / 30
        (below, down), (above, up) = (
            reach(model, [dt * steps, dt], sign, chance / steps**0.5, self.scale) for sign in (-1, 1)
        )
        self.below, self.above, self.step_reach = below, above, max(down, up)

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
            exponent = exponent_at(HOST, self.model, np.arange(modes) * (2 * math.pi / period), _EXPONENT_TOL)
            multiplier = np.exp(self.dt * exponent)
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

    def indicator_and_put(self, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        """The series of 1 between the two, with the modes that `mask` takes, and that of 1 - exp(x)."""
        first, last = self._waves(low), self._waves(high)
        inside = (last - first) * self._integrals[0]
        inside[0] = (high - low) / self.period
        growth = (math.exp(high) * last[: self.modes] - math.exp(low) * first[: self.modes]) * self._integrals[1]
        return inside, inside[: self.modes] - growth

    @cached_property
    def _integrals(self) -> tuple[np.ndarray, np.ndarray]:
        return 1j / (2 * math.pi * np.arange(2 * self.modes)), 1 / ((1 - 1j * self.w) * self.period)

    def _waves(self, x: float) -> np.ndarray:
        """exp(-i w x), as an outer product of two short vectors."""
        angle = -2j * math.pi * x / self.period
        return np.outer(np.exp(angle * np.arange(0, 2 * self.modes, 32)), np.exp(angle * np.arange(32))).ravel()[
            : 2 * self.modes
        ]

    def cut(self, series: Array, mask: Array) -> Array:
        backend = self.backend
        return rfft(backend, irfft(backend, series, self.size) * mask)[..., : self.modes]

    def at(self, series: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Rows of series at the points, or one at each of them."""
        waves = np.exp(1j * np.multiply.outer(self.w, x))
        return 2 * (series @ waves).real - series[..., :1].real
