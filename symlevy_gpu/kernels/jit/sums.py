"""Running sums and high-order differences of samples on the host."""

from __future__ import annotations

import math

import numpy as np

from ...backend import Backend
from .compiling import compiled, plain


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


@compiled(fastmath={"contract"})
def _fourth_differences(values: np.ndarray, out: np.ndarray, count: int) -> None:
    for i in range(count):
        out[i] = (values[i] + values[i + 4]) - 4 * (values[i + 1] + values[i + 3]) + 6 * values[i + 2]


@compiled()
def _largest_differences(values: np.ndarray, order: int, block: int, largest: np.ndarray) -> None:
    """Sizes are compared by their bits, among which NaN is the largest."""
    count = largest.shape[1] * block
    done, spare = np.empty(count + order), np.empty(count + order)
    for row in range(values.shape[0]):
        _fourth_differences(values[row], done, count + order - 4)
        for taken in range(8, order + 1, 4):
            _fourth_differences(done, spare, count + order - taken)
            done, spare = spare, done
        for column in range(largest.shape[1]):
            bits = 0
            for i in range(block):
                bits = max(bits, int(np.float64(abs(done[np.uint64(column * block + i)])).view(np.int64)))
            largest[row, column] = np.int64(bits).view(np.float64)


def largest_differences(backend: Backend, values: np.ndarray, order: int, block: int, count: int) -> np.ndarray:
    rows = plain(values).reshape(-1, values.shape[-1])
    largest = np.empty((len(rows), count))
    _largest_differences(rows, order, block, largest)
    return largest.reshape(*values.shape[:-1], count)
