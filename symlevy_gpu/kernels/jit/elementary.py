"""exp, log and sin on `lanes`. The C library takes one number at a time."""

from __future__ import annotations

import math
from decimal import Decimal
from typing import Any

from .compiling import compiled
from .lanes import exponent_field, filled, if_less, into_exponent, multiply_add

_LOG2_HIGH = math.floor(math.log(2) * 2**32) / 2**32  # its multiples are exact
_LOG2_LOW = float(Decimal(2).ln() - Decimal(_LOG2_HIGH))
_EXPM1_SERIES = tuple(1 / math.factorial(k) for k in range(13, 0, -1))  # the next term is 4e-18
_LOG_SERIES = tuple(2 / k for k in range(21, 1, -2))
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the lowest bits
_MOST_LOG = 708.0  # exp of this, and of minus this, is still a normal float
_PI_HIGH = math.floor(math.pi * 2**30) / 2**30  # its multiples are exact
_PI_LOW = float(Decimal("3.14159265358979323846264338327950288") - Decimal(_PI_HIGH))
# In the square of an angle up to pi / 2, where the next terms are 1e-18.
_SINE_SERIES, _COSINE_SERIES = (
    tuple((-1) ** k / math.factorial(2 * k + odd) for k in range(11 - odd, -1, -1)) for odd in (1, 0)
)


@compiled(forceinline=True)
def _polynomial(coefficients: tuple[float, ...], x: Any) -> Any:
    total = filled(coefficients[0])
    for coefficient in coefficients[1:]:
        total = multiply_add(total, x, coefficient)
    return total


@compiled(forceinline=True)
def reduced_exp(x: Any) -> tuple[Any, Any]:
    """2^k and expm1(r), for x = k log(2) + r. The first is 0 where exp(x) would be subnormal."""
    held = if_less(x, -_MOST_LOG, -_MOST_LOG, if_less(_MOST_LOG, x, _MOST_LOG, x))
    biased = multiply_add(held, 1 / math.log(2), _ROUNDER + 1023)
    k = biased - (_ROUNDER + 1023)
    r = multiply_add(k, -_LOG2_LOW, multiply_add(k, -_LOG2_HIGH, held))
    return if_less(x, -_MOST_LOG, 0.0, into_exponent(biased)), _polynomial(_EXPM1_SERIES, r) * r


@compiled(forceinline=True)
def exp(x: Any) -> Any:
    power, rest = reduced_exp(x)
    return multiply_add(power, rest, power)


@compiled(forceinline=True)
def sine_and_versine(angle: Any) -> tuple[Any, Any]:
    """sin and 1 - cos, each to its own precision, from the half angle."""
    half = angle * 0.5
    k = multiply_add(half, 1 / math.pi, _ROUNDER) - _ROUNDER
    r = multiply_add(k, -_PI_LOW, multiply_add(k, -_PI_HIGH, half))
    r = if_less(4.0, r * r, 0.0, r)  # the angle is so large that its rounding exceeds a turn
    sine, cosine = _polynomial(_SINE_SERIES, r * r) * r, _polynomial(_COSINE_SERIES, r * r)
    return 2.0 * sine * cosine, 2.0 * sine * sine


@compiled(forceinline=True)
def in_octave(x: Any, field: Any) -> Any:
    """x over the power of two that has this exponent field."""
    return x * into_exponent((_ROUNDER + 2046) - field)


@compiled(forceinline=True)
def log(x: Any) -> Any:
    """With x = 2^k (1 + f) and s = f / (2 + f), log(1 + f) = f - s (f - sum of 2 s^(2n) / (2n + 1)). For x < 1e307."""
    scaled = if_less(x, 2.0**-1000, x * 2.0**100, x)
    field = exponent_field(scaled * math.sqrt(2))
    f = in_octave(scaled, field) - 1.0
    k, s = field - if_less(x, 2.0**-1000, 1123.0, 1023.0), f / (f + 2.0)
    series = _polynomial(_LOG_SERIES, s * s) * (s * s)
    result = multiply_add(k, _LOG2_HIGH, f - multiply_add(s, f - series, k * -_LOG2_LOW))
    return if_less(0.0, x, result, if_less(x, 0.0, math.nan, x - math.inf))
