"""Matrix products with constant weights."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from .arrays import Array, Backend, to_host
from .memory import slices
from .threads import limit_blas

_ONE_THREAD = 2**18  # multiplications up to which OpenBLAS does not start its threads
_WORTH_THREADS = 2**26
_MOST_CONSTANTS = 64
_uploaded: dict[Hashable, Array] = {}


def constant(backend: Backend, make: Callable[..., np.ndarray], *arguments: Any) -> Array:
    """``make(*arguments)``, which must cache its result, uploaded once to each device."""
    if backend.is_numpy:
        return make(*arguments)
    key = backend.xp.__name__, repr(backend.device), make, arguments
    if (values := _uploaded.get(key)) is None:
        if len(_uploaded) >= _MOST_CONSTANTS:
            _uploaded.clear()
        values = backend.asarray(make(*arguments))
        backend.synchronize()  # it may next be used on another stream
        _uploaded[key] = values
    return values


def windows(backend: Backend, blocks: Array, length: int) -> Array:
    """Each run of ``length`` rows, joined into one. On the host it is a view, which `product` copies bit by bit."""
    *leading, rows, width = blocks.shape
    count = rows - length + 1
    if not (backend.is_numpy or backend.is_cupy):
        return backend.xp.concat([blocks[..., start : start + count, :] for start in range(length)], axis=-1)
    blocks, shape = backend.xp.ascontiguousarray(blocks), (*leading, count, length * width)
    if backend.is_numpy:
        return np.ndarray(shape, float, blocks, 0, blocks.strides)
    import cupy

    return cupy.lib.stride_tricks.as_strided(blocks, shape, blocks.strides)


def padded(backend: Backend, samples: Array, first: int, wanted: range) -> Array:
    """The wanted rows of samples that start at the row ``first`` and are 0 elsewhere."""
    count = samples.shape[-2]
    start, stop = min(max(wanted.start - first, 0), count), min(max(wanted.stop - first, 0), count)
    if stop - start == len(wanted):
        return samples[..., start:stop, :]
    result = backend.zeros((*samples.shape[:-2], len(wanted), samples.shape[-1]))
    if start < stop:
        result[..., first + start - wanted.start : first + stop - wanted.start, :] = samples[..., start:stop, :]
    return result


def largest_in_rows(backend: Backend, values: Array) -> np.ndarray:
    """On the host: the maximum along a short last axis, at which NumPy's own reduction is slow."""
    if not backend.is_numpy:
        return to_host(backend.xp.max(values, axis=-1))
    if values.size > 2**13:
        while values.shape[-1] % 2 == 0 and values.shape[-1] > 24:
            values = np.maximum(*np.split(values, 2, axis=-1))
        return np.ascontiguousarray(values.reshape(-1, values.shape[-1]).T).max(axis=0).reshape(values.shape[:-1])
    return np.maximum.reduce(values, axis=-1)


def product(backend: Backend, left: Array, right: Array) -> Array:
    """``left @ right`` for one matrix, or for a matrix for each index of the first axis of ``left``."""
    shape = (*left.shape[:-1], right.shape[-1])
    if not backend.is_numpy:
        xp = backend.xp
        if right.ndim == 3:
            return xp.stack([product(backend, left[k, ...], right[k, ...]) for k in range(right.shape[0])])
        return xp.reshape(xp.reshape(left, (-1, left.shape[-1])) @ right, shape)
    if left.size * right.shape[-1] <= _ONE_THREAD * (len(right) if right.ndim == 3 else 1):
        return (np.ascontiguousarray(left).reshape(*right.shape[:-2], -1, left.shape[-1]) @ right).reshape(shape)
    out = np.empty(shape)
    for each in zip(left, right, out, strict=True) if right.ndim == 3 else [(left, right, out)]:
        _on_host(*each)
    return out


def _on_host(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """A modest product is cut up so that BLAS keeps to one thread.

    Its threads gain nothing at this size, and then spin for many milliseconds on the cores that we need next.
    """
    inner, columns = right.shape
    out = out.reshape(-1, columns)
    if left.size * columns <= _ONE_THREAD:
        np.matmul(np.ascontiguousarray(left).reshape(-1, inner), right, out=out)
        return
    limit_blas()
    tall, each = _ONE_THREAD // right.size, math.prod(left.shape[-2:-1])
    left = left.reshape(-1, each, inner)
    for group in slices(len(left), max(1, 2**15 // (each * inner))):  # copies that stay in the cache
        rows, results = (
            np.ascontiguousarray(left[group]).reshape(-1, inner),
            out[group.start * each : group.stop * each],
        )
        whole = 0 if tall < 4 or left.size * columns > 16 * _WORTH_THREADS else len(rows) // tall * tall
        if whole:
            np.matmul(rows[:whole].reshape(-1, tall, inner), right, out=results[:whole].reshape(-1, tall, columns))
        np.matmul(rows[whole:], right, out=results[whole:])
