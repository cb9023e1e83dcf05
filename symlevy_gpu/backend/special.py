"""Operations that the array API standard lacks, or that some library computes badly."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import scipy.special

from .arrays import Array, Backend, to_host
from .memory import block_size, slices


@cache
def _erfcx_series() -> list[float]:
    """Chebyshev series of (1 + x) erfcx(x) in (x - 4) / (x + 4), which maps x >= 0 to [-1, 1)."""
    points = np.cos(np.pi * (np.arange(200) + 0.5) / 200)
    x = 4 * (1 + points) / (1 - points)
    return np.polynomial.chebyshev.chebfit(points, (1 + x) * scipy.special.erfcx(x), 26).tolist()


def erfc(backend: Backend, x: Array) -> Array:
    if backend.is_numpy:
        return scipy.special.erfc(x)
    if backend.is_cupy:
        import cupyx.scipy.special

        return cupyx.scipy.special.erfc(x)
    xp = backend.xp
    size = xp.abs(x)
    point = (size - 4) / (size + 4)
    first, *rest = _erfcx_series()
    last = before = xp.zeros_like(x)
    for coefficient in reversed(rest):  # Clenshaw's recurrence
        last, before = coefficient + 2 * point * last - before, last
    tail = (first + point * last - before) / (1 + size) * xp.exp(-size * size)
    return xp.where(x < 0, 2 - tail, tail)


def half_angle(backend: Backend, angle: Array) -> tuple[Array, Array]:
    """tan(angle / 2) and sin(angle), whose product is 1 - cos. NumPy vectorises tan, but not sin or cos."""
    tangent = backend.xp.tan(angle / 2)
    return tangent, 2 * tangent / (1 + tangent * tangent)


def cis(backend: Backend, angle: Array) -> Array:
    """exp(i angle)."""
    if backend.is_cupy:
        return fused(backend, _cis)(angle)
    tangent, sine = half_angle(backend, angle)
    return complex_of(backend, 1 - tangent * sine, sine)


def _cis(xp: Any, angle: Array) -> Array:
    return xp.cos(angle) + 1j * xp.sin(angle)


def frexp(backend: Backend, x: Array) -> tuple[Array, Array]:
    """Mantissa in [1/2, 1) and exponent of positive normal numbers."""
    xp = backend.xp
    if backend.is_numpy or backend.is_cupy:
        return xp.frexp(x)
    exponent = xp.floor(xp.log2(x)) + 1
    exponent = xp.where(x * 2.0**-exponent < 0.5, exponent - 1, exponent)  # log2 rounded up
    return x * 2.0**-exponent, xp.astype(exponent, xp.int64)


def least(values: np.ndarray) -> float:
    """Of a vector on the host; NaN if it has one. For a short vector this takes a third of the time of ``min``."""
    return float(values[values.argmin()])


def largest(values: np.ndarray) -> float:
    return float(values[values.argmax()])


def true_span(mask: np.ndarray) -> range:
    """From the first true element of a vector on the host to the last."""
    flags = mask.tobytes()
    return range(max(0, flags.find(1)), flags.rfind(1) + 1)


def rough_order(backend: Backend, values: Array) -> Array | None:
    """Indices that sort a vector well enough for locality, by a radix sort on the host; None if it is so already."""
    if not backend.is_numpy or values.size < 2**14:
        return backend.xp.argsort(values)
    if np.all(np.diff(values[::64]) >= 0):
        return None
    low = values.min()
    return np.argsort(((values - low) * (31.9 / (values.max() - low))).astype(np.uint8), kind="stable")


def gather(backend: Backend, values: Array, index: Array) -> Array:
    """``values[index]``, for vectors and indices known to be in range."""
    return values.take(index, mode="wrap") if backend.is_numpy else backend.xp.take(values, index)


def put(backend: Backend, target: Array, index: np.ndarray, values: Array, axis: int = 0) -> None:
    """Assign to the places along ``axis`` that a host vector of distinct indices names."""
    if backend.is_numpy or backend.is_cupy:
        target[(slice(None),) * axis + (backend.asarray(index),)] = backend.asarray(values)
        return
    xp, sources = backend.xp, np.arange(target.shape[axis])
    sources[index] = target.shape[axis] + np.arange(index.size)
    target[...] = xp.take(xp.concat([target, backend.asarray(values)], axis=axis), backend.asarray(sources), axis=axis)


def finite_range(
    backend: Backend, values: Array, of: Callable[[Array], Array] | None = None
) -> tuple[float, float] | None:
    """The least and the greatest finite element of a vector, or of a function of it; None if there is none."""
    xp = backend.xp

    def ends(block: slice) -> Array:
        part = values[block] if of is None else of(values[block])
        if backend.is_numpy and np.isfinite(both := np.array([part.min(), -part.max()])).all():
            return both
        finite = xp.isfinite(part)
        return xp.stack([xp.min(xp.where(finite, each, math.inf)) for each in (part, -part)])

    # Long blocks, because a thread that scans beside Python code must win the GIL back after each call.
    blocks = list(slices(values.shape[0], 4 * block_size(backend) if of else 2**21))
    if not blocks:
        return None
    found = xp.stack([ends(block) for block in blocks])
    low, high = to_host(xp.min(found, axis=0)).tolist()
    return (low, -high) if low < math.inf else None


def sum_runs(backend: Backend, keys: Array, strengths: Array, weights: Array) -> tuple[Array, Array]:
    """``keys`` and ``strengths[:, None, :] * weights``, with runs of equal keys added up where that pays."""
    if backend.is_numpy:
        starts = np.flatnonzero(np.diff(keys, prepend=np.nan))
        if 2 * starts.size < keys.size:
            real, imag = (np.ascontiguousarray(part)[:, None, :] for part in (strengths.real, strengths.imag))
            real, imag = (np.add.reduceat(part * weights, starts, axis=2) for part in (real, imag))
            return keys[starts], real + 1j * imag
    return keys, strengths[:, None, :] * weights


def scatter_add(backend: Backend, target: Array, index: Array, values: Array) -> None:
    """``target[:, index] += values`` with repeated indices adding up. Both arrays are complex and 2-D."""
    xp = backend.xp
    if backend.is_numpy:
        for row, each in zip(target, values, strict=True):
            np.add.at(row, index, each)
        return
    # Sort, add up each run of equal indices by doubling, and gather the runs' ends. No shape depends on
    # the data, so nothing synchronises, and unlike differences of a running sum no digits cancel.
    order = xp.argsort(index)
    index, values = xp.take(index, order), xp.take(values, order, axis=1)
    reach = 1
    while reach < index.shape[0]:
        earlier = values[:, :-reach]
        values[:, reach:] += xp.where(index[reach:] == index[:-reach], earlier, xp.zeros_like(earlier))
        reach *= 2
    cells = xp.arange(target.shape[1], dtype=index.dtype, device=backend.device)
    ends = xp.searchsorted(index, cells, side="right") - 1
    ends = xp.maximum(ends, xp.zeros_like(ends))
    target += xp.where(xp.take(index, ends) == cells, xp.take(values, ends, axis=1), xp.zeros_like(target))


def uniform(backend: Backend, count: int, rng: Any) -> Array:
    """``count`` uniform numbers in [0, 1), drawn on the device where its library has a generator."""
    if backend.is_cupy:
        import cupy

        if not isinstance(rng, cupy.random.Generator):
            rng = cupy.random.default_rng(int(np.random.default_rng(rng).integers(2**63)))
        return rng.random(count, dtype=cupy.float64)
    return backend.asarray(to_host(generator(rng).random(count)))


def generator(rng: Any) -> Any:
    """A generator, NumPy's or CuPy's, from a seed, a bit generator of either library, or a generator."""
    if type(rng).__module__.startswith("cupy"):
        import cupy

        if isinstance(rng, cupy.random.BitGenerator):
            return cupy.random.Generator(rng)
        if isinstance(rng, cupy.random.RandomState):
            return cupy.random.default_rng(int(rng.randint(2**31)))
    return rng if hasattr(rng, "standard_normal") else np.random.default_rng(rng)


def fused(backend: Backend, formula: Callable[..., Any]) -> Callable[..., Any]:
    """``formula(xp, *arrays_and_numbers)``, which works element by element, as one kernel on a GPU."""
    return _fuse(formula) if backend.is_cupy else partial(formula, backend.xp)


@cache
def _fuse(formula: Callable[..., Any]) -> Callable[..., Any]:
    import cupy

    kernel = cupy.fuse(kernel_name=formula.__name__.strip("_"))(lambda *arguments: formula(cupy, *arguments))
    return lambda *arguments: kernel(
        *(np.float64(each) if isinstance(each, int | float) else each for each in arguments)
    )


def complex_of(backend: Backend, real: Array, imag: Array) -> Array:
    if backend.is_numpy:
        values = np.empty(real.shape, complex)
        values.real, values.imag = real, imag
        return values
    return (
        fused(backend, _complex_of)(real, imag)
        if backend.is_cupy
        else backend.to_complex(real) + 1j * backend.to_complex(imag)
    )


def _complex_of(xp: Any, real: Array, imag: Array) -> Array:
    return real + 1j * imag
