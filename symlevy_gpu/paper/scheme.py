"""The paper's scheme on its one grid, with the parameters of its section 4."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..backend import Array, Backend, memory
from ..backend.arrays import to_host
from ..backend.callables import UserFunction
from ..backend.special import fused
from ..measure.ends import Scan, bad_value
from ..transforms import DEFourierRule, FractionalFFT, de_fourier, euler_window, sinc_gauss_integral

MIN_N, MAX_N = 8, 2**26
_BYTES_PER_N = 200  # peak working memory on the host, from bench/scaling.py with a margin
_DEVICE_BYTES_PER_N = 350  # with cuFFT's own, and longer blocks of nodes
_FFT_BYTES_PER_N = 160  # for each time in a batch


def frequency_step(n: int, x_lower: float, x_max: float, strip: float) -> float:
    """The paper's h-tilde (Theorem 2)."""
    return math.sqrt(2 * math.pi * strip * (x_lower + x_max) / (x_lower**2 * n))


def bands(n: int, gamma: int, step: float) -> list[tuple[DEFourierRule, range]]:
    """The two DE rules of Step 1, each with the frequency indices that it serves."""
    top = n * 2**gamma
    rule_step = math.log(2e3 * top) / (2 * top)
    return [
        (DEFourierRule(top * step / 15, rule_step), range(top // 8 + 1)),
        (DEFourierRule(top * step / 1.8, rule_step), range(top // 8 + 1, top + 1)),
    ]


def _require_integrable(measure: Scan) -> None:
    for fault, where in (
        (measure.small.index >= 1, "near 0"),
        (measure.large.index <= 1, "at infinity"),
    ):
        if fault:
            raise ValueError(f"the paper's scheme needs an integrable mu, and this one is not, {where}; use solve")


def _sorted_out(xp: Any, y: Array, values: Array, low: float, high: float) -> tuple[Array, Array]:
    """The sound values, and the y of any fault between the limits, outside which the scan showed one to be harmless."""
    sound = (values >= 0) & (values < math.inf)
    return xp.where(sound, values, 0.0), xp.where(sound | (y < low) | (y > high), math.inf, y)


class _CheckedMu:
    """mu on the device. Faults are noted there, and looked at once, so that no block waits for the host."""

    def __init__(self, mu: UserFunction, measure: Scan, backend: Backend) -> None:
        self._mu, self._measure, self._backend = mu, measure, backend
        self._first_fault = backend.asarray(math.inf)

    def __call__(self, y: Array) -> Array:
        xp, measure = self._backend.xp, self._measure
        values = self._mu.on_device(self._backend, y)
        values, faults = fused(self._backend, _sorted_out)(y, values, measure.small.limit, measure.large.limit)
        self._first_fault = xp.minimum(self._first_fault, xp.min(faults))
        return values

    def raise_any_fault(self) -> None:
        y = float(to_host(self._first_fault))
        if y < math.inf:
            raise bad_value("mu", y, self._mu.on_host(np.array([y]))[0])


def _largest_jump(mu: UserFunction, measure: Scan) -> float:
    """Beyond it, mu holds under 1e-20 of its integral, so the nodes there are not worth making."""
    if not measure.large.vanishes:
        return math.inf
    end = min(measure.large.limit, max(4 * measure.large.settled, 2.0**24))
    y = end * 2.0 ** -np.arange(0, 64, 1 / 64)
    masses = np.nan_to_num(mu.on_host(y), posinf=0) * y
    return 2 * float(y[np.argmax(np.abs(masses) > 1e-22 * masses.max())])


def _transform(
    mu: Callable[[Array], Array],
    measure: Scan,
    largest: float,
    gamma: int,
    n: int,
    step: float,
    count: int,
    backend: Backend,
) -> Array:
    """Step 1: the Fourier transform of mu at the first ``count`` frequencies."""
    smallest = max(1e-280, 1e-20 ** (1 / min(1, 1 - measure.small.index)))  # the mass below it is 1e-20
    parts = []
    for rule, modes in bands(n, gamma, step):
        live, half = rule.live(smallest), n * 2**gamma
        indices = range(
            max(live.start, -half), min(live.stop, half, math.ceil(min(largest * rule.centre / math.pi, half)) + 1)
        )
        if wanted := range(modes.start, min(modes.stop, count)):
            parts.append(de_fourier(mu, rule, step, wanted, indices, backend))
    return backend.xp.concat(parts)


def exponent_on_grid(mu: UserFunction, gamma: int, n: int, step: float, strip: float, backend: Backend) -> Array:
    """Steps 1 and 2: G(l * step) for l = 0, ..., n."""
    xp, measure = backend.xp, Scan(mu.on_host, 0.0, "mu")
    _require_integrable(measure)
    # The paper's taps (N' = 2n, then n), but no more than reach rounding. That takes few once the
    # singularities of the transform lie many steps from the real line.
    enough = 28 if strip / step > 28 else 2048
    taps = [min(n * 2**power, enough) for power in reversed(range(gamma))]
    checked = _CheckedMu(mu, measure, backend)
    transform = _transform(
        checked, measure, _largest_jump(mu, measure), gamma, n, step, n + sum(taps) - gamma + 1, backend
    )
    checked.raise_any_fault()
    values, parity = (2 * xp.imag(transform), -1) if gamma == 1 else (-2 * xp.real(transform), 1)
    for each in taps:
        values = sinc_gauss_integral(xp.concat([parity * xp.flip(values[1:each]), values]), step, each, backend)
        parity = -parity
    return values


def solve_on_grid(
    mu: UserFunction,
    gamma: int,
    sigma: float,
    times: np.ndarray,
    n: int,
    x_lower: float,
    x_max: float,
    strip: float,
    backend: Backend,
) -> Array:
    """p(k x_max / n, t) for k = 1 - n, ..., n: a row for each time."""
    xp = backend.xp
    needed = n * ((_BYTES_PER_N if backend.is_numpy else _DEVICE_BYTES_PER_N) + 16 * (times.size + 1))
    memory.require(backend, needed, f"n = {n} at {times.size} time(s)")
    step = frequency_step(n, x_lower, x_max, strip)
    exponent = exponent_on_grid(mu, gamma, n, step, strip, backend)

    # Step 3. The spectrum is even, so the paper's sum over -n < l <= n is the real part of a sum over l >= 0.
    frequency = backend.arange(0, n + 1) * step
    if sigma:
        exponent = exponent - (sigma * frequency) ** 2 / 2
    weights = euler_window(frequency, n * step / 2, math.sqrt(n * step / x_lower), backend) * (step / math.pi)
    weights[::n] *= 0.5
    del frequency
    plan = FractionalFFT(n + 1, n + 1, step * x_max / (2 * math.pi * n), backend)
    density, column = backend.empty((times.size, 2 * n)), backend.asarray(times[:, None])
    for rows in memory.slices(times.size, memory.rows_that_fit(backend, _FFT_BYTES_PER_N * n)):
        half = xp.real(plan(weights * xp.exp(column[rows, :] * exponent)))
        density[rows, n - 1 :] = half
        density[rows, : n - 1] = xp.flip(half[:, 1:n], axis=1)
    return density
