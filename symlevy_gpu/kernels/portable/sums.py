"""Running sums, weighted sums over a sliding window, and high-order differences of samples."""

from __future__ import annotations

import math
from functools import cache
from itertools import pairwise

import numpy as np

from ...backend import HOST, Array, Backend
from ...backend.arrays import to_host
from ...backend.linear import constant, largest_in_rows, padded, product, windows

_SMALL = 300  # elements that an array call handles in the time of its overhead


def running_sums(values: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """By doubling, which rounds as a pairwise sum does; or, for many rows, by one pass for each term."""
    sums = values.copy()
    if values.size > _SMALL * values.shape[-2]:
        for earlier, later in pairwise(np.moveaxis(sums, -2, 0)):
            later += ratios * earlier
        return sums
    distance = 1
    while distance < sums.shape[-2]:
        sums[..., distance:, :] += ratios * sums[..., :-distance, :]
        ratios, distance = ratios * ratios, 2 * distance
    return sums


def window_sums(backend: Backend, blocks: Array, weights: Array) -> Array:
    return product(backend, windows(backend, blocks, weights.shape[-2] // blocks.shape[-1]), weights)


def band_sums(
    backend: Backend,
    samples: Array,
    first: int,
    moments: np.ndarray,
    lowest: int,
    count: int,
    weights: Array,
    taylor: Array,
) -> Array:
    band = padded(Backend.of(samples), samples, first, range(count - 1 + weights.shape[1] // samples.shape[-1]))
    below = padded(HOST, moments, lowest, range(min(lowest, -1), count - 1))
    sums = window_sums(backend, backend.asarray(band), weights)
    sums += product(backend, backend.asarray(running_sums(below, halvings(below.shape[-1]))[..., -count:, :]), taylor)
    return sums[..., ::-1, :] if backend.is_numpy else backend.xp.flip(sums, axis=-2)


@cache
def halvings(orders: int) -> np.ndarray:
    """Of each moment, in units of an octave that is one higher."""
    return np.ldexp(1.0, -np.arange(orders))


@cache
def stencil(order: int) -> np.ndarray:
    """The weights of a difference of even order."""
    return np.array([(-1) ** k * math.comb(order, k) for k in range(order + 1)], float)


@cache
def _difference_weights(order: int, block: int) -> np.ndarray:
    """Two blocks of samples -> the differences that start in the first."""
    matrix, columns = np.zeros((2 * block, block)), np.arange(block)
    matrix[np.arange(order + 1)[:, None] + columns, columns] = stencil(order)[:, None]
    return matrix


def largest_differences(backend: Backend, values: Array, order: int, block: int, count: int) -> np.ndarray:
    if not order:
        return largest_in_rows(backend, abs(backend.reshape(values, (*values.shape[:-1], count, block))))
    if values.shape[-1] == (count + 1) * block and order <= block:  # a matrix product, which suits every device
        pairs = windows(backend, backend.xp.reshape(values, (*values.shape[:-1], -1, block)), 2)
        sizes = abs(product(backend, pairs, constant(backend, _difference_weights, order, block)))
        return largest_in_rows(backend, sizes)
    values = to_host(values)
    sizes = np.abs(np.correlate(values.ravel(), stencil(order), "full")[order:]).reshape(values.shape)
    return sizes[..., : count * block].reshape(*values.shape[:-1], count, block).max(axis=-1)
