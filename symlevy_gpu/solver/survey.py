"""A Fourier-type integral of a profile at every half octave of frequency, by direct quadrature.

The survey shares no step with the ladder. It tells the ladder where to start and stop, gives Step 2 its
starting values, and is the independent evidence behind the error estimate. It runs on the host, and its
size does not depend on the job.

The rule is the trapezoidal one in log y. A smooth window ends the oscillation before the grid fails to
follow it, which changes the integral of a resolved profile by about exp(-36).
"""

from __future__ import annotations

import itertools
import math
from functools import lru_cache

import numpy as np
from scipy.special import erfc

from ..backend import HOST, Array, Backend
from ..backend.special import product
from ..kernels import Table, evaluate
from .profile import Profile, Samples, log_step, mantissas

# A kernel is named by its order at 0.
COSINE, SINE, COSINE_LESS_ONE = 0, 1, 2
FRACTIONS = np.array([128, 183]) / 128  # the probes within an octave; both lie on the ladder's grid
TERMS = 11  # of a kernel's Taylor series
_BELOW = 28  # octaves of w y below 1 in which the kernel is more than its leading term
_SHARE_MIDDLE, _SHARE_WIDTH = -4.5, 0.5
_LEADING = (1.0, 1.0, -0.5)


def probes(octaves: range) -> np.ndarray:
    return np.ldexp(FRACTIONS, np.arange(octaves.start, octaves.stop)[:, None]).ravel()


def powers(kernel: int) -> np.ndarray:
    """The powers in a kernel's Taylor series."""
    return kernel + 2 * np.arange(TERMS)


def small_share(u: np.ndarray) -> np.ndarray:
    """The share of the profile that the ladder takes from the survey's moments: 1 below u = 5e-4, 0 above 0.3."""
    return erfc((np.log(u) - _SHARE_MIDDLE) / _SHARE_WIDTH) / 2


def small_moments(kernel: int) -> np.ndarray:
    """`Survey.moments` for the profile u."""
    power = powers(kernel) + 1
    return np.exp(_SHARE_MIDDLE * power + (_SHARE_WIDTH * power / 2) ** 2) / power


def _window(resolution: int) -> np.ndarray:
    """The values of w y that a probe at a power of two looks at: shape (octaves, grid)."""
    return np.ldexp(mantissas(resolution), np.arange(-_BELOW, 7 + resolution.bit_length())[:, None])


@lru_cache(maxsize=24)
def _weights(kernel: int, resolution: int) -> np.ndarray:
    """Columns for the value at each probe, the size of the terms, and a lower bound on 1 - cos."""
    v = _window(resolution)[..., None] * FRACTIONS
    kept, ended = (erfc(sign * (v - 72 * resolution) / (12 * resolution)) / 2 for sign in (1, -1))
    ended[v < 1] = 0  # it is 1e-17 there, but the profile may be far larger than that
    if kernel == COSINE_LESS_ONE:
        values = -2 * np.sin(v / 2) ** 2 * kept - ended
    else:
        values = (np.sin(v) if kernel == SINE else np.cos(v)) * kept
    size = np.minimum(v, 1) ** kernel * (kept * (1 + np.sqrt(v) / 24) + (kernel == COSINE_LESS_ONE) * ended)
    columns = np.concatenate([values, size, -v * v / 2 * np.exp(-v * v) - ended], axis=2)
    return np.ascontiguousarray(columns.transpose(1, 0, 2)) * (2 * log_step(resolution))


@lru_cache(maxsize=24)
def _moment_weights(kernel: int, resolution: int) -> np.ndarray:
    u = _window(resolution)[:_BELOW].reshape(-1, 1)
    return small_share(u) * u ** powers(kernel) * log_step(resolution)


def _running(terms: np.ndarray, start: float, ratio: float) -> np.ndarray:
    """``s[0] = start`` and ``s[i + 1] = (s[i] + terms[i]) * ratio``."""
    return np.array(list(itertools.accumulate(terms.tolist(), lambda s, term: (s + term) * ratio, initial=start)))


class Survey:
    """Twice the integral of ``kernel(w y) * profile(y)`` over log y, at ``probes(octaves)``.

    Attributes
    ----------
    values, floor
        The integrals, and the size of their rounding errors.
    bound
        For `COSINE_LESS_ONE`, an upper bound that holds from each probe to the next. The ladder sharpens it.
    rough
        The error that comes from what the grid does not resolve.
    bias, noise
        Estimates of the smooth and of the rapidly varying part of the error. The ladder adds to them.
    table
        The integral at any frequency, once the ladder has run.
    """

    def __init__(self, profile: Profile, kernel: int, octaves: range, resolution: int) -> None:
        self.profile, self.kernel, self.octaves, self.resolution = profile, kernel, octaves, resolution
        weights = _weights(kernel, resolution)
        grid, width, columns = weights.shape
        count = len(octaves)
        lowest = 1 - _BELOW - octaves.stop
        samples = Samples(profile, range(lowest, lowest + count + width - 1), resolution)
        rates = samples.rates

        # Row i of the grid starts the window of the i-th highest octave of frequency.
        partial = product(HOST, rates, weights.reshape(grid, -1)).reshape(-1, width, columns)
        sums = np.ones(width) @ partial[np.arange(count)[:, None] + np.arange(width), np.arange(width)]
        moments = rates[: count - 1] @ (mantissas(resolution) ** kernel * samples.step)
        self._below = _running(moments, samples.below(kernel), 0.5**kernel) * 0.5 ** (_BELOW * kernel)
        below = self._below[:, None] * (2 * _LEADING[kernel] * FRACTIONS**kernel)
        if kernel == COSINE_LESS_ONE:
            masses = np.append(samples.above(), samples.step * rates[: width - 1 : -1].sum(axis=1))
            below -= 2 * np.cumsum(masses)[::-1, None]
        self.values = (sums[:, :2] + below)[::-1].ravel()
        self.floor = 6e-16 * (np.abs(sums[:, 2:4]) + np.abs(below))[::-1].ravel()
        self.bound = (sums[:, 4:] + below)[::-1].ravel()

        # What is unresolved at y shows at w = 1 / y, and less at lower frequencies.
        rough = samples.unresolved(kernel, whole_tail=kernel == COSINE_LESS_ONE)
        self._samples, self._unresolved = samples, rough
        ratio = 0.5 ** max(kernel, 1)
        felt = _running(rough, 0.0, ratio)[_BELOW + 1 : _BELOW + 1 + count] / ratio
        if kernel == COSINE_LESS_ONE:
            felt[-1] += rough[_BELOW + count :].sum()
        self.rough = np.repeat(2 * felt[::-1], 2)
        self.bias = self.rough.copy()
        self.noise = np.zeros_like(self.values)
        self.table: Table | None = None

    def at(self, backend: Backend, w: Array) -> Array:
        assert self.table is not None
        return evaluate(backend, self.table, w)[0, :]

    def visible(self) -> np.ndarray:
        """The values, with those lost in rounding replaced by a fall as 1 / w^2 from where they were lost."""
        clear = np.abs(self.values) > self.floor
        if clear.all():
            return self.values
        index = np.arange(clear.size)
        last = np.maximum.accumulate(np.where(clear, index, 0))
        return np.where(clear, self.values, np.minimum(self.floor, self.floor[last] * 0.5 ** (index - last)))

    def roughest(self) -> tuple[float, float]:
        """The y at which the profile is least resolved, and the share of the integral at 1 / y that is in doubt."""
        size = np.maximum.accumulate(np.abs(self.values))[::-2]
        share = np.nan_to_num(self._unresolved[_BELOW : _BELOW + size.size] / size, posinf=0)
        worst = int(np.argmax(share))
        return self._samples.roughest_in(_BELOW + worst), float(share[worst])

    def moments(self, octaves: np.ndarray) -> np.ndarray:
        """For each octave W, the integrals of ``small_share(u) * u**powers * profile`` over log y, with u = W y."""
        rows = self.octaves.stop - 1 - octaves
        windows = self._samples.rates[rows[:, None] + np.arange(_BELOW)].reshape(rows.size, -1)
        moments = product(HOST, windows, _moment_weights(self.kernel, self.resolution))
        moments[:, 0] += self._below[rows]
        return moments


def taylor_series(kernel: int) -> np.ndarray:
    """Twice the kernel's coefficients of `powers`."""
    return np.array([2 * (-1) ** (power // 2) / math.factorial(power) for power in powers(kernel).tolist()])
