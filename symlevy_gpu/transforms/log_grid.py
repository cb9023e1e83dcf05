"""Fourier integrals on grids that are uniform in log y and in log w.

    F(w) = integral of f(y) K(w y) dy / y  =  h sum_j f(y_j) K(w y_j) W(w y_j)

The kernel K is cos or sin, h is the step in log y, and W is the paper's Euler window, which ends the sum before the
grid fails to follow K. The weights depend only on the product w y, so every octave of w applies the same matrix to a
band of octaves of y. Below the band K is its Taylor series, and the sum is a few running moments. It is applied as
a matrix product, because an FFT would lose the relative accuracy of small results.

Samples have the shape (parts, rows, octaves, points). Part 0 goes with cos and part 1, if present, with sin.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from decimal import Decimal, localcontext
from functools import cache, lru_cache

import numpy as np
from scipy import special

from ..backend import HOST, Array, Backend
from ..backend.arrays import to_host
from ..backend.linear import constant, product
from ..kernels import band_sums, largest_differences, running_sums
from ..kernels.portable.sums import halvings, stencil

PER_OCTAVE = 24  # points at resolution 1; 16 alias, and 24 reach rounding for a function as sharp as a Gaussian
ORDERS = 12  # moments kept; below the band w y < 1/4, where the first term left out is 1e-16
LIMIT = 1012  # the highest octave of w that float64 can hold, with room for the band
WIDEST = range(-1021, 1021)  # octaves of y
BAND_START = -3  # the band begins where the octaves of w and of y add up to this
SPLIT = -1  # below this sum of octaves w y < 1, and a compensated kernel loses 1 + i w y

_NOTHING = 1e-22  # of the window; smaller weights would only make subnormal products, which are slow
_LOWEST = -1074
_POWERS = np.ldexp(1.0, np.arange(_LOWEST, 1024))
_POWERS.flags.writeable = False
_DIFFERENCE = 16  # the order whose response rises with frequency as the window's error does
_SHARP, _SHARP_FROM = 48, 16  # likewise from this resolution on, where the window is narrow beside its middle


@cache
def _unit_jump(order: int) -> float:
    """The largest difference of this order at a jump of height 1. Roughness is measured in it."""
    return float(math.comb(order - 1, order // 2))


@cache
def mantissas(resolution: int) -> np.ndarray:
    """The grid within [1, 2). It avoids round numbers, where a function may have a removable singularity."""
    return _exact_powers(2 * PER_OCTAVE * resolution)[0][1::2].copy()


def points(octaves: range, resolution: int) -> np.ndarray:
    """The grid on these octaves, with a row for each."""
    return starts(octaves)[:, None] * mantissas(resolution)


def starts(octaves: range) -> np.ndarray:
    return _POWERS[octaves.start - _LOWEST : octaves.stop - _LOWEST]


def log_step(resolution: int) -> float:
    return math.log(2) / (PER_OCTAVE * resolution)


def window(resolution: int) -> tuple[float, float]:
    """The middle and the width of the Euler window in w y. It lies three widths below the grid's Nyquist limit."""
    width = 12 * math.sqrt(resolution)
    return 108 * resolution - 3 * width, width


@cache
def band_stop(resolution: int) -> int:
    """The sum of octaves from which the window is 0."""
    middle, width = window(resolution)
    return math.ceil(math.log2(middle + 6.2 * width))


@cache
def _exact_powers(count: int) -> tuple[np.ndarray, np.ndarray]:
    """2^(k / count) as sums of two floats. One float would spoil cos(w y) in the 14th digit."""
    with localcontext(prec=40):
        root = Decimal(2) ** (Decimal(1) / count)
        powers = [root**k for k in range(count)]
        return np.array([float(each) for each in powers]), np.array([float(a - Decimal(float(a))) for a in powers])


@lru_cache(maxsize=12)
def _weights(inputs: int, outputs: int, compensated: bool) -> np.ndarray:
    """For cos and for sin: the band's octaves -> one octave of results. The arguments are resolutions."""
    count = 2 * PER_OCTAVE * max(inputs, outputs)
    sums = np.arange(BAND_START, band_stop(inputs))
    v, rest = (np.outer(np.ldexp(1.0, np.append(sums, sums[-1] + 1)), each).ravel() for each in _exact_powers(count))
    middle, width = window(inputs)
    kept = special.erfc((v - middle) / width) / 2
    kept[kept < _NOTHING] = 0
    kernels = np.stack([np.cos(v) - rest * np.sin(v), np.sin(v) + rest * np.cos(v)]) * kept
    halves = [(2 * np.arange(PER_OCTAVE * each) + 1) * (max(inputs, outputs) // each) for each in (inputs, outputs)]
    index = (count * (sums - BAND_START))[:, None, None] + halves[0][:, None] + halves[1]
    weights = kernels[:, index]
    if compensated:
        low = v[index[sums < SPLIT]]
        series = [(-1) ** (k // 2) * low**k / math.factorial(k) for k in range(21, 1, -1)]
        weights[:, sums < SPLIT] = sum(series[1::2]), sum(series[::2])
    return weights.reshape(2, -1, halves[1].size) * log_step(inputs)


@cache
def taylor_signs() -> np.ndarray:
    """The coefficients of v^k in cos v and in sin v."""
    series = np.array([(-1) ** (k // 2) / math.factorial(k) for k in range(ORDERS)])
    return np.stack([series * (np.arange(ORDERS) % 2 == parity) for parity in (0, 1)])


@cache
def _taylor(resolution: int, compensated: bool) -> np.ndarray:
    orders = np.arange(ORDERS)[:, None]
    powers = np.ldexp(mantissas(resolution), BAND_START - 1) ** orders
    return taylor_signs()[:, :, None] * powers * (orders >= 2 * compensated)


@cache
def moment_weights(resolution: int) -> np.ndarray:
    return log_step(resolution) * mantissas(resolution)[:, None] ** np.arange(ORDERS)


def moments(backend: Backend, samples: Array) -> np.ndarray:
    """On the host: for each octave, the integral of f(y) (y / the octave's start)^k dy / y."""
    weights = constant(backend, moment_weights, samples.shape[-1] // PER_OCTAVE)
    return to_host(product(backend, samples, weights))


def sizes(backend: Backend, samples: Array) -> np.ndarray:
    """On the host: for each octave, the largest size of a sample."""
    *leading, octaves, count = samples.shape
    return largest_differences(backend, backend.reshape(samples, (*leading, octaves * count)), 0, count, octaves)


def block_roughness(backend: Backend, samples: Array) -> np.ndarray:
    """On the host: the largest high-order difference in each block of ``PER_OCTAVE`` samples but the last."""
    rows = backend.reshape(samples, (*samples.shape[:-2], -1))
    blocks = rows.shape[-1] // PER_OCTAVE - 1
    return largest_differences(backend, rows, _DIFFERENCE, PER_OCTAVE, blocks) / _unit_jump(_DIFFERENCE)


def roughness(backend: Backend, samples: Array) -> np.ndarray:
    """On the host: for each octave, the largest high-order difference. The transform's error is a share of that."""
    *leading, octaves, count = samples.shape
    largest = np.zeros((*leading, octaves * count // PER_OCTAVE))
    largest[..., :-1] = block_roughness(backend, samples)
    return largest if count == PER_OCTAVE else largest.reshape(*leading, octaves, -1).max(axis=-1)


def rate_roughness(rates: np.ndarray) -> np.ndarray:
    """As `roughness`, for samples on the host that will be transformed, and not interpolated."""
    if rates.shape[-1] < _SHARP_FROM * PER_OCTAVE:
        return roughness(HOST, rates)
    flat, differences = rates.reshape(-1, rates.shape[-2] * rates.shape[-1]), np.zeros(rates.shape)
    for row, out in zip(flat, differences.reshape(flat.shape), strict=True):
        out[:-_SHARP] = np.correlate(row, stencil(_SHARP) / _unit_jump(_SHARP))
    return np.abs(differences).max(axis=-1)


def roughness_at(function: Callable[[np.ndarray], np.ndarray], y: float, resolution: int) -> float:
    """The same difference, about one point."""
    order = _SHARP if resolution >= _SHARP_FROM else _DIFFERENCE
    samples = function(y * np.exp(log_step(resolution) * (np.arange(order + 1) - order // 2)))
    return abs(float(samples @ stencil(order))) / _unit_jump(order)


def running(values: np.ndarray, order: int) -> np.ndarray:
    """``sum over i <= I of values[..., i] 2^(order (i - I))``, for each I."""
    return running_sums(values[..., None], halvings(ORDERS)[order : order + 1])[..., 0]


def band(outputs: range, resolution: int) -> range:
    """The octaves of samples that these octaves of results weigh one by one."""
    return range(BAND_START + 1 - outputs.stop, band_stop(resolution) - outputs.start)


def transform(
    backend: Backend,
    samples: Array,
    first: int,
    moments: np.ndarray,
    lowest: int,
    outputs: range,
    resolution: int,
    *,
    compensated: bool = False,
    sine: bool = False,
) -> Array:
    """The integrals on the octaves ``outputs``, at ``resolution``.

    The ``samples`` start at the octave ``first``, and only those of the `band` are read. The ``moments`` start at the
    octave ``lowest``, and may include what lies further down. Both are 0 past their ends.
    If ``compensated``, the kernels are cos - 1 and sin - w y for the octaves of y below ``SPLIT`` less that of w.
    With ``sine``, the one part goes with sin.
    """
    inputs, parts = samples.shape[-1] // PER_OCTAVE, slice(sine, sine + samples.shape[0])
    weights = constant(backend, _weights, inputs, resolution, compensated)[parts, ...]
    taylor = constant(backend, _taylor, resolution, compensated)[parts, ...]
    start = band(outputs, inputs).start
    return band_sums(backend, samples, first - start, moments, lowest - start, len(outputs), weights, taylor)
