"""The handling of arguments and results that the public functions share."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .backend import HOST, Array, Backend
from .backend.arrays import to_host


def number(value: Any, name: str, *, above: float = -math.inf, below: float = math.inf) -> float:
    """One finite real number, strictly between the limits."""
    if type(value) is float and above < value < below:
        return value
    array = HOST.real(value, name)
    if array.ndim:
        raise TypeError(f"{name} must be one number, not an array of shape {array.shape}")
    if not above < (result := float(array)) < below:
        limits = [f" {word} {limit:g}" for word, limit in (("above", above), ("below", below)) if math.isfinite(limit)]
        raise ValueError(f"{name} must be a finite number{' and'.join(limits)}, not {result:g}")
    return result


def non_negative(value: Any, name: str) -> float:
    if (result := number(value, name)) < 0:
        raise ValueError(f"{name} must not be negative, not {result:g}")
    return result


def positive(values: Any, name: str, *, or_zero: bool = False) -> np.ndarray:
    """Finite positive numbers of any shape, as a fresh host array."""
    if type(values) in (int, float) and 0 < values < 1e300:
        return np.array(float(values))
    if type(values) is list and all(type(each) in (int, float) and 0 < each < 1e300 for each in values):
        return np.array(values, float)
    if or_zero:
        return np.array(bounded(HOST, values, name, "0 or more", lambda array: array >= 0))
    return np.array(bounded(HOST, values, name, "positive", lambda array: array > 0))


def bounded(backend: Backend, values: Any, name: str, wanted: str, holds: Callable[[Array], Array]) -> Array:
    """Finite numbers of any shape, on the device, for which a condition holds."""
    array = backend.real(values, name)
    good = backend.xp.isfinite(array) & holds(array)
    if not to_host(backend.xp.all(good)):
        raise ValueError(f"{name} must be {wanted} and finite, not {to_host(array)[~to_host(good)].flat[0]:g}")
    return array


def tolerance(tol: Any) -> float:
    return number(tol, "tol", above=0, below=1)


def shape(size: Any) -> tuple[int, ...]:
    """The shape that a ``size`` argument names."""
    lengths = tuple(size) if isinstance(size, tuple | list) else (size,)
    if not all(isinstance(length, int | np.integer) and length >= 0 for length in lengths):
        raise ValueError(f"size must be a whole number that is not negative, or a tuple of them, not {size!r}")
    return tuple(map(int, lengths))


def shaped(backend: Backend, values: Array, shape: tuple[int, ...]) -> Array:
    """A result in the caller's shape. NumPy gives a scalar for a scalar, as its own functions do."""
    values = backend.xp.reshape(values, shape)
    return values[()] if backend.is_numpy else values


def one_of(value: Any, name: str, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")
    return value


def seed(rng: Any, random_state: Any) -> Any:
    """Whichever of the two names was used."""
    if rng is not None and random_state is not None:
        raise TypeError("pass rng or random_state, not both")
    return random_state if rng is None else rng
