"""The samples of a spectrum, in one pass."""

from __future__ import annotations

import math
from decimal import Decimal
from typing import Any

import numpy as np

from ...backend import Backend
from .compiling import compiled, plain
from .elementary import EXP_SERIES, LOG2_HIGH, LOG2_LOW
from .lanes import WIDTH, filled, if_less, into_exponent, largest_size, load, multiply_add, store, with_sign

_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the lowest bits
_MOST_LOG = 708.0  # exp of this, and of minus this, is still a normal float
_PI_HIGH = math.floor(math.pi * 2**30) / 2**30  # its multiples are exact
_PI_LOW = float(Decimal("3.14159265358979323846264338327950288") - Decimal(_PI_HIGH))
# In the square of an angle up to pi / 2, where the next terms are 1e-18.
_SINE_SERIES, _COSINE_SERIES = (
    tuple((-1) ** k / math.factorial(2 * k + odd) for k in range(11 - odd, -1, -1)) for odd in (1, 0)
)
_EXPM1_SERIES = EXP_SERIES[:-1]
_NO_REFERENCE = np.empty((0, 0, 0))


@compiled(forceinline=True)
def _polynomial(coefficients: tuple[float, ...], x: Any) -> Any:
    total = filled(coefficients[0])
    for coefficient in coefficients[1:]:
        total = multiply_add(total, x, coefficient)
    return total


@compiled(forceinline=True)
def _reduced_exp(x: Any) -> tuple[Any, Any]:
    """2^k and expm1(r), for x = k log(2) + r. The first is 0 where exp(x) would be subnormal."""
    held = if_less(x, -_MOST_LOG, -_MOST_LOG, if_less(_MOST_LOG, x, _MOST_LOG, x))
    biased = multiply_add(held, 1 / math.log(2), _ROUNDER + 1023)
    k = biased - (_ROUNDER + 1023)
    r = multiply_add(k, -LOG2_LOW, multiply_add(k, -LOG2_HIGH, held))
    return if_less(x, -_MOST_LOG, 0.0, into_exponent(biased)), _polynomial(_EXPM1_SERIES, r) * r


@compiled(forceinline=True)
def _exp(x: Any) -> Any:
    power, rest = _reduced_exp(x)
    return multiply_add(power, rest, power)


@compiled(forceinline=True)
def _sine_and_versine(angle: Any) -> tuple[Any, Any]:
    """sin and 1 - cos, each to its own precision, from the half angle."""
    half = angle * 0.5
    k = multiply_add(half, 1 / math.pi, _ROUNDER) - _ROUNDER
    r = multiply_add(k, -_PI_LOW, multiply_add(k, -_PI_HIGH, half))
    r = if_less(4.0, r * r, 0.0, r)  # the angle is so large that its rounding exceeds a turn
    sine, cosine = _polynomial(_SINE_SERIES, r * r) * r, _polynomial(_COSINE_SERIES, r * r)
    return 2.0 * sine * cosine, 2.0 * sine * sine


@compiled()
def _spectrum_samples(
    values: np.ndarray,
    owners: np.ndarray,
    terms: np.ndarray,
    grid: np.ndarray,
    given: np.ndarray,
    out: np.ndarray,
    sizes: np.ndarray,
) -> None:
    parts, rows, octaves, count = out.shape
    for row in range(rows):
        for octave in range(octaves):
            factor, constant, slope = terms[0, row, octave], terms[1, row, octave], terms[2, row, octave]
            brownian, last, largest = terms[3, row, octave], terms[4, row, octave], 0.0
            for point in range(0, count, WIDTH):
                source, at = (owners[row] * octaves + octave) * count + point, (row * octaves + octave) * count + point
                w = load(grid, point)
                jumps = multiply_add(factor, load(values, source), constant)
                log_size = jumps - brownian * (w * w)
                if given.size:
                    gap, log_size, reference = log_size - load(given, at), log_size + last, load(given, at) + last
                else:
                    gap, reference = jumps + (last - brownian) * (w * w), -last * (w * w)
                (power, rest), size = _reduced_exp(with_sign(gap, -1.0)), _exp(log_size)
                larger = if_less(log_size, reference, _exp(reference), size)
                real = with_sign(larger * multiply_add(power, rest, power - 1.0), gap)
                if parts == 2:
                    phase = multiply_add(factor, load(values, source + values.size // 2), slope * w)
                    sine, versine = _sine_and_versine(phase)
                    real = real - size * versine
                    store(out, at + out.size // 2, size * sine)
                store(out, at, real)
                largest = np.maximum(largest, largest_size(size))
            sizes[row, octave] = largest


def spectrum_samples(
    backend: Backend,
    values: np.ndarray,
    owners: np.ndarray,
    terms: np.ndarray,
    grid: np.ndarray,
    reference: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    out, sizes = np.empty((len(values), *terms.shape[1:], grid.size)), np.empty(terms.shape[1:])
    given = _NO_REFERENCE if reference is None else plain(reference)
    _spectrum_samples(plain(values), plain(owners), plain(terms), plain(grid), given, out, sizes)
    return out[0], out[1] if len(out) > 1 else None, sizes
