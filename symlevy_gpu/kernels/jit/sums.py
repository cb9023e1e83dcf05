"""Running sums, weighted sums over a sliding window, and high-order differences of samples on the host."""

from __future__ import annotations

import math

import numpy as np

from ...backend import Backend
from ..portable import sums as portable
from .compiling import compiled, plain
from .lanes import WIDTH, filled, larger_size, largest_size, load, multiply_add, store

_MOST_WEIGHTS = 2**15  # more than the cache holds are left to BLAS, which takes them in blocks
_TALL = 4  # windows that share each load of the weights; their sums then fill the registers


@compiled()
def _running_sums(values: np.ndarray, ratios: np.ndarray, sums: np.ndarray) -> None:
    """Kahan's compensation keeps a sum of 2000 octaves as exact as a pairwise one."""
    lost = np.empty(ratios.size)
    for row in range(values.shape[0]):
        for k in range(ratios.size):
            sums[row, 0, k], lost[k] = values[row, 0, k], 0.0
        for i in range(1, values.shape[1]):
            for k in range(ratios.size):
                earlier, term = ratios[k] * sums[row, i - 1, k], values[row, i, k] + ratios[k] * lost[k]
                sums[row, i, k] = total = earlier + term
                lost[k] = term - (total - earlier) if abs(total) < math.inf else 0.0


def running_sums(values: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    sums = np.empty(values.shape)
    if values.size:
        shape = (-1, *values.shape[-2:])
        _running_sums(plain(values).reshape(shape), ratios, sums.reshape(shape))
    return sums


@compiled()
def _add_window_sums(samples: np.ndarray, stride: int, weights: np.ndarray, out: np.ndarray) -> None:
    """``out[i] += samples[i * stride :][: len(weights)] @ weights``. Past the last window, the last is repeated."""
    (length, columns), last = weights.shape, len(out) - 1
    for column in range(0, columns, WIDTH):
        for first in range(0, len(out), _TALL):
            i, j = np.uint64(first * stride), np.uint64(min(first + 1, last) * stride)
            k, m = np.uint64(min(first + 2, last) * stride), np.uint64(min(first + 3, last) * stride)
            a = b = c = d = filled(0.0)
            for tap in range(length):
                weight, at = load(weights, tap * columns + column), np.uint64(tap)
                a, b = multiply_add(samples[i + at], weight, a), multiply_add(samples[j + at], weight, b)
                c, d = multiply_add(samples[k + at], weight, c), multiply_add(samples[m + at], weight, d)
            for row, total in enumerate((a, b, c, d)):
                if first + row <= last:
                    place = (first + row) * columns + column
                    store(out, place, load(out, place) + total)


@compiled()
def _window_sums(blocks: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(out)):
        _add_window_sums(blocks[row].ravel(), blocks.shape[2], weights, out[row])


def window_sums(backend: Backend, blocks: np.ndarray, weights: np.ndarray) -> np.ndarray:
    if weights.size > _MOST_WEIGHTS:
        return portable.window_sums(backend, blocks, weights)
    *leading, count, width = blocks.shape
    out = np.zeros((math.prod(leading), count + 1 - len(weights) // width, weights.shape[1]))
    _window_sums(plain(blocks).reshape(-1, count, width), weights, out)
    return out.reshape(*leading, *out.shape[1:])


@compiled(inline="always")
def _copy(source: np.ndarray, target: np.ndarray, shift: int) -> None:
    """``target[i + shift] = source[i]``, where both exist. Numba's own assignment to a slice is slow."""
    for i in range(max(0, -shift), min(len(source), len(target) - shift)):
        for k in range(source.shape[1]):
            target[i + shift, k] = source[i, k]


@compiled()
def _band_sums(
    samples: np.ndarray,
    first: int,
    moments: np.ndarray,
    lowest: int,
    ratios: np.ndarray,
    weights: np.ndarray,
    taylor: np.ndarray,
    out: np.ndarray,
) -> None:
    (parts, rows, count, columns), points, start = out.shape, samples.shape[3], min(lowest, -1)
    band, sums = np.zeros((count - 1 + weights.shape[1] // points, points)), np.empty((count, columns))
    own, below = np.zeros((1, count - 1 - start, ratios.size)), np.empty((1, count - 1 - start, ratios.size))
    for part in range(parts):
        for row in range(rows):
            _copy(samples[part, row], band, first)
            _copy(moments[part, row], own[0], lowest - start)
            _running_sums(own, ratios, below)
            sums[:] = 0.0
            _add_window_sums(band.ravel(), points, weights[part], sums)
            _add_window_sums(below.ravel()[(-1 - start) * ratios.size :], ratios.size, taylor[part], sums)
            _copy(sums[::-1], out[part, row], 0)


def band_sums(
    backend: Backend,
    samples: np.ndarray,
    first: int,
    moments: np.ndarray,
    lowest: int,
    count: int,
    weights: np.ndarray,
    taylor: np.ndarray,
) -> np.ndarray:
    if weights.size > _MOST_WEIGHTS * len(weights):
        return portable.band_sums(backend, samples, first, moments, lowest, count, weights, taylor)
    out, ratios = np.empty((*samples.shape[:2], count, weights.shape[2])), portable.halvings(moments.shape[3])
    _band_sums(plain(samples), first, plain(moments), lowest, ratios, plain(weights), plain(taylor), out)
    return out


@compiled()
def _largest_differences(values: np.ndarray, weights: np.ndarray, block: int, largest: np.ndarray) -> None:
    order = weights.size - 1
    for row in range(values.shape[0]):
        for column in range(largest.shape[1]):
            sizes = filled(0.0)
            for start in range(0, block, WIDTH):
                at = row * values.shape[1] + column * block + min(start, block - WIDTH)
                total = weights[order // 2] * load(values, at + order // 2)
                for k in range(order // 2):
                    total = multiply_add(weights[k], load(values, at + k) + load(values, at + order - k), total)
                sizes = larger_size(sizes, total)
            largest[row, column] = largest_size(sizes)


def largest_differences(backend: Backend, values: np.ndarray, order: int, block: int, count: int) -> np.ndarray:
    rows = plain(values).reshape(-1, values.shape[-1])
    largest = np.empty((len(rows), count))
    _largest_differences(rows, portable.stencil(order), block, largest)
    return largest.reshape(*values.shape[:-1], count)
